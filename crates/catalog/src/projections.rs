//! Stored PDFs and zips of named queries, which are called *projections*. A projection's *members*
//! are the assets that its query matched, and a change to any of them discards it.

use std::time::Duration;

use diesel::pg::Pg;
use diesel::prelude::*;
use diesel::sql_types::{Array, BigInt, Bool, Integer, Nullable, Text};
use diesel_async::{AsyncConnection, RunQueryDsl};
use uuid::Uuid;
use vitrine_domain::named_query::Query;
use vitrine_domain::outputs::Folder;
use vitrine_domain::projection::{self, BuiltProjection, ProjectionContents, ProjectionFormat};
use vitrine_domain::{AssetId, CustomerId, Timestamp};

pub use crate::compat::projections::*;
use crate::schema::projections;
use crate::{Conn, CustomerLock, Result, jobs, secrets};

/// A build that is unfinished after this long starts afresh.
pub const BUILD_TIMEOUT: Duration = Duration::from_secs(600);
/// The time of a projection's last use is written at most this often.
const USE_PRECISION: Duration = Duration::from_secs(1);
const BYTES_SQL: &str = "coalesce((built ->> 'bytes')::bigint, 0)";

/// Names a projection. Each has two names: that of the query that built it, and that of its
/// content.
#[derive(Clone, Debug)]
pub struct ProjectionKey {
    pub customer: CustomerId,
    digest: Vec<u8>,
}

type Rows<'a> = Box<dyn BoxableExpression<projections::table, Pg, SqlType = Nullable<Bool>> + 'a>;

impl ProjectionKey {
    pub fn new(
        customer: CustomerId,
        format: ProjectionFormat,
        query: &Query,
        allowed_roles: &[String],
    ) -> Self {
        let content =
            serde_json::to_vec(&(format, query, allowed_roles)).expect("these are plain values");
        Self { customer, digest: secrets::keyed_hash(b"projection", &content).into() }
    }

    /// The same for all queries that would give the same file.
    pub fn of_content(customer: CustomerId, contents: &ProjectionContents) -> Self {
        let digest = secrets::keyed_hash(b"projection content", &contents.description());
        Self { customer, digest: digest.into() }
    }

    fn rows(&self) -> Rows<'_> {
        let named = projections::digest.eq(&self.digest).or(projections::content.eq(&self.digest));
        Box::new(projections::customer_id.eq(self.customer.0).and(named))
    }
}

#[derive(Clone, Debug)]
pub struct Projection {
    pub folder: Folder,
    pub started: Timestamp,
    /// Absent while it is being built.
    pub built: Option<BuiltProjection>,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = projections)]
struct Row {
    folder: Uuid,
    started: Timestamp,
    built: Option<serde_json::Value>,
}

/// The result, or a build that still has time.
pub async fn find(conn: &mut Conn, key: &ProjectionKey) -> Result<Option<Projection>> {
    let row = projections::table.filter(key.rows());
    let usable = row.filter(
        projections::built.is_not_null().or(projections::started.gt(crate::now() - BUILD_TIMEOUT)),
    );
    let found = usable.select(Row::as_select()).first(conn).await.optional()?;
    let Some(row) = found else { return Ok(None) };
    Ok(Some(Projection {
        folder: Folder { customer: key.customer, id: row.folder },
        started: row.started,
        built: row.built.map(serde_json::from_value).transpose()?,
    }))
}

/// Notes that a result has been asked for, which puts off its expiry.
pub async fn touch(conn: &mut Conn, folder: Folder) -> Result<()> {
    let now = crate::now();
    // A viewer asks for many ranges of one PDF.
    let due = projections::table.find(folder.id).filter(projections::used.lt(now - USE_PRECISION));
    diesel::update(due).set(projections::used.eq(now)).execute(conn).await?;
    Ok(())
}

/// Starts a build of `contents`, which were read under the same lock.
pub async fn begin_build(
    conn: &mut Conn,
    lock: &CustomerLock,
    key: &ProjectionKey,
    contents: &ProjectionContents,
) -> Result<Projection> {
    let members: Vec<_> = contents.parts.iter().map(|(_, asset)| asset.id.clone()).collect();
    let begun = insert_build(conn, lock, key, &members).await?;
    let content = ProjectionKey::of_content(key.customer, contents).digest;
    let row = projections::table.find(begun.folder.id);
    diesel::update(row).set(projections::content.eq(content)).execute(conn).await?;
    Ok(begun)
}

/// Starts a build of these members, which were read under the same lock.
pub(crate) async fn insert_build(
    conn: &mut Conn,
    lock: &CustomerLock,
    key: &ProjectionKey,
    members: &[AssetId],
) -> Result<Projection> {
    const INSERT_MEMBERS: &str = "INSERT INTO projection_members (folder, customer_id, space_id, name) \
                                  SELECT $1, $2, * FROM unnest($3, $4)";
    // A build that ran out of time may still have a row under this key.
    discard(conn, lock, key).await?;
    // The folder is swept unless the build finishes.
    let folder = jobs::reserve_folder(conn, key.customer).await?;
    let started = crate::now();
    let values = (
        projections::folder.eq(folder.id),
        projections::customer_id.eq(key.customer.0),
        projections::digest.eq(&key.digest),
        projections::started.eq(started),
    );
    diesel::insert_into(projections::table).values(values).execute(conn).await?;
    let (spaces, names) = crate::assets::key_columns(members);
    diesel::sql_query(INSERT_MEMBERS)
        .bind::<diesel::sql_types::Uuid, _>(folder.id)
        .bind::<Integer, _>(key.customer.0)
        .bind::<Array<Integer>, _>(spaces)
        .bind::<Array<Text>, _>(names)
        .execute(conn)
        .await?;
    Ok(Projection { folder, started, built: None })
}

