//! The lock that orders a customer's writes.
//!
//! A transaction holds it in one of three ways:
//!
//! | Way | Who | Runs beside |
//! |---|---|---|
//! | Alone | Every write but these two | Nothing |
//! | As an ingest | The end of an asset's ingest | Other ingests, and one Manifest |
//! | Beside ingests | Saving or publishing a Manifest, which can take seconds | Ingests |
//!
//! The last two change no total until they end, since a changed row stays locked until then. An
//! ingest that has to wait for a row soon gives up and starts again alone. That ends a deadlock with
//! a Manifest, unless PostgreSQL's own check falls within that short wait.
//!
//! Two advisory locks do the work, because they are granted in order of arrival, and shared row
//! locks are not. The row of totals is locked as well, since a replica of version 1 knows only that.

use std::collections::BTreeMap;

use diesel_async::{AnsiTransactionManager, TransactionManager};
use futures_util::TryFutureExt;
use futures_util::future::{join, try_join};
use vitrine_domain::usage::{Quota, Usage};
use vitrine_domain::{CustomerId, SpaceId};

use crate::{Conn, Database, Error, Result, usage};

/// The first halves of the advisory locks' keys. The customer is the second.
const WRITERS: i32 = 0x7669_7401;
const INGESTS: i32 = 0x7669_7402;

/// Well under PostgreSQL's `deadlock_timeout`, so that the ingest is the one that gives way.
const INGEST_PATIENCE: &str = "SET LOCAL lock_timeout = '250ms'";

/// Proof that no other transaction is changing what this one changes of a customer's assets,
/// spaces, policies and batches. Taking it first makes quotas and counters exact.
#[derive(Debug)]
pub struct CustomerLock {
    customer: CustomerId,
    held: Usage,
    is_alone: bool,
    /// Changes to the totals that are not yet written.
    postponed: BTreeMap<SpaceId, Usage>,
}

fn exclusive(lock: i32, customer: CustomerId) -> String {
    format!("SELECT pg_advisory_xact_lock({lock}, {customer});")
}

impl CustomerLock {
    /// Takes it alone.
    pub async fn take(conn: &mut Conn, customer: CustomerId) -> Result<Self> {
        let locks = conn.script(&(exclusive(WRITERS, customer) + &exclusive(INGESTS, customer)));
        let ((), held) = try_join(locks.err_into(), usage::get_for_update(conn, customer)).await?;
        Ok(Self { customer, held, is_alone: true, postponed: BTreeMap::new() })
    }

    async fn take_with(conn: &mut Conn, customer: CustomerId, locks: &str) -> Result<Self> {
        let locks = conn.script(locks);
        let ((), held) = try_join(locks.err_into(), usage::get_for_sharing(conn, customer)).await?;
        Ok(Self { customer, held, is_alone: false, postponed: BTreeMap::new() })
    }

    pub fn customer(&self) -> CustomerId {
        self.customer
    }

    /// The customer's totals. Unless the lock is held alone, ingests may have added to them since.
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
        if self.is_alone {
            conn.script(&usage::addition(self.customer, space, change)).await?;
        } else {
            let total = self.postponed.entry(space).or_default();
            *total = *total + change;
        }
        self.held = self.held + change;
        Ok(())
    }

    /// Waits for the ingests that are ending, and holds the lock alone from then on.
    pub(crate) async fn shut_out_ingests(&mut self, conn: &mut Conn) -> Result<()> {
        if !self.is_alone {
            // A session that has an advisory lock is given it again at once.
            self.held = Self::take(conn, self.customer).await?.held + self.postponed_growth();
            self.is_alone = true;
        }
        Ok(())
    }

    fn postponed_growth(&self) -> Usage {
        self.postponed.values().fold(Usage::default(), |sum, &change| sum + change)
    }

    fn postponed_additions(&self) -> String {
        let addition = |(&space, &change)| usage::addition(self.customer, space, change);
        self.postponed.iter().map(addition).collect()
    }

    async fn write_postponed(&mut self, conn: &mut Conn, quota: Quota) -> Result<()> {
        if self.postponed.is_empty() {
            return Ok(());
        }
        self.shut_out_ingests(conn).await?;
        let growth = self.postponed_growth();
        quota.admit(self.held - growth, growth)?;
        Ok(conn.script(&self.postponed_additions()).await?)
    }
}

async fn begin(conn: &mut Conn) -> Result<()> {
    Ok(AnsiTransactionManager::begin_transaction(conn).await?)
}

async fn end(conn: &mut Conn, commit: bool) -> Result<()> {
    if commit {
        AnsiTransactionManager::commit_transaction(conn).await?;
    } else {
        AnsiTransactionManager::rollback_transaction(conn).await?;
    }
    Ok(())
}

/// Runs `work` in a transaction that holds the customer's lock as an ingest.
///
/// `work` returns the SQL that changes whatever other ingests change too. That goes to the server
/// together with the totals and the commit, so those rows are not locked for even one round trip.
/// The transaction fails if it waits for a row, or if other ingests have used up the quota.
pub(crate) async fn as_ingest(
    conn: &mut Conn,
    customer: CustomerId,
    quota: Quota,
    work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> Result<String>,
) -> Result<()> {
    begin(conn).await?;
    let prepare = async {
        let locks = format!("SELECT pg_advisory_xact_lock_shared({INGESTS}, {customer});");
        let mut lock = CustomerLock::take_with(conn, customer, &(locks + INGEST_PATIENCE)).await?;
        let mut last_steps = work(conn, &mut lock).await? + &lock.postponed_additions();
        if lock.postponed_growth().bytes.limited() > 0 {
            last_steps += &usage::assertion(customer, quota);
        }
        Ok(last_steps)
    };
    match prepare.await {
        Ok(last_steps) => {
            // If a step fails, the server takes the commit for a rollback.
            let (stepped, ended) = join(conn.script(&last_steps), end(conn, true)).await;
            stepped?;
            ended
        }
        Err(error) => end(conn, false).await.and(Err(error)),
    }
}

impl Database {
    /// Runs `work` in a transaction that holds the customer's lock alone.
    pub async fn locked<T, E: From<Error>>(
        &self,
        customer: CustomerId,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> Result<T, E>,
    ) -> Result<T, E> {
        let conn = &mut *self.get_for_writing(customer).await?;
        begin(conn).await?;
        let outcome = async {
            let mut lock = CustomerLock::take(conn, customer).await?;
            work(conn, &mut lock).await
        };
        let outcome = outcome.await;
        end(conn, outcome.is_ok()).await?;
        outcome
    }

    /// The same while the customer's ingests go on ending. So an asset that `work` reads as
    /// ingesting may have finished by the time that it commits.
    pub async fn locked_beside_ingests<T, E: From<Error>>(
        &self,
        customer: CustomerId,
        quota: Quota,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> Result<T, E>,
    ) -> Result<T, E> {
        let conn = &mut *self.get_for_writing(customer).await?;
        begin(conn).await?;
        let outcome = async {
            let locks = exclusive(WRITERS, customer);
            let mut lock = CustomerLock::take_with(conn, customer, &locks).await?;
            let made = work(conn, &mut lock).await?;
            lock.write_postponed(conn, quota).await?;
            Ok(made)
        };
        let outcome = outcome.await;
        end(conn, outcome.is_ok()).await?;
        outcome
    }
}
