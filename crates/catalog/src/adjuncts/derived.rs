//! Keeps generated adjuncts in step with what they are made from.
//!
//! When a source is replaced, what was made from it is withdrawn at once and made again. It could
//! otherwise repeat restricted words under the roles that were meant for the replacement.

use vitrine_domain::AssetId;
use vitrine_domain::adjunct::{Adjunct, Kind};

use super::store::{self, Transition};
use super::{list, of_assets};
use crate::{Conn, CustomerLock, Result, jobs};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Meanwhile {
    Serve,
    Withdraw,
}

fn is_generated(adjunct: &Adjunct) -> bool {
    matches!(adjunct.kind, Kind::Generated(_))
}

/// Has these adjuncts fetched or made again. A job that is under way starts afresh.
async fn remake(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    stale: &[Adjunct],
    meanwhile: Meanwhile,
) -> Result<()> {
    let mut again = stale.to_vec();
    for adjunct in &mut again {
        if meanwhile == Meanwhile::Withdraw && adjunct.has_generated_content() {
            adjunct.content = None;
        }
        adjunct.finished = None;
        adjunct.error.clear();
    }
    let mut transitions = Vec::new();
    let mut under_way = Vec::new();
    let mut without_job = Vec::new();
    for (before, after) in stale.iter().zip(&again) {
        transitions.push(Transition { before: Some(before), after: Some(after) });
        if before.is_ingesting() {
            under_way.push(store::subject(before));
        } else {
            without_job.push(after);
        }
    }
    store::write_rows(conn, lock, &transitions).await?;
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
    remake(conn, lock, &stale, Meanwhile::Serve).await
}

/// Makes an asset's generated adjuncts again, since it has been ingested again.
pub(crate) async fn regenerate(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    asset: &AssetId,
) -> Result<()> {
    redo(conn, lock, asset, is_generated).await
}

/// The same for assets whose content has been replaced.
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
    remake(conn, lock, &stale, Meanwhile::Withdraw).await
}

/// Makes again the annotations that depend on an adjunct whose content has come, changed or gone.
pub(super) async fn follow_source(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    Transition { before, after }: Transition<'_>,
) -> Result<()> {
    let version = |adjunct: Option<&Adjunct>| Some(adjunct?.content.as_ref()?.version);
    let Some(source) = after.or(before) else { return Ok(()) };
    if source.reads_alto() || version(before) == version(after) {
        return Ok(());
    }
    let mut stale = list(conn, &source.asset).await?;
    stale.retain(|annotations| {
        let is_made_from_it = annotations.source_id().as_deref() == Some(&source.id);
        // They outlive a deleted source whose roles they did not depend on.
        let stand_alone = after.is_none()
            && !annotations.is_ingesting()
            && source.content.as_ref().is_some_and(|content| content.superseded.is_none())
            && source.roles.is_none()
            && annotations.roles.is_none();
        let awaits_a_source = annotations.content.is_none() && after.is_some();
        annotations.reads_alto() && (is_made_from_it && !stand_alone || awaits_a_source)
    });
    remake(conn, lock, &stale, Meanwhile::Withdraw).await
}
