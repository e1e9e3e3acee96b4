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
use vitrine_domain::write::Change;
use vitrine_domain::{CustomerId, origin};

use super::Row;
use crate::schema::assets;
use crate::{Conn, Error, Result};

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
    let rows: Vec<Row> = assets::table
        .filter(assets::customer_id.eq(folder.customer.0))
        .filter(holds)
        .order(assets::upload.is_null())
        .limit(100)
        .load(conn)
        .await?;
    rows.into_iter().map(Row::into_asset).collect()
}

/// Whether an asset needs this folder as an upload.
pub async fn is_held(conn: &mut Conn, folder: Folder) -> Result<bool> {
    Ok(!holders(conn, folder).await?.is_empty())
}

/// The upload that `change` newly names as its origin, if it does.
pub(super) async fn named_by(
    conn: &mut Conn,
    customer: CustomerId,
    change: &Change,
    before: Option<&Asset>,
) -> Result<Option<Upload>> {
    let Some(text) = change.origin.as_deref().map(str::trim) else { return Ok(None) };
    let is_unchanged = before.is_some_and(|before| before.origin == text);
    // Another customer's upload is refused by the engine, like any origin that it cannot read.
    let folder = origin::parse_upload_uri(text).filter(|folder| folder.customer == customer);
    let Some(folder) = folder.filter(|_| change.upload.is_none() && !is_unchanged) else {
        return Ok(None);
    };

    let holders = holders(conn, folder).await?;
    let upload = holders.iter().flat_map(Asset::uploads).find(|upload| upload.folder == folder);
    // A later upload that has failed may be undone. One that is being ingested must not be lost.
    let has_later_upload =
        before.is_some_and(|before| before.upload.is_some() && before.is_ingesting());
    if upload.is_none() || has_later_upload {
        return Err(Error::Conflict(format!(
            "the origin {text} is an upload that has since been replaced or deleted; \
             read the asset again, or leave origin out"
        )));
    }
    Ok(upload)
}
