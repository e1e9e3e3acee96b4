//! The Manifests that must be published again because their assets have changed. A *publication* is
//! one row of that queue.

use std::time::Duration;

use diesel::dsl::{exists, now, sql};
use diesel::prelude::*;
use diesel::sql_types::{Array, BigInt, Bool, Integer, Text};
use diesel_async::RunQueryDsl;
use vitrine_domain::{AssetId, CustomerId};

pub use crate::compat::publications::*;
use crate::events::{Topic, notify};
use crate::schema::{iiif_assets, iiif_publications as publications};
use crate::{Conn, CustomerLock, Result};

/// Queues the Manifests that paint some assets. It gives a row for each, whether or not it was due
/// already. They are inserted in order, so that ingests which end together lock them in one order.
const OF_ASSETS: &str = "
WITH painters AS (
    SELECT DISTINCT resource, customer_id FROM iiif_assets
    WHERE customer_id = $1 AND (space_id, name) IN (SELECT * FROM unnest($2, $3))
), added AS (
    INSERT INTO iiif_publications SELECT * FROM painters ORDER BY resource ON CONFLICT DO NOTHING
)
SELECT FROM painters";

/// A Manifest that still waits for assets is left alone for a while. To drop its publication holds
/// up the customer's ingests, and the next of them would only add it again.
const IS_WORTH_A_LOOK: &str = "(
    due < now() - interval '5 seconds' OR NOT EXISTS (
        SELECT FROM iiif_resources
        JOIN iiif_assets painted ON painted.resource = key
        JOIN assets ON (assets.customer_id, assets.space_id, assets.name)
            = (painted.customer_id, painted.space_id, painted.name)
        WHERE key = iiif_publications.resource AND pending AND awaited AND finished IS NULL
    )
)";

/// Queues the Manifests that paint any restricted asset of a customer.
const OF_RESTRICTED: &str = "
INSERT INTO iiif_publications
SELECT DISTINCT resource, customer_id FROM iiif_assets JOIN assets USING (customer_id, space_id, name)
WHERE customer_id = $1 AND awaited AND roles <> '{}'
ON CONFLICT DO NOTHING";

async fn wake_publishers(conn: &mut Conn, manifests: usize) -> Result<()> {
    if manifests == 0 {
        return Ok(());
    }
    notify(conn, Topic::Publications, vec![String::new()]).await
}

/// Has the Manifests that paint these assets published again.
pub(crate) async fn follow_assets(
    conn: &mut Conn,
    lock: &CustomerLock,
    ids: &[AssetId],
) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    let (spaces, names) = crate::assets::key_columns(ids);
    let insert = diesel::sql_query(OF_ASSETS)
        .bind::<Integer, _>(lock.customer().0)
        .bind::<Array<Integer>, _>(spaces)
        .bind::<Array<Text>, _>(names);
    let manifests = insert.execute(conn).await?;
    wake_publishers(conn, manifests).await
}

/// Has the Manifests that describe the customer's access services published again.
pub(crate) async fn follow_access_rules(conn: &mut Conn, lock: &CustomerLock) -> Result<()> {
    let added = diesel::sql_query(OF_RESTRICTED)
        .bind::<Integer, _>(lock.customer().0)
        .execute(conn)
        .await?;
    wake_publishers(conn, added).await
}

/// The key of each customer's most overdue Manifest.
pub async fn due(conn: &mut Conn) -> Result<Vec<(i64, CustomerId)>> {
    let due = publications::table
        .filter(publications::due.le(now))
        .filter(sql::<Bool>(IS_WORTH_A_LOOK))
        .distinct_on(publications::customer_id)
        .order((publications::customer_id, publications::due));
    let rows: Vec<(i64, i32)> =
        due.select((publications::resource, publications::customer_id)).load(conn).await?;
    Ok(rows.into_iter().map(|(key, customer)| (key, customer.into())).collect())
}

pub async fn is_due(conn: &mut Conn, key: i64) -> Result<bool> {
    Ok(diesel::select(exists(publications::table.find(key))).get_result(conn).await?)
}

/// The last step in saving a Manifest beside ingests. Those that ended meanwhile could not see that
/// it paints their assets, so it is published again if any that were `ingesting` have finished.
pub async fn follow_missed(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    ingesting: &[AssetId],
) -> Result<()> {
    if any_has_ended(conn, lock, ingesting).await? {
        follow_assets(conn, lock, ingesting).await?;
    }
    Ok(())
}

/// The last step in publishing beside ingests. The Manifest stays due if any of the assets that
/// were `ingesting` have finished.
pub async fn finish(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    key: i64,
    ingesting: &[AssetId],
) -> Result<()> {
    if any_has_ended(conn, lock, ingesting).await? {
        // It goes behind the customer's other Manifests, or they would wait for all its ingests.
        return put_off(conn, key, Duration::ZERO).await;
    }
    remove(conn, lock, key).await?;
    Ok(())
}

/// Whether any of the assets has finished ingesting. The answer holds until the transaction ends.
async fn any_has_ended(conn: &mut Conn, lock: &mut CustomerLock, ids: &[AssetId]) -> Result<bool> {
    if ids.is_empty() {
        return Ok(false);
    }
    lock.shut_out_ingests(conn).await?;
    crate::assets::any_finished(conn, lock.customer(), ids).await
}

/// Drops the publication of a Manifest that [`waits`]. The next of its ingests to end adds it again.
pub async fn drop_while_waiting(conn: &mut Conn, lock: &mut CustomerLock, key: i64) -> Result<()> {
    // An ingest that ended between the check and the removal would find the row still there, add
    // none, and so never be published.
    lock.shut_out_ingests(conn).await?;
    if waits(conn, key).await? {
        remove(conn, lock, key).await?;
    }
    Ok(())
}

/// Takes the Manifest off the queue, and says whether it was on it.
pub(crate) async fn remove(conn: &mut Conn, _: &CustomerLock, key: i64) -> Result<bool> {
    let deleted = diesel::delete(publications::table.find(key)).execute(conn).await?;
    Ok(deleted > 0)
}

pub async fn put_off(conn: &mut Conn, key: i64, delay: Duration) -> Result<()> {
    diesel::update(publications::table.find(key))
        .set(publications::due.eq(crate::now() + delay))
        .execute(conn)
        .await?;
    Ok(())
}

/// Whether an asset that the Manifest waits for is ingesting.
pub async fn waits(conn: &mut Conn, key: i64) -> Result<bool> {
    let condition = "EXISTS (SELECT FROM assets WHERE (customer_id, space_id, name) = \
                     (iiif_assets.customer_id, iiif_assets.space_id, iiif_assets.name) \
                     AND finished IS NULL) AND resource = ";
    let ingesting = sql::<Bool>(condition).bind::<BigInt, _>(key);
    let awaited = iiif_assets::table.filter(iiif_assets::awaited).filter(ingesting);
    Ok(diesel::select(exists(awaited)).get_result(conn).await?)
}
