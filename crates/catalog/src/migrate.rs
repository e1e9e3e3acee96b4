//! Brings the schema up to date.

use diesel::dsl::sql;
use diesel::migration::MigrationSource;
use diesel::pg::Pg;
use diesel::sql_types::{Bool, Text};
use diesel_async::RunQueryDsl;
use diesel_async::async_connection_wrapper::AsyncConnectionWrapper;
use diesel_migrations::{EmbeddedMigrations, MigrationHarness, embed_migrations};
use vitrine_domain::Invalid;

use crate::snapshot::in_snapshot;
use crate::{Conn, Database, Error, Result};

const MIGRATIONS: EmbeddedMigrations = embed_migrations!("../../migrations");

/// "vitrine" in ASCII, as an advisory lock key.
const LOCK: &str = "SELECT pg_advisory_xact_lock(33329838858137189)";

impl Database {
    /// Applies the pending migrations in one transaction, and returns how many there were. Replicas
    /// that start together take turns.
    pub async fn migrate(&self) -> Result<usize> {
        let conn = self.connect_directly().await?;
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

    /// A connection past any pooler. It fails unless it reaches the same database as the pool.
    pub async fn connect_directly(&self) -> Result<Conn> {
        let mut direct = Conn::open(&self.direct).await.map_err(Error::Unavailable)?;
        if !self.has_direct_url {
            return Ok(direct);
        }
        // An advisory lock is seen in its own database and nowhere else.
        let lock = format!("pg_try_advisory_xact_lock({})", rand::random_range(0..i64::MAX));
        let take = || diesel::select(sql::<Bool>(&lock));
        let is_elsewhere = in_snapshot(&mut *self.get().await?, async |pooled| {
            take().execute(pooled).await?;
            Ok::<bool, Error>(take().get_result(&mut direct).await?)
        })
        .await?;
        if is_elsewhere {
            return Err(Invalid::new("it reaches another database than the main URL does").into());
        }
        Ok(direct)
    }

    /// The names of the migrations that this release has and the database lacks.
    pub async fn pending_migrations(&self) -> Result<Vec<String>> {
        let conn = &mut *self.get().await?;
        let is_begun = sql::<Bool>("to_regclass('__diesel_schema_migrations') IS NOT NULL");
        let applied: Vec<String> = if diesel::select(is_begun).get_result(conn).await? {
            diesel::select(sql::<Text>("version FROM __diesel_schema_migrations"))
                .load(conn)
                .await?
        } else {
            Vec::new()
        };
        let known = MigrationSource::<Pg>::migrations(&MIGRATIONS).expect("they are embedded");
        let names = known.iter().map(|migration| migration.name());
        let pending = names.filter(|name| !applied.contains(&name.version().to_string()));
        Ok(pending.map(ToString::to_string).collect())
    }
}
