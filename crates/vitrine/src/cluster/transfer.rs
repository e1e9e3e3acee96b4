//! Copies the private cluster's contents to and from a file, with `pg_dump` and `pg_restore`.

use std::fs::File;
use std::process::Stdio;

use anyhow::{Context, ensure};
use tokio::process::Command;

use super::programs::Programs;
use super::{Cluster, version_of};

impl Cluster {
    pub async fn dump(&self, to: File) -> anyhow::Result<()> {
        let programs = self.programs()?;
        let mut options = vec!["--format=custom"];
        // The dump names no compression method, since the server that restores it may lack that.
        // Versions before 14 have only one method, and no such option.
        if programs.major >= 14 {
            options.push("--no-toast-compression");
        }
        self.run_client(&programs, "pg_dump", &options, Stdio::null(), to.into()).await
    }

    pub async fn restore(&self, from: File) -> anyhow::Result<()> {
        let programs = self.programs()?;
        let options = ["--single-transaction", "--no-owner"];
        self.run_client(&programs, "pg_restore", &options, from.into(), Stdio::null()).await
    }

    /// The programs of the cluster's own version.
    fn programs(&self) -> anyhow::Result<Programs> {
        Programs::find(version_of(&self.directory).as_deref())
    }

    /// Runs one of PostgreSQL's client programs on this cluster, and fails with what it complains of.
    async fn run_client(
        &self,
        programs: &Programs,
        program: &str,
        options: &[&str],
        input: Stdio,
        output: Stdio,
    ) -> anyhow::Result<()> {
        // The program reaches the socket through our descriptor, and to it we are not `self`.
        let our_process = format!("/proc/{}/", std::process::id());
        let socket = self.socket_directory.to_string_lossy().replace("/proc/self/", &our_process);

        let mut command = Command::new(programs.directory.join(program));
        // Variables such as PGPORT would send it to another server.
        command.env_clear();
        command.args(["--username=vitrine", "--dbname=postgres", "--host", &socket]).args(options);
        command.stdin(input).stdout(output).stderr(Stdio::piped());
        let child = command.spawn().with_context(|| {
            let major = programs.major;
            format!("{program} cannot be started; install the package postgresql-client-{major}")
        })?;
        let ended = child.wait_with_output().await?;
        ensure!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr).trim());
        Ok(())
    }
}
