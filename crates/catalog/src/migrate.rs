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
const TAKE_MIGRATION_LOCK: &str = "SELECT pg_advisory_xact_lock(33329838858137189)";

impl Database {
    /// Applies the pending migrations in one transaction, and returns how many there were. Replicas
    /// that start together take turns.
    pub async fn migrate(&self) -> Result<usize> {
        let conn = self.connect_directly().await?;
        // diesel's migration harness blocks, so it gets a thread and a blocking view of the
        // connection.
        let run = move || {
            use diesel::connection::{Connection, SimpleConnection};
            AsyncConnectionWrapper::<Conn>::from(conn).transaction(|conn| {
                conn.batch_execute(TAKE_MIGRATION_LOCK)?;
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
        let mut pooled = self.get().await?;
        let is_elsewhere = in_snapshot(&mut pooled, async |pooled| {
            take().execute(pooled).await?;
            // The pool's transaction holds the lock, so only another database can grant it too.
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
        let mut pooled = self.get().await?;
        let conn = &mut *pooled;
        // A new database lacks even the table of migrations, and this must not create it.
        let table_exists = sql::<Bool>("to_regclass('__diesel_schema_migrations') IS NOT NULL");
        let has_table: bool = diesel::select(table_exists).get_result(conn).await?;
        let applied: Vec<String> = if has_table {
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
