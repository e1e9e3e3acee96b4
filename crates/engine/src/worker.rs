//! Runs one job that this engine has claimed.
//!
//! A claim is a *lease*, which lapses unless it is renewed, so the jobs of an engine that dies go to
//! another. Each kind of task ends its own job, in the transaction that records its results. If it
//! fails or is stopped, the job is handed back here to run again.

use std::time::{Duration, Instant};

use tokio::time::sleep;
use tracing::Instrument;
use vitrine_catalog::jobs::Lease;
use vitrine_catalog::{Database, assets};
use vitrine_domain::job::Task;
use vitrine_domain::outputs::Folder;

use crate::context::Engine;
use crate::fault::Fault;
use crate::{adjuncts, ingest, purge, webhook};

const MAX_BACKOFF_SECONDS: u64 = 30;
/// A renewal also finds out that a later write has made the job pointless, so it comes this often
/// even under a long lease.
const MAX_RENEWAL_INTERVAL: Duration = Duration::from_secs(2);

pub async fn run(engine: &Engine, lease: &Lease) {
    let started = Instant::now();
    let span = tracing::info_span!(
        "job",
        id = lease.job,
        attempt = lease.attempt,
        asset.id = tracing::field::Empty,
        otel.kind = "consumer"
    );
    // The job joins the trace of the request that queued it.
    vitrine_catalog::trace::follow(&span, lease.traceparent.as_deref());
    // Whichever of these ends first cancels the others. If several are ready, the job's own end counts.
    let (outcome, retry_after) = tokio::select! {
        biased;
        result = run_task(engine, lease).instrument(span.clone()) => match result {
            Ok(()) => ("done", None),
            Err(fault) => {
                engine.metrics.count_failure(lease.lane, fault.cause());
                let delay = backoff_seconds(lease.attempt);
                if !matches!(fault, Fault::NotReady(_)) {
                    span.in_scope(|| tracing::warn!(%fault, "the job will run again in {delay} s"));
                }
                ("retried", Some(Duration::from_secs(delay)))
            }
        },
        // If the lease went because the job has just ended, there is nothing to hand back, and no harm.
        () = renew_until_lost(engine, lease) => ("superseded", Some(Duration::ZERO)),
        () = engine.grace_ended.cancelled() => ("interrupted", Some(Duration::ZERO)),
    };
    engine.metrics.count_attempt(lease.lane, outcome, started.elapsed());
    let Some(delay) = retry_after else { return };
    if let Err(error) = hand_back(&engine.platform.database, lease, delay).await {
        span.in_scope(|| tracing::warn!(%error, "the job will run again when its lease lapses"));
    }
}

/// The wait after a failed attempt. Attempts count from 1, and the wait doubles with each.
fn backoff_seconds(attempt: i32) -> u64 {
    // The clamp keeps the shift from overflowing in a long outage.
    let doublings = (attempt - 1).clamp(0, 6);
    (1_u64 << doublings).min(MAX_BACKOFF_SECONDS)
}

async fn hand_back(
    database: &Database,
    lease: &Lease,
    delay: Duration,
) -> vitrine_catalog::Result<()> {
    let mut conn = database.get().await?;
    lease.put_off(&mut conn, delay).await
}

async fn renew_until_lost(engine: &Engine, lease: &Lease) {
    let lease_time = engine.platform.settings.engine.lease_seconds.0;
    loop {
        sleep((lease_time / 4).min(MAX_RENEWAL_INTERVAL)).await;
        // A failure to ask does not mean that the lease is lost, so the job goes on.
        let Ok(mut conn) = engine.platform.database.get().await else { continue };
        if let Ok(false) = lease.renew(&mut conn, lease_time).await {
            return;
        }
    }
}

async fn run_task(engine: &Engine, lease: &Lease) -> Result<(), Fault> {
    let platform = &engine.platform;
    match &lease.task {
        Task::Ingest { asset } => {
            tracing::Span::current().record("asset.id", tracing::field::display(asset));
            ingest::run(engine, lease, asset).await
        }
        Task::Try(staged) => ingest::run_staged_upload(engine, lease, staged).await,
        Task::Adjunct { asset, id } => adjuncts::run(engine, lease, asset, id).await,
        Task::Purge { assets } => purge::run(engine, lease, assets).await,
        Task::Sweep { folder } => sweep(engine, lease, *folder).await,
        Task::AnnounceBatch { batch } => webhook::announce(engine, lease, *batch).await,
        Task::Reprocess { channel, policy, after } => {
            let batch_size = platform.settings.api.max_batch_size as i64;
            let after = after.as_ref();
            let mut conn = platform.database.get_for_writing(lease.customer).await?;
            assets::reprocess_next(&mut conn, lease, *channel, policy, after, batch_size).await?;
            Ok(())
        }
    }
}

/// Deletes a folder of blobs, unless it is an upload that some asset still needs.
async fn sweep(engine: &Engine, lease: &Lease, folder: Folder) -> Result<(), Fault> {
    let platform = &engine.platform;
    let mut conn = platform.database.get().await?;
    let is_needed = assets::uploads::is_held(&mut conn, folder).await?;
    // No connection is held while the store is at work.
    drop(conn);
    if !is_needed {
        platform.store.delete(folder).await?;
    }
    let mut conn = platform.database.get().await?;
    lease.finish(&mut conn).await?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_doubles_up_to_half_a_minute() {
        assert_eq!([1, 2, 3, 5, 6, 1000].map(backoff_seconds), [1, 2, 4, 16, 30, 30]);
    }
}
