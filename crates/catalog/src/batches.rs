//! Batches and their counters. A *batch* is the assets, or the adjuncts, that one request
//! submitted. To *settle* it is to count members as done, and to finish it after the last.

use diesel::dsl::count_star;
use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use vitrine_domain::job::{Lane, Task};
use vitrine_domain::urls::Urls;
use vitrine_domain::{BatchId, CustomerId, Timestamp};

pub use crate::compat::batches::*;
use crate::error::OrNotFound;
use crate::events::Topic;
use crate::schema::{assets, batches};
use crate::{Conn, CustomerLock, Paged, Result, Window};

#[derive(Clone, Debug, PartialEq, Eq, Queryable, Selectable)]
#[diesel(table_name = batches)]
pub struct Batch {
    #[diesel(deserialize_as = i64)]
    pub id: BatchId,
    #[diesel(column_name = customer_id, deserialize_as = i32)]
    pub customer: CustomerId,
    pub submitted: Timestamp,
    #[diesel(column_name = members)]
    pub count: i32,
    /// Failures included.
    pub completed: i32,
    pub errors: i32,
    pub finished: Option<Timestamp>,
    /// Whether a recount found that all its assets had gone, or moved to later batches.
    pub superseded: bool,
    pub of_adjuncts: bool,
}

impl Batch {
    pub fn url(&self, urls: &Urls) -> String {
        if self.of_adjuncts {
            urls.adjunct_batch(self.customer, self.id)
        } else {
            urls.batch(self.customer, self.id)
        }
    }

    pub fn hydra_type(&self) -> &'static str {
        if self.of_adjuncts { "vocab:AdjunctBatch" } else { "vocab:Batch" }
    }
}

/// What a batch holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BatchKind {
    Assets,
    Adjuncts,
}

/// Which batches to list, and in what order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BatchFilter {
    /// Newest first.
    All,
    /// Unfinished, oldest first.
    Active,
    /// Finished, latest first.
    Recent,
}

fn matching(
    customer: CustomerId,
    kind: BatchKind,
    filter: BatchFilter,
) -> batches::BoxedQuery<'static, diesel::pg::Pg> {
    let own = batches::table
        .filter(batches::customer_id.eq(customer.0))
        .filter(batches::of_adjuncts.eq(kind == BatchKind::Adjuncts))
        .into_boxed();
    match filter {
        BatchFilter::All => own,
        BatchFilter::Active => {
            own.filter(batches::finished.is_null().and(batches::superseded.eq(false)))
        }
        BatchFilter::Recent => {
            own.filter(batches::finished.is_not_null().and(batches::superseded.eq(false)))
        }
    }
}

pub async fn count(
    conn: &mut Conn,
    customer: CustomerId,
    kind: BatchKind,
    filter: BatchFilter,
) -> Result<i64> {
    Ok(matching(customer, kind, filter).count().get_result(conn).await?)
}

pub async fn list(
    conn: &mut Conn,
    customer: CustomerId,
    kind: BatchKind,
    filter: BatchFilter,
    window: Window,
) -> Result<Paged<Batch>> {
    let query = matching(customer, kind, filter).offset(window.offset).limit(window.limit);
    let query = match filter {
        BatchFilter::All => query.order(batches::id.desc()),
        BatchFilter::Active => query.order(batches::id),
        BatchFilter::Recent => query.order((batches::finished.desc(), batches::id.desc())),
    };
    let items = query.select(Batch::as_select()).load(conn).await?;
    let total = count(conn, customer, kind, filter).await?;
    Ok(Paged { items, total })
}

pub async fn get(conn: &mut Conn, customer: CustomerId, id: BatchId) -> Result<Batch> {
    batches::table
        .find(id.0)
        .filter(batches::customer_id.eq(customer.0))
        .select(Batch::as_select())
        .first(conn)
        .await
        .or_not_found("batch")
}

pub(crate) async fn create(
    conn: &mut Conn,
    lock: &CustomerLock,
    kind: BatchKind,
    count: usize,
) -> Result<BatchId> {
    let values = (
        batches::customer_id.eq(lock.customer().0),
        batches::members.eq(count as i32),
        batches::of_adjuncts.eq(kind == BatchKind::Adjuncts),
        batches::submitted.eq(crate::now()),
    );
    let insert = diesel::insert_into(batches::table).values(values);
    let id = insert.returning(batches::id).get_result(conn).await?;
    Ok(BatchId(id))
}

/// SQL that counts members as done, and after the last finishes the batch and has it announced.
/// Each member comes here once, in the transaction that removes its job.
///
/// It has no parameters, so that it can be sent with a commit. Every value in it is Vitrine's own.
pub(crate) fn settlement(id: BatchId, completed: i32, errors: i32) -> Result<String> {
    let now = crate::now().to_rfc3339();
    let lane = Lane::Hooks.name();
    let task = serde_json::to_string(&Task::AnnounceBatch { batch: id })?;
    let traceparent = crate::trace::of(&tracing::Span::current()).unwrap_or_default();
    let channel = Topic::Jobs.channel();
    // `finished IS NULL` lets only one transaction finish the batch. The join adds a job only for a
    // customer that has a webhook.
    Ok(format!(
        "UPDATE batches SET completed = completed + {completed}, errors = errors + {errors}
        WHERE id = {id};
        WITH ended AS (
            UPDATE batches SET finished = '{now}'
            WHERE id = {id} AND finished IS NULL AND completed >= members
            RETURNING customer_id
        ), announcement AS (
            INSERT INTO jobs (customer_id, lane, task, state, traceparent)
            SELECT customer_id, '{lane}', '{task}', 'waiting', nullif('{traceparent}', '')
            FROM ended JOIN webhooks USING (customer_id)
            RETURNING id
        )
        SELECT pg_notify('{channel}', '') FROM announcement;"
    ))
}

/// Runs the [`settlement`], and returns the batch as it then is.
pub(crate) async fn settle(
    conn: &mut Conn,
    lock: &CustomerLock,
    id: BatchId,
    completed: i32,
    errors: i32,
) -> Result<Batch> {
    let sql = settlement(id, completed, errors)?;
    conn.script(&sql).await?;
    get(conn, lock.customer(), id).await
}

/// Compares a batch with the assets that still name it, and says whether that changed anything.
pub async fn recount(conn: &mut Conn, customer: CustomerId, id: BatchId) -> Result<bool> {
    conn.transaction(async |conn| {
        let lock = CustomerLock::take(conn, customer).await?;
        let before = get(conn, customer, id).await?;
        let tally = (
            count_star(),
            diesel::dsl::count(assets::finished),
            diesel::dsl::count(assets::name).aggregate_filter(assets::error.ne("")),
        );
        let (members, finished, errors): (i64, i64, i64) =
            assets::table.filter(assets::batch_id.eq(id.0)).select(tally).get_result(conn).await?;
        let update = diesel::update(batches::table.find(id.0));
        if members == 0 {
            update.set(batches::superseded.eq(true)).execute(conn).await?;
        } else if finished == members {
            let members = members as i32;
            let recounted = (
                batches::members.eq(members),
                batches::completed.eq(members),
                batches::errors.eq(errors as i32),
            );
            update.set(recounted).execute(conn).await?;
        } else {
            // Jobs are still running, and each will count itself.
            return Ok(false);
        }
        // With nothing to add, this only finishes the batch if the recount has completed it.
        let after = settle(conn, &lock, id, 0, 0).await?;
        Ok(after != before)
    })
    .await
}
