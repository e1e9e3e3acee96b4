//! Stored PDFs and zips of named queries.

use std::time::Duration;

use diesel::pg::Pg;
use diesel::prelude::*;
use diesel::sql_types::{Array, BigInt, Bool, Integer, Nullable, Text};
use diesel_async::{AsyncConnection, RunQueryDsl};
use uuid::Uuid;
use vitrine_domain::named_query::Query;
use vitrine_domain::outputs::Folder;
use vitrine_domain::projection::{Built, Format, Selection};
use vitrine_domain::{AssetId, CustomerId, Timestamp};

use crate::schema::projections;
use crate::{Conn, CustomerLock, Result, jobs, secrets};

/// A build that is unfinished after this long starts afresh.
pub const BUILD_TIME: Duration = Duration::from_secs(600);
const USE_PRECISION: Duration = Duration::from_secs(1);
const SIZE: &str = "coalesce((built ->> 'bytes')::bigint, 0)";

/// Names a result. Each has two names: that of the query that built it, and that of its content.
#[derive(Clone, Debug)]
pub struct Key {
    pub customer: CustomerId,
    digest: Vec<u8>,
}

type Rows<'a> = Box<dyn BoxableExpression<projections::table, Pg, SqlType = Nullable<Bool>> + 'a>;

impl Key {
    pub fn new(
        customer: CustomerId,
        format: Format,
        query: &Query,
        allowed_roles: &[String],
    ) -> Self {
        let content =
            serde_json::to_vec(&(format, query, allowed_roles)).expect("these are plain values");
        Self { customer, digest: secrets::keyed_hash(b"projection", &content).into() }
    }

    /// The same for all queries that would give the same file.
    pub fn of_content(customer: CustomerId, selection: &Selection) -> Self {
        let digest = secrets::keyed_hash(b"projection content", &selection.description());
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
    pub built: Option<Built>,
}

/// The result, or a build that still has time.
pub async fn find(conn: &mut Conn, key: &Key) -> Result<Option<Projection>> {
    let row = projections::table.filter(key.rows());
    let usable = row.filter(
        projections::built.is_not_null().or(projections::started.gt(crate::now() - BUILD_TIME)),
    );
    let found: Option<(Uuid, Timestamp, Option<serde_json::Value>)> = usable
        .select((projections::folder, projections::started, projections::built))
        .first(conn)
        .await
        .optional()?;
    let Some((id, started, built)) = found else { return Ok(None) };
    Ok(Some(Projection {
        folder: Folder { customer: key.customer, id },
        started,
        built: built.map(serde_json::from_value).transpose()?,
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

/// Starts a build of a selection that was read under the same lock.
pub async fn begin_selection(
    conn: &mut Conn,
    lock: &CustomerLock,
    key: &Key,
    selection: &Selection,
) -> Result<Projection> {
    let members: Vec<_> = selection.parts.iter().map(|(_, asset)| asset.id.clone()).collect();
    let begun = begin(conn, lock, key, &members).await?;
    let content = Key::of_content(key.customer, selection).digest;
    let row = projections::table.find(begun.folder.id);
    diesel::update(row).set(projections::content.eq(content)).execute(conn).await?;
    Ok(begun)
}

/// Starts a build of these members, which were read under the same lock.
pub async fn begin(
    conn: &mut Conn,
    lock: &CustomerLock,
    key: &Key,
    members: &[AssetId],
) -> Result<Projection> {
    discard(conn, lock, key).await?;
    let (folder, started) = (jobs::reserve_folder(conn, key.customer).await?, crate::now());
    let values = (
        projections::folder.eq(folder.id),
        projections::customer_id.eq(key.customer.0),
        projections::digest.eq(&key.digest),
        projections::started.eq(started),
    );
    diesel::insert_into(projections::table).values(values).execute(conn).await?;
    let (spaces, names) = crate::assets::columns(members);
    diesel::sql_query("INSERT INTO projection_members (folder, customer_id, space_id, name) SELECT $1, $2, * FROM unnest($3, $4)")
        .bind::<diesel::sql_types::Uuid, _>(folder.id)
        .bind::<Integer, _>(key.customer.0)
        .bind::<Array<Integer>, _>(spaces)
        .bind::<Array<Text>, _>(names)
        .execute(conn)
        .await?;
    Ok(Projection { folder, started, built: None })
}

/// Ends a build, and says whether its result is kept. It is not if a member changed meanwhile.
pub async fn conclude(conn: &mut Conn, folder: Folder, built: Option<&Built>) -> Result<bool> {
    conn.transaction(async |conn| {
        let (lock, row) =
            (CustomerLock::take(conn, folder.customer).await?, projections::table.find(folder.id));
        let kept = match built {
            Some(built) => {
                diesel::update(row)
                    .set(projections::built.eq(serde_json::to_value(built)?))
                    .execute(conn)
                    .await?
                    > 0
            }
            None => diesel::delete(row).execute(conn).await.map(|_| false)?,
        };
        if kept {
            jobs::cancel(conn, &lock, vec![jobs::folder_subject(folder)]).await?;
        } else {
            jobs::abandon_folders(conn, &[folder]).await?;
        }
        Ok(kept)
    })
    .await
}

async fn sweep(conn: &mut Conn, lock: &CustomerLock, folders: Vec<Uuid>) -> Result<()> {
    jobs::sweep(
        conn,
        folders.into_iter().map(|id| Folder { customer: lock.customer(), id }).collect::<Vec<_>>(),
    )
    .await
}

/// Says whether there was anything to discard.
pub async fn discard(conn: &mut Conn, lock: &CustomerLock, key: &Key) -> Result<bool> {
    let row = projections::table.filter(key.rows());
    let folders: Vec<Uuid> =
        diesel::delete(row).returning(projections::folder).get_results(conn).await?;
    let any = !folders.is_empty();
    sweep(conn, lock, folders).await.map(|()| any)
}

/// The number of the customer's results, and their bytes.
pub async fn totals(conn: &mut Conn, customer: CustomerId) -> Result<(i64, i64)> {
    let own = projections::table.filter(projections::customer_id.eq(customer.0));
    let sizes: Vec<i64> = own.select(diesel::dsl::sql::<BigInt>(SIZE)).load(conn).await?;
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
        .select((projections::folder, diesel::dsl::sql::<BigInt>(SIZE)))
        .load(conn)
        .await?;
    let mut total_bytes = 0;
    let mut surplus = Vec::new();
    for (position, (folder, bytes)) in by_use.into_iter().enumerate() {
        total_bytes += bytes.unsigned_abs();
        if folder != newest.id && (position >= max_results || total_bytes > max_bytes) {
            surplus.push(folder);
        }
    }
    let rows = projections::table.filter(projections::folder.eq_any(&surplus));
    diesel::delete(rows).execute(conn).await?;
    sweep(conn, lock, surplus).await
}

/// Discards every customer's results that have not been used for as long as they are `kept`.
pub async fn expire(conn: &mut Conn, kept: Duration) -> Result<()> {
    let now = crate::now();
    let is_over = projections::built.is_not_null().or(projections::started.lt(now - BUILD_TIME));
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
    let (spaces, names) = crate::assets::columns(members);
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
