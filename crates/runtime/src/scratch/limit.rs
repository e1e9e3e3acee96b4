//! Keeps scratch use under a limit that the file system does not enforce.
//!
//! Kubernetes lets a pod fill its `emptyDir` past the `sizeLimit`, and then evicts the pod with all
//! its work. Nobody knows beforehand how much a decoder will write, so the directory is measured.

use std::collections::HashSet;
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::{Duration, SystemTime};

use tokio::sync::oneshot;

use crate::settings::Megabytes;

const PERIOD: Duration = Duration::from_millis(250);

pub struct Limit {
    root: PathBuf,
    volume: Megabytes,
    /// Nine tenths of the volume. The rest is for what is written between two measurements.
    pub capacity: u64,
    writers: Mutex<Vec<Writer>>,
}

struct Writer {
    directories: Vec<PathBuf>,
    began: SystemTime,
    stop: oneshot::Sender<io::Error>,
}

/// A file that has several names counts once.
fn bytes_in(directories: &[PathBuf]) -> u64 {
    let entries = directories.iter().flat_map(walkdir::WalkDir::new).flatten();
    let files = entries.filter_map(|entry| entry.metadata().ok()).filter(|about| about.is_file());
    let mut seen = HashSet::new();
    files.filter(|about| seen.insert(about.ino())).map(|about| about.len()).sum()
}

/// The position of the writer to stop, given when each began and the bytes that it holds.
///
/// It is the youngest that holds at least half of an average share. So small work is spared, and of two
/// large pieces of work the same one always gives way, and the other gets done.
fn choose(writers: &[(SystemTime, u64)]) -> Option<usize> {
    let total: u64 = writers.iter().map(|(_, bytes)| bytes).sum();
    let large = total / (2 * writers.len().max(1) as u64);
    let candidates = writers.iter().enumerate().filter(|(_, (_, bytes))| *bytes >= large);
    candidates.max_by_key(|(_, (began, _))| began).map(|(position, _)| position)
}

impl Limit {
    pub fn watch(root: &Path, volume: Megabytes) -> Arc<Self> {
        let capacity = volume.bytes() / 10 * 9;
        let limit =
            Arc::new(Self { root: root.into(), volume, capacity, writers: Mutex::default() });
        let watched = Arc::downgrade(&limit);
        std::thread::spawn(move || {
            while let Some(limit) = Weak::upgrade(&watched) {
                limit.enforce();
                std::thread::sleep(PERIOD);
            }
        });
        limit
    }

    fn writers(&self) -> MutexGuard<'_, Vec<Writer>> {
        self.writers.lock().expect("no holder panics")
    }

    pub fn check_size(&self, bytes: u64) -> io::Result<()> {
        if bytes <= self.capacity {
            return Ok(());
        }
        let volume = self.volume;
        Err(io::Error::new(
            ErrorKind::FileTooLarge,
            format!("it needs more disk than the {volume} of VITRINE_LIMITS__SCRATCH_MB allow"),
        ))
    }

    /// Counts the caller as a writer until this is dropped.
    pub async fn until_stopped(&self, directories: &[&Path]) -> io::Error {
        let created = directories.first().and_then(|first| first.metadata().ok()?.created().ok());
        let (stop, stopped) = oneshot::channel();
        self.writers().push(Writer {
            directories: directories.iter().map(PathBuf::from).collect(),
            began: created.unwrap_or_else(SystemTime::now),
            stop,
        });
        stopped.await.expect("a writer that is still waiting is only removed to be stopped")
    }

    fn enforce(&self) {
        self.writers().retain(|writer| !writer.stop.is_closed());
        if self.writers().is_empty() || bytes_in(std::slice::from_ref(&self.root)) <= self.capacity
        {
            return;
        }
        let mut writers = self.writers();
        let held: Vec<_> =
            writers.iter().map(|writer| (writer.began, bytes_in(&writer.directories))).collect();
        let Some(position) = choose(&held) else { return };
        let refusal = self.check_size(held[position].1).err().unwrap_or_else(|| {
            let words = format!("the {} of VITRINE_LIMITS__SCRATCH_MB are in use", self.volume);
            io::Error::new(ErrorKind::StorageFull, words)
        });
        let _ = writers.remove(position).stop.send(refusal);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each writer began a second after the one before it.
    fn chosen(bytes: &[u64]) -> Option<usize> {
        let starts = (0..).map(|second| SystemTime::UNIX_EPOCH + Duration::from_secs(second));
        choose(&starts.zip(bytes.iter().copied()).collect::<Vec<_>>())
    }

    #[test]
    fn the_youngest_of_the_large_writers_gives_way() {
        assert_eq!(chosen(&[60, 30, 1, 1]), Some(1));
        assert_eq!(chosen(&[30, 60]), Some(1));
        assert_eq!(chosen(&[90, 1, 1]), Some(0));
        assert_eq!(chosen(&[]), None);
    }
}
