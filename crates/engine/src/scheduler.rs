//! Decides which of the jobs on offer this engine starts, by what each customer has running.
//!
//! A message from the broker says that there is something on offer, and is acknowledged at once:
//! the job's row and its lease are what keep it from being lost. Taking jobs in the broker's order
//! would let one customer's slow origin occupy every worker.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tokio::task::JoinSet;
use tokio::time::sleep;
use vitrine_catalog::jobs::{self, OfferedJob};
use vitrine_domain::CustomerId;
use vitrine_domain::job::Lane;

use crate::context::Engine;
use crate::lane_limits::LaneLimits;
use crate::worker;

/// A message may have gone to an engine that has no room, so each also looks for itself.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// One customer's jobs on one lane.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct JobQueue {
    lane: Lane,
    customer: CustomerId,
}

impl JobQueue {
    fn of(offer: &OfferedJob) -> Self {
        Self { lane: offer.lane, customer: offer.customer }
    }
}

/// What this engine is running.
#[derive(Default)]
struct RunningJobs {
    counts: HashMap<JobQueue, usize>,
    last_started: HashMap<JobQueue, Instant>,
}

impl RunningJobs {
    fn in_queue(&self, queue: JobQueue) -> usize {
        self.counts.get(&queue).copied().unwrap_or(0)
    }

    fn on_lane(&self, lane: Lane) -> usize {
        self.counts.iter().filter(|(queue, _)| queue.lane == lane).map(|(_, count)| count).sum()
    }

    /// The position of the job to start next: that of the customer with the fewest running, and
    /// then of the one that has waited longest.
    fn choose(
        &self,
        offers: &[OfferedJob],
        limits_of: impl Fn(Lane) -> LaneLimits,
    ) -> Option<usize> {
        let has_room = |queue: JobQueue| {
            limits_of(queue.lane).allows_another(self.in_queue(queue), self.on_lane(queue.lane))
        };
        let candidates =
            offers.iter().map(JobQueue::of).enumerate().filter(|&(_, queue)| has_room(queue));
        // `None` sorts first, so a customer that has never had a turn goes before those that have.
        let (position, _) = candidates
            .min_by_key(|(_, queue)| (self.in_queue(*queue), self.last_started.get(queue)))?;
        Some(position)
    }

    fn start(&mut self, queue: JobQueue) {
        *self.counts.entry(queue).or_default() += 1;
        self.last_started.insert(queue, Instant::now());
    }

    fn end(&mut self, queue: JobQueue) {
        self.counts.entry(queue).and_modify(|count| *count -= 1);
        self.counts.retain(|_, count| *count > 0);
    }
}

/// Runs until the process is asked to stop, and its jobs have ended or been put off.
pub async fn run(engine: Arc<Engine>) -> anyhow::Result<()> {
    // An engine that is stopping leaves the broker's messages to the others.
    let listeners = join_all(Lane::ALL.map(|lane| listen(&engine, lane)));
    let listeners = engine.platform.shutdown.run_until_cancelled(listeners);
    let mut scheduling = pin!(schedule(&engine));
    tokio::select! {
        ended = &mut scheduling => ended,
        _ = listeners => scheduling.await,
    }
}

/// Wakes the scheduler at each of the broker's messages for this lane. Runs for ever.
async fn listen(engine: &Engine, lane: Lane) {
    let mut inbox = engine.relay.broker.inbox(lane);
    let mut is_failing = false;
    loop {
        let message = inbox.next().await;
        let was_failing = std::mem::replace(&mut is_failing, message.is_err());
        match message {
            Ok(_) => engine.jobs_offered.notify_one(),
            Err(error) => {
                // An outage is logged once, and not at every attempt.
                if !was_failing {
                    tracing::warn!(%error, lane = lane.name(), "not hearing of jobs; trying again");
                }
                sleep(Duration::from_secs(1)).await;
            }
        }
    }
}

