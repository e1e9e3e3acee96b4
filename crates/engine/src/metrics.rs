//! What an engine reports of its jobs, and of the backlog.

use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Histogram};
use vitrine_catalog::jobs;
use vitrine_domain::job::Lane;
use vitrine_runtime::Platform;
use vitrine_runtime::telemetry::meter;

const BACKLOG_INTERVAL: Duration = Duration::from_secs(10);

pub struct Metrics {
    job_duration: Histogram<f64>,
    failures: Counter<u64>,
}

impl Metrics {
    pub fn new() -> Self {
        let job_duration = meter()
            .f64_histogram("vitrine.engine.job.duration")
            .with_description("How long each attempt at a job ran")
            .with_unit("s")
            .with_boundaries(vec![0.05, 0.25, 1.0, 5.0, 30.0, 300.0, 3600.0])
            .build();
        let failures = meter()
            .u64_counter("vitrine.engine.failures")
            .with_description("Attempts at a job that failed, by whose fault it was")
            .build();
        Self { job_duration, failures }
    }

    pub fn count_attempt(&self, lane: Lane, outcome: &'static str, time: Duration) {
        let labels = [KeyValue::new("lane", lane.name()), KeyValue::new("outcome", outcome)];
        self.job_duration.record(time.as_secs_f64(), &labels);
    }

    /// `cause` says whose fault it was. An attempt that was nobody's fault is not counted.
    pub fn count_failure(&self, lane: Lane, cause: Option<&'static str>) {
        if let Some(cause) = cause {
            let labels = [KeyValue::new("cause", cause), KeyValue::new("lane", lane.name())];
            self.failures.add(1, &labels);
        }
    }
}

/// Keeps the backlog's gauges current, for ever. Every engine reports the whole platform's.
pub async fn report_backlog(platform: &Platform) {
    let size = meter()
        .i64_gauge("vitrine.backlog.jobs")
        .with_description("Ingests that are waiting or running, on every engine")
        .build();
    let age = meter()
        .i64_gauge("vitrine.backlog.oldest")
        .with_description("The age of the oldest ingest that is waiting or running")
        .with_unit("s")
        .build();
    loop {
        let read = async {
            let mut conn = platform.database.get().await?;
            jobs::backlog(&mut conn, None).await
        };
        if let Ok(backlog) = read.await {
            // A lane with no rows is recorded too, or its gauges would keep their last values.
            for lane in [Lane::Direct, Lane::Priority, Lane::Standard, Lane::Av] {
                let rows = backlog.iter().filter(|row| row.lane == lane);
                let labels = [KeyValue::new("lane", lane.name())];
                let job_count = rows.clone().map(|row| row.waiting + row.running).sum();
                size.record(job_count, &labels);
                let ages = rows.map(|row| (vitrine_catalog::now() - row.oldest).num_seconds());
                age.record(ages.max().unwrap_or(0), &labels);
            }
        }
        tokio::time::sleep(BACKLOG_INTERVAL).await;
    }
}
