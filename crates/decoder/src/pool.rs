//! Runs work in decoders, and keeps them *warm*: running and idle, ready for more.
//!
//! Starting libvips takes longer than a small image does, so a process that has done well is kept
//! for the same customer's next file. It never sees another customer's.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, Once, Weak};
use std::time::{Duration, Instant};

use futures_util::future::OptionFuture;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::sync::watch;
use tokio::task::spawn_blocking;
use vitrine_domain::CustomerId;
use vitrine_runtime::Platform;
use vitrine_settings::Megabytes;

use crate::Error;
use crate::memory::{EvictionGuard, MemoryBudget};
use crate::process::Process;
use crate::protocol::{Answer, Work};

const IDLE_TIMEOUT: Duration = Duration::from_secs(20);
/// A decoder is replaced after this many pieces of work.
const MAX_ORDERS: u32 = 200;
const MAX_IDLE_DECODERS: usize = 8;

/// A limit, with the name by which an error refers to it.
#[derive(Clone, Copy)]
pub struct Limit<T> {
    pub value: T,
    pub name: &'static str,
}

/// One piece of work for a decoder.
pub struct Request<'a> {
    pub customer: CustomerId,
    pub work: Work,
    /// Receives the files that the work makes. It must be in the platform's scratch space.
    pub directory: &'a Path,
    pub time: Limit<Duration>,
    /// Is told the share that is done, from 0 to 1.
    pub progress: Option<watch::Sender<f64>>,
}

struct IdleDecoder {
    process: Process,
    customer: CustomerId,
    orders_done: u32,
    since: Instant,
}

/// How one run of a piece of work ended, if it did not fail.
enum Attempt {
    Done(Value),
    /// With the bytes that it was using.
    Evicted(u64),
}

/// Its callers limit how many decoders run at once. It holds some back if memory is short.
pub struct Pool {
    platform: Platform,
    memory: Limit<Megabytes>,
    container: Option<&'static MemoryBudget>,
    idle: Arc<Mutex<Vec<IdleDecoder>>>,
}

fn locked(idle: &Mutex<Vec<IdleDecoder>>) -> MutexGuard<'_, Vec<IdleDecoder>> {
    idle.lock().expect("no holder panics")
}

/// Stops the decoders that have been idle too long, and all idle ones when memory is short. It ends
/// when the pool is dropped.
async fn retire_idle(idle: Weak<Mutex<Vec<IdleDecoder>>>, container: Option<&MemoryBudget>) {
    loop {
        let shortage = async {
            match container {
                Some(memory) => memory.is_short.notified().await,
                None => std::future::pending().await,
            }
        };
        let is_short = tokio::time::timeout(IDLE_TIMEOUT / 4, shortage).await.is_ok();
        let Some(idle) = idle.upgrade() else { return };
        locked(&idle).retain(|decoder| !is_short && decoder.since.elapsed() < IDLE_TIMEOUT);
    }
}

/// Logs what this kernel cannot enforce.
async fn report_confinement(platform: Platform, memory: u64) {
    let answer = match Process::start(&platform.scratch, memory) {
        Ok(mut process) => process.ask(&Work::ListGaps, None).await,
        Err(error) => return tracing::warn!(%error, "a decoder cannot be started"),
    };
    match answer {
        Some(Answer::Done(gaps)) => match gaps.as_array().map_or(&[][..], Vec::as_slice) {
            [] => tracing::info!("decoders are confined by Landlock and seccomp"),
            gaps => {
                for gap in gaps.iter().filter_map(|gap| gap.as_str()) {
                    tracing::warn!("this kernel or container does not offer {gap}");
                }
            }
        },
        Some(Answer::LocalFault { cause, .. }) => tracing::warn!("{cause}"),
        _ => tracing::warn!("a decoder stopped as it started"),
    }
}

impl Pool {
    /// Each of its decoders may use `memory`.
    pub fn start(platform: &Platform, memory: Limit<Megabytes>) -> Self {
        static REPORTED: Once = Once::new();
        REPORTED.call_once(|| {
            tokio::spawn(report_confinement(platform.clone(), memory.value.bytes()));
        });
        let idle = Arc::default();
        let container = MemoryBudget::shared(&platform.settings);
        tokio::spawn(retire_idle(Arc::downgrade(&idle), container));
        Self { platform: platform.clone(), memory, container, idle }
    }

