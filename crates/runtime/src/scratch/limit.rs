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
use vitrine_settings::Megabytes;

const MEASURE_INTERVAL: Duration = Duration::from_millis(250);

/// Measures a directory, and stops work when that holds too much.
pub struct DiskLimit {
    root: PathBuf,
    volume: Megabytes,
    /// Nine tenths of the volume. The rest is for what is written between two measurements.
    pub capacity: u64,
    writers: Mutex<Vec<Writer>>,
}

/// A piece of work that is writing to scratch space, and can be stopped.
struct Writer {
    directories: Vec<PathBuf>,
    started: SystemTime,
    /// Takes the error with which the work then ends.
    stop: oneshot::Sender<io::Error>,
}

/// The size of the files under these directories.
fn bytes_in(directories: &[PathBuf]) -> u64 {
    let mut seen_inodes = HashSet::new();
    let mut total = 0;
    // Files come and go during the walk, so what cannot be read is passed over.
    for entry in directories.iter().flat_map(walkdir::WalkDir::new).flatten() {
        let Ok(metadata) = entry.metadata() else { continue };
        // A file that has several names counts once.
        if metadata.is_file() && seen_inodes.insert(metadata.ino()) {
            total += metadata.len();
        }
    }
    total
}

/// The positions of the writers to stop, given the bytes that each holds, from the oldest on.
///
/// One that cannot fit even alone goes first. Otherwise the youngest give way until `excess` is
/// freed, so the oldest always gets done. Those that hold next to nothing are spared if they can be.
fn writers_to_stop(held: &[u64], excess: u64, capacity: u64) -> Vec<usize> {
    if let Some(hopeless) = held.iter().position(|&bytes| bytes > capacity) {
        return vec![hopeless];
    }
    let mut order: Vec<usize> = (0..held.len()).rev().collect();
    // `false` sorts first, and the sort is stable, so within each group the youngest still lead.
    order.sort_by_key(|&position| {
        let is_oldest = position == 0;
        let holds_little = held[position] < capacity / 100;
        (is_oldest, holds_little)
    });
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

impl DiskLimit {
    /// Starts a thread that measures `root`, which is on a volume of this size.
    pub fn watch(root: &Path, volume: Megabytes) -> Arc<Self> {
        let capacity = volume.bytes() / 10 * 9;
        let limit =
            Arc::new(Self { root: root.into(), volume, capacity, writers: Mutex::default() });
        // With a weak reference, the thread ends when the limit is dropped.
        let watched = Arc::downgrade(&limit);
        std::thread::spawn(move || {
            while let Some(limit) = Weak::upgrade(&watched) {
                limit.enforce();
                std::thread::sleep(MEASURE_INTERVAL);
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

    /// Counts the caller as a writer until this future is dropped. It ends only if the caller must
    /// stop, and gives the reason.
    pub async fn until_stopped(&self, directories: &[&Path]) -> io::Error {
        // Age is the directory's, so that work in several steps keeps its seniority.
        let created = directories.first().and_then(|first| first.metadata().ok()?.created().ok());
        let (stop, stopped) = oneshot::channel();
        self.writers().push(Writer {
            directories: directories.iter().map(PathBuf::from).collect(),
            started: created.unwrap_or_else(SystemTime::now),
            stop,
        });
        stopped.await.expect("a writer that is still waiting is only removed to be stopped")
    }

    fn enforce(&self) {
        // A writer that has finished has dropped its end of the channel.
        self.writers().retain(|writer| !writer.stop.is_closed());
        if self.writers().is_empty() {
            return;
        }
        // This walk is made without the lock, so that new writers do not wait for it.
        let excess = bytes_in(std::slice::from_ref(&self.root)).saturating_sub(self.capacity);
        if excess == 0 {
            return;
        }
        let mut writers = self.writers();
        writers.sort_by_key(|writer| writer.started);
        let held: Vec<_> = writers.iter().map(|writer| bytes_in(&writer.directories)).collect();
        let chosen = writers_to_stop(&held, excess, self.capacity);
        for (position, writer) in std::mem::take(&mut *writers).into_iter().enumerate() {
            if chosen.contains(&position) {
                let _ = writer.stop.send(self.refusal(held[position]));
            } else {
                writers.push(writer);
            }
        }
    }

    /// The error for a writer that is stopped while it holds this much.
    fn refusal(&self, bytes: u64) -> io::Error {
        if let Err(too_large) = self.check_size(bytes) {
            return too_large;
        }
        let reason = format!("the {} of VITRINE_LIMITS__SCRATCH_MB are in use", self.volume);
        io::Error::new(ErrorKind::StorageFull, reason)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(held: &[u64]) -> Vec<usize> {
        writers_to_stop(held, held.iter().sum::<u64>() - 1000, 1000)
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
