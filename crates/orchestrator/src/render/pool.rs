//! The threads that render, and the limits on what waits for them and what runs on them.
//!
//! A render first waits for a share of memory, which it keeps to its end. It then runs as a series
//! of *steps*, each of which waits for a thread. So a long render takes turns with short ones.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, mpsc};

use tokio::sync::oneshot;
use vitrine_domain::CustomerId;
use vitrine_runtime::fair::{FairShare, Share};
use vitrine_settings::Orchestrator;

use crate::error::{Error, Result};

/// Threads beyond the setting, for queues that have nothing running.
const RESERVE_THREADS: usize = 2;

type Step = Box<dyn FnOnce() + Send>;

/// A customer's large renders queue apart from its small ones, so that one visitor who asks for
/// huge images does not hold up that customer's other readers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct RenderQueue {
    customer: CustomerId,
    is_large: bool,
}

struct Threads {
    /// A step takes one of these before it is sent, so the channel never holds a backlog.
    shares: FairShare<RenderQueue>,
    steps: mpsc::Sender<Step>,
}

pub struct RenderPool {
    threads: Arc<Threads>,
    /// In bytes.
    memory: FairShare<RenderQueue>,
    reserve_bytes: u64,
    /// The least that a render is charged, so that no more than two per thread are under way.
    min_charge_bytes: u64,
    /// How many renders one queue may have, running or waiting.
    max_queue_length: usize,
}

/// The right to run the steps of one render.
#[derive(Clone)]
pub struct RenderPermit {
    threads: Arc<Threads>,
    queue: RenderQueue,
    _memory: Arc<Share<RenderQueue>>,
}

fn start_threads(count: usize) -> std::io::Result<mpsc::Sender<Step>> {
    let (sender, receiver) = mpsc::channel::<Step>();
    let receiver = Arc::new(Mutex::new(receiver));
    for _ in 0..count {
        let receiver = receiver.clone();
        std::thread::Builder::new().name("render".into()).spawn(move || {
            // On Linux this lowers one thread's priority, so stored tiles go ahead of renders.
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(10);
            // The lock is released as `next_step` returns, before the step runs.
            let next_step = || receiver.lock().ok()?.recv().ok();
            while let Some(step) = next_step() {
                // A panic fails one render, and the thread goes on.
                let _ = catch_unwind(AssertUnwindSafe(step));
            }
        })?;
    }
    Ok(sender)
}

impl RenderPool {
    pub fn start(settings: &Orchestrator) -> std::io::Result<Self> {
        let thread_count =
            settings.render_threads.map_or_else(vitrine_runtime::core_count, usize::from);
        let threads = Threads {
            shares: FairShare::new(thread_count as u64, RESERVE_THREADS as u64),
            steps: start_threads(thread_count + RESERVE_THREADS)?,
        };
        let memory_bytes = settings.render_memory_mb.bytes();
        let reserve_bytes = memory_bytes / 2;
        // The setting counts those that wait for each thread, beside the one that runs on it.
        let renders_per_thread = settings.render_queue.saturating_add(1);
        Ok(Self {
            threads: Arc::new(threads),
            memory: FairShare::new(memory_bytes, reserve_bytes),
            reserve_bytes,
            min_charge_bytes: memory_bytes / (2 * thread_count as u64),
            max_queue_length: thread_count.saturating_mul(renders_per_thread),
        })
    }

    /// Waits until a render that needs `bytes` of memory can run. Fails if its queue is full.
    pub async fn acquire(&self, customer: CustomerId, bytes: u64) -> Result<RenderPermit> {
        let queue = RenderQueue { customer, is_large: bytes > self.reserve_bytes };
        let charge = bytes.max(self.min_charge_bytes);
        let slot =
            self.memory.try_enqueue(queue, charge, self.max_queue_length).ok_or(Error::Busy)?;
        let memory = slot.granted().await;
        Ok(RenderPermit { threads: self.threads.clone(), queue, _memory: Arc::new(memory) })
    }
}

impl RenderPermit {
    /// Runs one step on a render thread.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> vitrine_media::Result<T> + Send + 'static,
    ) -> Result<T> {
        let thread_share = self.reserve_thread().await;
        let (sender, receiver) = oneshot::channel();
        let step = move || {
            // A step whose caller has gone does not start.
            if sender.is_closed() {
                return;
            }
            let outcome = work();
            // The step owns the share, so one that has started is counted until it ends.
            drop(thread_share);
            let _ = sender.send(outcome);
        };
        self.threads.steps.send(Box::new(step)).map_err(Error::internal)?;
        let outcome = receiver.await.map_err(|_| Error::internal("a render panicked"))?;
        Ok(outcome?)
    }

    /// Waits for one thread's share of the processors. The guard keeps that, and this permit's
    /// memory, until it is dropped.
    pub async fn reserve_thread(&self) -> impl Send + use<> {
        let permit = self.clone();
        let thread_share = self.threads.shares.take(self.queue, 1).await;
        (permit, thread_share)
    }
}
