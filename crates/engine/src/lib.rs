//! The engine: the service that does the background jobs. Chief of those is the *ingest*, which
//! fetches an asset's source and makes its tiles, thumbnails or transcodes.
//!
//! To follow a job, start in `scheduler`, which chooses and claims it. `worker` holds its lease and
//! calls `ingest`, `adjuncts`, `purge` or `webhook`. `fault` decides what a failure leads to.

mod adjuncts;
mod compat;
mod context;
mod decoders;
mod fault;
mod fetch;
mod health;
mod ingest;
mod lane_limits;
mod metrics;
mod purge;
mod scheduler;
mod webhook;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use vitrine_catalog::projections;
use vitrine_messaging::Broker;
use vitrine_runtime::readiness::CheckResult;
use vitrine_runtime::{Platform, Service};
use vitrine_settings::Settings;

pub use vitrine_decoder::{act_as_child, memory_limit};

#[allow(deprecated)]
pub use crate::compat::health_server;
use crate::context::Engine;

/// The size that the database pool shrinks to while the last jobs finish.
const DRAINING_CONNECTIONS: usize = 2;

/// The broker that the settings name. Nothing is sent to it yet.
pub fn open_broker(settings: &Settings) -> anyhow::Result<Broker> {
    let Some(url) = &settings.broker.url else { return Ok(Broker::in_process()) };
    Broker::amqp(url.expose(), &settings.broker.queue_prefix)
        .map_err(|reason| anyhow!("VITRINE_BROKER__URL: {reason}"))
}

/// Connects to the broker. A failure is worded for the operator.
pub async fn check_broker(broker: Broker) -> CheckResult {
    const ADVICE: &str = "a port with TLS needs amqps://, and a private CA needs SSL_CERT_FILE";
    broker.prepare().await.map_err(|error| format!("VITRINE_BROKER__URL: {error}; {ADVICE}"))
}

/// Sets an engine up, and returns it for the caller to run.
///
/// The binary's `main` must begin with [`act_as_child`].
pub fn start(platform: &Platform) -> anyhow::Result<Service> {
    let broker = open_broker(&platform.settings)?;
    platform.require_writing();
    let broker_to_check = broker.clone();
    platform.require("broker", move |_| check_broker(broker_to_check.clone()));
    let engine = Engine::new(platform, broker)?;
    Ok(Box::pin(run(Arc::new(engine))))
}

/// Like [`start`], for an engine that has its process to itself. It also serves health checks.
pub fn start_alone(platform: &Platform) -> anyhow::Result<Service> {
    let engine = start(platform)?;
    // The checks outlast the signal to stop, for as long as running jobs take to finish.
    tokio::spawn(health::serve_until(platform.drained.clone(), platform)?);
    let platform = platform.clone();
    tokio::spawn(async move {
        platform.shutdown.cancelled().await;
        // Its replacement needs the connections, and may run beside it for hours.
        platform.database.shrink(DRAINING_CONNECTIONS).await;
    });
    Ok(engine)
}

async fn run(engine: Arc<Engine>) -> anyhow::Result<()> {
    let platform = &engine.platform;
    // An engine with a wrong setting would only take jobs from those that can do them.
    let ready = platform.shutdown.run_until_cancelled(platform.readiness.until_reached()).await;
    if ready.is_none() {
        return Ok(());
    }
    let housekeeping = platform.shutdown.run_until_cancelled(async {
        tokio::join!(
            engine.relay.run_with(&engine.jobs_offered),
            metrics::report_backlog(platform),
            expire_downloads(platform),
            retire_old_queues(&engine.relay.broker),
        )
    });
    let mut jobs = tokio::spawn(scheduler::run(engine.clone()));
    // The housekeeping ends only when the process is asked to stop.
    tokio::select! {
        ended = &mut jobs => return ended?,
        _ = housekeeping => {}
    }
    // Running jobs then get some time to finish. Those that do not are told to hand themselves back.
    tokio::select! {
        ended = &mut jobs => return ended?,
        () = wait_out_grace(platform) => engine.grace_ended.cancel(),
    }
    jobs.await?
}

/// Ends when running jobs have had their time, or the operator signals again.
async fn wait_out_grace(platform: &Platform) {
    let grace = platform.settings.engine.grace_seconds.0;
    let second_signal = vitrine_runtime::shutdown_on_signal().unwrap_or_default();
    tracing::info!("taking no more jobs; those that are running have {grace:?} to finish");
    let _ = tokio::time::timeout(grace, second_signal.cancelled()).await;
}

/// Deletes the broker's queues of version 1, and ends, once no engine of that version is left.
async fn retire_old_queues(broker: &Broker) {
    while !broker.retire_old_queues().await.is_ok_and(|are_gone| are_gone) {
        tokio::time::sleep(Duration::from_secs(5)).await;
    }
}

/// Discards PDFs and zips that nobody has asked for lately. Runs for ever.
async fn expire_downloads(platform: &Platform) {
    let max_idle = platform.settings.orchestrator.download_kept_seconds.0;
    let interval = (max_idle / 10).clamp(Duration::from_secs(1), Duration::from_secs(600));
    loop {
        let expire = async {
            let mut conn = platform.database.get().await?;
            projections::expire(&mut conn, max_idle).await
        };
        if let Err(error) = expire.await {
            tracing::debug!(%error, "cannot expire stored PDFs and zips");
        }
        tokio::time::sleep(interval).await;
    }
}
