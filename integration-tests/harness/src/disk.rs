//! A small file system that a test can fill.

use std::process::Command;

use crate::Process;

/// It stays mounted, in a namespace of its own, until it is dropped.
pub struct Disk {
    keeper: Process,
    mount: tempfile::TempDir,
}

impl Disk {
    pub fn of(megabytes: u32) -> Self {
        let mount = tempfile::tempdir().unwrap();
        let script = format!(
            "mount -t tmpfs -o size={megabytes}m tmpfs \"$0\" && echo mounted && exec sleep infinity"
        );
        // In a user namespace of its own, an ordinary user may mount a tmpfs.
        let mut keeper = Process::start(
            Command::new("unshare")
                .args(["--map-root-user", "--mount", "sh", "-c", &script])
                .arg(mount.path()),
        );
        keeper.until_it_says("mounted");
        Self { keeper, mount }
    }

    /// The path by which other processes reach `name` on it.
    pub fn path(&self, name: &str) -> String {
        format!("/proc/{}/root{}/{name}", self.keeper.id(), self.mount.path().display())
    }
}
