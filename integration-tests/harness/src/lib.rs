//! Starts the real binaries beside real services, and talks to them as their users do. A test
//! begins with a [`Stack`], which is one running Vitrine, sends requests through its [`Client`]s,
//! and asserts on each [`Reply`].

mod bucket;
mod client;
mod dice;
mod disk;
mod forward_proxy;
mod metrics;
mod origin;
mod picture;
mod process;
mod proxy;
mod replica;
mod s3_link;
mod servers;
mod services;
mod stack;

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::time::{Duration, Instant};

pub use bucket::Bucket;
pub use client::{Client, Reply, assert_has};
pub use dice::Dice;
pub use disk::Disk;
pub use forward_proxy::ForwardProxy;
pub use metrics::metric;
pub use origin::{Answer, Origin, Seen};
pub use picture::{Picture, check_tiles, viewer_tiles};
pub use process::{Process, binary, browser, project, python, run, tool};
pub use proxy::Proxy;
pub use replica::Replica;
pub use reqwest::blocking::Body;
pub use s3_link::S3Link;
pub use servers::{Server, Servers, Stopped, server_file, server_setting};
pub use services::{Database, service};
pub use stack::{Builder, Deployment, Stack};

/// Listens on a loopback address that nothing else uses.
fn listener() -> TcpListener {
    let [a, b, c, ..] = uuid::Uuid::new_v4().into_bytes();
    // Linux takes all of 127.0.0.0/8 for loopback, so tests that run together need not share one.
    let address = Ipv4Addr::new(127, a.clamp(1, 254), b, c.clamp(1, 254));
    TcpListener::bind((address, 0)).unwrap()
}

/// A free port on such an address, so that it stays free. It is for another process: a child that
/// another test is starting can keep the port open for a moment after this returns.
pub fn free_address() -> SocketAddr {
    listener().local_addr().unwrap()
}

/// Polls until `check` holds. The limit only keeps a failing test from hanging.
#[track_caller]
pub fn eventually(what: &str, check: impl FnMut() -> bool) {
    within(120, what, check);
}

/// Polls until `check` holds, and fails after so many seconds.
#[track_caller]
pub fn within(seconds: u64, what: &str, mut check: impl FnMut() -> bool) {
    let started = Instant::now();
    while !check() {
        assert!(started.elapsed().as_secs() < seconds, "waited {seconds} s in vain until {what}");
        // Quick conditions are seen quickly, and slow ones are not polled hard.
        let pause = started.elapsed() / 10;
        std::thread::sleep(pause.clamp(Duration::from_millis(5), Duration::from_millis(250)));
    }
}
