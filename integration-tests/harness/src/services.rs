//! A test's own part of the services that a script has started.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use crate::{Process, Servers, run, server_setting};

/// `POSTGRES`, `PGBOUNCER`, `RABBITMQ` or `S3`.
pub fn service(name: &str) -> SocketAddr {
    server_setting(name).parse().unwrap()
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
        psql(&Servers::running().database_url(service("POSTGRES"), "postgres"), sql)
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
        Servers::running().database_url(address, &self.0)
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

    /// Runs `sql` in a transaction that stays open, with its locks, until the result is dropped.
    pub fn hold(&self, sql: &str) -> Process {
        let mut command = self.psql();
        command.args(["-c", "BEGIN", "-c", sql, "-c", "\\echo holding", "-c", "\\! sleep 600"]);
        let mut session = Process::start(&mut command);
        session.until_it_says("holding");
        session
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
        // FORCE ends the sessions that are still open.
        let _ = Self::maintenance(&format!("DROP DATABASE {} WITH (FORCE)", self.0)).output();
    }
}
