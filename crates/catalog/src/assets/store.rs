//! The one way in which asset rows change, so that totals, blobs and caches always follow them.

use std::collections::BTreeMap;

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use futures_util::future::try_join_all;
use vitrine_domain::asset::Asset;
use vitrine_domain::outputs::Folder;
use vitrine_domain::transition::Transition;
use vitrine_domain::usage::Usage;
use vitrine_domain::{AssetId, SpaceId};

use super::{AssetRow, is_among};
use crate::events::{Topic, notify};
use crate::schema::assets;
use crate::{Conn, CustomerLock, Result, adjuncts, jobs, projections};

/// Rows per INSERT, which keeps a statement under PostgreSQL's 65,535 parameters.
const ROWS_PER_INSERT: usize = 500;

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
    /// Folders that their asset has stopped needing.
    retired: Vec<Folder>,
    growth: BTreeMap<SpaceId, Usage>,
}

impl Consequences {
    fn add(&mut self, id: &AssetId, transition: Transition<'_, Asset>) {
        let total = self.growth.entry(id.space).or_default();
        *total = *total + transition.growth();
        if transition.before.is_some() {
            self.changed.push(id.to_string());
        }
        if transition.changes_painting() {
            self.repainted.push(id.clone());
        }
        if transition.outdates_copies() {
            self.outdated.push(id.clone());
        }
        if transition.replaces_content() {
            self.replaced.push(id.clone());
        }
        if let Some(upload) = transition.adopted_upload() {
            self.adopted.push(jobs::folder_subject(upload.folder));
        }
        self.retired.extend(transition.retired_folders());
    }

    async fn carry_out(self, conn: &mut Conn, lock: &mut CustomerLock) -> Result<()> {
        for (space, change) in self.growth {
            lock.record(conn, space, change).await?;
        }
        // A reservation is a sweep that has not run yet. Without it the upload stays.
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
    transitions: &[Transition<'_, Asset>],
) -> Result<()> {
    let mut inserts = Vec::new();
    let mut updates = Vec::new();
    let mut deletes = Vec::new();
    let mut consequences = Consequences::default();
    for &transition in transitions {
        let Some(asset) = transition.latest() else { continue };
        // A write that changes nothing must not purge a cache or publish a Manifest.
        if transition.before == transition.after {
            continue;
        }
        match (transition.before, transition.after) {
            (None, _) => inserts.push(AssetRow::new(asset)?),
            (_, None) => deletes.push(asset.id.clone()),
            _ => updates.push(AssetRow::new(asset)?),
        }
        consequences.add(&asset.id, transition);
    }

    for chunk in inserts.chunks(ROWS_PER_INSERT) {
        diesel::insert_into(assets::table).values(chunk).execute(conn).await?;
    }
    // The updates are all sent before any answer is awaited, which saves a round trip for each.
    let pipelined = &*conn;
    let mut statements = Vec::with_capacity(updates.len());
    for row in &updates {
        let target = assets::table.find((row.customer_id, row.space_id, &row.name));
        statements
            .push(async move { diesel::update(target).set(row).execute(&mut &*pipelined).await });
    }
    try_join_all(statements).await?;
    if !deletes.is_empty() {
        let rows = assets::table.filter(is_among(lock.customer(), &deletes));
        diesel::delete(rows).execute(conn).await?;
    }
    consequences.carry_out(conn, lock).await
}
