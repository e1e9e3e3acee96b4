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
use vitrine_catalog::jobs::{self, OnOffer};
use vitrine_domain::CustomerId;
use vitrine_domain::job::Lane;
use vitrine_runtime::{http, settings};

use crate::{Engine, worker};

/// A message may have gone to an engine that has no room, so each also looks for itself.
const POLL: Duration = Duration::from_millis(500);

/// How many jobs of one lane run at once on this engine.
#[derive(Clone, Copy)]
pub struct Width {
    pub per_customer: usize,
    in_all: usize,
}

impl Width {
    pub fn of(lane: Lane, settings: &settings::Engine) -> Self {
        let per_customer = match lane {
            Lane::Direct | Lane::Priority | Lane::Standard => {
                settings.workers.map_or(http::cores() + 1, usize::from)
            }
            Lane::Av => settings.av_workers.get(),
            Lane::Hooks => 4,
            Lane::Purges | Lane::Chores => 2,
        };
        // Other jobs mostly wait for a server. A transcode would wait hours for its turn to decode,
        // while another engine might be idle.
        let in_all = if lane == Lane::Av { per_customer + 1 } else { 4 * per_customer };
        Self { per_customer, in_all }
    }

    /// Once a lane is busy, a customer takes no more places than it leaves free. The last one is
    /// therefore a newcomer's.
    fn admits(self, own: usize, all: usize) -> bool {
        let is_quiet = all < self.per_customer;
        is_quiet || own < self.per_customer.min(self.in_all.saturating_sub(all))
    }
}

type Queue = (Lane, CustomerId);

#[derive(Default)]
struct Running {
    counts: HashMap<Queue, usize>,
    last_started: HashMap<Queue, Instant>,
}

impl Running {
    fn of(&self, queue: Queue) -> usize {
        self.counts.get(&queue).copied().unwrap_or(0)
    }

    fn on_lane(&self, lane: Lane) -> usize {
        self.counts.iter().filter(|((own, _), _)| *own == lane).map(|(_, count)| count).sum()
    }

    /// The position of the job to start next: that of the customer with the fewest running, and
    /// then of the one that has waited longest.
    fn choose(&self, offers: &[OnOffer], width: impl Fn(Lane) -> Width) -> Option<usize> {
        let queues = offers.iter().map(|offer| (offer.lane, offer.customer)).enumerate();
        let (position, _) = queues
            .filter(|&(_, queue)| width(queue.0).admits(self.of(queue), self.on_lane(queue.0)))
            .min_by_key(|(_, queue)| (self.of(*queue), self.last_started.get(queue)))?;
        Some(position)
    }

    fn start(&mut self, queue: Queue) {
        *self.counts.entry(queue).or_default() += 1;
        self.last_started.insert(queue, Instant::now());
    }

    fn end(&mut self, queue: Queue) {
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

/// Runs for ever.
async fn listen(engine: &Engine, lane: Lane) {
    let mut inbox = engine.relay.broker.inbox(lane);
    let mut is_failing = false;
    loop {
        let message = inbox.next().await;
        let was_failing = std::mem::replace(&mut is_failing, message.is_err());
        match message {
            Ok(_) => engine.offered.notify_one(),
            Err(error) => {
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
    let mut running = Running::default();
    let mut workers = JoinSet::new();
    let mut is_failing = false;
    while let Some(started) =
        shutdown.run_until_cancelled(start_jobs(engine, &mut running, &mut workers)).await
    {
        let was_failing = std::mem::replace(&mut is_failing, started.is_err());
        if let (Err(error), false) = (started, was_failing) {
            tracing::warn!(%error, "cannot take jobs; trying again");
        }
        tokio::select! {
            Some(ended) = workers.join_next() => running.end(ended?),
            () = engine.offered.notified() => {}
            () = sleep(POLL) => {}
            () = shutdown.cancelled() => {}
        }
        while let Some(ended) = workers.try_join_next() {
            running.end(ended?);
        }
    }
    workers.join_all().await;
    Ok(())
}

async fn start_jobs(
    engine: &Arc<Engine>,
    running: &mut Running,
    workers: &mut JoinSet<Queue>,
) -> vitrine_catalog::Result<()> {
    let settings = &engine.platform.settings.engine;
    let mut conn = engine.platform.database.get().await?;
    let mut offers = jobs::on_offer(&mut conn).await?;
    while let Some(position) = running.choose(&offers, |lane| Width::of(lane, settings)) {
        let OnOffer { lane, customer, .. } = offers.remove(position);
        let claimed = jobs::claim_next(&mut conn, lane, customer, settings.lease_seconds.0).await?;
        let Some(lease) = claimed else {
            // Other engines have taken the rest.
            offers.retain(|offer| (offer.lane, offer.customer) != (lane, customer));
            continue;
        };
        engine.relay.nudge.notify_one();
        running.start((lane, customer));
        let engine = engine.clone();
        workers.spawn(async move {
            worker::run(&engine, &lease).await;
            (lane, customer)
        });
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Starts all that it can of 20 jobs of each customer, who arrive one after another.
    fn started(width: Width, customers: i32) -> Vec<usize> {
        let mut running = Running::default();
        let queues = (1..=customers).map(|id| (Lane::Standard, CustomerId(id)));
        let fill = |queue @ (lane, customer): Queue| {
            let mut offers = vec![OnOffer { job: 1, lane, customer }; 20];
            while let Some(position) = running.choose(&offers, |_| width) {
                offers.remove(position);
                running.start(queue);
            }
            running.of(queue)
        };
        queues.map(fill).collect()
    }

    #[test]
    fn customers_whose_jobs_never_end_leave_room_for_the_next() {
        assert_eq!(started(Width { per_customer: 3, in_all: 12 }, 6), [3, 3, 3, 2, 1, 0]);
        assert_eq!(started(Width { per_customer: 1, in_all: 2 }, 3), [1, 1, 0]);
        assert_eq!(started(Width { per_customer: 4, in_all: 5 }, 2), [4, 1]);
    }

    #[test]
    fn a_place_that_comes_free_goes_to_the_customer_that_has_waited_longest() {
        let offers = [1, 2].map(|id| OnOffer { job: 1, lane: Lane::Av, customer: CustomerId(id) });
        let mut running = Running::default();
        running.start((Lane::Av, CustomerId(1)));
        running.end((Lane::Av, CustomerId(1)));

        let chosen = running.choose(&offers, |_| Width { per_customer: 1, in_all: 2 });

        assert_eq!(chosen, Some(1));
    }
}
