//! Local disk for work in progress.

mod limit;

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::Arc;

use tempfile::TempDir;

use self::limit::Limit;
use crate::settings::Megabytes;

const PREFIX: &str = "process-";

/// A directory that this process keeps locked. One that is found unlocked was left by a process
/// that died, and is removed.
pub struct Scratch {
    directory: TempDir,
    _lock: File,
    limit: Option<Arc<Limit>>,
}

impl Scratch {
    pub fn open(root: Option<&Path>) -> io::Result<Self> {
        let default =
            std::env::temp_dir().join(format!("vitrine-{}", rustix::process::getuid().as_raw()));
        let root = std::path::absolute(root.unwrap_or(&default))?;
        DirBuilder::new().recursive(true).mode(0o700).create(&root)?;
        // Held until our own directory is locked, so that nobody takes it for a leftover.
        let turn = File::open(&root)?;
        turn.lock()?;
        for entry in fs::read_dir(&root)?.flatten() {
            let ours = entry.file_name().to_string_lossy().starts_with(PREFIX);
            if ours && File::open(entry.path()).is_ok_and(|directory| directory.try_lock().is_ok())
            {
                fs::remove_dir_all(entry.path())?;
            }
        }
        let directory = tempfile::Builder::new().prefix(PREFIX).tempdir_in(&root)?;
        let lock = File::open(directory.path())?;
        lock.lock()?;
        Ok(Self { directory, _lock: lock, limit: None })
    }

    /// Keeps what is written through [`Self::within_limit`] inside a volume of this size.
    pub(crate) fn limited_to(self, volume: Option<Megabytes>) -> Self {
        Self { limit: volume.map(|volume| Limit::watch(self.path(), volume)), ..self }
    }

    /// Runs `work`, which writes into `directories`, and stops it if it has to make room.
    ///
    /// The error is then of the kind `FileTooLarge` if those directories alone are over the limit,
    /// and otherwise `StorageFull`. Work whose first directory is the older has the better claim.
    pub async fn within_limit<F: Future>(
        &self,
        directories: &[&Path],
        work: F,
    ) -> io::Result<F::Output> {
        let Some(limit) = &self.limit else { return Ok(work.await) };
        tokio::select! {
            done = work => Ok(done),
            refusal = limit.until_stopped(directories) => Err(refusal),
        }
    }

    /// Refuses a file that could never fit, with an error of the kind `FileTooLarge`.
    pub fn check_size(&self, bytes: u64) -> io::Result<()> {
        self.limit.as_ref().map_or(Ok(()), |limit| limit.check_size(bytes))
    }

    /// The most that can be in it at once, if there is a limit.
    pub fn capacity(&self) -> Option<u64> {
        self.limit.as_ref().map(|limit| limit.capacity)
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    /// A new directory that goes when it is dropped.
    pub fn directory(&self) -> io::Result<TempDir> {
        tempfile::tempdir_in(self.directory.path())
    }

    /// Removes everything now, since tasks that share the platform may outlive `main`.
    pub(crate) fn clear(&self) {
        let _ = fs::remove_dir_all(self.directory.path());
    }
}
