//! One interface over the two ways in which offers travel: RabbitMQ, or queues within the process.

use std::sync::Arc;

use vitrine_catalog::jobs::Offer;
use vitrine_domain::job::Lane;

use crate::amqp::{RabbitMq, Subscription};
use crate::error::Error;
use crate::local::LocalQueues;
use crate::metrics::count_broker_failures;

/// Carries offers of jobs to engines.
#[derive(Clone)]
pub enum Broker {
    InProcess(Arc<LocalQueues>),
    Amqp(Arc<RabbitMq>),
}

impl Broker {
    /// Queues that reach only the engine in this process.
    pub fn in_process() -> Self {
        Self::InProcess(Arc::default())
    }

    /// RabbitMQ at `url`, with queues named `{prefix}.jobs.{lane}`. It is contacted when first
    /// needed.
    pub fn amqp(url: &str, prefix: &str) -> Result<Self, String> {
        let rabbit_mq = RabbitMq::new(url, prefix)?;
        Ok(Self::Amqp(Arc::new(rabbit_mq)))
    }

    /// Connects and declares the queues, which shows that the broker lets us in.
    pub async fn prepare(&self) -> Result<(), Error> {
        match self {
            Self::InProcess(_) => Ok(()),
            Self::Amqp(amqp) => amqp.prepare().await,
        }
    }

    /// Deletes the queues of version 1. Says `false` while an engine of that version uses them.
    pub async fn retire_old_queues(&self) -> Result<bool, Error> {
        match self {
            Self::InProcess(_) => Ok(true),
            Self::Amqp(amqp) => amqp.retire_old_queues().await,
        }
    }

    /// Returns once the broker has confirmed every offer.
    pub async fn publish(&self, offers: &[Offer]) -> Result<(), Error> {
        match self {
            Self::InProcess(queues) => queues.publish(offers),
            Self::Amqp(amqp) => amqp.publish(offers).await?,
        }
        Ok(())
    }

    /// An inbox for one listener to this lane.
    pub fn inbox(&self, lane: Lane) -> Inbox {
        match self {
            Self::InProcess(queues) => Inbox::InProcess(queues.clone(), lane),
            Self::Amqp(amqp) => Inbox::Amqp(Box::new(Subscription::new(amqp.clone(), lane))),
        }
    }
}

/// Receives the offers of one lane. It holds at most one at a time, so the rest go to other engines.
pub enum Inbox {
    InProcess(Arc<LocalQueues>, Lane),
    Amqp(Box<Subscription>),
}

impl Inbox {
    /// Acknowledges the last offer, and waits for the next job's id.
    pub async fn next(&mut self) -> Result<i64, Error> {
        match self {
            Self::InProcess(queues, lane) => Ok(queues.next(*lane).await),
            Self::Amqp(subscription) => {
                subscription.next().await.inspect_err(|_| count_broker_failures(1))
            }
        }
    }
}
