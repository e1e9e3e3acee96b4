//! A resource's documents, and the Canvases, assets and batches of a Manifest.
//!
//! The *draft* is what the client last saved. The *published* version is the last one that was
//! complete, with all its assets ingested.

use std::collections::{HashMap, HashSet};

use diesel::dsl::{not, sql};
use diesel::prelude::*;
use diesel::sql_types::{Array, BigInt, Binary, Bool, Integer, Nullable, Text};
use diesel_async::RunQueryDsl;
use serde_json::Value;
use vitrine_domain::{AssetId, BatchId, CustomerId, SpaceId};

use super::Resource;
use crate::assets::{has_key_in, key_columns};
use crate::batches::Batch;
use crate::schema::{
    assets, batches, iiif_assets, iiif_batches, iiif_canvases, iiif_documents as documents,
};
use crate::{Conn, CustomerLock, Result};

/// A Manifest's complete version.
pub struct Published {
    pub bytes: Vec<u8>,
    /// By internal id, each Canvas's `[start, length]`.
    pub spans: Value,
}

/// A resource's draft. A root that has never been written has none.
pub async fn draft(conn: &mut Conn, key: i64) -> Result<Option<Vec<u8>>> {
    Ok(documents::table.find(key).select(documents::draft).first(conn).await.optional()?)
}

pub async fn save_draft(conn: &mut Conn, key: i64, draft: &[u8]) -> Result<()> {
    diesel::insert_into(documents::table)
        .values((documents::resource.eq(key), documents::draft.eq(draft)))
        .on_conflict(documents::resource)
        .do_update()
        .set(documents::draft.eq(diesel::upsert::excluded(documents::draft)))
        .execute(conn)
        .await?;
    Ok(())
}

pub async fn published(conn: &mut Conn, key: i64) -> Result<Option<Vec<u8>>> {
    let query = documents::table.find(key).select(documents::published);
    let row: Option<Option<Vec<u8>>> = query.first(conn).await.optional()?;
    Ok(row.flatten())
}

/// Stores a Manifest's complete version, and says whether it differs from the one before.
pub async fn publish(
    conn: &mut Conn,
    key: i64,
    Published { bytes, spans }: &Published,
) -> Result<bool> {
    // Comparing with NULL gives NULL, which `NOT` would not turn into true.
    let same = documents::published.is_not_null().and(documents::published.eq(bytes));
    let updated = diesel::update(documents::table.find(key).filter(not(same)))
        .set((documents::published.eq(bytes), documents::spans.eq(spans)))
        .execute(conn)
        .await?;
    Ok(updated > 0)
}

/// One Canvas of the published version, by its internal id.
pub async fn published_canvas(conn: &mut Conn, key: i64, canvas: &str) -> Result<Option<Vec<u8>>> {
    // The server cuts the Canvas out, so the whole Manifest is not sent. It counts bytes from 1.
    let start = "(SELECT substring(published FROM (span->>0)::int + 1 FOR (span->>1)::int) \
                 FROM (SELECT spans->";
    let part = sql::<Nullable<Binary>>(start).bind::<Text, _>(canvas).sql(" AS span) one)");
    let row = documents::table.find(key).select(part).first(conn).await.optional()?;
    Ok(row.flatten())
}

/// Those of `ids` that are internal ids of other Manifests' Canvases.
pub async fn canvases_of_others(
    conn: &mut Conn,
    customer: CustomerId,
    key: Option<i64>,
    ids: &[String],
) -> Result<HashSet<String>> {
    // Keys start at 1, so a Manifest that is not stored yet is none of them.
    let own_key = key.unwrap_or(0);
    let is_internal_id = iiif_canvases::id.eq(iiif_canvases::canvas);
    let query = iiif_canvases::table
        .filter(iiif_canvases::customer_id.eq(customer.0).and(iiif_canvases::id.eq_any(ids)))
        .filter(is_internal_id.and(iiif_canvases::resource.ne(own_key)));
    let taken: Vec<String> = query.select(iiif_canvases::id).load(conn).await?;
    Ok(taken.into_iter().collect())
}

/// Each Manifest that uses a Canvas id, with its internal id for that Canvas. The owner is first.
pub async fn canvas_uses(
    conn: &mut Conn,
    customer: CustomerId,
    id: &str,
) -> Result<Vec<(i64, String)>> {
    let uses = iiif_canvases::table
        .filter(iiif_canvases::customer_id.eq(customer.0).and(iiif_canvases::id.eq(id)));
    let uses = uses.order((iiif_canvases::canvas.ne(id), iiif_canvases::resource));
    Ok(uses.select((iiif_canvases::resource, iiif_canvases::canvas)).load(conn).await?)
}

