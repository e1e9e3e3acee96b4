//! Chooses which jobs the broker is told about.
//!
//! Only a few jobs of each customer and lane are on offer at once. The broker's queues therefore
//! stay short, and a newcomer waits for a few jobs of each other customer, not for their backlogs.

use std::time::Duration;

use diesel::prelude::*;
use diesel::sql_types::{BigInt, Double, Integer, Nullable, Text};
use diesel_async::{AsyncConnection, RunQueryDsl};
use uuid::Uuid;
use vitrine_domain::CustomerId;
use vitrine_domain::job::Lane;
use vitrine_domain::outputs::Folder;

use super::{OFFERED, RUNNING};
use crate::schema::jobs;
use crate::{Conn, Result};

/// Jobs on offer per customer and lane. It is refilled once in a few round trips to the database,
/// so it bounds how fast one customer's jobs start.
const MAX_ON_OFFER: i64 = 16;

/// `queues` hops through the index from one customer and lane to the next, so the cost does not
/// grow with the backlog. A customer's standard jobs wait while it has priority ones.
const OFFER: &str = "
    WITH RECURSIVE queues AS (
        (SELECT lane, customer_id FROM jobs WHERE state = 'waiting' ORDER BY 1, 2 LIMIT 1)
        UNION ALL
        SELECT next.* FROM queues, LATERAL (
            SELECT lane, customer_id FROM jobs
            WHERE state = 'waiting' AND (lane, customer_id) > (queues.lane, queues.customer_id)
            ORDER BY 1, 2 LIMIT 1
        ) next
    ), on_offer AS (
        SELECT lane, customer_id, count(*) AS jobs FROM jobs WHERE state = 'offered' GROUP BY 1, 2
    ), picked AS (
        SELECT job.id FROM queues LEFT JOIN on_offer USING (lane, customer_id), LATERAL (
            SELECT id FROM jobs
            WHERE state = 'waiting' AND lane = queues.lane AND customer_id = queues.customer_id
            ORDER BY created, id LIMIT greatest(0, $1 - coalesce(on_offer.jobs, 0))
            FOR UPDATE SKIP LOCKED
        ) job
        WHERE queues.lane <> 'standard'
            OR queues.customer_id NOT IN (SELECT customer_id FROM queues WHERE lane = 'priority')
    )
    UPDATE jobs SET state = 'offered', deadline = now() + make_interval(secs => $2)
    WHERE id = ANY (ARRAY (SELECT id FROM picked))
    RETURNING id, lane, traceparent";

/// A running job that is due has lost its engine, and counts one more lapse. Its folder is returned
/// from `due`, since the update clears it.
const WAKE: &str = "
    WITH due AS (
        SELECT id, state, folder FROM jobs
        WHERE state IN ('delayed', 'offered', 'running') AND deadline <= now()
            OR state = 'cooling' AND deadline <= now() - make_interval(secs => $1)
        LIMIT 10000 FOR UPDATE SKIP LOCKED
    )
    UPDATE jobs SET state = 'waiting', folder = NULL, lapses = lapses + (due.state = 'running')::int
    FROM due WHERE jobs.id = due.id
    RETURNING customer_id, due.folder";

/// A job that has just been put on offer, for the broker to be told about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offer {
    pub job: i64,
    pub lane: Lane,
    pub traceparent: Option<String>,
}

/// Marks the next jobs as on offer for `period`, and returns them for publishing.
pub async fn offer(conn: &mut Conn, period: Duration) -> Result<Vec<Offer>> {
    #[derive(QueryableByName)]
    struct Row {
        #[diesel(sql_type = BigInt)]
        id: i64,
        #[diesel(sql_type = Text)]
        lane: String,
        #[diesel(sql_type = Nullable<Text>)]
        traceparent: Option<String>,
    }
    let query = diesel::sql_query(OFFER)
        .bind::<BigInt, _>(MAX_ON_OFFER)
        .bind::<Double, _>(period.as_secs_f64());
    let mut rows: Vec<Row> = query.load(conn).await?;
    // `RETURNING` promises no order, and the oldest should be published first.
    rows.sort_by_key(|row| row.id);
    Ok(rows
        .into_iter()
        .filter_map(|row| {
            Some(Offer { job: row.id, lane: Lane::named(&row.lane)?, traceparent: row.traceparent })
        })
        .collect())
}

/// A job that any engine may claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OfferedJob {
    pub job: i64,
    pub lane: Lane,
    pub customer: CustomerId,
}

/// Every job that is on offer, oldest first.
pub async fn on_offer(conn: &mut Conn) -> Result<Vec<OfferedJob>> {
    #[derive(Queryable, Selectable)]
    #[diesel(table_name = jobs)]
    struct Row {
        id: i64,
        lane: String,
        customer_id: i32,
    }
    let rows = jobs::table
        .filter(jobs::state.eq(OFFERED))
        .order((jobs::created, jobs::id))
        .select(Row::as_select())
        .load(conn)
        .await?;
    let read = |row: Row| {
        let lane = Lane::named(&row.lane)?;
        Some(OfferedJob { job: row.id, lane, customer: CustomerId(row.customer_id) })
    };
    Ok(rows.into_iter().filter_map(read).collect())
}

/// Returns to waiting every job whose delay, offer or lease has run out.
pub async fn wake(conn: &mut Conn, sweep_delay: Duration) -> Result<()> {
    #[derive(QueryableByName)]
    struct Row {
        #[diesel(sql_type = Integer)]
        customer_id: i32,
        #[diesel(sql_type = Nullable<diesel::sql_types::Uuid>)]
        folder: Option<Uuid>,
    }
    conn.transaction(async |conn| {
        let rows: Vec<Row> =
            diesel::sql_query(WAKE).bind::<Double, _>(sweep_delay.as_secs_f64()).load(conn).await?;
        let half_made =
            |row: Row| Some(Folder { customer: CustomerId(row.customer_id), id: row.folder? });
        // The next attempt gets a new folder, so what a lapsed one wrote would be left behind.
        let folders: Vec<_> = rows.into_iter().filter_map(half_made).collect();
        super::sweep(conn, folders).await
    })
    .await
}

/// Ends every offer and lease now. For a start-up that knows no other engine is running.
pub async fn release_all(conn: &mut Conn) -> Result<()> {
    let taken = jobs::table.filter(jobs::state.eq_any([OFFERED, RUNNING]));
    diesel::update(taken).set(jobs::deadline.eq(diesel::dsl::now)).execute(conn).await?;
    Ok(())
}
