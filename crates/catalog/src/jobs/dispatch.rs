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

use super::{OFFERED, RUNNING, WAITING};
use crate::schema::jobs;
use crate::{Conn, Result};

/// Jobs on offer per customer and lane. It is refilled once in a few round trips to the database,
/// so it bounds how fast one customer's jobs start.
const WINDOW: i64 = 16;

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
    let query =
        diesel::sql_query(OFFER).bind::<BigInt, _>(WINDOW).bind::<Double, _>(period.as_secs_f64());
    let mut rows: Vec<Row> = query.load(conn).await?;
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
pub struct OnOffer {
    pub job: i64,
    pub lane: Lane,
    pub customer: CustomerId,
}

/// Every job that is on offer, oldest first.
pub async fn on_offer(conn: &mut Conn) -> Result<Vec<OnOffer>> {
    let rows: Vec<(i64, String, i32)> = jobs::table
        .filter(jobs::state.eq(OFFERED))
        .order((jobs::created, jobs::id))
        .select((jobs::id, jobs::lane, jobs::customer_id))
        .load(conn)
        .await?;
    let read = |(job, lane, customer): (i64, String, i32)| {
        Some(OnOffer { job, lane: Lane::named(&lane)?, customer: CustomerId(customer) })
    };
    Ok(rows.into_iter().filter_map(read).collect())
}

/// Takes back offers that could not be published.
pub async fn recall(conn: &mut Conn, offers: &[Offer]) -> Result<()> {
    let ids: Vec<i64> = offers.iter().map(|offer| offer.job).collect();
    let offered = jobs::table.filter(jobs::id.eq_any(ids).and(jobs::state.eq(OFFERED)));
    diesel::update(offered).set(jobs::state.eq(WAITING)).execute(conn).await?;
    Ok(())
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
        super::sweep(conn, rows.into_iter().filter_map(half_made).collect::<Vec<_>>()).await
    })
    .await
}

/// Ends every offer and lease now. For a start-up that knows no other engine is running.
pub async fn release_all(conn: &mut Conn) -> Result<()> {
    let taken = jobs::table.filter(jobs::state.eq_any([OFFERED, RUNNING]));
    diesel::update(taken).set(jobs::deadline.eq(diesel::dsl::now)).execute(conn).await?;
    Ok(())
}
