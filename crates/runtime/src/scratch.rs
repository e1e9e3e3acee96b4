//! *Scratch* space: local disk for work in progress, such as a source that is being fetched.
//!
//! Several processes can share one root directory. Each has a directory of its own under it.

mod limit;

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;
use vitrine_settings::Megabytes;

use self::limit::DiskLimit;

/// How the name of each process's directory begins.
const PREFIX: &str = "process-";

/// A directory that this process keeps locked. One that is found unlocked was left by a process
/// that died, and is removed.
pub struct Scratch {
    directory: TempDir,
    _lock: File,
    limit: Option<Arc<DiskLimit>>,
}

/// One for each user, since a root is closed to all but the user who made it.
fn default_root() -> PathBuf {
    let user = rustix::process::getuid().as_raw();
    std::env::temp_dir().join(format!("vitrine-{user}"))
}

fn remove_leftovers(root: &Path) -> io::Result<()> {
    for entry in fs::read_dir(root)?.flatten() {
        // The operator's directory may hold other things too.
        if !entry.file_name().to_string_lossy().starts_with(PREFIX) {
            continue;
        }
        // The kernel releases a lock when its process dies, however that happens.
        let is_abandoned =
            File::open(entry.path()).is_ok_and(|directory| directory.try_lock().is_ok());
        if is_abandoned {
            fs::remove_dir_all(entry.path())?;
        }
    }
    Ok(())
}

impl Scratch {
    /// Makes this process's directory under `root`, or under the system's temporary directory.
    pub fn open(root: Option<&Path>) -> io::Result<Self> {
        let root = std::path::absolute(root.unwrap_or(&default_root()))?;
        DirBuilder::new().recursive(true).mode(0o700).create(&root)?;
        // Held until our own directory is locked, so that nobody takes it for a leftover.
        let root_lock = File::open(&root)?;
        root_lock.lock()?;
        remove_leftovers(&root)?;
        let directory = tempfile::Builder::new().prefix(PREFIX).tempdir_in(&root)?;
        let lock = File::open(directory.path())?;
        lock.lock()?;
        Ok(Self { directory, _lock: lock, limit: None })
    }

    /// Keeps what is written through [`Self::within_limit`] inside a volume of this size.
    pub(crate) fn limited_to(self, volume: Option<Megabytes>) -> Self {
        let limit = volume.map(|volume| DiskLimit::watch(self.path(), volume));
        Self { limit, ..self }
    }

    /// Runs `work`, which writes into `directories`, and stops it if it has to make room.
    ///
    /// The error is then of the kind `FileTooLarge` if those directories alone are over the limit,
    /// and otherwise `StorageFull`. Work whose first directory is older is stopped later.
    pub async fn within_limit<F: Future>(
        &self,
        directories: &[&Path],
        work: F,
    ) -> io::Result<F::Output> {
        let Some(limit) = &self.limit else { return Ok(work.await) };
        // `work` is stopped by being dropped, when the other branch ends first.
        tokio::select! {
            done = work => Ok(done),
            refusal = limit.until_stopped(directories) => Err(refusal),
        }
    }

    /// Refuses a file that could never fit, with an error of the kind `FileTooLarge`.
    pub fn check_size(&self, bytes: u64) -> io::Result<()> {
        self.limit.as_ref().map_or(Ok(()), |limit| limit.check_size(bytes))
    }

    /// The most bytes that can be in it at once, if there is a limit.
    pub fn capacity(&self) -> Option<u64> {
        self.limit.as_ref().map(|limit| limit.capacity)
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    /// Makes a directory that is deleted when it is dropped.
    pub fn directory(&self) -> io::Result<TempDir> {
        tempfile::tempdir_in(self.directory.path())
    }

    /// Removes everything at once. `Drop` cannot be relied on for that, since tasks that share the
    /// platform may outlive `main`.
    pub(crate) fn clear(&self) {
        let _ = fs::remove_dir_all(self.directory.path());
    }
}
