//! Runs one job: holds its lease, and sees it to an end.

use std::time::{Duration, Instant};

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Histogram};
use tokio::time::sleep;
use tracing::Instrument;
use vitrine_catalog::assets;
use vitrine_catalog::jobs::{self, Lease};
use vitrine_domain::job::{Lane, Task};

use crate::fault::Fault;
use crate::{Engine, adjuncts, ingest, purge, webhook};

/// How long a running job may go on after the process is asked to stop.
const GRACE: Duration = Duration::from_secs(5);
const BACKLOG_PERIOD: Duration = Duration::from_secs(10);
const MAX_BACKOFF_SECONDS: u64 = 30;

pub struct Metrics {
    jobs: Histogram<f64>,
    pub failures: Counter<u64>,
}

impl Metrics {
    pub fn new() -> Self {
        let boundaries = vec![0.05, 0.25, 1.0, 5.0, 30.0, 300.0, 3600.0];
        let meter = vitrine_runtime::telemetry::meter();
        Self {
            jobs: meter
                .f64_histogram("vitrine.engine.job.duration")
                .with_unit("s")
                .with_boundaries(boundaries)
                .build(),
            failures: meter.u64_counter("vitrine.engine.failures").build(),
        }
    }
}

/// Keeps the backlog's gauges current, for ever. Every engine reports the whole platform's.
pub async fn report_backlog(engine: &Engine) {
    let meter = vitrine_runtime::telemetry::meter();
    let (size, age) = (
        meter.i64_gauge("vitrine.backlog.jobs").build(),
        meter.i64_gauge("vitrine.backlog.oldest").with_unit("s").build(),
    );
    loop {
        if let Ok(backlog) =
            async { jobs::backlog(&mut *engine.platform.database.get().await?, None).await }.await
        {
            for lane in [Lane::Direct, Lane::Priority, Lane::Standard, Lane::Av] {
                let (rows, labels) = (
                    backlog.iter().filter(|row| row.lane == lane),
                    [KeyValue::new("lane", lane.name())],
                );
                size.record(rows.clone().map(|row| row.waiting + row.running).sum(), &labels);
                age.record(
                    rows.map(|row| (vitrine_catalog::now() - row.oldest).num_seconds())
                        .max()
                        .unwrap_or(0),
                    &labels,
                );
            }
        }
        sleep(BACKLOG_PERIOD).await;
    }
}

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
    let stopping = async {
        platform.shutdown.cancelled().await;
        sleep(GRACE).await;
    };
    let (outcome, delay) = tokio::select! {
        biased;
        done = perform(engine, lease).instrument(span.clone()) => match done {
            Ok(()) => ("done", None),
            Err(fault) => {
                let delay = (1_u64 << (lease.attempt - 1).clamp(0, 6)).min(MAX_BACKOFF_SECONDS);
                if !matches!(fault, Fault::Early(_)) {
                    span.in_scope(|| tracing::warn!(%fault, "the job will run again in {delay} s"));
                }
                ("retried", Some(Duration::from_secs(delay)))
            }
        },
        // If the lease went because the job has just ended, this finds nothing to put off.
        () = hold(engine, lease) => ("superseded", Some(Duration::ZERO)),
        () = stopping => ("interrupted", Some(Duration::ZERO)),
    };
    engine.metrics.jobs.record(
        started.elapsed().as_secs_f64(),
        &[KeyValue::new("lane", lease.lane.name()), KeyValue::new("outcome", outcome)],
    );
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
