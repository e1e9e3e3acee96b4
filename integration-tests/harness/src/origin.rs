//! A customer's web server, which can misbehave.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

/// A request that the server has received.
#[derive(Clone, Debug)]
pub struct Seen {
    pub path: String,
    /// By lower-case name.
    pub headers: HashMap<String, String>,
    pub body: Vec<u8>,
}

/// What the server sends back.
#[derive(Clone, Default)]
pub struct Answer {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Arc<Vec<u8>>,
    /// Closes the connection after this much of the body.
    pub cut_at: Option<usize>,
}

impl Answer {
    pub fn status(status: u16) -> Self {
        Self { status, ..Self::default() }
    }

    pub fn ok(body: impl Into<Vec<u8>>) -> Self {
        Self { body: Arc::new(body.into()), ..Self::status(200) }
    }

    pub fn redirect(to: &str) -> Self {
        Self { headers: vec![("location", to.into())], ..Self::status(302) }
    }
}

type Handler = Arc<dyn Fn(&Seen) -> Answer + Send + Sync>;

#[derive(Default)]
struct State {
    handlers: HashMap<String, Handler>,
    seen: Vec<Seen>,
    /// The paths whose requests must wait.
    held: Vec<String>,
}

#[derive(Clone)]
pub struct Origin {
    pub address: SocketAddr,
    shared: Arc<(Mutex<State>, Condvar)>,
}

impl Origin {
    pub fn start() -> Self {
        let listener = crate::listener();
        let origin = Self { address: listener.local_addr().unwrap(), shared: Arc::default() };
        let server = origin.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let server = server.clone();
                std::thread::spawn(move || server.answer(&stream));
            }
        });
        origin
    }

    fn state(&self) -> std::sync::MutexGuard<'_, State> {
        self.shared.0.lock().unwrap()
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}/{path}", self.address)
    }

    /// Serves `bytes`, and returns their URL.
    pub fn file(&self, path: &str, bytes: impl Into<Vec<u8>>) -> String {
        let answer = Answer::ok(bytes);
        self.handle(path, move |_| answer.clone())
    }

    /// Answers `path` with whatever `handler` gives, and returns its URL.
    pub fn handle(
        &self,
        path: &str,
        handler: impl Fn(&Seen) -> Answer + Send + Sync + 'static,
    ) -> String {
        self.state().handlers.insert(path.into(), Arc::new(handler));
        self.url(path)
    }

    /// Gives each answer in turn, and the last one from then on.
    pub fn sequence(&self, path: &str, answers: Vec<Answer>) -> String {
        let origin = self.clone();
        let name = path.to_owned();
        self.handle(path, move |_| {
            // The request that is being answered has been counted already.
            let count = origin.seen(&name).len();
            answers[count.min(answers.len()) - 1].clone()
        })
    }

    /// Leaves requests for `path` unanswered until [`Self::release`].
    pub fn hold(&self, path: &str) {
        self.state().held.push(path.into());
    }

    pub fn release(&self, path: &str) {
        self.state().held.retain(|held| held != path);
        self.shared.1.notify_all();
    }

    /// The requests for `path` so far, with those that are being held.
    pub fn seen(&self, path: &str) -> Vec<Seen> {
        self.state().seen.iter().filter(|seen| seen.path == path).cloned().collect()
    }

    fn answer(&self, mut stream: &TcpStream) -> Option<()> {
        let mut reader = BufReader::new(stream);
        let mut head = Vec::new();
        while !head.ends_with(b"\r\n\r\n") {
            reader.read_until(b'\n', &mut head).ok().filter(|&length| length > 0)?;
        }
        let mut room = [httparse::EMPTY_HEADER; 64];
        let mut request = httparse::Request::new(&mut room);
        request.parse(&head).ok()?;
        let headers: HashMap<_, _> = request
            .headers
            .iter()
            .map(|header| {
                (header.name.to_lowercase(), String::from_utf8_lossy(header.value).into_owned())
            })
            .collect();
        let length = match headers.get("content-length") {
            Some(length) => length.parse().ok()?,
            None => 0,
        };
        let mut body = vec![0; length];
        reader.read_exact(&mut body).ok()?;
        let seen = Seen { path: request.path?[1..].into(), headers, body };

        let mut state = self.state();
        state.seen.push(seen.clone());
        let (_, released) = &*self.shared;
        let is_held = |state: &mut State| state.held.contains(&seen.path);
        let (state, _) =
            released.wait_timeout_while(state, Duration::from_secs(300), is_held).unwrap();
        let handler = state.handlers.get(&seen.path).cloned();
        // A handler may ask what has been seen, which takes this lock.
        drop(state);

        let answer = handler.map_or(Answer::status(404), |handler| handler(&seen));
        let extra: String =
            answer.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let head = format!(
            "HTTP/1.1 {} -\r\nconnection: close\r\ncontent-length: {}\r\n{extra}\r\n",
            answer.status,
            answer.body.len()
        );
        stream.write_all(head.as_bytes()).ok()?;
        if request.method == Some("HEAD") {
            return Some(());
        }
        stream.write_all(&answer.body[..answer.cut_at.unwrap_or(answer.body.len())]).ok()
    }
}
