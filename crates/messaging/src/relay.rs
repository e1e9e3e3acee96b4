//! The outbox relay: offers waiting jobs to the broker, and revives those whose time has run out.
//!
//! Every engine runs one. They share the work through row locks and need no leader.

use std::time::{Duration, Instant};

use tokio::sync::Notify;
use vitrine_catalog::events::Topic;
use vitrine_catalog::{Database, jobs};

use crate::{Broker, Error};

const TICK: Duration = Duration::from_millis(500);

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
        let listen = self.database.clone().listen(&[Topic::Jobs], |_| self.nudge.notify_one());
        tokio::join!(listen, self.relay());
    }

    async fn relay(&self) {
        let mut next_wake = Instant::now();
        let mut failing = false;
        loop {
            let wake = Instant::now() >= next_wake;
            if wake {
                next_wake = Instant::now() + TICK;
            }
            match self.step(wake).await {
                Ok(()) => {
                    failing = false;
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

    async fn step(&self, wake: bool) -> Result<(), Error> {
        let mut conn = self.database.get().await?;
        if wake {
            jobs::wake(&mut conn, self.sweep_delay).await?;
        }
        let offers = jobs::offer(&mut conn, self.offer_period).await?;
        if !offers.is_empty()
            && let Err(error) = self.broker.publish(&offers).await
        {
            jobs::recall(&mut conn, &offers).await?;
            return Err(error);
        }
        Ok(())
    }
}
