//! The one way in which adjunct rows change, so that totals and blobs always follow them.

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use vitrine_domain::BatchId;
use vitrine_domain::adjunct::Adjunct;

use crate::jobs::{self, NewJob};
use crate::schema::adjuncts;
use crate::{Conn, CustomerLock, Result};

/// An adjunct before and after a transaction; absent when it does not exist.
#[derive(Clone, Copy)]
pub(super) struct Transition<'a> {
    pub before: Option<&'a Adjunct>,
    pub after: Option<&'a Adjunct>,
}

pub(super) fn subject(adjunct: &Adjunct) -> String {
    format!("adjunct {} {}", adjunct.asset, adjunct.id)
}

pub(super) async fn apply(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    transitions: &[Transition<'_>],
) -> Result<()> {
    write_rows(conn, lock, transitions).await?;
    for &transition in transitions {
        super::derived::follow_source(conn, lock, transition).await?;
    }
    Ok(())
}

pub(super) async fn write_rows(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    transitions: &[Transition<'_>],
) -> Result<()> {
    for &Transition { before, after } in transitions {
        let Some(Adjunct { asset, id, .. }) = after.or(before) else { continue };
        match after {
            None => {
                diesel::delete(adjuncts::table.find((
                    asset.customer.0,
                    asset.space.0,
                    &asset.name,
                    id,
                )))
                .execute(conn)
                .await?
            }
            Some(after) => {
                let key = (
                    adjuncts::customer_id.eq(asset.customer.0),
                    adjuncts::space_id.eq(asset.space.0),
                    adjuncts::name.eq(&asset.name),
                    adjuncts::id.eq(id),
                );
                let values = (
                    adjuncts::batch_id.eq(after.batch.map(|batch| batch.0)),
                    adjuncts::document.eq(serde_json::to_value(after)?),
                );
                let insert = diesel::insert_into(adjuncts::table).values((key, values.clone()));
                insert
                    .on_conflict((
                        adjuncts::customer_id,
                        adjuncts::space_id,
                        adjuncts::name,
                        adjuncts::id,
                    ))
                    .do_update()
                    .set(values)
                    .execute(conn)
                    .await?
            }
        };
        let [was, is] =
            [before, after].map(|adjunct| adjunct.map(Adjunct::usage).unwrap_or_default());
        lock.record(conn, asset.space, is - was).await?;
        jobs::sweep(
            conn,
            before
                .and_then(Adjunct::folder)
                .filter(|&old| after.and_then(Adjunct::folder) != Some(old)),
        )
        .await?;
    }
    let changed = transitions
        .iter()
        .filter_map(|transition| transition.before)
        .filter(|before| before.content.is_some());
    // The purge covers the asset's other adjuncts too, whose guards may depend on these.
    jobs::purge(conn, changed.map(|adjunct| adjunct.asset.clone()).collect()).await
}

/// Replaces the jobs of these adjuncts with those that they need now.
pub(super) async fn requeue(
    conn: &mut Conn,
    lock: &CustomerLock,
    written: Vec<&Adjunct>,
    batch: Option<BatchId>,
) -> Result<()> {
    jobs::cancel(conn, lock, written.iter().copied().map(subject).collect()).await?;
    let needed = written
        .into_iter()
        .filter(|adjunct| adjunct.is_ingesting())
        .map(|adjunct| NewJob::adjunct(adjunct, subject(adjunct), batch));
    jobs::enqueue(conn, needed.collect::<Result<_>>()?).await
}
