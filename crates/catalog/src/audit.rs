//! The queries with which `vitrine check` compares the catalogue with the blobs. No service needs
//! them.

use std::collections::HashMap;

use diesel::prelude::*;
use diesel::sql_types::{Integer, Uuid as SqlUuid};
use diesel_async::RunQueryDsl;
use uuid::Uuid;
use vitrine_domain::{AssetId, CustomerId};

use crate::schema::{jobs, projections};
use crate::{Conn, CustomerLock, Result};

/// Folders that are being written, are reserved, or wait to be swept.
pub async fn folders_of_jobs(conn: &mut Conn, customer: CustomerId) -> Result<Vec<Uuid>> {
    #[derive(QueryableByName)]
    struct Row {
        #[diesel(sql_type = SqlUuid)]
        id: Uuid,
    }
    // A job has a folder of its own while it runs. A sweep and a staged upload name one in their
    // tasks.
    const FOLDERS: &str = "
        SELECT id FROM (SELECT customer_id, folder, task FROM jobs) jobs,
        unnest(ARRAY[folder, (task#>>'{folder,id}')::uuid, (task#>>'{upload,folder,id}')::uuid]) AS id
        WHERE customer_id = $1 AND id IS NOT NULL";
    let rows: Vec<Row> =
        diesel::sql_query(FOLDERS).bind::<Integer, _>(customer.0).load(conn).await?;
    Ok(rows.into_iter().map(|row| row.id).collect())
}

/// The folder of each stored PDF and zip, and whether it has been built.
pub async fn folders_of_projections(
    conn: &mut Conn,
    customer: CustomerId,
) -> Result<HashMap<Uuid, bool>> {
    let own = projections::table.filter(projections::customer_id.eq(customer.0));
    let columns = (projections::folder, projections::built.is_not_null());
    let rows: Vec<(Uuid, bool)> = own.select(columns).load(conn).await?;
    Ok(rows.into_iter().collect())
}

/// Drops the row of a stored PDF or zip, so that the next request for it builds it again.
pub async fn forget_projection(conn: &mut Conn, _: &CustomerLock, folder: Uuid) -> Result<()> {
    diesel::delete(projections::table.find(folder)).execute(conn).await?;
    Ok(())
}

/// Those of `ids` that have a job.
pub async fn with_jobs(conn: &mut Conn, ids: &[AssetId]) -> Result<Vec<AssetId>> {
    let subjects: Vec<_> = ids.iter().map(crate::jobs::asset_subject).collect();
    let wanted = jobs::subject.eq_any(subjects);
    let found: Vec<Option<String>> =
        jobs::table.filter(wanted).select(jobs::subject).load(conn).await?;
    Ok(ids
        .iter()
        .filter(|id| found.contains(&Some(crate::jobs::asset_subject(id))))
        .cloned()
        .collect())
}
