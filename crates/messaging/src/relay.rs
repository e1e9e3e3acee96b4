//! The outbox relay: offers waiting jobs to the broker, and revives those whose time has run out.
//!
//! Every engine runs one. They share the work through row locks and need no leader.

use std::time::{Duration, Instant};

use tokio::sync::{Notify, mpsc};
use vitrine_catalog::events::Topic;
use vitrine_catalog::jobs::Offer;
use vitrine_catalog::{Database, jobs};

use crate::broker::Broker;
use crate::error::Error;
use crate::metrics::count_broker_failures;

/// The longest that the relay goes without looking at the outbox.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
const RETRY_DELAY: Duration = Duration::from_secs(1);
/// Offers beyond these are not published, and are found by polling.
const MAX_UNPUBLISHED: usize = 1024;

pub struct Relay {
    pub database: Database,
    pub broker: Broker,
    /// An offer that nobody has taken up in this time is made again, in case it was lost.
    pub offer_period: Duration,
    /// How long a folder that is given up is left before it is deleted.
    pub sweep_delay: Duration,
    /// Signalled when a job is claimed, which makes room for another offer.
    pub nudge: Notify,
}

impl Relay {
    /// Runs for ever, and signals `offered` whenever it has put jobs on offer.
    ///
    /// A job is on offer once its row says so. The broker only tells the other engines sooner than
    /// they would look, so a broker that is slow or down holds nothing up.
    pub async fn run_with(&self, offered: &Notify) {
        // A counter that first appears at 1 would show no increase.
        count_broker_failures(0);
        let (outgoing, unpublished) = mpsc::channel(MAX_UNPUBLISHED);
        tokio::join!(
            // PostgreSQL announces each new job, so one need not wait for the next poll.
            self.database.clone().listen(&[Topic::Jobs], |_| self.nudge.notify_one()),
            self.keep_offering(outgoing, offered),
            self.keep_publishing(unpublished),
        );
    }

    async fn keep_offering(&self, outgoing: mpsc::Sender<Offer>, offered: &Notify) {
        let mut next_revival = Instant::now();
        let mut is_failing = false;
        loop {
            // Nudges can come far more often than anything runs out of time.
            let is_revival_due = Instant::now() >= next_revival;
            if is_revival_due {
                next_revival = Instant::now() + POLL_INTERVAL;
            }
            match self.next_offers(is_revival_due).await {
                Ok(offers) => {
                    is_failing = false;
                    for offer in offers {
                        // If the channel is full, the offer is left for engines to find by polling.
                        let _ = outgoing.try_send(offer);
                        offered.notify_one();
                    }
                    let _ = tokio::time::timeout(POLL_INTERVAL, self.nudge.notified()).await;
                }
                Err(error) => {
                    // An outage is logged once, and not at every attempt.
                    let was_failing = std::mem::replace(&mut is_failing, true);
                    if !was_failing {
                        tracing::warn!(%error, "jobs are not being relayed; trying again");
                    }
                    tokio::time::sleep(RETRY_DELAY).await;
                }
            }
        }
    }

    async fn next_offers(&self, is_revival_due: bool) -> Result<Vec<Offer>, Error> {
        let mut conn = self.database.get().await?;
        if is_revival_due {
            jobs::wake(&mut conn, self.sweep_delay).await?;
        }
        Ok(jobs::offer(&mut conn, self.offer_period).await?)
    }

    async fn keep_publishing(&self, mut unpublished: mpsc::Receiver<Offer>) {
        let mut offers = Vec::new();
        let mut is_failing = false;
        while unpublished.recv_many(&mut offers, MAX_UNPUBLISHED).await > 0 {
            let published = self.broker.publish(&offers).await;
            // They are dropped even after a failure, since their rows are still on offer.
            offers.clear();
            let was_failing = std::mem::replace(&mut is_failing, published.is_err());
            if let Err(error) = published {
                count_broker_failures(1);
                if !was_failing {
                    tracing::warn!(%error, "offers are not being published; engines poll meanwhile");
                }
                tokio::time::sleep(RETRY_DELAY).await;
            }
        }
    }
}
