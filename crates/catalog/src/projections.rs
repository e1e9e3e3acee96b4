//! Stored PDFs and zips of named queries.

use std::time::Duration;

use diesel::prelude::*;
use diesel::sql_types::{Array, Integer, Text};
use diesel_async::{AsyncConnection, RunQueryDsl};
use uuid::Uuid;
use vitrine_domain::named_query::Query;
use vitrine_domain::outputs::Folder;
use vitrine_domain::projection::{Built, Format};
use vitrine_domain::{AssetId, CustomerId, Timestamp};

use crate::schema::projections;
use crate::{Conn, CustomerLock, Result, jobs, secrets};

/// A build that is unfinished after this long starts afresh.
pub const BUILD_TIME: Duration = Duration::from_secs(600);

/// Names a result by what decides its content, so that unused arguments store no further copies.
#[derive(Clone, Debug)]
pub struct Key {
    pub customer: CustomerId,
    digest: Vec<u8>,
}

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
    let row = projections::table.filter(
        projections::customer_id.eq(key.customer.0).and(projections::digest.eq(&key.digest)),
    );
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
    let row = projections::table.filter(
        projections::customer_id.eq(key.customer.0).and(projections::digest.eq(&key.digest)),
    );
    let folders: Vec<Uuid> =
        diesel::delete(row).returning(projections::folder).get_results(conn).await?;
    let any = !folders.is_empty();
    sweep(conn, lock, folders).await.map(|()| any)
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
    let having = diesel::dsl::sql::<diesel::sql_types::Bool>(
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
