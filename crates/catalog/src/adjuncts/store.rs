//! The one way in which adjunct rows change, so that totals and blobs always follow them.

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use vitrine_domain::BatchId;
use vitrine_domain::adjunct::Adjunct;
use vitrine_domain::transition::Transition;

use crate::jobs::{self, NewJob};
use crate::schema::adjuncts;
use crate::{Conn, CustomerLock, Result};

pub(super) async fn write_rows(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    transitions: &[Transition<'_, Adjunct>],
) -> Result<()> {
    for &transition in transitions {
        let Some(adjunct) = transition.latest() else { continue };
        if transition.after.is_some() {
            upsert_row(conn, adjunct).await?;
        } else {
            delete_row(conn, adjunct).await?;
        }
        lock.record(conn, adjunct.asset.space, transition.growth()).await?;
        jobs::sweep(conn, transition.retired_folder()).await?;
    }
    // A CDN can have a copy only of an adjunct that had content. The purge covers the asset's other
    // adjuncts too, whose guards may depend on these.
    let outdated = transitions
        .iter()
        .filter_map(|transition| transition.before)
        .filter(|before| before.content.is_some())
        .map(|before| before.asset.clone())
        .collect();
    jobs::purge(conn, outdated).await
}

async fn upsert_row(conn: &mut Conn, adjunct: &Adjunct) -> Result<()> {
    let key = (
        adjuncts::customer_id.eq(adjunct.asset.customer.0),
        adjuncts::space_id.eq(adjunct.asset.space.0),
        adjuncts::name.eq(&adjunct.asset.name),
        adjuncts::id.eq(&adjunct.id),
    );
    let values = (
        adjuncts::batch_id.eq(adjunct.batch.map(|batch| batch.0)),
        adjuncts::document.eq(serde_json::to_value(adjunct)?),
    );
    diesel::insert_into(adjuncts::table)
        .values((key, values.clone()))
        .on_conflict((adjuncts::customer_id, adjuncts::space_id, adjuncts::name, adjuncts::id))
        .do_update()
        .set(values)
        .execute(conn)
        .await?;
    Ok(())
}

async fn delete_row(conn: &mut Conn, adjunct: &Adjunct) -> Result<()> {
    let Adjunct { asset, id, .. } = adjunct;
    let row = adjuncts::table.find((asset.customer.0, asset.space.0, &asset.name, id));
    diesel::delete(row).execute(conn).await?;
    Ok(())
}

/// Replaces the jobs of these adjuncts with those that they need as written.
pub(super) async fn requeue(
    conn: &mut Conn,
    lock: &CustomerLock,
    written: Vec<&Adjunct>,
    batch: Option<BatchId>,
) -> Result<()> {
    // A subject has at most one job, so the old ones must go first.
    let subjects = written.iter().copied().map(jobs::adjunct_subject).collect();
    jobs::cancel(conn, lock, subjects).await?;
    let needed = written
        .into_iter()
        .filter(|adjunct| adjunct.is_ingesting())
        .map(|adjunct| NewJob::adjunct(adjunct, batch))
        .collect::<Result<_>>()?;
    jobs::enqueue(conn, needed).await
}
