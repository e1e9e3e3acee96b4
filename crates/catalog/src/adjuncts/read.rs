//! Reading adjuncts. Each is stored whole, as one JSON document beside its key.

use std::collections::HashMap;

use diesel::dsl::exists;
use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use vitrine_domain::adjunct::Adjunct;
use vitrine_domain::{AssetId, BatchId, CustomerId};

use crate::error::OrNotFound;
use crate::schema::{adjuncts, batch_adjuncts};
use crate::{Conn, Error, Paged, Result, Window, assets};

fn parse_all(documents: Vec<serde_json::Value>) -> Result<Vec<Adjunct>> {
    Ok(documents.into_iter().map(serde_json::from_value).collect::<Result<_, _>>()?)
}

pub async fn get(conn: &mut Conn, asset: &AssetId, id: &str) -> Result<Adjunct> {
    let row = adjuncts::table.find((asset.customer.0, asset.space.0, &asset.name, id));
    let document = row.select(adjuncts::document).first(conn).await.or_not_found("adjunct")?;
    Ok(serde_json::from_value(document)?)
}

/// An adjunct, and the one that it was made from, if there is one.
pub async fn get_with_source(
    conn: &mut Conn,
    asset: &AssetId,
    id: &str,
) -> Result<(Adjunct, Option<Adjunct>)> {
    loop {
        let adjunct = get(conn, asset, id).await?;
        let Some(source_id) = adjunct.source_id().filter(|_| adjunct.reads_alto()) else {
            return Ok((adjunct, None));
        };
        let source = match get(conn, asset, &source_id).await {
            Err(Error::NotFound(_)) => None,
            found => Some(found?),
        };
        // A write in between would pair the old content with the new source's roles.
        if get(conn, asset, id).await? == adjunct {
            return Ok((adjunct, source));
        }
    }
}

/// An asset's adjuncts, by id.
pub async fn list(conn: &mut Conn, asset: &AssetId) -> Result<Vec<Adjunct>> {
    let by_asset = of_assets(conn, asset.customer, std::slice::from_ref(asset)).await?;
    Ok(by_asset.into_values().next().unwrap_or_default())
}

/// The adjuncts of those of the customer's assets that have any, each list by id.
pub async fn of_assets(
    conn: &mut Conn,
    customer: CustomerId,
    ids: &[AssetId],
) -> Result<HashMap<AssetId, Vec<Adjunct>>> {
    let rows = adjuncts::table
        .filter(adjuncts::customer_id.eq(customer.0))
        .filter(assets::has_key_in(ids));
    let documents = rows.order(adjuncts::id).select(adjuncts::document).load(conn).await?;
    let mut by_asset = HashMap::<_, Vec<_>>::new();
    for adjunct in parse_all(documents)? {
        by_asset.entry(adjunct.asset.clone()).or_default().push(adjunct);
    }
    Ok(by_asset)
}

/// The adjuncts that a batch submitted, or only those whose `current` batch it still is.
pub async fn of_batch(
    conn: &mut Conn,
    batch: BatchId,
    current: bool,
    window: Window,
) -> Result<Paged<Adjunct>> {
    // A boxed query cannot be copied, so it is built once for the page and once for the total.
    let members = || {
        let same_adjunct = batch_adjuncts::customer_id
            .eq(adjuncts::customer_id)
            .and(batch_adjuncts::space_id.eq(adjuncts::space_id))
            .and(batch_adjuncts::name.eq(adjuncts::name))
            .and(batch_adjuncts::id.eq(adjuncts::id));
        let membership =
            batch_adjuncts::table.filter(batch_adjuncts::batch_id.eq(batch.0).and(same_adjunct));
        let all = adjuncts::table.filter(exists(membership)).into_boxed();
        if current { all.filter(adjuncts::batch_id.eq(batch.0)) } else { all }
    };
    let page = members()
        .order((adjuncts::space_id, adjuncts::name, adjuncts::id))
        .offset(window.offset)
        .limit(window.limit);
    let documents = page.select(adjuncts::document).load(conn).await?;
    let items = parse_all(documents)?;
    let total = members().count().get_result(conn).await?;
    Ok(Paged { items, total })
}
