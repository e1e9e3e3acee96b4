//! A way to the S3 server that a test can break, with or without TLS.

use crate::{Process, Proxy, Servers, python, service};

pub struct S3Link {
    pub endpoint: String,
    pub proxy: Proxy,
    _entrance: Process,
}

impl S3Link {
    pub fn open() -> Self {
        let proxy = Proxy::to(service("S3"));
        // The server's certificate names 127.0.0.1, and a proxy has another address.
        let mut entrance =
            Process::start(python("balancer.py").arg("0").arg(proxy.address.to_string()));
        entrance.until_it_says("is listening");
        let address = entrance.log().split(' ').next().unwrap().parse().unwrap();
        Self { endpoint: Servers::running().s3_endpoint(address), proxy, _entrance: entrance }
    }
}
