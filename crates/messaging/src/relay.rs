//! The outbox relay: offers waiting jobs to the broker, and revives those whose time has run out.
//!
//! Every engine runs one. They share the work through row locks and need no leader.

use std::time::{Duration, Instant};

use tokio::sync::{Notify, mpsc};
use vitrine_catalog::events::Topic;
use vitrine_catalog::jobs::Offer;
use vitrine_catalog::{Database, jobs};

use crate::{Broker, Error};

const TICK: Duration = Duration::from_millis(500);
/// Offers beyond these are not published, and are found by polling.
const MAX_UNPUBLISHED: usize = 1024;

pub struct Relay {
    pub database: Database,
    pub broker: Broker,
    /// An offer that nobody has taken up in this time is made again, in case it was lost.
    pub offer_period: Duration,
    pub sweep_delay: Duration,
    /// Signalled when a job is claimed, which makes room for another offer.
    pub nudge: Notify,
}

impl Relay {
    /// Runs for ever.
    pub async fn run(&self) {
        self.run_with(&Notify::new()).await;
    }

    /// The same, and signals `offered` whenever it has put jobs on offer.
    ///
    /// A job is on offer once its row says so. The broker only tells the other engines sooner than
    /// they would look, so a broker that is slow or down holds nothing up.
    pub async fn run_with(&self, offered: &Notify) {
        // A counter that first appears at 1 would show no increase.
        crate::count_failures(0);
        let (outgoing, unpublished) = mpsc::channel(MAX_UNPUBLISHED);
        tokio::join!(
            self.database.clone().listen(&[Topic::Jobs], |_| self.nudge.notify_one()),
            self.offer(outgoing, offered),
            self.publish(unpublished),
        );
    }

    async fn offer(&self, outgoing: mpsc::Sender<Offer>, offered: &Notify) {
        let mut next_wake = Instant::now();
        let mut failing = false;
        loop {
            let wake = Instant::now() >= next_wake;
            if wake {
                next_wake = Instant::now() + TICK;
            }
            match self.next_offers(wake).await {
                Ok(offers) => {
                    failing = false;
                    for offer in offers {
                        let _ = outgoing.try_send(offer);
                        offered.notify_one();
                    }
                    let _ = tokio::time::timeout(TICK, self.nudge.notified()).await;
                }
                Err(error) => {
                    if !std::mem::replace(&mut failing, true) {
                        tracing::warn!(%error, "jobs are not being relayed; trying again");
                    }
                    tokio::time::sleep(2 * TICK).await;
                }
            }
        }
    }

    async fn next_offers(&self, wake: bool) -> Result<Vec<Offer>, Error> {
        let mut conn = self.database.get().await?;
        if wake {
            jobs::wake(&mut conn, self.sweep_delay).await?;
        }
        Ok(jobs::offer(&mut conn, self.offer_period).await?)
    }

    async fn publish(&self, mut unpublished: mpsc::Receiver<Offer>) {
        let mut offers = Vec::new();
        let mut failing = false;
        while unpublished.recv_many(&mut offers, MAX_UNPUBLISHED).await > 0 {
            let published = self.broker.publish(&std::mem::take(&mut offers)).await;
            let was_failing = std::mem::replace(&mut failing, published.is_err());
            if let Err(error) = published {
                crate::count_failures(1);
                if !was_failing {
                    tracing::warn!(%error, "offers are not being published; engines poll meanwhile");
                }
                tokio::time::sleep(2 * TICK).await;
            }
        }
    }
}
