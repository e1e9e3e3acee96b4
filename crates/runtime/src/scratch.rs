//! Local disk for work in progress.

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use tempfile::TempDir;

const PREFIX: &str = "process-";

/// A directory that this process keeps locked. One that is found unlocked was left by a process
/// that died, and is removed.
pub struct Scratch {
    directory: TempDir,
    _lock: File,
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
        Ok(Self { directory, _lock: lock })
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
