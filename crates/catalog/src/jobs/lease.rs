//! A *lease* is an engine's hold on a running job. The engine renews it while it works, and the job
//! runs again if it lapses.

use std::time::Duration;

use diesel::data_types::PgInterval;
use diesel::dsl::{now, sql};
use diesel::pg::Pg;
use diesel::prelude::*;
use diesel::sql_types::{Bool, Integer, Nullable, Text, Timestamptz};
use diesel_async::{AsyncConnection, RunQueryDsl};
use uuid::Uuid;
use vitrine_domain::job::{Lane, Task};
use vitrine_domain::outputs::Folder;
use vitrine_domain::{AssetId, BatchId, CustomerId};

use super::{DELAYED, OFFERED, RUNNING, WAITING};
use crate::schema::jobs;
use crate::{Conn, Error, Result};

#[derive(Clone, Debug)]
pub struct Lease {
    pub job: i64,
    pub customer: CustomerId,
    pub lane: Lane,
    pub task: Task,
    pub batch: Option<BatchId>,
    /// 1 the first time that the job runs.
    pub attempt: i32,
    /// How often an engine took the job and then vanished.
    pub lapses: i32,
    /// Where an ingest writes. It is swept unless the job finishes by putting it to use.
    pub folder: Option<Folder>,
    /// The trace of the request that asked for the job.
    pub traceparent: Option<String>,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = jobs)]
struct ClaimedRow {
    id: i64,
    customer_id: i32,
    lane: String,
    task: serde_json::Value,
    batch_id: Option<i64>,
    attempts: i32,
    lapses: i32,
    folder: Option<Uuid>,
    traceparent: Option<String>,
}

#[diesel::dsl::auto_type]
fn from_now(period: PgInterval) -> _ {
    now.into_sql::<Timestamptz>() + period
}

fn interval(period: Duration) -> PgInterval {
    PgInterval::from_microseconds(period.as_micros() as i64)
}

/// Takes the oldest job that a customer has on offer on a lane. Engines that ask at the same moment
/// get different jobs.
pub async fn claim_next(
    conn: &mut Conn,
    lane: Lane,
    customer: CustomerId,
    period: Duration,
) -> Result<Option<Lease>> {
    let is_next = sql::<Bool>("id = (SELECT id FROM jobs WHERE state = 'offered' AND lane = ")
        .bind::<Text, _>(lane.name())
        .sql(" AND customer_id = ")
        .bind::<Integer, _>(customer.0)
        .sql(" ORDER BY created, id LIMIT 1 FOR UPDATE SKIP LOCKED)");
    claim_where(conn, Box::new(is_next), period).await
}

/// Takes the job that `is_wanted` for `period`, unless it is done, put off or already taken.
pub(crate) async fn claim_where(
    conn: &mut Conn,
    is_wanted: Box<dyn BoxableExpression<jobs::table, Pg, SqlType = Bool>>,
    period: Duration,
) -> Result<Option<Lease>> {
    // Each attempt at an ingest writes to a folder of its own, so that an engine which has lost its
    // lease and runs on cannot touch what its successor writes.
    let fresh_folder = sql::<Nullable<diesel::sql_types::Uuid>>(
        "CASE WHEN family IS NOT NULL THEN gen_random_uuid() END",
    );
    let unclaimed = jobs::table.filter(is_wanted).filter(jobs::state.eq_any([WAITING, OFFERED]));
    let claimed = (
        jobs::state.eq(RUNNING),
        jobs::deadline.eq(from_now(interval(period))),
        // The number of the attempt is what tells this lease from an earlier one.
        jobs::attempts.eq(jobs::attempts + 1),
        jobs::folder.eq(fresh_folder),
        jobs::note.eq(None::<serde_json::Value>),
    );
    let update = diesel::update(unclaimed).set(claimed).returning(ClaimedRow::as_returning());
    let Some(row) = update.get_result(conn).await.optional()? else { return Ok(None) };
    let job = row.id;
    let customer = CustomerId(row.customer_id);
    let unknown_lane = || Error::Corrupt(format!("job {job} is on an unknown lane"));
    Ok(Some(Lease {
        job,
        customer,
        lane: Lane::named(&row.lane).ok_or_else(unknown_lane)?,
        task: serde_json::from_value(row.task)?,
        batch: row.batch_id.map(BatchId),
        attempt: row.attempts,
        lapses: row.lapses,
        folder: row.folder.map(|id| Folder { customer, id }),
        traceparent: row.traceparent,
    }))
}

/// The share that is done of an asset's ingest, if an engine is running it.
pub async fn progress(conn: &mut Conn, asset: &AssetId) -> Result<Option<f64>> {
    let running = jobs::table
        .filter(jobs::subject.eq(super::asset_subject(asset)).and(jobs::state.eq(RUNNING)));
    let note: Option<Option<serde_json::Value>> =
        running.select(jobs::note).first(conn).await.optional()?;
    let Some(note) = note else { return Ok(None) };
    // A running job has no note until its first report.
    let share = note.and_then(|share| share.as_f64());
    Ok(Some(share.unwrap_or(0.0)))
}

/// The job's row, while this attempt still holds it.
#[diesel::dsl::auto_type]
fn held(job: i64, attempt: i32) -> _ {
    // `auto_type` cannot see the type of a constant.
    let running: &'static str = RUNNING;
    jobs::table
        .filter(jobs::id.eq(job).and(jobs::attempts.eq(attempt)).and(jobs::state.eq(running)))
}

impl Lease {
    /// Extends the lease, and says whether it was still held.
    pub async fn renew(&self, conn: &mut Conn, period: Duration) -> Result<bool> {
        let update = diesel::update(held(self.job, self.attempt))
            .set(jobs::deadline.eq(from_now(interval(period))));
        Ok(update.execute(conn).await? > 0)
    }

    /// Notes the share of the work that is done, from 0 to 1.
    pub async fn report(&self, conn: &mut Conn, share: f64) -> Result<()> {
        diesel::update(held(self.job, self.attempt))
            .set(jobs::note.eq(serde_json::Value::from(share)))
            .execute(conn)
            .await?;
        Ok(())
    }

    /// Notes a failure that may be the doing of the customer's file or server, and returns how many
    /// the job has had. Unlike its attempts, an outage of ours adds none.
    pub async fn count_doubt(&self, conn: &mut Conn) -> Result<i32> {
        let update =
            diesel::update(held(self.job, self.attempt)).set(jobs::doubts.eq(jobs::doubts + 1));
        let doubts = update.returning(jobs::doubts).get_result(conn).await.optional()?;
        // There is no row if the lease has been lost.
        Ok(doubts.unwrap_or(1))
    }

    /// Removes the job, and says whether the lease was still held. If not, the transaction must
    /// not record the job's results.
    pub async fn finish(&self, conn: &mut Conn) -> Result<bool> {
        let deleted = diesel::delete(held(self.job, self.attempt)).execute(conn).await?;
        Ok(deleted > 0)
    }

    /// Gives the job back, to run again after `delay`.
    pub async fn put_off(&self, conn: &mut Conn, delay: Duration) -> Result<()> {
        conn.transaction(async |conn| {
            let later = (
                jobs::state.eq(DELAYED),
                jobs::deadline.eq(from_now(interval(delay))),
                jobs::folder.eq(None::<Uuid>),
            );
            let updated =
                diesel::update(held(self.job, self.attempt)).set(later).execute(conn).await?;
            // Without the lease the folder may be in use: a commit can succeed and its answer be lost.
            if updated > 0 {
                super::sweep(conn, self.folder).await?;
            }
            Ok(())
        })
        .await
    }
}
