//! Running storage totals, and the lock that keeps them exact.

use diesel::prelude::*;
use diesel_async::{AnsiTransactionManager, RunQueryDsl, TransactionManager};
use vitrine_domain::usage::{StoredBytes, Usage};
use vitrine_domain::{CustomerId, SpaceId, Timestamp};

use crate::error::Found;
use crate::schema::usage;
use crate::{Conn, Database, Result};

/// The `space_id` of a customer's own row.
const WHOLE_CUSTOMER: i32 = 0;

#[derive(Queryable, Selectable)]
#[diesel(table_name = usage)]
struct Row {
    assets: i64,
    image_bytes: i64,
    thumbs_bytes: i64,
    av_bytes: i64,
    file_bytes: i64,
    upload_bytes: i64,
    adjuncts: i64,
    adjunct_bytes: i64,
    updated: Timestamp,
}

impl Row {
    fn usage(&self) -> Usage {
        let bytes = StoredBytes {
            image: self.image_bytes,
            thumbs: self.thumbs_bytes,
            av: self.av_bytes,
            file: self.file_bytes,
            upload: self.upload_bytes,
            adjuncts: self.adjunct_bytes,
        };
        Usage { assets: self.assets, adjuncts: self.adjuncts, bytes }
    }
}

fn key(customer: CustomerId, space: Option<SpaceId>) -> (i32, i32) {
    (customer.0, space.map_or(WHOLE_CUSTOMER, |space| space.0))
}

/// What a customer, or one of its spaces, holds, and when that last changed.
pub async fn get(
    conn: &mut Conn,
    customer: CustomerId,
    space: Option<SpaceId>,
) -> Result<(Usage, Timestamp)> {
    let row = usage::table.find(key(customer, space)).select(Row::as_select()).first(conn).await;
    let row = row.found(if space.is_some() { "space" } else { "customer" })?;
    Ok((row.usage(), row.updated))
}

pub(crate) async fn open(
    conn: &mut Conn,
    customer: CustomerId,
    space: Option<SpaceId>,
) -> Result<()> {
    let (customer, space) = key(customer, space);
    let values = (usage::customer_id.eq(customer), usage::space_id.eq(space));
    diesel::insert_into(usage::table).values(values).execute(conn).await?;
    Ok(())
}

pub(crate) async fn close(conn: &mut Conn, customer: CustomerId, space: SpaceId) -> Result<()> {
    diesel::delete(usage::table.find(key(customer, Some(space)))).execute(conn).await?;
    Ok(())
}

/// Proof that this transaction is the only one changing a customer's assets, spaces, policies and
/// batches. Taking it first makes quotas and counters exact, and rules out deadlocks among them.
#[derive(Debug)]
pub struct CustomerLock {
    customer: CustomerId,
    held: Usage,
}

async fn end(conn: &mut Conn, commit: bool) -> Result<()> {
    if commit {
        AnsiTransactionManager::commit_transaction(conn).await?;
    } else {
        AnsiTransactionManager::rollback_transaction(conn).await?;
    }
    Ok(())
}

impl Database {
    /// Runs `work` in a transaction that holds the customer's lock.
    pub async fn locked<T, E: From<crate::Error>>(
        &self,
        customer: CustomerId,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> Result<T, E>,
    ) -> Result<T, E> {
        let conn = &mut *self.get_for_writing(customer).await?;
        AnsiTransactionManager::begin_transaction(conn).await.map_err(crate::Error::from)?;
        let outcome = async {
            let mut lock = CustomerLock::take(conn, customer).await?;
            work(conn, &mut lock).await
        };
        let outcome = outcome.await;
        end(conn, outcome.is_ok()).await?;
        outcome
    }

    /// Runs `work`, which sees the database as it was at one moment.
    pub async fn snapshot<T, E: From<crate::Error>>(
        &self,
        work: impl AsyncFnOnce(&mut Conn) -> Result<T, E>,
    ) -> Result<T, E> {
        in_snapshot(&mut *self.get().await?, work).await
    }

    /// The same within the customer's share of the pool.
    pub async fn snapshot_for<T, E: From<crate::Error>>(
        &self,
        customer: CustomerId,
        work: impl AsyncFnOnce(&mut Conn) -> Result<T, E>,
    ) -> Result<T, E> {
        in_snapshot(&mut *self.get_for(customer).await?, work).await
    }
}

async fn in_snapshot<T, E: From<crate::Error>>(
    conn: &mut Conn,
    work: impl AsyncFnOnce(&mut Conn) -> Result<T, E>,
) -> Result<T, E> {
    let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
    AnsiTransactionManager::begin_transaction_sql(conn, begin).await.map_err(crate::Error::from)?;
    let outcome = work(conn).await;
    end(conn, false).await?;
    outcome
}

impl CustomerLock {
    pub async fn take(conn: &mut Conn, customer: CustomerId) -> Result<Self> {
        let row = usage::table.find(key(customer, None)).select(Row::as_select()).for_update();
        Ok(Self { customer, held: row.first(conn).await.found("customer")?.usage() })
    }

    pub fn customer(&self) -> CustomerId {
        self.customer
    }

    pub fn held(&self) -> Usage {
        self.held
    }

    /// Adds `change` to the totals of `space` and of the customer.
    pub(crate) async fn record(
        &mut self,
        conn: &mut Conn,
        space: SpaceId,
        change: Usage,
    ) -> Result<()> {
        if change == Usage::default() {
            return Ok(());
        }
        let rows = usage::customer_id
            .eq(self.customer.0)
            .and(usage::space_id.eq_any([WHOLE_CUSTOMER, space.0]));
        diesel::update(usage::table.filter(rows))
            .set((
                usage::assets.eq(usage::assets + change.assets),
                usage::image_bytes.eq(usage::image_bytes + change.bytes.image),
                usage::thumbs_bytes.eq(usage::thumbs_bytes + change.bytes.thumbs),
                usage::av_bytes.eq(usage::av_bytes + change.bytes.av),
                usage::file_bytes.eq(usage::file_bytes + change.bytes.file),
                usage::upload_bytes.eq(usage::upload_bytes + change.bytes.upload),
                usage::adjuncts.eq(usage::adjuncts + change.adjuncts),
                usage::adjunct_bytes.eq(usage::adjunct_bytes + change.bytes.adjuncts),
                usage::updated.eq(diesel::dsl::now),
            ))
            .execute(conn)
            .await?;
        self.held = self.held + change;
        Ok(())
    }
}
