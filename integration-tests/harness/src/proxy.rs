//! A TCP relay in front of one of the tests' own services, which watches it or makes it fail.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

type Action = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct State {
    cut: bool,
    stalled: bool,
    open: Vec<std::sync::Weak<TcpStream>>,
    /// What clients have sent, while [`Proxy::watch`] runs.
    sent: Option<Vec<u8>>,
    /// The start of a message, and what to do before that message is passed on.
    interruption: Option<(&'static str, Action)>,
}

#[derive(Clone)]
pub struct Proxy {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
}

/// Copies bytes, each `latency` after it came. Reading goes on meanwhile, so the delays do not add
/// up.
fn copy_late(mut from: &TcpStream, mut to: &TcpStream, latency: Duration) {
    let _ = to.set_nodelay(true);
    let (sender, in_transit) = mpsc::channel::<(Instant, Vec<u8>)>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            for (due, bytes) in in_transit {
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                let _ = to.write_all(&bytes);
            }
            to.shutdown(Shutdown::Both)
        });
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let _ = sender.send((Instant::now() + latency, buffer[..length].to_vec()));
        }
        drop(sender);
    });
}

impl Proxy {
    pub fn to(target: SocketAddr) -> Self {
        Self::with_latency(target, Duration::ZERO)
    }

    /// One that adds `latency` to each round trip, as a distant server would. Messages that are sent
    /// together still arrive together.
    pub fn with_latency(target: SocketAddr, latency: Duration) -> Self {
        let listener = crate::listener();
        let proxy = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        let relay = proxy.clone();
        std::thread::spawn(move || {
            // While it is cut, a new connection is closed as soon as it is accepted.
            for client in listener.incoming().flatten().filter(|_| !relay.state().cut) {
                let Ok(server) = TcpStream::connect(target) else { continue };
                let client = Arc::new(client);
                let server = Arc::new(server);
                relay.state().open.push(Arc::downgrade(&client));
                for (from, to, outward) in
                    [(client.clone(), server.clone(), true), (server, client, false)]
                {
                    let relay = relay.clone();
                    // The whole of the latency is added on the way back.
                    if outward || latency.is_zero() {
                        std::thread::spawn(move || relay.copy(&from, &to, outward));
                    } else {
                        std::thread::spawn(move || copy_late(&from, &to, latency));
                    }
                }
            }
        });
        proxy
    }

    fn state(&self) -> std::sync::MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn copy(&self, mut from: &TcpStream, mut to: &TcpStream, outward: bool) {
        let _ = to.set_nodelay(true);
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            while self.state().stalled {
                std::thread::sleep(Duration::from_millis(20));
            }
            if let Some(sent) = self.state().sent.as_mut().filter(|_| outward) {
                sent.extend_from_slice(&buffer[..length]);
            }
            let due = self
                .state()
                .interruption
                .take_if(|(start, _)| buffer[..length].starts_with(start.as_bytes()));
            if let Some((_, action)) = due {
                action();
            }
            if to.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    }

    /// Breaks every connection, and each new one, until [`Self::mend`].
    pub fn cut(&self) {
        let mut state = self.state();
        state.cut = true;
        for stream in state.open.drain(..).filter_map(|stream| stream.upgrade()) {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }

    /// Passes nothing on until [`Self::mend`].
    pub fn stall(&self) {
        self.state().stalled = true;
    }

    pub fn mend(&self) {
        let mut state = self.state();
        state.cut = false;
        state.stalled = false;
    }

    /// Holds back the next message that has this `start` until `action` is done.
    pub fn before(&self, start: &'static str, action: impl FnOnce() + Send + 'static) {
        self.state().interruption = Some((start, Box::new(action)));
    }

    /// What clients send during `work`.
    pub fn watch(&self, work: impl FnOnce()) -> String {
        self.state().sent = Some(Vec::new());
        work();
        String::from_utf8_lossy(&self.state().sent.take().unwrap()).into()
    }
}
