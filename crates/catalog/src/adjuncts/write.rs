//! The transactions that change adjuncts: a client's writes, and the end of an engine's job.

use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use vitrine_domain::adjunct::{
    Adjunct, AdjunctChange, AdjunctWriteMode, ProducedContent, plan_writes,
};
use vitrine_domain::asset::Failure;
use vitrine_domain::outputs::Upload;
use vitrine_domain::transition::Transition;
use vitrine_domain::usage::Quota;
use vitrine_domain::{AssetId, BatchId};

use super::read::{get, of_assets};
use super::{derived, store};
use crate::batches::{self, Batch, BatchKind};
use crate::jobs::{self, Lease};
use crate::schema::{adjuncts, batch_adjuncts};
use crate::{Conn, CustomerLock, Result, assets};

/// Stores the transitions, and has whatever was generated from those adjuncts made again.
async fn apply(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    transitions: &[Transition<'_, Adjunct>],
) -> Result<()> {
    // Every row is written first, since following a source reads its siblings back.
    store::write_rows(conn, lock, transitions).await?;
    for &transition in transitions {
        derived::follow_source(conn, lock, transition).await?;
    }
    Ok(())
}

/// Applies every change or none. Each result says whether its adjunct is new.
pub async fn write(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    changes: &[AdjunctChange],
    mode: AdjunctWriteMode,
) -> Result<(Vec<(Adjunct, bool)>, Option<Batch>)> {
    let ids: Vec<_> = changes.iter().map(|change| change.asset.clone()).collect();
    let owners = assets::get_many(conn, lock.customer(), &ids).await?;
    let existing = of_assets(conn, lock.customer(), &ids).await?;
    let mut writes = plan_writes(changes, mode, &owners, &existing, crate::now())?;

    let mut batch_id = None;
    if mode == AdjunctWriteMode::Batch {
        batch_id = Some(batches::create(conn, lock, BatchKind::Adjuncts, writes.len()).await?);
        for write in &mut writes {
            write.after.batch = batch_id;
        }
    }
    let transitions: Vec<_> =
        writes.iter().map(|write| Transition::write(write.before, &write.after)).collect();
    apply(conn, lock, &transitions).await?;
    let written = writes.iter().map(|write| &write.after).collect();
    store::requeue(conn, lock, written, batch_id).await?;

    let mut batch = None;
    if let Some(id) = batch_id {
        record_members(conn, id).await?;
        // A member that needs no job would never be counted by one, so it is counted here.
        let finished = writes.iter().filter(|write| !write.after.is_ingesting()).count();
        batch = Some(batches::settle(conn, lock, id, finished as i32, 0).await?);
    }
    let results = writes.into_iter().map(|write| (write.after, write.before.is_none())).collect();
    Ok((results, batch))
}

/// Notes which adjuncts a new batch has. Their own rows remember only their latest batch.
async fn record_members(conn: &mut Conn, batch: BatchId) -> Result<()> {
    let columns = (
        adjuncts::batch_id.assume_not_null(),
        adjuncts::customer_id,
        adjuncts::space_id,
        adjuncts::name,
        adjuncts::id,
    );
    let members = adjuncts::table.filter(adjuncts::batch_id.eq(batch.0)).select(columns);
    diesel::insert_into(batch_adjuncts::table).values(members).execute(conn).await?;
    Ok(())
}

/// Deletes the adjuncts of these assets that are `chosen`, and returns how many that was.
pub async fn delete(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    owners: &[AssetId],
    chosen: impl Fn(&Adjunct) -> bool,
) -> Result<usize> {
    let by_asset = of_assets(conn, lock.customer(), owners).await?;
    let deleted: Vec<_> = by_asset.into_values().flatten().filter(chosen).collect();
    let transitions: Vec<_> = deleted.iter().map(Transition::deletion).collect();
    apply(conn, lock, &transitions).await?;
    let subjects = deleted.iter().map(jobs::adjunct_subject).collect();
    jobs::cancel(conn, lock, subjects).await?;
    Ok(deleted.len())
}

/// Gives an adjunct of the uploaded kind its bytes.
pub async fn set_content(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    quota: Quota,
    asset: &AssetId,
    id: &str,
    upload: Upload,
) -> Result<Adjunct> {
    let before = get(conn, asset, id).await?;
    before.check_takes_uploads()?;
    let after = before.with_upload(upload, crate::now());
    let transition = Transition::update(&before, &after);
    quota.admit(lock.held(), transition.growth())?;
    apply(conn, lock, &[transition]).await?;
    // The folder is in use from here on, so the sweep that reserved it must not run.
    jobs::cancel(conn, lock, vec![jobs::folder_subject(upload.folder)]).await?;
    Ok(after)
}

/// Ends an adjunct's job in one step. If a later write has taken over, the result is thrown away.
pub async fn complete(
    conn: &mut Conn,
    lease: &Lease,
    asset: &AssetId,
    id: &str,
    quota: Quota,
    outcome: Result<ProducedContent, Failure>,
) -> Result<()> {
    conn.transaction(async |conn| {
        // The customer is locked before the job, as in a write that cancels the job.
        let mut lock = CustomerLock::take(conn, asset.customer).await?;
        if !lease.finish(conn).await? {
            return jobs::sweep(conn, lease.folder).await;
        }
        let before = get(conn, asset, id).await?;
        let after = before.after_job(outcome, quota, lock.held(), crate::now());
        if after.has_failed() {
            // Nothing refers to whatever the job wrote.
            jobs::sweep(conn, lease.folder).await?;
        }
        apply(conn, &mut lock, &[Transition::update(&before, &after)]).await?;
        if let Some(batch) = lease.batch {
            batches::settle(conn, &lock, batch, 1, after.has_failed().into()).await?;
        }
        Ok(())
    })
    .await
}
