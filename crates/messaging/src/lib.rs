//! Tells engines that there are jobs to do.
//!
//! A job is a row in PostgreSQL, committed with the change that asked for it; that table is the
//! *outbox*. The [`relay`] marks a few waiting jobs at a time as *on offer*, and publishes their ids
//! to the [`Broker`]. That has a queue for each *lane*, or kind of work. A message only wakes an
//! engine sooner than it would have looked for itself, so losing one loses no work.

mod amqp;
mod broker;
mod compat;
mod error;
mod local;
mod metrics;
pub mod proto;
pub mod relay;

pub use crate::broker::{Broker, Inbox};
pub use crate::error::Error;
