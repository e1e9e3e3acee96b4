//! The threads that render, and the limits on what waits for them and what runs on them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, mpsc};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use vitrine_runtime::settings::Orchestrator;

use crate::error::{Error, Result};

type Step = Box<dyn FnOnce() + Send>;

pub struct Pool {
    steps: mpsc::Sender<Step>,
    /// One permit for each render that is running or waiting.
    places: Arc<Semaphore>,
    /// One permit for each kilobyte.
    memory: Arc<Semaphore>,
    budget: u32,
    /// The least that a render is charged, so that no more than two per thread are under way.
    share: u32,
}

/// A place in the queue.
pub struct Ticket<'a> {
    pool: &'a Pool,
    place: OwnedSemaphorePermit,
}

/// The right to run the steps of one render.
pub struct Turn<'a> {
    pool: &'a Pool,
    permits: Arc<[OwnedSemaphorePermit; 2]>,
}

impl Pool {
    pub fn start(settings: &Orchestrator) -> std::io::Result<Self> {
        let threads =
            settings.render_threads.map_or_else(vitrine_runtime::http::cores, usize::from);
        let (steps, queue) = mpsc::channel::<Step>();
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..threads {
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
        let budget =
            u32::try_from(settings.render_memory_mb.bytes() >> 10).unwrap_or(u32::MAX).max(1);
        Ok(Self {
            steps,
            places: Arc::new(Semaphore::new(
                threads
                    .saturating_mul(settings.render_queue.saturating_add(1))
                    .min(Semaphore::MAX_PERMITS),
            )),
            memory: Arc::new(Semaphore::new(budget as usize)),
            budget,
            share: (budget / (2 * threads as u32)).max(1),
        })
    }

    pub fn admit(&self) -> Result<Ticket<'_>> {
        Ok(Ticket {
            pool: self,
            place: self.places.clone().try_acquire_owned().map_err(|_| Error::Busy)?,
        })
    }
}

impl<'a> Ticket<'a> {
    /// Waits until a render that needs `bytes` can run.
    pub async fn turn(self, bytes: u64) -> Turn<'a> {
        let Self { pool, place } = self;
        let charge = (bytes >> 10).clamp(pool.share.into(), pool.budget.into()) as u32;
        let memory = pool
            .memory
            .clone()
            .acquire_many_owned(charge)
            .await
            .expect("the semaphore is never closed");
        Turn { pool, permits: Arc::new([place, memory]) }
    }
}

impl Turn<'_> {
    /// A step whose caller has gone does not start. One that has started keeps the turn to its end.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> vitrine_media::Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = oneshot::channel();
        let permits = self.permits.clone();
        let step = move || {
            let outcome = (!sender.is_closed()).then(work);
            drop(permits);
            outcome.map(|outcome| sender.send(outcome));
        };
        self.pool.steps.send(Box::new(step)).map_err(Error::internal)?;
        Ok(receiver.await.map_err(|_| Error::internal("a render panicked"))??)
    }
}