    /// `T` is what that kind of work makes. Dropping the future kills the decoder.
    pub async fn run<T: DeserializeOwned>(&self, request: Request<'_>) -> Result<T, Error> {
        let mut reserved =
            self.container.map_or(0, |memory| memory.first_reservation(&request.work));
        let output = loop {
            let used = match self.attempt(&request, reserved).await? {
                Attempt::Done(output) => break output,
                Attempt::Evicted(used) => used,
            };
            let MemoryBudget { limit, capacity, .. } = self.container.expect("only it evicts");
            if used.max(reserved) >= *capacity {
                return Err(Error::Stopped(format!(
                    "the source needs more memory than a decoder can have within the {limit} of \
                     the container, or of VITRINE_LIMITS__MEMORY_MB"
                )));
            }
            // Doubling reaches any need in a few attempts.
            reserved = (2 * used.max(reserved)).min(*capacity);
            tracing::info!("memory is short; a decode starts again with {} MB", reserved >> 20);
        };
        serde_json::from_value(output).map_err(|error| Error::Stopped(error.to_string()))
    }

    async fn attempt(&self, request: &Request<'_>, reserved: u64) -> Result<Attempt, Error> {
        let Request { customer, directory, time, .. } = *request;
        let reservation = self.container.map(|memory| memory.reserve(customer, reserved));
        let scratch = &self.platform.scratch;
        // It is held until this attempt ends. The wait for it can be cut short by the scratch limit.
        let _reservation =
            scratch.within_limit(&[directory], OptionFuture::from(reservation)).await?;
        let (mut process, orders_done) = self.take(customer)?;
        let workspace = process.workspace.clone();
        let lender = workspace.clone();
        // Lending rewrites the paths, and another attempt needs them as they were.
        let mut work = request.work.clone();
        let lend = spawn_blocking(move || lender.lend(&mut work).map(|()| work));
        let work = lend.await.map_err(io::Error::other)??;

        let eviction = self.container.map(|memory| memory.watch_decoder(process.group, reserved));
        let asked = tokio::time::timeout(time.value, process.ask(&work, request.progress.as_ref()));
        let asked = scratch.within_limit(&[directory, workspace.root()], asked).await?;
        // An evicted decoder was killed, so this comes before its silence is blamed on the source.
        if let Some(used) = eviction.and_then(EvictionGuard::evicted_at) {
            return Ok(Attempt::Evicted(used));
        }
        let answer = asked.map_err(|_| {
            Error::Refused(format!("decoding took more than the {:?} of {}", time.value, time.name))
        })?;
        // Every early return drops the process, so only a decoder that succeeded is used again.
        let output = match answer {
            Some(Answer::Done(output)) => output,
            Some(Answer::Refused(reason)) => return Err(Error::Refused(reason)),
            Some(Answer::Killed(reason)) => return Err(Error::Stopped(reason)),
            Some(Answer::LocalFault { cause, is_disk_full }) => {
                let kind =
                    if is_disk_full { io::ErrorKind::StorageFull } else { io::ErrorKind::Other };
                return Err(io::Error::new(kind, cause).into());
            }
            None | Some(Answer::Progress(_)) => {
                let status = process.stop().await?;
                let Limit { value, name } = self.memory;
                return Err(Error::Stopped(format!(
                    "the decoder stopped ({status}); the source is damaged, or needs more than \
                     the {value} of {name}"
                )));
            }
        };

        let directory = directory.to_owned();
        let collect = spawn_blocking(move || workspace.collect(&directory));
        collect.await.map_err(io::Error::other)??;
        self.keep(IdleDecoder {
            process,
            customer,
            orders_done: orders_done + 1,
            since: Instant::now(),
        });
        Ok(Attempt::Done(output))
    }

    /// A decoder for the customer, and how many orders it has done.
    fn take(&self, customer: CustomerId) -> io::Result<(Process, u32)> {
        let kept = {
            let mut idle = locked(&self.idle);
            idle.retain_mut(|decoder| decoder.process.is_running());
            let position = idle.iter().rposition(|decoder| decoder.customer == customer);
            position.map(|position| idle.remove(position))
        };
        if let Some(kept) = kept {
            return Ok((kept.process, kept.orders_done));
        }
        let process = Process::start(&self.platform.scratch, self.memory.value.bytes())?;
        Ok((process, 0))
    }

    fn keep(&self, decoder: IdleDecoder) {
        let mut idle = locked(&self.idle);
        if decoder.orders_done < MAX_ORDERS {
            idle.push(decoder);
        }
        if idle.len() > MAX_IDLE_DECODERS {
            // The first has been idle the longest.
            idle.remove(0);
        }
    }
}
