//! A test's own part of the services that `scripts/with-services` starts.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use crate::{Client, run};

/// `POSTGRES`, `PGBOUNCER`, `RABBITMQ` or `S3`.
pub fn service(name: &str) -> SocketAddr {
    let address = std::env::var(format!("TEST_{name}"));
    address.unwrap_or_else(|_| panic!("TEST_{name} is not set; run `make test`")).parse().unwrap()
}

pub(crate) fn unique_name() -> String {
    format!("t{}", uuid::Uuid::new_v4().simple())
}

pub struct Database(String);

fn psql(url: &str, sql: &str) -> Command {
    let mut command = Command::new("psql");
    command.args(["-XAtq", "-v", "ON_ERROR_STOP=1", url, "-c", sql]);
    command
}

impl Database {
    fn maintenance(sql: &str) -> Command {
        psql(&format!("postgres://vitrine@{}/postgres", service("POSTGRES")), sql)
    }

    pub fn create() -> Self {
        let name = unique_name();
        run(&mut Self::maintenance(&format!("CREATE DATABASE {name}")));
        Self(name)
    }

    pub fn url(&self) -> String {
        self.url_through(service("POSTGRES"))
    }

    pub fn url_through(&self, address: SocketAddr) -> String {
        format!("postgres://vitrine@{address}/{}", self.0)
    }

    #[track_caller]
    pub fn query(&self, sql: &str) -> String {
        run(&mut psql(&self.url(), sql)).trim().into()
    }

    /// A session that reads its statements from its input.
    pub fn psql(&self) -> Command {
        let mut command = Command::new("psql");
        command.args(["-Xq", "-v", "ON_ERROR_STOP=1", &self.url()]);
        command
    }

    /// Runs a file of SQL.
    pub fn restore(&self, dump: &Path) {
        run(self.psql().arg("-f").arg(dump));
    }

    pub fn dump(&self) -> String {
        run(Command::new("pg_dump").arg(self.url()))
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let _ = Self::maintenance(&format!("DROP DATABASE {} WITH (FORCE)", self.0)).output();
    }
}

pub struct Bucket {
    pub name: String,
    client: Client,
}

impl Bucket {
    pub fn create() -> Self {
        let name = unique_name();
        let credentials = "AWS4-HMAC-SHA256 Credential=test/20260101/us-east-1/s3/aws4_request, SignedHeaders=host, Signature=0";
        let client = Client::new(format!("http://{}/{name}", service("S3")))
            .header("authorization", credentials);
        client.call("PUT", "/").is(200);
        Self { name, client }
    }

    /// Stores an object, and returns its `s3://` URL.
    pub fn put(&self, key: &str, bytes: Vec<u8>) -> String {
        self.client
            .header("content-type", "application/octet-stream")
            .send("PUT", &format!("/{key}"), bytes)
            .is(200);
        format!("s3://{}/{key}", self.name)
    }

    /// Each key with its size.
    pub fn objects(&self) -> Vec<(String, u64)> {
        let mut objects: Vec<(String, u64)> = Vec::new();
        loop {
            let after = objects.last().map_or("", |(key, _)| key);
            let page =
                self.client.get(&format!("/?list-type=2&start-after={after}")).is(200).text();
            for entry in page.split("<Contents>").skip(1) {
                let field = |name: &str| {
                    entry.split(&format!("<{name}>")).nth(1).unwrap().split('<').next().unwrap()
                };
                objects.push((field("Key").into(), field("Size").parse().unwrap()));
            }
            if !page.contains("<IsTruncated>true") {
                return objects;
            }
        }
    }
}
