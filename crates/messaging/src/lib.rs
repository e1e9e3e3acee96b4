//! Carries offers of jobs from the outbox in PostgreSQL to the engines' workers.

mod amqp;
mod local;
pub mod relay;

use std::sync::Arc;

use vitrine_catalog::jobs::Offer;
use vitrine_domain::job::Lane;

/// The messages of `proto/`.
pub mod proto {
    include!(concat!(env!("OUT_DIR"), "/vitrine.jobs.v1.rs"));
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the broker failed: {0}")]
    Amqp(#[from] lapin::Error),
    #[error("the broker {0}")]
    Broker(&'static str),
    #[error(transparent)]
    Catalog(#[from] vitrine_catalog::Error),
}

fn count_failures(count: u64) {
    let counter = opentelemetry::global::meter("vitrine")
        .u64_counter("vitrine.engine.broker.failures")
        .with_description("Attempts to publish to the broker, or to consume from it, that failed")
        .build();
    counter.add(count, &[]);
}

#[derive(Clone)]
pub enum Broker {
    InProcess(Arc<local::Queues>),
    Amqp(Arc<amqp::Amqp>),
}

impl Broker {
    pub fn in_process() -> Self {
        Self::InProcess(Arc::default())
    }

    /// RabbitMQ at `url`, with queues named `{prefix}.jobs.{lane}`. It is contacted when first
    /// needed.
    pub fn amqp(url: &str, prefix: &str) -> Result<Self, String> {
        Ok(Self::Amqp(Arc::new(amqp::Amqp::new(url, prefix)?)))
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

    /// An inbox for one worker.
    pub fn inbox(&self, lane: Lane) -> Inbox {
        match self {
            Self::InProcess(queues) => Inbox::InProcess(queues.clone(), lane),
            Self::Amqp(amqp) => Inbox::Amqp(Box::new(amqp::Subscription::new(amqp.clone(), lane))),
        }
    }
}

/// Holds at most one offer at a time, so work never queues behind a busy worker.
pub enum Inbox {
    InProcess(Arc<local::Queues>, Lane),
    Amqp(Box<amqp::Subscription>),
}

impl Inbox {
    /// Acknowledges the last offer, and waits for the next job's id.
    pub async fn next(&mut self) -> Result<i64, Error> {
        match self {
            Self::InProcess(queues, lane) => Ok(queues.next(*lane).await),
            Self::Amqp(subscription) => {
                subscription.next().await.inspect_err(|_| count_failures(1))
            }
        }
    }

    /// Acknowledges the last offer and takes no other until [`Self::next`]. A long job calls this
    /// so as not to run into the broker's acknowledgement timeout; its lease protects it instead.
    pub async fn step_aside(&mut self) {
        if let Self::Amqp(subscription) = self {
            subscription.close().await;
        }
    }
}
