//! Creates the private cluster and starts its server, after clearing away what a crash has left.

use std::fs::{self, File};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use rustix::process::{Pid, Signal, kill_process};
use tokio::process::{Child, Command};
use tokio::time::sleep;

use super::programs::{Programs, short_path};

/// PostgreSQL's lock on its directory, which also says what the server is doing.
const PID_FILE: &str = "postmaster.pid";
/// The lines of that file, from 0, that hold the server's process id and its state.
const PID_LINE: usize = 0;
const STATE_LINE: usize = 7;
const SOCKET_FILE: &str = ".s.PGSQL.5432";
const SOCKET_LOCK_FILE: &str = ".s.PGSQL.5432.lock";

const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// How long a server from an earlier run gets to stop.
const STOP_TIMEOUT: Duration = Duration::from_secs(60);
/// How much of the server's log an error quotes.
const QUOTED_LOG_LINES: usize = 5;

/// What it takes to run the server of one cluster.
pub struct Server {
    pub programs: Programs,
    pub directory: PathBuf,
    pub log: PathBuf,
}

impl Server {
    /// Runs `initdb` in the data folder at `data`.
    pub async fn create_cluster(&self, data: &Path) -> anyhow::Result<()> {
        // The cluster gets its name only once it is whole, so a crash cannot leave half of one.
        let draft = data.join("postgres.new");
        if draft.exists() {
            fs::remove_dir_all(&draft)?;
        }
        fs::create_dir(&draft)?;
        let locale = if cfg!(target_os = "linux") { "--locale=C.UTF-8" } else { "--locale=C" };
        let configure = |command: &mut Command, _: &Path| {
            // No password is needed, since only the directory's owner can reach the socket.
            command.args(["--username=vitrine", "--auth=trust"]);
            command.args(["--encoding=UTF8", locale, "--data-checksums"]);
        };
        let mut child = self.programs.spawn("initdb", &draft, &self.log, configure)?;
        if !child.wait().await?.success() {
            bail!("initdb failed: {}", self.end_of_log());
        }
        fs::rename(draft, &self.directory).with_context(|| {
            format!("{} exists, and is not a database", self.directory.display())
        })?;
        Ok(File::open(data)?.sync_all()?)
    }

    /// Starts the server, and returns once it accepts connections.
    pub async fn start(&self) -> anyhow::Result<Child> {
        self.clear_earlier_run().await?;
        let configure = |command: &mut Command, directory: &Path| {
            // An empty host turns TCP off. The port is then only a part of the socket's name.
            command.args(["-h", "", "-p", "5432"]);
            command.args(["-c", "unix_socket_permissions=0700", "-c", "log_checkpoints=off"]);
            // The socket goes in the cluster's own directory.
            command.arg("-k").arg(directory);
        };
        let mut child = self.programs.spawn("postgres", &self.directory, &self.log, configure)?;
        // Recovery from a crash can take any length of time, so this has no timeout.
        while self.pid_file_line(STATE_LINE).as_deref() != Some("ready") {
            if let Some(status) = child.try_wait()? {
                bail!("the private database stopped ({status}): {}", self.end_of_log());
            }
            sleep(POLL_INTERVAL).await;
        }
        Ok(child)
    }

    /// Stops a server that outlived a killed `vitrine serve`, and clears the locks of one that died.
    async fn clear_earlier_run(&self) -> anyhow::Result<()> {
        let Some(pid) = self.recorded_pid() else { return Ok(()) };
        // Without /proc, there is no telling whose process that is.
        if !cfg!(target_os = "linux") {
            return Ok(());
        }
        // The id may since have been given to another process, which must be left alone.
        if self.is_this_clusters_server(pid) {
            self.stop_earlier_server(pid).await?;
        }
        // PostgreSQL itself still refuses to start while a process holds the old shared memory.
        for name in [PID_FILE, SOCKET_LOCK_FILE] {
            let _ = fs::remove_file(self.directory.join(name));
        }
        Ok(())
    }

    fn is_this_clusters_server(&self, pid: Pid) -> bool {
        match fs::read_link(format!("/proc/{}/cwd", pid.as_raw_nonzero())) {
            // A PostgreSQL server works in its cluster's directory.
            Ok(working_directory) => working_directory == self.directory,
            // Without the right to look, a server that answers on the socket is taken to be it.
            Err(_) => self.socket_answers(),
        }
    }

    fn socket_answers(&self) -> bool {
        let Ok(handle) = File::open(&self.directory) else { return false };
        let socket = short_path(&handle, &self.directory).join(SOCKET_FILE);
        UnixStream::connect(socket).is_ok()
    }

    async fn stop_earlier_server(&self, pid: Pid) -> anyhow::Result<()> {
        let started = Instant::now();
        kill_process(pid, Signal::INT).context("an earlier database server cannot be stopped")?;
        // It is not our child, so it cannot be waited for. It removes this file as it ends.
        while self.directory.join(PID_FILE).exists() {
            if started.elapsed() > STOP_TIMEOUT {
                bail!(
                    "an earlier database server, process {}, does not stop",
                    pid.as_raw_nonzero()
                );
            }
            sleep(POLL_INTERVAL).await;
        }
        Ok(())
    }

    fn recorded_pid(&self) -> Option<Pid> {
        // Unsigned, since a signal to a negative id would go to a whole group of processes.
        let id: u32 = self.pid_file_line(PID_LINE)?.parse().ok()?;
        Pid::from_raw(id.try_into().ok()?)
    }

    fn pid_file_line(&self, index: usize) -> Option<String> {
        let text = fs::read_to_string(self.directory.join(PID_FILE)).ok()?;
        // The state is padded with spaces.
        Some(text.lines().nth(index)?.trim().into())
    }

    fn end_of_log(&self) -> String {
        let log = fs::read_to_string(&self.log).unwrap_or_default();
        let lines: Vec<_> = log.lines().collect();
        lines[lines.len().saturating_sub(QUOTED_LOG_LINES)..].join("\n")
    }
}
