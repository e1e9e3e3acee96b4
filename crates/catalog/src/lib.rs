//! The catalogue in PostgreSQL: schema, queries, and the transactions that services share.
//!
//! A function that borrows a connection does one step, and its caller owns the transaction. One
//! that takes a [`CustomerLock`] must run inside the transaction that took it. The rules that are
//! applied between the queries are in `vitrine_domain`.
//!
//! Start with [`Database`], which is the pool, and [`Database::locked`], in which most writes run.

pub mod access_rules;
pub mod adjuncts;
pub mod assets;
pub mod audit;
pub mod batches;
mod compat;
mod conn;
mod connector;
pub mod custom_headers;
mod customer_queues;
pub mod customers;
pub mod default_channels;
mod error;
pub mod events;
pub mod jobs;
pub mod keys;
mod list_limits;
mod lock;
mod migrate;
pub mod named_queries;
pub mod origin_strategies;
mod paging;
pub mod policies;
mod pool;
pub mod portal_sessions;
pub mod portal_users;
pub mod projections;
pub mod repository;
mod schema;
pub mod secrets;
pub mod sessions;
mod snapshot;
pub mod spaces;
pub mod trace;
pub mod usage;
pub mod webhooks;

pub use conn::Conn;
pub use error::{Error, Result};
pub use lock::CustomerLock;
pub use paging::{Paged, Window};
pub use pool::{Database, PooledConn};

/// The present, to the microsecond that PostgreSQL keeps.
pub fn now() -> vitrine_domain::Timestamp {
    chrono::SubsecRound::trunc_subsecs(chrono::Utc::now(), 6)
}
