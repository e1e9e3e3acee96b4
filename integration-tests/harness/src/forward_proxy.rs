//! An HTTP proxy, as `HTTP_PROXY` and `HTTPS_PROXY` name one.

use std::io::{BufRead, BufReader, Write, copy};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::{Arc, Mutex};

/// It sends everything to one of the test's own servers, whatever host is asked for.
#[derive(Clone)]
pub struct ForwardProxy {
    pub address: SocketAddr,
    target: SocketAddr,
    seen: Arc<Mutex<Vec<String>>>,
}

impl ForwardProxy {
    pub fn to(target: SocketAddr) -> Self {
        let listener = crate::listener();
        let proxy = Self { address: listener.local_addr().unwrap(), target, seen: Arc::default() };
        let server = proxy.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let server = server.clone();
                std::thread::spawn(move || server.relay(&client));
            }
        });
        proxy
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// Each request as `GET http://host/path` or `CONNECT host:port`.
    pub fn seen(&self) -> Vec<String> {
        self.seen.lock().unwrap().clone()
    }

    fn relay(&self, mut client: &TcpStream) -> Option<()> {
        let mut from_client = BufReader::new(client);
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            from_client.read_line(&mut head).ok().filter(|&length| length > 0)?;
        }
        let (request, headers) = head.split_once(" HTTP/1.1\r\n")?;
        self.seen.lock().unwrap().push(request.into());

        let mut server = &TcpStream::connect(self.target).ok()?;
        let (method, url) = request.split_once(' ')?;
        if method == "CONNECT" {
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").ok()?;
        } else {
            let path = url.splitn(4, '/').nth(3)?;
            // With one request to a connection, none passes unseen.
            write!(server, "{method} /{path} HTTP/1.1\r\nconnection: close\r\n{headers}").ok()?;
        }
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let _ = copy(&mut server, &mut client);
                client.shutdown(Shutdown::Both)
            });
            let _ = copy(&mut from_client, &mut server);
            server.shutdown(Shutdown::Both).ok()
        })
    }
}
