//! The private PostgreSQL of `vitrine serve`.
//!
//! A *cluster* is PostgreSQL's word for one directory of databases with its server. This one is in
//! the data folder, and listens only on a Unix socket in its own directory. So it takes no port, and
//! the directory's permissions stand in for a password.

mod programs;
mod server;
mod transfer;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use rustix::process::{Pid, Signal, kill_process};
use tokio::process::Child;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use self::programs::{Programs, short_path};
use self::server::Server;
use crate::data_folder::DataFolder;

/// The pause before a server that has stopped by itself is started again.
const RESTART_DELAY: Duration = Duration::from_secs(1);

/// A cluster whose server is running.
pub struct Cluster {
    /// Keeps the path in `socket_directory` valid.
    _handle: File,
    socket_directory: PathBuf,
    directory: PathBuf,
    /// Absent when another process runs the server.
    supervisor: Option<Supervisor>,
}

/// The task that keeps the server running.
struct Supervisor {
    /// Dropping this tells the task to stop the server.
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

/// The major version of the cluster in `directory`, if there is one.
fn version_of(directory: &Path) -> Option<String> {
    let text = fs::read_to_string(directory.join("PG_VERSION")).ok()?;
    Some(text.trim().into())
}

impl Cluster {
    /// Where the data folder at `data` keeps its cluster.
    pub fn directory_in(data: &Path) -> PathBuf {
        data.join("postgres")
    }

    pub fn exists(data: &Path) -> bool {
        Self::directory_in(data).exists()
    }

    /// The major version of the PostgreSQL that made the cluster.
    pub fn major_version(data: &Path) -> anyhow::Result<u32> {
        let version = version_of(&Self::directory_in(data))
            .with_context(|| format!("{} has no database", data.display()))?;
        Ok(version.parse()?)
    }

    /// The major version that a new cluster would have.
    pub fn newest_installed_version() -> anyhow::Result<u32> {
        Ok(Programs::find(None)?.major)
    }

    /// Starts the folder's cluster, or joins it if another process holds the folder.
    pub async fn start_or_join(folder: &DataFolder) -> anyhow::Result<Self> {
        if folder.holds_lock() {
            Self::start(folder.path()).await
        } else {
            Self::join(folder.path())
        }
    }

    /// Finds the socket of a cluster that is already running.
    fn join(data: &Path) -> anyhow::Result<Self> {
        let directory = Self::directory_in(data);
        let handle = File::open(&directory)
            .with_context(|| format!("{} cannot be opened", directory.display()))?;
        let socket_directory = short_path(&handle, &directory);
        Ok(Self { _handle: handle, socket_directory, directory, supervisor: None })
    }

    /// Creates the cluster if need be, and returns once it accepts connections.
    pub async fn start(data: &Path) -> anyhow::Result<Self> {
        let directory = Self::directory_in(data);
        let version = version_of(&directory);
        let programs = Programs::find(version.as_deref())?;
        let server = Server { programs, directory, log: data.join("postgres.log") };
        if version.is_none() {
            server.create_cluster(data).await?;
        }
        let child = server.start().await?;
        let joined = Self::join(data)?;
        let (stop, stopping) = oneshot::channel();
        let task = tokio::spawn(keep_running(server, child, stopping));
        Ok(Self { supervisor: Some(Supervisor { stop, task }), ..joined })
    }

    /// The URL at which this process reaches the database. On Linux it works for no other process.
    pub fn url(&self) -> String {
        // A host that is a path names the directory of a Unix socket.
        let directory = self.socket_directory.to_string_lossy();
        let host = vitrine_domain::urls::encode(&directory);
        format!("postgres:///postgres?user=vitrine&sslmode=disable&host={host}")
    }

    /// Stops the server and waits for it, if this process started it.
    pub async fn stop(self) {
        if let Some(Supervisor { stop, task }) = self.supervisor {
            drop(stop);
            let _ = task.await;
        }
    }
}

/// Starts the server again whenever it ends, until `stopping` says to stop it.
async fn keep_running(server: Server, mut child: Child, mut stopping: oneshot::Receiver<()>) {
    loop {
        tokio::select! {
            _ = &mut stopping => break,
            _ = child.wait() => {}
        }
        let log = server.log.display();
        tracing::error!(%log, "the private database stopped; starting it again");
        tokio::time::sleep(RESTART_DELAY).await;
        match server.start().await {
            Ok(restarted) => child = restarted,
            // `child` is still the one that ended, so the loop comes straight round to try again.
            Err(error) => tracing::error!("{error:#}"),
        }
    }
    if let Some(pid) = child.id().and_then(|id| Pid::from_raw(id.cast_signed())) {
        // SIGINT asks PostgreSQL for a fast shutdown, which does not wait for clients to leave.
        let _ = kill_process(pid, Signal::INT);
        let _ = child.wait().await;
    }
}
