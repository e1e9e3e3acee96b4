//! The private cluster's contents as a file.

use std::fs::File;
use std::process::Stdio;

use anyhow::{Context, ensure};

use super::programs::Programs;
use super::{Cluster, version_of};

impl Cluster {
    async fn run(
        &self,
        program: &str,
        options: impl FnOnce(u32) -> &'static [&'static str],
        input: Stdio,
        output: Stdio,
    ) -> anyhow::Result<()> {
        let programs = Programs::find(version_of(&self.directory).as_deref())?;
        // The program reaches the socket through our descriptor, as we do.
        let socket = self
            .socket_directory
            .to_string_lossy()
            .replace("/proc/self/", &format!("/proc/{}/", std::process::id()));
        let mut command = tokio::process::Command::new(programs.directory.join(program));
        command
            .env_clear()
            .args(["--username=vitrine", "--dbname=postgres", "--host", &socket])
            .args(options(programs.major));
        let child = command.stdin(input).stdout(output).stderr(Stdio::piped()).spawn();
        let ended = child
            .with_context(|| {
                format!(
                    "{program} cannot be started; install the package postgresql-client-{}",
                    programs.major
                )
            })?
            .wait_with_output()
            .await?;
        ensure!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr).trim());
        Ok(())
    }

    /// The dump names no compression method, since the server that restores it may lack that.
    pub async fn dump(&self, to: File) -> anyhow::Result<()> {
        self.run(
            "pg_dump",
            |major| {
                if major < 14 {
                    &["--format=custom"]
                } else {
                    &["--format=custom", "--no-toast-compression"]
                }
            },
            Stdio::null(),
            to.into(),
        )
        .await
    }

    pub async fn restore(&self, from: File) -> anyhow::Result<()> {
        self.run(
            "pg_restore",
            |_| &["--single-transaction", "--no-owner"],
            from.into(),
            Stdio::null(),
        )
        .await
    }
}
