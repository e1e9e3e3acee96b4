//! The catalogue in PostgreSQL: schema, queries, and the transactions that services share.
//!
//! A function that borrows a connection does one step, and its caller owns the transaction. One
//! that takes a [`CustomerLock`] must run inside the transaction that took it.

pub mod access_rules;
pub mod adjuncts;
pub mod assets;
pub mod audit;
pub mod batches;
mod connection;
pub mod custom_headers;
pub mod customers;
pub mod default_channels;
mod error;
pub mod events;
pub mod jobs;
pub mod keys;
mod lists;
mod migrate;
pub mod named_queries;
pub mod origin_strategies;
mod paging;
pub mod policies;
pub mod portal_sessions;
pub mod portal_users;
pub mod projections;
pub mod repository;
mod schema;
pub mod secrets;
pub mod sessions;
pub mod spaces;
pub mod trace;
mod turns;
pub mod usage;
pub mod webhooks;

pub use connection::{Conn, Database, PooledConn};
pub use error::{Error, Result};
pub use paging::{Paged, Window};
pub use usage::CustomerLock;

/// The present, to the microsecond that PostgreSQL keeps.
pub fn now() -> vitrine_domain::Timestamp {
    chrono::SubsecRound::trunc_subsecs(chrono::Utc::now(), 6)
}
