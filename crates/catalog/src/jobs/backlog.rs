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

/// One group of [`backlog`]'s query, in the order of its `SELECT`.
#[derive(Queryable)]
struct BacklogRow {
    lane: String,
    family: String,
    unfinished: i64,
    running: i64,
    oldest: Timestamp,
}

impl BacklogRow {
    /// Absent for a lane that this release does not know.
    fn into_backlog(self) -> Option<Backlog> {
        Some(Backlog {
            lane: Lane::named(&self.lane)?,
            family: self.family.parse().ok(),
            waiting: self.unfinished - self.running,
            running: self.running,
            oldest: self.oldest,
        })
    }
}

/// The backlog of one customer's batches, or of the whole platform.
pub async fn backlog(conn: &mut Conn, customer: Option<CustomerId>) -> Result<Vec<Backlog>> {
    let running = count(jobs::id).aggregate_filter(jobs::state.eq(RUNNING));
    // Only the jobs that ingest something have a family.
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
    let rows: Vec<BacklogRow> = query.load(conn).await?;
    Ok(rows.into_iter().filter_map(BacklogRow::into_backlog).collect())
}
