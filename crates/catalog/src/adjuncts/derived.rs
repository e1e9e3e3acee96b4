//! Keeps generated adjuncts in step with what they are made from.
//!
//! When a source is replaced, what was made from it is withdrawn at once and made again. It could
//! otherwise repeat restricted words under the roles that were meant for the replacement.

use vitrine_domain::AssetId;
use vitrine_domain::adjunct::{Adjunct, AdjunctKind};
use vitrine_domain::transition::Transition;

use super::read::{list, of_assets};
use super::store;
use crate::{Conn, CustomerLock, Result, jobs};

/// What becomes of an adjunct's content until it has been made again.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OldContent {
    Serve,
    Withdraw,
}

fn is_generated(adjunct: &Adjunct) -> bool {
    matches!(adjunct.kind, AdjunctKind::Generated(_))
}

/// Has these adjuncts fetched or made again. A job that is under way starts afresh.
async fn remake(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    stale: &[Adjunct],
    old_content: OldContent,
) -> Result<()> {
    let mut reset = stale.to_vec();
    for adjunct in &mut reset {
        // Content that was fetched or uploaded could not be made again, so it stays.
        if old_content == OldContent::Withdraw && adjunct.has_generated_content() {
            adjunct.content = None;
        }
        adjunct.finished = None;
        adjunct.error.clear();
    }
    let mut transitions = Vec::new();
    let mut under_way = Vec::new();
    let mut without_job = Vec::new();
    for (before, after) in stale.iter().zip(&reset) {
        transitions.push(Transition::update(before, after));
        if before.is_ingesting() {
            under_way.push(jobs::adjunct_subject(before));
        } else {
            without_job.push(after);
        }
    }
    store::write_rows(conn, lock, &transitions).await?;
    // A job that is restarted keeps its row, and so its place in its batch.
    jobs::restart(conn, lock, under_way).await?;
    store::requeue(conn, lock, without_job, None).await
}

/// Fetches or makes again those of an asset's adjuncts that are `chosen`.
pub async fn redo(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    asset: &AssetId,
    chosen: impl Fn(&Adjunct) -> bool,
) -> Result<()> {
    let mut stale = list(conn, asset).await?;
    stale.retain(chosen);
    remake(conn, lock, &stale, OldContent::Serve).await
}

/// Makes an asset's generated adjuncts again, since it has been ingested again.
pub(crate) async fn regenerate(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    asset: &AssetId,
) -> Result<()> {
    redo(conn, lock, asset, is_generated).await
}

/// Withdraws and makes again the generated adjuncts of assets whose content has been replaced.
pub(crate) async fn withdraw_generated(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    assets: &[AssetId],
) -> Result<()> {
    if assets.is_empty() {
        return Ok(());
    }
    let adjuncts = of_assets(conn, lock.customer(), assets).await?;
    let stale: Vec<_> = adjuncts.into_values().flatten().filter(is_generated).collect();
    remake(conn, lock, &stale, OldContent::Withdraw).await
}

/// Makes again the annotations that depend on an adjunct whose content has come, changed or gone.
pub(super) async fn follow_source(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    transition: Transition<'_, Adjunct>,
) -> Result<()> {
    let Some(source) = transition.latest() else { return Ok(()) };
    if !transition.changes_source_content() {
        return Ok(());
    }
    let mut stale = list(conn, &source.asset).await?;
    stale.retain(|sibling| transition.outdates_annotations(sibling));
    remake(conn, lock, &stale, OldContent::Withdraw).await
}