async fn schedule(engine: &Arc<Engine>) -> anyhow::Result<()> {
    let shutdown = &engine.platform.shutdown;
    let mut running = RunningJobs::default();
    let mut workers = JoinSet::new();
    let mut is_failing = false;
    loop {
        let starting = start_jobs(engine, &mut running, &mut workers);
        let Some(started) = shutdown.run_until_cancelled(starting).await else { break };
        let was_failing = std::mem::replace(&mut is_failing, started.is_err());
        if !was_failing && let Err(error) = started {
            tracing::warn!(%error, "cannot take jobs; trying again");
        }
        // A worker that has panicked stops the engine, by the `?` on its result.
        tokio::select! {
            Some(ended) = workers.join_next() => running.end(ended?),
            () = engine.jobs_offered.notified() => {}
            () = sleep(POLL_INTERVAL) => {}
            () = shutdown.cancelled() => {}
        }
        // Several jobs may have ended, and the next choice should know of them all.
        while let Some(ended) = workers.try_join_next() {
            running.end(ended?);
        }
    }
    workers.join_all().await;
    Ok(())
}

/// Claims and starts as many of the jobs on offer as there is room for.
async fn start_jobs(
    engine: &Arc<Engine>,
    running: &mut RunningJobs,
    workers: &mut JoinSet<JobQueue>,
) -> vitrine_catalog::Result<()> {
    let settings = &engine.platform.settings.engine;
    let mut conn = engine.platform.database.get().await?;
    let mut offers = jobs::on_offer(&mut conn).await?;
    while let Some(position) = running.choose(&offers, |lane| LaneLimits::of(lane, settings)) {
        let queue = JobQueue::of(&offers.remove(position));
        let lease_time = settings.lease_seconds.0;
        let claimed = jobs::claim_next(&mut conn, queue.lane, queue.customer, lease_time).await?;
        let Some(lease) = claimed else {
            // Other engines have taken the rest.
            offers.retain(|offer| JobQueue::of(offer) != queue);
            continue;
        };
        // The claim has made room for the relay to offer another job.
        engine.relay.nudge.notify_one();
        running.start(queue);
        let engine = engine.clone();
        workers.spawn(async move {
            worker::run(&engine, &lease).await;
            queue
        });
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Starts all that it can of 20 jobs of each customer, who arrive one after another.
    fn started(limits: LaneLimits, customers: i32) -> Vec<usize> {
        let mut running = RunningJobs::default();
        let queues =
            (1..=customers).map(|id| JobQueue { lane: Lane::Standard, customer: CustomerId(id) });
        let fill = |queue @ JobQueue { lane, customer }| {
            let mut offers = vec![OfferedJob { job: 1, lane, customer }; 20];
            while let Some(position) = running.choose(&offers, |_| limits) {
                offers.remove(position);
                running.start(queue);
            }
            running.in_queue(queue)
        };
        queues.map(fill).collect()
    }

    #[test]
    fn customers_whose_jobs_never_end_leave_room_for_the_next() {
        assert_eq!(started(LaneLimits { per_customer: 3, total: 12 }, 6), [3, 3, 3, 2, 1, 0]);
        assert_eq!(started(LaneLimits { per_customer: 1, total: 2 }, 3), [1, 1, 0]);
        assert_eq!(started(LaneLimits { per_customer: 4, total: 5 }, 2), [4, 1]);
    }

    #[test]
    fn a_place_that_comes_free_goes_to_the_customer_that_has_waited_longest() {
        let offers =
            [1, 2].map(|id| OfferedJob { job: 1, lane: Lane::Av, customer: CustomerId(id) });
        let mut running = RunningJobs::default();
        running.start(JobQueue::of(&offers[0]));
        running.end(JobQueue::of(&offers[0]));

        let chosen = running.choose(&offers, |_| LaneLimits { per_customer: 1, total: 2 });

        assert_eq!(chosen, Some(1));
    }
}
