//! The rule for uploaded bytes: an upload lasts while any asset holds it.
//!
//! A write may name an upload as its origin only while some asset still holds that upload. So an
//! upload that nothing holds is never held again, and a sweep need only ask once.

use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::{Bool, Text};
use diesel_async::RunQueryDsl;
use vitrine_domain::asset::Asset;
use vitrine_domain::outputs::{Folder, Upload};
use vitrine_domain::registration::UploadReference;
use vitrine_domain::write::AssetChange;
use vitrine_domain::{CustomerId, origin};

use super::AssetRow;
use crate::schema::assets;
use crate::{Conn, Result};

/// Some assets that hold `folder` or name it as their origin, owners first.
async fn holders(conn: &mut Conn, folder: Folder) -> Result<Vec<Asset>> {
    // Each condition is spelt as its index is.
    let holds = sql::<Bool>("(origin LIKE 'vitrine://uploads/%' AND origin = ")
        .bind::<Text, _>(origin::upload_uri(folder))
        .sql(" OR outputs #>> '{source,folder,id}' = ")
        .bind::<Text, _>(folder.id.to_string())
        .sql(" OR replaced #>> '{upload,folder,id}' = ")
        .bind::<Text, _>(folder.id.to_string())
        .sql(")");
    let rows = assets::table
        .filter(assets::customer_id.eq(folder.customer.0))
        .filter(holds)
        .order(assets::upload.is_null())
        .limit(100)
        .select(AssetRow::as_select())
        .load(conn)
        .await?;
    rows.into_iter().map(AssetRow::into_asset).collect()
}

/// Whether an asset needs this folder as an upload.
pub async fn is_held(conn: &mut Conn, folder: Folder) -> Result<bool> {
    let holders = holders(conn, folder).await?;
    Ok(!holders.is_empty())
}

/// The upload that `change` newly names as its origin, if it does.
pub(super) async fn named_by(
    conn: &mut Conn,
    customer: CustomerId,
    change: &AssetChange,
    before: Option<&Asset>,
) -> Result<Option<Upload>> {
    let Some(reference) = UploadReference::find(customer, change, before) else { return Ok(None) };
    let holders = holders(conn, reference.folder).await?;
    Ok(Some(reference.resolve(&holders, before)?))
}
