//! Transactions that only read.

use diesel_async::{AnsiTransactionManager, TransactionManager};
use vitrine_domain::CustomerId;

use crate::{Conn, Database};

impl Database {
    /// Runs `work`, which sees the database as it was at one moment.
    pub async fn snapshot<T, E: From<crate::Error>>(
        &self,
        work: impl AsyncFnOnce(&mut Conn) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut conn = self.get().await?;
        in_snapshot(&mut conn, work).await
    }

    /// Like [`Self::snapshot`], within the customer's share of the pool.
    pub async fn snapshot_for<T, E: From<crate::Error>>(
        &self,
        customer: CustomerId,
        work: impl AsyncFnOnce(&mut Conn) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut conn = self.get_for(customer).await?;
        in_snapshot(&mut conn, work).await
    }
}

pub(crate) async fn in_snapshot<T, E: From<crate::Error>>(
    conn: &mut Conn,
    work: impl AsyncFnOnce(&mut Conn) -> Result<T, E>,
) -> Result<T, E> {
    let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
    AnsiTransactionManager::begin_transaction_sql(conn, begin).await.map_err(crate::Error::from)?;
    let outcome = work(conn).await;
    // Nothing was written, so a rollback ends it whether or not the work succeeded.
    AnsiTransactionManager::rollback_transaction(conn).await.map_err(crate::Error::from)?;
    outcome
}
