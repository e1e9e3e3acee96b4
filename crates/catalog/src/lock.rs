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
const WRITERS_LOCK: i32 = 0x7669_7401;
const INGESTS_LOCK: i32 = 0x7669_7402;

/// Well under PostgreSQL's `deadlock_timeout`, so that the ingest is the one that gives way.
const SET_INGEST_LOCK_TIMEOUT: &str = "SET LOCAL lock_timeout = '250ms'";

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

fn exclusive_lock_sql(lock: i32, customer: CustomerId) -> String {
    format!("SELECT pg_advisory_xact_lock({lock}, {customer});")
}

impl CustomerLock {
    /// Takes it alone.
    pub async fn take(conn: &mut Conn, customer: CustomerId) -> Result<Self> {
        // Everyone who takes both takes them in this order, and only then locks the row of totals
        // `FOR UPDATE`.
        let sql = exclusive_lock_sql(WRITERS_LOCK, customer)
            + &exclusive_lock_sql(INGESTS_LOCK, customer);
        let locks = conn.script(&sql);
        // Both are sent without waiting, in this order, so they take one round trip. The totals are
        // read by a statement of their own, which sees what the last holder committed.
        let ((), held) = try_join(locks.err_into(), usage::get_for_update(conn, customer)).await?;
        Ok(Self { customer, held, is_alone: true, postponed: BTreeMap::new() })
    }

    /// Takes it in one of the two weaker ways. `locks` is the SQL that takes that way's advisory
    /// lock.
    async fn take_shared(conn: &mut Conn, customer: CustomerId, locks: &str) -> Result<Self> {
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
            // The update would lock the customer's row of totals, and every ingest would wait for
            // it.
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
            let alone = Self::take(conn, self.customer).await?;
            // The totals have been read afresh, and lack what this transaction has not yet written.
            self.held = alone.held + self.postponed_growth();
            self.is_alone = true;
        }
        Ok(())
    }

    fn postponed_growth(&self) -> Usage {
        self.postponed.values().fold(Usage::default(), |sum, &change| sum + change)
    }

    /// The SQL that writes the postponed changes.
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
        // Ingests may have used some of the quota since the work checked it.
        quota.admit(self.held - growth, growth)?;
        let additions = self.postponed_additions();
        Ok(conn.script(&additions).await?)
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
        // The timeout is set after the advisory lock is granted, so it limits only waits for rows.
        let mut locks = format!("SELECT pg_advisory_xact_lock_shared({INGESTS_LOCK}, {customer});");
        locks += SET_INGEST_LOCK_TIMEOUT;
        let mut lock = CustomerLock::take_shared(conn, customer, &locks).await?;
        let mut last_steps = work(conn, &mut lock).await?;
        last_steps += &lock.postponed_additions();
        // Each ingest checked the quota against totals that the others had not yet added to. After
        // the additions the row is locked, so this check is exact.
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
        Err(error) => {
            end(conn, false).await?;
            Err(error)
        }
    }
}

/// The two ways in which a write holds the lock.
#[derive(Clone, Copy)]
enum WriteLock {
    Alone,
    /// The quota is checked again at the end, when the ingests have been shut out.
    BesideIngests(Quota),
}

impl Database {
    /// Runs `work` in a transaction that holds the customer's lock alone.
    pub async fn locked<T, E: From<Error>>(
        &self,
        customer: CustomerId,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> Result<T, E>,
    ) -> Result<T, E> {
        self.write_transaction(customer, WriteLock::Alone, work).await
    }

    /// Like [`Self::locked`], but the customer's ingests go on ending. So an asset that `work` reads
    /// as ingesting may have finished by the time that it commits.
    pub async fn locked_beside_ingests<T, E: From<Error>>(
        &self,
        customer: CustomerId,
        quota: Quota,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> Result<T, E>,
    ) -> Result<T, E> {
        self.write_transaction(customer, WriteLock::BesideIngests(quota), work).await
    }

    /// Commits if `work` succeeds, and rolls back if it fails.
    async fn write_transaction<T, E: From<Error>>(
        &self,
        customer: CustomerId,
        way: WriteLock,
        work: impl AsyncFnOnce(&mut Conn, &mut CustomerLock) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut pooled = self.get_for_writing(customer).await?;
        let conn = &mut *pooled;
        begin(conn).await?;
        // The block keeps a `?` from leaving before the transaction has been ended.
        let outcome = async {
            let mut lock = match way {
                WriteLock::Alone => CustomerLock::take(conn, customer).await?,
                WriteLock::BesideIngests(_) => {
                    let locks = exclusive_lock_sql(WRITERS_LOCK, customer);
                    CustomerLock::take_shared(conn, customer, &locks).await?
                }
            };
            let value = work(conn, &mut lock).await?;
            if let WriteLock::BesideIngests(quota) = way {
                lock.write_postponed(conn, quota).await?;
            }
            Ok(value)
        };
        let outcome = outcome.await;
        end(conn, outcome.is_ok()).await?;
        outcome
    }
}
