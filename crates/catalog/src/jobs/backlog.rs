//! How much ingest work is left.

use diesel::dsl::{count, count_star, min};
use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use vitrine_domain::channel::Family;
use vitrine_domain::job::Lane;
use vitrine_domain::{CustomerId, Timestamp};

use super::RUNNING;
use crate::schema::jobs;
use crate::{Conn, Result};

/// The unfinished ingests of one lane and family.
#[derive(Clone, Copy, Debug)]
pub struct Backlog {
    pub lane: Lane,
    /// Absent for adjuncts.
    pub family: Option<Family>,
    pub waiting: i64,
    pub running: i64,
    pub oldest: Timestamp,
}

/// The backlog of one customer's batches, or of the whole platform.
pub async fn backlog(conn: &mut Conn, customer: Option<CustomerId>) -> Result<Vec<Backlog>> {
    let running = count(jobs::id).aggregate_filter(jobs::state.eq(RUNNING));
    let mut query = jobs::table
        .filter(jobs::family.is_not_null())
        .group_by((jobs::lane, jobs::family))
        .select((
            jobs::lane,
            jobs::family.assume_not_null(),
            count_star(),
            running,
            min(jobs::created).assume_not_null(),
        ))
        .into_boxed();
    if let Some(customer) = customer {
        query = query.filter(jobs::customer_id.eq(customer.0).and(jobs::batch_id.is_not_null()));
    }
    let rows: Vec<(String, String, i64, i64, Timestamp)> = query.load(conn).await?;
    let read = |(lane, family, all, running, oldest): (String, String, i64, i64, Timestamp)| {
        Some(Backlog {
            lane: Lane::named(&lane)?,
            family: family.parse().ok(),
            waiting: all - running,
            running,
            oldest,
        })
    };
    Ok(rows.into_iter().filter_map(read).collect())
}
