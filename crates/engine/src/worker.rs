//! Runs one job: holds its lease, and sees it to an end.

use std::time::{Duration, Instant};

use tokio::time::sleep;
use tracing::Instrument;
use vitrine_catalog::assets;
use vitrine_catalog::jobs::Lease;
use vitrine_domain::job::Task;

use crate::fault::Fault;
use crate::{Engine, adjuncts, ingest, purge, webhook};

const MAX_BACKOFF_SECONDS: u64 = 30;

pub async fn run(engine: &Engine, lease: &Lease) {
    let platform = &engine.platform;
    let started = Instant::now();
    let span = tracing::info_span!(
        "job",
        id = lease.job,
        attempt = lease.attempt,
        asset.id = tracing::field::Empty,
        otel.kind = "consumer"
    );
    vitrine_catalog::trace::follow(&span, lease.traceparent.as_deref());
    let (outcome, delay) = tokio::select! {
        biased;
        done = perform(engine, lease).instrument(span.clone()) => match done {
            Ok(()) => ("done", None),
            Err(fault) => {
                engine.metrics.count_failure(lease.lane, &fault);
                let delay = (1_u64 << (lease.attempt - 1).clamp(0, 6)).min(MAX_BACKOFF_SECONDS);
                if !matches!(fault, Fault::Early(_)) {
                    span.in_scope(|| tracing::warn!(%fault, "the job will run again in {delay} s"));
                }
                ("retried", Some(Duration::from_secs(delay)))
            }
        },
        // If the lease went because the job has just ended, this finds nothing to put off.
        () = hold(engine, lease) => ("superseded", Some(Duration::ZERO)),
        () = engine.out_of_time.cancelled() => ("interrupted", Some(Duration::ZERO)),
    };
    engine.metrics.count_attempt(lease.lane, outcome, started.elapsed());
    let Some(delay) = delay else { return };
    let put_off = async { lease.put_off(&mut *platform.database.get().await?, delay).await };
    if let Err(error) = put_off.await {
        span.in_scope(|| tracing::warn!(%error, "the job will run again when its lease lapses"));
    }
}

/// Renews the lease until it turns out to be lost. Renewing every second or so also stops, soon,
/// work that a later write has made pointless.
async fn hold(engine: &Engine, lease: &Lease) {
    let period = engine.platform.settings.engine.lease_seconds.0;
    loop {
        sleep((period / 4).min(Duration::from_secs(2))).await;
        let renewed =
            async { lease.renew(&mut *engine.platform.database.get().await?, period).await };
        if matches!(renewed.await, Ok(false)) {
            return;
        }
    }
}

async fn perform(engine: &Engine, lease: &Lease) -> Result<(), Fault> {
    let platform = &engine.platform;
    match &lease.task {
        Task::Ingest { asset } => {
            tracing::Span::current().record("asset.id", tracing::field::display(asset));
            ingest::run(engine, lease, asset).await
        }
        Task::Try(trial) => ingest::try_upload(engine, lease, trial).await,
        Task::Adjunct { asset, id } => adjuncts::run(engine, lease, asset, id).await,
        Task::Purge { assets } => purge::run(engine, lease, assets).await,
        Task::Sweep { folder } => {
            let is_held =
                assets::uploads::is_held(&mut *platform.database.get().await?, *folder).await?;
            if !is_held {
                platform.store.delete(*folder).await?;
            }
            Ok(lease.finish(&mut *platform.database.get().await?).await.map(drop)?)
        }
        Task::AnnounceBatch { batch } => webhook::announce(engine, lease, *batch).await,
        Task::Reprocess { channel, policy, after } => {
            let batch_size = platform.settings.api.max_batch_size as i64;
            let mut conn = platform.database.get_for_writing(lease.customer).await?;
            Ok(assets::reprocess_next(
                &mut conn,
                lease,
                *channel,
                policy,
                after.as_ref(),
                batch_size,
            )
            .await?)
        }
    }
}
