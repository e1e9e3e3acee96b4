//! Batches and their counters.

use diesel::dsl::count_star;
use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use vitrine_domain::job::{Lane, Task};
use vitrine_domain::urls::Urls;
use vitrine_domain::{BatchId, CustomerId, Timestamp};

use crate::error::Found;
use crate::events::Topic;
use crate::schema::{assets, batches};
use crate::{Conn, CustomerLock, Paged, Result, Window};

#[derive(Clone, Debug, PartialEq, Eq, Queryable)]
pub struct Batch {
    #[diesel(deserialize_as = i64)]
    pub id: BatchId,
    #[diesel(deserialize_as = i32)]
    pub customer: CustomerId,
    pub submitted: Timestamp,
    pub count: i32,
    /// Failures included.
    pub completed: i32,
    pub errors: i32,
    pub finished: Option<Timestamp>,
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
pub enum Members {
    Assets,
    Adjuncts,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selection {
    /// Newest first.
    All,
    /// Unfinished, oldest first.
    Active,
    /// Finished, latest first.
    Recent,
}

fn selected(
    customer: CustomerId,
    members: Members,
    selection: Selection,
) -> batches::BoxedQuery<'static, diesel::pg::Pg> {
    let own = batches::table
        .filter(batches::customer_id.eq(customer.0))
        .filter(batches::of_adjuncts.eq(members == Members::Adjuncts))
        .into_boxed();
    match selection {
        Selection::All => own,
        Selection::Active => {
            own.filter(batches::finished.is_null().and(batches::superseded.eq(false)))
        }
        Selection::Recent => {
            own.filter(batches::finished.is_not_null().and(batches::superseded.eq(false)))
        }
    }
}

pub async fn count(
    conn: &mut Conn,
    customer: CustomerId,
    members: Members,
    selection: Selection,
) -> Result<i64> {
    Ok(selected(customer, members, selection).count().get_result(conn).await?)
}

pub async fn list(
    conn: &mut Conn,
    customer: CustomerId,
    members: Members,
    selection: Selection,
    window: Window,
) -> Result<Paged<Batch>> {
    let query = selected(customer, members, selection).offset(window.offset).limit(window.limit);
    let query = match selection {
        Selection::All => query.order(batches::id.desc()),
        Selection::Active => query.order(batches::id),
        Selection::Recent => query.order((batches::finished.desc(), batches::id.desc())),
    };
    Ok(Paged {
        items: query.load(conn).await?,
        total: count(conn, customer, members, selection).await?,
    })
}

pub async fn get(conn: &mut Conn, customer: CustomerId, id: BatchId) -> Result<Batch> {
    batches::table
        .find(id.0)
        .filter(batches::customer_id.eq(customer.0))
        .first(conn)
        .await
        .found("batch")
}

pub(crate) async fn create(
    conn: &mut Conn,
    lock: &CustomerLock,
    members: Members,
    count: usize,
) -> Result<BatchId> {
    let values = (
        batches::customer_id.eq(lock.customer().0),
        batches::members.eq(count as i32),
        batches::of_adjuncts.eq(members == Members::Adjuncts),
        batches::submitted.eq(crate::now()),
    );
    Ok(BatchId(
        diesel::insert_into(batches::table)
            .values(values)
            .returning(batches::id)
            .get_result(conn)
            .await?,
    ))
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
    conn.script(&settlement(id, completed, errors)?).await?;
    get(conn, lock.customer(), id).await
}

/// Compares a batch with the assets that still name it, and says whether that changed anything.
pub async fn test(conn: &mut Conn, customer: CustomerId, id: BatchId) -> Result<bool> {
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
            return Ok(false);
        }
        Ok(settle(conn, &lock, id, 0, 0).await? != before)
    })
    .await
}
