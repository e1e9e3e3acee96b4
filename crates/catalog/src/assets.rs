//! Assets: reading them, searching them, and every transaction that changes one.

mod completion;
mod query;
mod register;
mod row;
mod store;
pub mod trial;
pub mod uploads;

use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::{Array, Bool, Integer, Text};
use diesel_async::RunQueryDsl;
use vitrine_domain::asset::Asset;
use vitrine_domain::{AssetId, CustomerId};

pub use completion::{Ingested, complete, reprocess_next};
pub use query::{
    AssetFilter, AssetOrder, SortField, count, ids_after, list, matching, matching_within,
};
pub use register::{
    Dispatch, Expect, Registered, Submission, Terms, delete, edit, register, reingest,
};

use self::row::Row;
use crate::error::Found;
use crate::schema::assets;
use crate::{Conn, Result};

pub async fn get(conn: &mut Conn, id: &AssetId) -> Result<Asset> {
    assets::table
        .find((id.customer.0, id.space.0, &id.name))
        .first::<Row>(conn)
        .await
        .found("asset")?
        .into_asset()
}

/// Those of the customer's assets `ids` that exist, in the order asked for.
pub async fn get_many(
    conn: &mut Conn,
    customer: CustomerId,
    ids: &[AssetId],
) -> Result<Vec<Asset>> {
    let rows: Vec<Row> = assets::table.filter(among(customer, ids)).load(conn).await?;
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
    let locked = assets::table.filter(among(customer, ids)).for_no_key_update();
    locked.load::<Row>(conn).await?.into_iter().map(Row::into_asset).collect()
}

/// Whether any of the assets is not ingesting.
pub(crate) async fn any_finished(
    conn: &mut Conn,
    customer: CustomerId,
    ids: &[AssetId],
) -> Result<bool> {
    let finished =
        assets::table.filter(among(customer, ids)).filter(assets::finished.is_not_null());
    Ok(finished.count().get_result::<i64>(conn).await? > 0)
}

type Condition = Box<dyn BoxableExpression<assets::table, diesel::pg::Pg, SqlType = Bool>>;

fn among(customer: CustomerId, ids: &[AssetId]) -> Condition {
    Box::new(assets::customer_id.eq(customer.0).and(listed(ids)))
}

/// The spaces and the names.
pub(crate) fn columns(ids: &[AssetId]) -> (Vec<i32>, Vec<String>) {
    ids.iter().map(|id| (id.space.0, id.name.clone())).unzip()
}

/// Whether the `space_id` and `name` of a row of any table are among `ids`.
pub(crate) fn listed<T>(
    ids: &[AssetId],
) -> Box<dyn BoxableExpression<T, diesel::pg::Pg, SqlType = Bool>> {
    let (spaces, names) = columns(ids);
    let start = sql::<Bool>("(space_id, name) IN (SELECT * FROM unnest(");
    Box::new(
        start.bind::<Array<Integer>, _>(spaces).sql(", ").bind::<Array<Text>, _>(names).sql("))"),
    )
}
