//! A TCP relay in front of one of the tests' own services, which watches it or makes it fail.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

type Action = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct State {
    cut: bool,
    stalled: bool,
    open: Vec<std::sync::Weak<TcpStream>>,
    sent: Option<Vec<u8>>,
    interruption: Option<(&'static str, Action)>,
}

#[derive(Clone)]
pub struct Proxy {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    pub fn to(target: SocketAddr) -> Self {
        let listener = TcpListener::bind(crate::free_address()).unwrap();
        let proxy = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        let relay = proxy.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten().filter(|_| !relay.state().cut) {
                let Ok(server) = TcpStream::connect(target) else { continue };
                let (client, server) = (Arc::new(client), Arc::new(server));
                relay.state().open.push(Arc::downgrade(&client));
                for (from, to, outward) in
                    [(client.clone(), server.clone(), true), (server, client, false)]
                {
                    let relay = relay.clone();
                    std::thread::spawn(move || relay.copy(&from, &to, outward));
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
        (state.cut, state.stalled) = (false, false);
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
