//! A private PostgreSQL cluster in the data folder, which listens on a Unix socket only.

mod programs;
mod transfer;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use rustix::process::{Pid, Signal, kill_process};
use tokio::process::Child;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::sleep;

use self::programs::{Programs, reach};
use crate::data_folder::DataFolder;

const PID_FILE: &str = "postmaster.pid";
const POLL: Duration = Duration::from_millis(20);
const STOP_PATIENCE: Duration = Duration::from_secs(60);

pub struct Cluster {
    /// Keeps the path in `socket_directory` valid.
    _handle: File,
    socket_directory: PathBuf,
    directory: PathBuf,
    /// Absent when another process runs the server.
    supervisor: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

/// The major version of the cluster in `directory`, if there is one.
fn version_of(directory: &Path) -> Option<String> {
    Some(fs::read_to_string(directory.join("PG_VERSION")).ok()?.trim().into())
}

struct Server {
    programs: Programs,
    directory: PathBuf,
    log: PathBuf,
}

impl Cluster {
    pub fn exists(data: &Path) -> bool {
        data.join("postgres").exists()
    }

    /// The major version of the cluster, and the newest that is installed.
    pub fn versions(data: &Path) -> anyhow::Result<(u32, u32)> {
        let held = version_of(&data.join("postgres"))
            .with_context(|| format!("{} has no database", data.display()))?;
        Ok((held.parse()?, Programs::find(None)?.major))
    }

    /// Starts the folder's cluster, or joins it if another process holds the folder.
    pub async fn of(folder: &DataFolder) -> anyhow::Result<Self> {
        if folder.is_ours() { Self::start(folder.path()).await } else { Self::join(folder.path()) }
    }

    /// One that is running.
    fn join(data: &Path) -> anyhow::Result<Self> {
        let directory = data.join("postgres");
        let handle = File::open(&directory)
            .with_context(|| format!("{} cannot be opened", directory.display()))?;
        Ok(Self {
            socket_directory: reach(&handle, &directory),
            _handle: handle,
            directory,
            supervisor: None,
        })
    }

    /// Creates the cluster if need be, and returns once it accepts connections.
    pub async fn start(data: &Path) -> anyhow::Result<Self> {
        let directory = data.join("postgres");
        let version = version_of(&directory);
        let server = Server {
            programs: Programs::find(version.as_deref())?,
            directory,
            log: data.join("postgres.log"),
        };
        if version.is_none() {
            server.create(data).await?;
        }
        let child = server.start().await?;
        let (stop, stopping) = oneshot::channel();
        let joined = Self::join(data)?;
        Ok(Self {
            supervisor: Some((stop, tokio::spawn(server.supervise(child, stopping)))),
            ..joined
        })
    }

    pub fn url(&self) -> String {
        format!(
            "postgres:///postgres?user=vitrine&sslmode=disable&host={}",
            vitrine_domain::urls::encode(&self.socket_directory.to_string_lossy())
        )
    }

    pub async fn stop(self) {
        if let Some((stop, supervisor)) = self.supervisor {
            drop(stop);
            let _ = supervisor.await;
        }
    }
}

impl Server {
    /// The cluster gets its name only once it is whole.
    async fn create(&self, data: &Path) -> anyhow::Result<()> {
        let draft = data.join("postgres.new");
        if draft.exists() {
            fs::remove_dir_all(&draft)?;
        }
        fs::create_dir(&draft)?;
        let locale = if cfg!(target_os = "linux") { "--locale=C.UTF-8" } else { "--locale=C" };
        let mut child = self.programs.spawn("initdb", &draft, &self.log, |command, _| {
            command.args([
                "--username=vitrine",
                "--auth=trust",
                "--encoding=UTF8",
                locale,
                "--data-checksums",
            ]);
        })?;
        if !child.wait().await?.success() {
            bail!("initdb failed: {}", self.last_words());
        }
        fs::rename(draft, &self.directory).with_context(|| {
            format!("{} exists, and is not a database", self.directory.display())
        })?;
        Ok(File::open(data)?.sync_all()?)
    }

    fn last_words(&self) -> String {
        let log = fs::read_to_string(&self.log).unwrap_or_default();
        let lines: Vec<_> = log.lines().collect();
        lines[lines.len().saturating_sub(5)..].join("\n")
    }

    /// The lines of the lock file: the server's process id first, and its state eighth.
    fn lock_file(&self) -> Vec<String> {
        fs::read_to_string(self.directory.join(PID_FILE))
            .unwrap_or_default()
            .lines()
            .map(|line| line.trim().into())
            .collect()
    }

    /// Stops a server that outlived a killed `vitrine serve`, and clears the locks of one that died.
    async fn clear_the_way(&self) -> anyhow::Result<()> {
        let Some(pid) = self
            .lock_file()
            .first()
            .and_then(|line| Pid::from_raw(line.parse::<u32>().ok()?.try_into().ok()?))
        else {
            return Ok(());
        };
        if !cfg!(target_os = "linux") {
            return Ok(());
        }
        let is_ours = || match fs::read_link(format!("/proc/{}/cwd", pid.as_raw_nonzero())) {
            Ok(directory) => directory == self.directory,
            // Without the right to look, a server that answers on the socket is taken to be it.
            Err(_) => File::open(&self.directory).is_ok_and(|handle| {
                std::os::unix::net::UnixStream::connect(
                    reach(&handle, &self.directory).join(".s.PGSQL.5432"),
                )
                .is_ok()
            }),
        };
        if is_ours() {
            let started = Instant::now();
            kill_process(pid, Signal::INT)
                .context("an earlier database server cannot be stopped")?;
            while self.directory.join(PID_FILE).exists() {
                if started.elapsed() > STOP_PATIENCE {
                    bail!(
                        "an earlier database server, process {}, does not stop",
                        pid.as_raw_nonzero()
                    );
                }
                sleep(POLL).await;
            }
        }
        // PostgreSQL itself still refuses to start while a process holds the old shared memory.
        for name in [PID_FILE, ".s.PGSQL.5432.lock"] {
            let _ = fs::remove_file(self.directory.join(name));
        }
        Ok(())
    }

    async fn start(&self) -> anyhow::Result<Child> {
        self.clear_the_way().await?;
        let mut child =
            self.programs.spawn("postgres", &self.directory, &self.log, |command, directory| {
                command
                    .args([
                        "-h",
                        "",
                        "-p",
                        "5432",
                        "-c",
                        "unix_socket_permissions=0700",
                        "-c",
                        "log_checkpoints=off",
                        "-k",
                    ])
                    .arg(directory);
            })?;
        while self.lock_file().get(7).is_none_or(|state| state != "ready") {
            if let Some(status) = child.try_wait()? {
                bail!("the private database stopped ({status}): {}", self.last_words());
            }
            sleep(POLL).await;
        }
        Ok(child)
    }

    async fn supervise(self, mut child: Child, mut stopping: oneshot::Receiver<()>) {
        loop {
            tokio::select! {
                _ = &mut stopping => break,
                _ = child.wait() => tracing::error!(log = %self.log.display(), "the private database stopped; starting it again"),
            }
            sleep(Duration::from_secs(1)).await;
            match self.start().await {
                Ok(again) => child = again,
                Err(error) => tracing::error!("{error:#}"),
            }
        }
        if let Some(pid) = child.id().and_then(|id| Pid::from_raw(id.cast_signed())) {
            let _ = kill_process(pid, Signal::INT);
            let _ = child.wait().await;
        }
    }
}
