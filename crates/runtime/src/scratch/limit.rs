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

/// The positions of the writers to stop, given the bytes that each holds, from the oldest on.
///
/// One that cannot fit even alone goes first. Otherwise the youngest give way until `excess` is
/// freed, so the oldest always gets done. Those that hold next to nothing are spared if they can be.
fn choose(held: &[u64], excess: u64, capacity: u64) -> Vec<usize> {
    if let Some(hopeless) = held.iter().position(|&bytes| bytes > capacity) {
        return vec![hopeless];
    }
    let mut order: Vec<usize> = (0..held.len()).rev().collect();
    order.sort_by_key(|&position| (position == 0, held[position] < capacity / 100));
    let mut chosen = Vec::new();
    let mut freed = 0;
    for position in order {
        if freed < excess {
            freed += held[position];
            chosen.push(position);
        }
    }
    chosen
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
        if self.writers().is_empty() {
            return;
        }
        let excess = bytes_in(std::slice::from_ref(&self.root)).saturating_sub(self.capacity);
        if excess == 0 {
            return;
        }
        let mut writers = self.writers();
        writers.sort_by_key(|writer| writer.began);
        let held: Vec<_> = writers.iter().map(|writer| bytes_in(&writer.directories)).collect();
        let chosen = choose(&held, excess, self.capacity);
        for (position, writer) in std::mem::take(&mut *writers).into_iter().enumerate() {
            if chosen.contains(&position) {
                let _ = writer.stop.send(self.refusal(held[position]));
            } else {
                writers.push(writer);
            }
        }
    }

    /// For a writer that is stopped while it holds this much.
    fn refusal(&self, bytes: u64) -> io::Error {
        self.check_size(bytes).err().unwrap_or_else(|| {
            let words = format!("the {} of VITRINE_LIMITS__SCRATCH_MB are in use", self.volume);
            io::Error::new(ErrorKind::StorageFull, words)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(held: &[u64]) -> Vec<usize> {
        choose(held, held.iter().sum::<u64>() - 1000, 1000)
    }

    #[test]
    fn the_youngest_writers_give_way_and_the_oldest_gets_done() {
        assert_eq!(chosen(&[600, 500, 1, 1]), [1]);
        assert_eq!(chosen(&[300, 800]), [1]);
        assert_eq!(chosen(&[850, 100, 100, 100]), [3, 2]);
        assert_eq!(chosen(&[999, 1, 1]), [2]);
        assert_eq!(chosen(&[50, 1001, 50]), [1]);
    }
}
