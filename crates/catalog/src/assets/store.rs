//! The one way in which asset rows change, so that totals, blobs and caches always follow them.

use std::collections::BTreeMap;

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use futures_util::future::try_join_all;
use vitrine_domain::asset::Asset;
use vitrine_domain::outputs::Folder;
use vitrine_domain::usage::Usage;
use vitrine_domain::{AssetId, SpaceId};

use super::{Row, among};
use crate::events::{Topic, notify};
use crate::schema::assets;
use crate::{Conn, CustomerLock, Result, adjuncts, jobs, projections};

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

/// What must follow from some transitions, besides the change to their rows.
#[derive(Default)]
struct Consequences {
    /// Assets that services may have in memory.
    changed: Vec<String>,
    /// Assets that stored Manifests paint differently.
    repainted: Vec<AssetId>,
    /// Assets of which a CDN, a PDF or a zip may have what is no longer served.
    outdated: Vec<AssetId>,
    /// Assets whose generated adjuncts describe content that has gone.
    replaced: Vec<AssetId>,
    /// The reservations of uploads that an asset now holds.
    adopted: Vec<String>,
    retired: Vec<Folder>,
    growth: BTreeMap<SpaceId, Usage>,
}

impl Consequences {
    fn add(&mut self, id: &AssetId, transition: Transition<'_>) {
        let Transition { before, after } = transition;
        let total = self.growth.entry(id.space).or_default();
        *total = *total + transition.growth();
        if !before.zip(after).is_some_and(|(before, after)| after.paints_as(before)) {
            self.repainted.push(id.clone());
        }
        if let Some(upload) = after.and_then(|asset| asset.upload)
            && before.and_then(|asset| asset.upload) != Some(upload)
        {
            self.adopted.push(jobs::folder_subject(upload.folder));
        }

        let Some(before) = before else { return };
        self.changed.push(id.to_string());
        let is_served_alike = after.is_some_and(|after| {
            after.is_as_open_as(before)
                && (before.outputs.is_none() || after.outputs == before.outputs)
        });
        if !is_served_alike {
            self.outdated.push(id.clone());
        }
        if after.is_some_and(|after| after.ends_replacement(before)) {
            self.replaced.push(id.clone());
        }
        let kept = after.map(Asset::folders).unwrap_or_default();
        self.retired.extend(before.folders().into_iter().filter(|folder| !kept.contains(folder)));
    }

    async fn carry_out(self, conn: &mut Conn, lock: &mut CustomerLock) -> Result<()> {
        for (space, change) in self.growth {
            lock.record(conn, space, change).await?;
        }
        jobs::cancel(conn, lock, self.adopted).await?;
        jobs::sweep(conn, self.retired).await?;
        adjuncts::withdraw_generated(conn, lock, &self.replaced).await?;
        projections::discard_with(conn, lock, &self.outdated).await?;
        jobs::purge(conn, self.outdated).await?;
        crate::repository::publications::follow_assets(conn, lock, &self.repainted).await?;
        notify(conn, Topic::Assets, self.changed).await
    }
}

pub(super) async fn apply(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    transitions: &[Transition<'_>],
) -> Result<()> {
    let mut inserts = Vec::new();
    let mut updates = Vec::new();
    let mut deletes = Vec::new();
    let mut consequences = Consequences::default();
    for &transition @ Transition { before, after } in transitions {
        let Some(asset) = after.or(before).filter(|_| before != after) else { continue };
        match (before, after) {
            (None, _) => inserts.push(Row::new(asset)?),
            (_, None) => deletes.push(asset.id.clone()),
            _ => updates.push(Row::new(asset)?),
        }
        consequences.add(&asset.id, transition);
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
    consequences.carry_out(conn, lock).await
}
