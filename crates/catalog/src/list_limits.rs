//! Limits on the lists that a customer can grow. Most of them are read whole.

use diesel::sql_types::{BigInt, Integer};
use diesel::{QueryableByName, sql_query};
use diesel_async::RunQueryDsl;
use vitrine_domain::{CustomerId, Invalid};

use crate::{Conn, Result};

/// The most rows that one customer may have in a table.
#[derive(Clone, Copy)]
pub(crate) struct ListLimit {
    table: &'static str,
    /// What its rows are, in an error.
    members: &'static str,
    limit: i64,
}

impl ListLimit {
    pub const CUSTOM_HEADERS: Self = Self::new("custom_headers", "custom headers", 1000);
    pub const DEFAULT_CHANNELS: Self = Self::new("default_channels", "default channels", 10_000);
    pub const KEYS: Self = Self::new("api_keys", "keys", 1000);
    pub const NAMED_QUERIES: Self = Self::new("named_queries", "named queries", 1000);
    pub const ORIGIN_STRATEGIES: Self = Self::new("origin_strategies", "origin strategies", 1000);
    pub const POLICIES: Self = Self::new("policies", "policies", 1000);
    pub const PORTAL_USERS: Self = Self::new("portal_users", "portal users", 10_000);

    const fn new(table: &'static str, members: &'static str, limit: i64) -> Self {
        Self { table, members, limit }
    }

    /// Refuses one more row in a full list. Without the customer's lock, writes that race can pass
    /// the limit by a few, which does no harm.
    pub async fn check_room(self, conn: &mut Conn, customer: CustomerId) -> Result<()> {
        #[derive(QueryableByName)]
        struct Counted {
            #[diesel(sql_type = BigInt)]
            count: i64,
        }
        let Self { table, members, limit } = self;
        let query = sql_query(format!("SELECT count(*) FROM {table} WHERE customer_id = $1"));
        let Counted { count } = query.bind::<Integer, _>(customer.0).get_result(conn).await?;
        if count >= limit {
            return Err(Invalid(format!("a customer has at most {limit} {members}")).into());
        }
        Ok(())
    }
}
