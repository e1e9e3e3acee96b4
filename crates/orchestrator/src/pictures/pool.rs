//! The threads that render, and the limits on what waits for them and what runs on them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, mpsc};

use tokio::sync::oneshot;
use vitrine_domain::CustomerId;
use vitrine_runtime::fair::{FairShare, Share};
use vitrine_runtime::settings::Orchestrator;

use crate::error::{Error, Result};

/// Threads beyond the setting, for parties that have nothing running.
const RESERVE_THREADS: usize = 2;

type Step = Box<dyn FnOnce() + Send>;

/// A customer's large renders queue apart from its small ones, so that one visitor who asks for
/// huge images does not hold up that customer's other readers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Party {
    customer: CustomerId,
    is_large: bool,
}

struct Threads {
    shares: FairShare<Party>,
    steps: mpsc::Sender<Step>,
}

pub struct Pool {
    threads: Arc<Threads>,
    /// In bytes.
    memory: FairShare<Party>,
    reserve_bytes: u64,
    /// The least that a render is charged, so that no more than two per thread are under way.
    least_charge: u64,
    /// How many renders a party may have running or waiting.
    places: usize,
}

/// The right to run the steps of one render.
#[derive(Clone)]
pub struct Turn {
    threads: Arc<Threads>,
    party: Party,
    _memory: Arc<Share<Party>>,
}

fn start_threads(count: usize) -> std::io::Result<mpsc::Sender<Step>> {
    let (steps, queue) = mpsc::channel::<Step>();
    let queue = Arc::new(Mutex::new(queue));
    for _ in 0..count {
        let queue = queue.clone();
        std::thread::Builder::new().name("render".into()).spawn(move || {
            // On Linux this lowers one thread, so stored tiles go ahead of renders.
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(10);
            while let Some(step) = queue.lock().ok().and_then(|queue| queue.recv().ok()) {
                let _ = catch_unwind(AssertUnwindSafe(step));
            }
        })?;
    }
    Ok(steps)
}

impl Pool {
    pub fn start(settings: &Orchestrator) -> std::io::Result<Self> {
        let count = settings.render_threads.map_or_else(vitrine_runtime::http::cores, usize::from);
        let threads = Threads {
            shares: FairShare::new(count as u64, RESERVE_THREADS as u64),
            steps: start_threads(count + RESERVE_THREADS)?,
        };
        let budget = settings.render_memory_mb.bytes();
        let reserve_bytes = budget / 2;
        Ok(Self {
            threads: Arc::new(threads),
            memory: FairShare::new(budget, reserve_bytes),
            reserve_bytes,
            least_charge: budget / (2 * count as u64),
            places: count.saturating_mul(settings.render_queue.saturating_add(1)),
        })
    }

    /// Waits until a render that needs `bytes` can run.
    pub async fn turn(&self, customer: CustomerId, bytes: u64) -> Result<Turn> {
        let party = Party { customer, is_large: bytes > self.reserve_bytes };
        let charge = bytes.max(self.least_charge);
        let place = self.memory.join(party, charge, self.places).ok_or(Error::Busy)?;
        Ok(Turn { threads: self.threads.clone(), party, _memory: Arc::new(place.granted().await) })
    }
}

impl Turn {
    /// A step whose caller has gone does not start. One that has started keeps the turn to its end.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> vitrine_media::Result<T> + Send + 'static,
    ) -> Result<T> {
        let held = self.hold_thread().await;
        let (sender, receiver) = oneshot::channel();
        let step = move || {
            let outcome = (!sender.is_closed()).then(work);
            drop(held);
            outcome.map(|outcome| sender.send(outcome));
        };
        self.threads.steps.send(Box::new(step)).map_err(Error::internal)?;
        Ok(receiver.await.map_err(|_| Error::internal("a render panicked"))??)
    }

    /// Keeps the turn and one thread's share of the processors until the result is dropped.
    pub async fn hold_thread(&self) -> impl Send + use<> {
        (self.clone(), self.threads.shares.take(self.party, 1).await)
    }
}