/// Records a Manifest's Canvases. Each pair is an id by which a Canvas is found, and its internal
/// id. With `keeps_others`, those that it had before stay too.
pub async fn link_canvases(
    conn: &mut Conn,
    lock: &CustomerLock,
    key: i64,
    pairs: Vec<(String, String)>,
    keeps_others: bool,
) -> Result<()> {
    // Only the differences are written, since a large Manifest is mostly saved with few changes.
    const REPLACE: &str = "
        WITH held AS (SELECT id, canvas FROM iiif_canvases WHERE resource = $1),
        wanted AS (SELECT id COLLATE \"C\", canvas COLLATE \"C\" FROM unnest($3, $4) AS pairs (id, canvas)),
        gone AS (
            DELETE FROM iiif_canvases WHERE resource = $1 AND NOT $5 AND (id, canvas) IN (TABLE held EXCEPT TABLE wanted)
        )
        INSERT INTO iiif_canvases SELECT $1, $2, * FROM (TABLE wanted EXCEPT TABLE held) new";
    let (ids, canvases): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
    diesel::sql_query(REPLACE)
        .bind::<BigInt, _>(key)
        .bind::<Integer, _>(lock.customer().0)
        .bind::<Array<Text>, _>(ids)
        .bind::<Array<Text>, _>(canvases)
        .bind::<Bool, _>(keeps_others)
        .execute(conn)
        .await?;
    Ok(())
}

/// Forgets the Canvases that were kept for the version that was published before.
pub async fn prune_canvases(conn: &mut Conn, key: i64) -> Result<()> {
    const PRUNE: &str = "
        DELETE FROM iiif_canvases WHERE resource = $1
        AND canvas NOT IN (SELECT jsonb_object_keys(spans) FROM iiif_documents WHERE resource = $1)";
    diesel::sql_query(PRUNE).bind::<BigInt, _>(key).execute(conn).await?;
    Ok(())
}

/// Records what a Manifest paints, and whether it waits for each asset to ingest. Each asset's
/// `manifests` follows.
pub async fn link_assets(
    conn: &mut Conn,
    lock: &CustomerLock,
    manifest: &Resource,
    painted: &HashMap<AssetId, bool>,
) -> Result<()> {
    #[derive(Queryable, Selectable)]
    #[diesel(table_name = iiif_assets)]
    struct Link {
        space_id: i32,
        name: String,
        awaited: bool,
    }
    let customer = lock.customer();
    let own = iiif_assets::table.filter(iiif_assets::resource.eq(manifest.key));
    let links = own.select(Link::as_select()).load(conn).await?;
    let mut linked = HashMap::with_capacity(links.len());
    for Link { space_id, name, awaited } in links {
        linked.insert(AssetId { customer, space: SpaceId(space_id), name }, awaited);
    }
    // An asset whose `awaited` has changed is in both lists, so its row is deleted and added again.
    let gone = links_missing_from(painted, &linked);
    let new = links_missing_from(&linked, painted);
    let of_customer = assets::table.filter(assets::customer_id.eq(customer.0));

    if !gone.is_empty() {
        diesel::delete(own.filter(has_key_in(&gone))).execute(conn).await?;
        let without_manifest =
            sql::<Array<Text>>("array_remove(manifests, ").bind::<Text, _>(&manifest.id).sql(")");
        diesel::update(of_customer.filter(has_key_in(&gone)))
            .set(assets::manifests.eq(without_manifest))
            .execute(conn)
            .await?;
    }
    if !new.is_empty() {
        let (spaces, names) = key_columns(&new);
        diesel::sql_query("INSERT INTO iiif_assets SELECT $1, $2, * FROM unnest($3, $4, $5)")
            .bind::<BigInt, _>(manifest.key)
            .bind::<Integer, _>(customer.0)
            .bind::<Array<Integer>, _>(spaces)
            .bind::<Array<Text>, _>(names)
            .bind::<Array<Bool>, _>(new.iter().map(|id| painted[id]).collect::<Vec<_>>())
            .execute(conn)
            .await?;
    }
    mark_assets(conn, lock, manifest).await
}

/// The assets of `links` that `others` lacks, or has with another value.
fn links_missing_from(
    others: &HashMap<AssetId, bool>,
    links: &HashMap<AssetId, bool>,
) -> Vec<AssetId> {
    let missing = links.iter().filter(|&(id, awaited)| others.get(id) != Some(awaited));
    missing.map(|(id, _)| id.clone()).collect()
}

/// Puts the Manifest in the `manifests` of each asset that it paints.
pub async fn mark_assets(conn: &mut Conn, lock: &CustomerLock, manifest: &Resource) -> Result<()> {
    const MARK: &str = "
        UPDATE assets SET manifests = array_append(manifests, $3)
        WHERE customer_id = $1 AND NOT $3 = ANY (manifests)
        AND (space_id, name) IN (SELECT space_id, name FROM iiif_assets WHERE resource = $2)";
    diesel::sql_query(MARK)
        .bind::<Integer, _>(lock.customer().0)
        .bind::<BigInt, _>(manifest.key)
        .bind::<Text, _>(&manifest.id)
        .execute(conn)
        .await?;
    Ok(())
}

pub async fn link_batch(conn: &mut Conn, key: i64, batch: BatchId) -> Result<()> {
    let values = (iiif_batches::resource.eq(key), iiif_batches::batch_id.eq(batch.0));
    diesel::insert_into(iiif_batches::table).values(values).execute(conn).await?;
    Ok(())
}

/// The batches that saving the Manifest has made, newest first.
pub async fn batches(conn: &mut Conn, key: i64) -> Result<Vec<Batch>> {
    let own =
        iiif_batches::table.filter(iiif_batches::resource.eq(key)).select(iiif_batches::batch_id);
    let query = batches::table.filter(batches::id.eq_any(own)).order(batches::id.desc());
    Ok(query.select(Batch::as_select()).load(conn).await?)
}
