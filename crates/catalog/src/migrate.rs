//! Brings the schema up to date.

use diesel_async::async_connection_wrapper::AsyncConnectionWrapper;
use diesel_migrations::{EmbeddedMigrations, MigrationHarness, embed_migrations};

use crate::{Conn, Database, Error, Result};

const MIGRATIONS: EmbeddedMigrations = embed_migrations!("../../migrations");

/// "vitrine" in ASCII, as an advisory lock key.
const LOCK: &str = "SELECT pg_advisory_xact_lock(33329838858137189)";

impl Database {
    /// Applies the pending migrations in one transaction, and returns how many there were. Replicas
    /// that start together take turns.
    pub async fn migrate(&self) -> Result<usize> {
        let conn = self
            .connector
            .connect()
            .await
            .map_err(|error| Error::Unavailable(error.to_string()))?;
        let run = move || {
            use diesel::connection::{Connection, SimpleConnection};
            AsyncConnectionWrapper::<Conn>::from(conn).transaction(|conn| {
                conn.batch_execute(LOCK)?;
                conn.run_pending_migrations(MIGRATIONS).map(|applied| applied.len())
            })
        };
        let outcome =
            tokio::task::spawn_blocking(run).await.unwrap_or_else(|panic| Err(panic.into()));
        outcome.map_err(|error| Error::Query(diesel::result::Error::QueryBuilderError(error)))
    }
}
