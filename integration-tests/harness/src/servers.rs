//! The servers that the tests run beside: how to sign in to them, and how to stop one.

use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{eventually, run, service};

/// A variable that the script which started the servers has set. `name` lacks the leading `TEST_`.
pub fn server_setting(name: &str) -> String {
    let value = std::env::var(format!("TEST_{name}"));
    value.unwrap_or_else(|_| {
        panic!("TEST_{name} is not set; run `make test` or `make test-production`")
    })
}

/// A file in the folder that the servers have.
pub fn server_file(name: &str) -> PathBuf {
    Path::new(&server_setting("SERVICES")).join(name)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Servers {
    /// Those of `scripts/with-services`, which trust everyone.
    Debian,
    /// Those of `scripts/with-production-services`, with TLS and passwords.
    Production,
}

impl Servers {
    pub fn running() -> Self {
        match std::env::var_os("TEST_PASSWORD") {
            Some(_) => Self::Production,
            None => Self::Debian,
        }
    }

    pub fn database_url(self, address: SocketAddr, database: &str) -> String {
        match self {
            Self::Debian => format!("postgres://vitrine@{address}/{database}"),
            Self::Production => format!(
                "postgres://vitrine:{}@{address}/{database}?sslmode=verify-full&sslrootcert={}",
                server_setting("PASSWORD"),
                server_file("ca.crt").display()
            ),
        }
    }

    pub fn broker_url(self, address: SocketAddr) -> String {
        match self {
            Self::Debian => format!("amqp://guest:guest@{address}"),
            Self::Production => format!("amqp://vitrine:{}@{address}", server_setting("PASSWORD")),
        }
    }

    pub fn s3_endpoint(self, address: SocketAddr) -> String {
        match self {
            Self::Debian => format!("http://{address}"),
            Self::Production => format!("https://{address}"),
        }
    }

    pub fn s3_region(self) -> String {
        match self {
            Self::Debian => "us-east-1".into(),
            Self::Production => server_setting("S3_REGION"),
        }
    }

    pub fn broker_nodes(self) -> Vec<Server> {
        let node = |name: &str| Server {
            name: name.to_lowercase().replace('_', "-"),
            pid_file: "pid",
            address: service(name),
        };
        match self {
            Self::Debian => vec![node("RABBITMQ")],
            Self::Production => ["RABBITMQ_1", "RABBITMQ_2", "RABBITMQ_3"].map(node).into(),
        }
    }
}

/// One server process, which its script starts again whenever it ends.
pub struct Server {
    pub name: String,
    pid_file: &'static str,
    address: SocketAddr,
}

impl Server {
    pub fn postgres() -> Self {
        Self { name: "postgres".into(), pid_file: "postmaster.pid", address: service("POSTGRES") }
    }

    /// Ends it with a signal such as `KILL`. It stays down until the result is dropped.
    pub fn stop(&self, signal: &str) -> Stopped<'_> {
        let pid_file = std::fs::read_to_string(self.folder().join(self.pid_file)).unwrap();
        let pid = pid_file.lines().next().unwrap();
        // The script does not start it again while this file exists.
        std::fs::write(self.hold_file(), "").unwrap();
        let stopped = Stopped(self);
        run(Command::new("kill").args(["-s", signal, pid]));
        eventually(&format!("{} has stopped", self.name), || {
            !Path::new("/proc").join(pid).exists()
        });
        stopped
    }

    pub fn until_up(&self) {
        eventually(&format!("{} is up", self.name), || self.is_up());
    }

    pub fn folder(&self) -> PathBuf {
        server_file(&self.name)
    }

    fn hold_file(&self) -> PathBuf {
        server_file(&format!("{}.hold", self.name))
    }

    fn is_up(&self) -> bool {
        if self.name != "postgres" {
            return TcpStream::connect(self.address).is_ok();
        }
        // PostgreSQL opens its port before it has recovered.
        let mut ask = Command::new("pg_isready");
        ask.args(["--quiet", "--host", &self.address.ip().to_string()]);
        ask.args(["--port", &self.address.port().to_string()]);
        ask.status().unwrap().success()
    }
}

/// Lets a server start again when it is dropped, and so also when a test fails.
#[must_use]
pub struct Stopped<'a>(&'a Server);

impl Drop for Stopped<'_> {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(self.0.hold_file());
    }
}
