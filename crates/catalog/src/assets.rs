//! Assets: reading them, searching them, and every transaction that changes one.

mod completion;
mod query;
mod register;
mod row;
pub mod staged_uploads;
mod store;
pub mod uploads;

use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::{Array, Bool, Integer, Text};
use diesel_async::RunQueryDsl;
use vitrine_domain::asset::Asset;
use vitrine_domain::{AssetId, CustomerId};

pub use completion::{complete, reprocess_next};
pub use query::{
    AssetFilter, AssetOrder, SortField, count, ids_after, list, matching, matching_within,
};
pub use register::{Registered, Submission, delete, edit, register, reingest};

use self::row::AssetRow;
pub use crate::compat::assets::*;
use crate::error::OrNotFound;
use crate::schema::assets;
use crate::{Conn, Result};

pub async fn get(conn: &mut Conn, id: &AssetId) -> Result<Asset> {
    let query = assets::table.find((id.customer.0, id.space.0, &id.name));
    let row = query.select(AssetRow::as_select()).first(conn).await.or_not_found("asset")?;
    row.into_asset()
}

/// Those of the customer's assets `ids` that exist, in the order asked for.
pub async fn get_many(
    conn: &mut Conn,
    customer: CustomerId,
    ids: &[AssetId],
) -> Result<Vec<Asset>> {
    let query = assets::table.filter(is_among(customer, ids)).select(AssetRow::as_select());
    let rows = query.load(conn).await?;
    let mut found = std::collections::HashMap::with_capacity(rows.len());
    for row in rows {
        let asset = row.into_asset()?;
        found.insert(asset.id.clone(), asset);
    }
    Ok(ids.iter().filter_map(|id| found.remove(id)).collect())
}

/// Those of the assets that exist, in any order. No ingest can change them until the transaction ends.
async fn get_for_update(
    conn: &mut Conn,
    customer: CustomerId,
    ids: &[AssetId],
) -> Result<Vec<Asset>> {
    let query = assets::table.filter(is_among(customer, ids)).select(AssetRow::as_select());
    // Unlike `FOR UPDATE`, this lets other transactions insert rows that refer to these.
    let rows = query.for_no_key_update().load(conn).await?;
    rows.into_iter().map(AssetRow::into_asset).collect()
}

/// Whether any of the assets is not ingesting.
pub(crate) async fn any_finished(
    conn: &mut Conn,
    customer: CustomerId,
    ids: &[AssetId],
) -> Result<bool> {
    let finished =
        assets::table.filter(is_among(customer, ids)).filter(assets::finished.is_not_null());
    let count: i64 = finished.count().get_result(conn).await?;
    Ok(count > 0)
}

type Condition = Box<dyn BoxableExpression<assets::table, diesel::pg::Pg, SqlType = Bool>>;

fn is_among(customer: CustomerId, ids: &[AssetId]) -> Condition {
    Box::new(assets::customer_id.eq(customer.0).and(has_key_in(ids)))
}

/// The spaces and the names of `ids`, as two arrays for `unnest`.
pub(crate) fn key_columns(ids: &[AssetId]) -> (Vec<i32>, Vec<String>) {
    ids.iter().map(|id| (id.space.0, id.name.clone())).unzip()
}

/// Whether the `space_id` and `name` of a row of any table are among `ids`.
pub(crate) fn has_key_in<T>(
    ids: &[AssetId],
) -> Box<dyn BoxableExpression<T, diesel::pg::Pg, SqlType = Bool>> {
    let (spaces, names) = key_columns(ids);
    // Two arrays are two parameters, however many assets there are.
    let condition = sql::<Bool>("(space_id, name) IN (SELECT * FROM unnest(")
        .bind::<Array<Integer>, _>(spaces)
        .sql(", ")
        .bind::<Array<Text>, _>(names)
        .sql("))");
    Box::new(condition)
}