/// Ends a build, and says whether its result is kept. It is not if a member changed meanwhile.
pub async fn finish_build(
    conn: &mut Conn,
    folder: Folder,
    built: Option<&BuiltProjection>,
) -> Result<bool> {
    conn.transaction(async |conn| {
        let lock = CustomerLock::take(conn, folder.customer).await?;
        let row = projections::table.find(folder.id);
        let kept = match built {
            Some(built) => {
                let built = projections::built.eq(serde_json::to_value(built)?);
                // The row has gone if a member changed during the build.
                let updated = diesel::update(row).set(built).execute(conn).await?;
                updated > 0
            }
            None => {
                diesel::delete(row).execute(conn).await?;
                false
            }
        };
        if kept {
            // Without its reservation the folder stays.
            jobs::cancel(conn, &lock, vec![jobs::folder_subject(folder)]).await?;
        } else {
            jobs::abandon_folders(conn, &[folder]).await?;
        }
        Ok(kept)
    })
    .await
}

async fn sweep(conn: &mut Conn, lock: &CustomerLock, ids: Vec<Uuid>) -> Result<()> {
    let customer = lock.customer();
    let folders: Vec<_> = ids.into_iter().map(|id| Folder { customer, id }).collect();
    jobs::sweep(conn, folders).await
}

/// Says whether there was anything to discard.
pub async fn discard(conn: &mut Conn, lock: &CustomerLock, key: &ProjectionKey) -> Result<bool> {
    let row = projections::table.filter(key.rows());
    let folders: Vec<Uuid> =
        diesel::delete(row).returning(projections::folder).get_results(conn).await?;
    let found_any = !folders.is_empty();
    sweep(conn, lock, folders).await?;
    Ok(found_any)
}

/// The number of the customer's results, and their bytes.
pub async fn totals(conn: &mut Conn, customer: CustomerId) -> Result<(i64, i64)> {
    let own = projections::table.filter(projections::customer_id.eq(customer.0));
    let sizes: Vec<i64> = own.select(diesel::dsl::sql::<BigInt>(BYTES_SQL)).load(conn).await?;
    Ok((sizes.len() as i64, sizes.iter().sum()))
}

/// Discards the results that were used longest ago, until `newest` and the rest fit the limits.
pub async fn make_room(
    conn: &mut Conn,
    lock: &CustomerLock,
    newest: Folder,
    max_results: usize,
    max_bytes: u64,
) -> Result<()> {
    let by_use: Vec<(Uuid, i64)> = projections::table
        .filter(projections::customer_id.eq(lock.customer().0))
        .filter(projections::built.is_not_null())
        .order((projections::folder.eq(newest.id).desc(), projections::used.desc()))
        .select((projections::folder, diesel::dsl::sql::<BigInt>(BYTES_SQL)))
        .load(conn)
        .await?;
    let customer = lock.customer();
    let sizes =
        by_use.into_iter().map(|(id, bytes)| (Folder { customer, id }, bytes.unsigned_abs()));
    let surplus = projection::surplus(sizes, newest, max_results, max_bytes);
    let surplus: Vec<Uuid> = surplus.into_iter().map(|folder| folder.id).collect();
    let rows = projections::table.filter(projections::folder.eq_any(&surplus));
    diesel::delete(rows).execute(conn).await?;
    sweep(conn, lock, surplus).await
}

/// Discards every customer's results that have not been used for as long as they are `kept`.
pub async fn expire(conn: &mut Conn, kept: Duration) -> Result<()> {
    let now = crate::now();
    // A build that still has time is left alone, however short `kept` is.
    let is_over = projections::built.is_not_null().or(projections::started.lt(now - BUILD_TIMEOUT));
    let unused = projections::table.filter(projections::used.lt(now - kept).and(is_over));
    conn.transaction(async |conn| {
        let columns = (projections::customer_id, projections::folder);
        let gone: Vec<(i32, Uuid)> =
            diesel::delete(unused).returning(columns).get_results(conn).await?;
        let folders =
            gone.into_iter().map(|(customer, id)| Folder { customer: CustomerId(customer), id });
        jobs::sweep(conn, folders.collect::<Vec<_>>()).await
    })
    .await
}

/// Discards every result that has one of these assets.
pub(crate) async fn discard_with(
    conn: &mut Conn,
    lock: &CustomerLock,
    members: &[AssetId],
) -> Result<()> {
    if members.is_empty() {
        return Ok(());
    }
    let (spaces, names) = crate::assets::key_columns(members);
    let having = diesel::dsl::sql::<Bool>(
        "folder IN (SELECT folder FROM projection_members WHERE customer_id = ",
    )
    .bind::<Integer, _>(lock.customer().0)
    .sql(" AND (space_id, name) IN (SELECT * FROM unnest(")
    .bind::<Array<Integer>, _>(spaces)
    .sql(", ")
    .bind::<Array<Text>, _>(names)
    .sql(")))");
    let folders = diesel::delete(projections::table.filter(having))
        .returning(projections::folder)
        .get_results(conn)
        .await?;
    sweep(conn, lock, folders).await
}
