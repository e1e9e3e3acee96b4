//! The one way in which asset rows change, so that totals, blobs and caches always follow them.

use std::collections::BTreeMap;

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use futures_util::future::try_join_all;
use vitrine_domain::asset::Asset;
use vitrine_domain::usage::Usage;

use super::{Row, among};
use crate::events::{Topic, notify};
use crate::schema::assets;
use crate::{Conn, CustomerLock, Result, jobs, projections};

/// Rows per INSERT, which keeps a statement under PostgreSQL's 65,535 parameters.
const CHUNK: usize = 500;

/// An asset before and after a transaction; absent when it does not exist.
#[derive(Clone, Copy)]
pub(super) struct Transition<'a> {
    pub before: Option<&'a Asset>,
    pub after: Option<&'a Asset>,
}

impl Transition<'_> {
    pub fn growth(self) -> Usage {
        self.after.map(Asset::usage).unwrap_or_default()
            - self.before.map(Asset::usage).unwrap_or_default()
    }
}

pub(super) async fn apply(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    transitions: &[Transition<'_>],
) -> Result<()> {
    let (mut inserts, mut updates, mut deletes) = (Vec::new(), Vec::new(), Vec::new());
    let (mut retired, mut adopted, mut changed) = (Vec::new(), Vec::new(), Vec::new());
    let (mut restricted, mut outdated, mut repainted) = (Vec::new(), Vec::new(), Vec::new());
    let mut growth = BTreeMap::<_, Usage>::new();
    for &transition @ Transition { before, after } in transitions {
        let Some(asset) = after.or(before).filter(|_| before != after) else { continue };
        match (before, after) {
            (None, _) => inserts.push(Row::new(asset)?),
            (_, None) => deletes.push(asset.id.clone()),
            _ => updates.push(Row::new(asset)?),
        }
        if !before.zip(after).is_some_and(|(before, after)| after.paints_as(before)) {
            repainted.push(asset.id.clone());
        }
        changed.extend(before.map(|asset| asset.id.to_string()));
        if let Some(before) = before {
            let as_open = after.is_some_and(|after| after.is_as_open_as(before));
            restricted.extend((!as_open).then(|| before.id.clone()));
            outdated.extend(
                (!as_open
                    || before.outputs.is_some()
                        && after.is_some_and(|after| after.outputs != before.outputs))
                .then(|| before.id.clone()),
            );
        }
        let kept = after.map(Asset::folders).unwrap_or_default();
        retired.extend(
            before.into_iter().flat_map(Asset::folders).filter(|folder| !kept.contains(folder)),
        );
        let upload = after
            .and_then(|asset| asset.upload)
            .filter(|&new| before.and_then(|asset| asset.upload) != Some(new));
        adopted.extend(upload.map(|upload| jobs::folder_subject(upload.folder)));
        let total = growth.entry(asset.id.space).or_default();
        *total = *total + transition.growth();
    }

    for chunk in inserts.chunks(CHUNK) {
        diesel::insert_into(assets::table).values(chunk).execute(conn).await?;
    }
    let pipelined = &*conn;
    let mut statements = Vec::with_capacity(updates.len());
    for row in &updates {
        let target = assets::table.find((row.customer_id, row.space_id, &row.name));
        statements
            .push(async move { diesel::update(target).set(row).execute(&mut &*pipelined).await });
    }
    try_join_all(statements).await?;
    if !deletes.is_empty() {
        diesel::delete(assets::table.filter(among(lock.customer(), &deletes)))
            .execute(conn)
            .await?;
    }
    for (space, change) in growth {
        lock.record(conn, space, change).await?;
    }
    jobs::cancel(conn, lock, adopted).await?;
    jobs::sweep(conn, retired).await?;
    projections::discard_with(conn, lock, &restricted).await?;
    jobs::purge(conn, outdated).await?;
    crate::repository::publications::follow_assets(conn, lock, &repainted).await?;
    notify(conn, Topic::Assets, changed).await
}
