//! The engine: takes jobs, fetches origins and makes derivatives.

mod adjuncts;
mod decoders;
mod fault;
mod fetch;
mod ingest;
mod metrics;
mod purge;
mod scheduler;
mod webhook;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use vitrine_catalog::projections;
use vitrine_messaging::Broker;
use vitrine_messaging::relay::Relay;
use vitrine_runtime::http::{self, Listener};
use vitrine_runtime::readiness::Checked;
use vitrine_runtime::web::Web;
use vitrine_runtime::{Platform, Service, Settings};

pub use vitrine_decoder::{act_as_child, memory_limit};

use crate::decoders::Decoders;

const DRAINING_CONNECTIONS: usize = 2;

struct Engine {
    platform: Platform,
    relay: Relay,
    web: Web,
    operator_client: reqwest::Client,
    decoders: Decoders,
    metrics: metrics::Metrics,
    /// Signalled when there may be jobs on offer.
    offered: Notify,
    /// Cancelled when running jobs must be handed back.
    out_of_time: CancellationToken,
}

/// The broker that the settings name. Nothing is sent to it yet.
pub fn open_broker(settings: &Settings) -> anyhow::Result<Broker> {
    let Some(url) = &settings.broker.url else { return Ok(Broker::in_process()) };
    Broker::amqp(url.expose(), &settings.broker.queue_prefix)
        .map_err(|reason| anyhow!("VITRINE_BROKER__URL: {reason}"))
}

pub async fn check_broker(broker: Broker) -> Checked {
    const ADVICE: &str = "a port with TLS needs amqps://, and a private CA needs SSL_CERT_FILE";
    broker.prepare().await.map_err(|error| format!("VITRINE_BROKER__URL: {error}; {ADVICE}"))
}

/// The binary's `main` must begin with [`act_as_child`].
pub fn start(platform: &Platform) -> anyhow::Result<Service> {
    let settings = &platform.settings;
    let broker = open_broker(settings)?;
    let checked = broker.clone();
    platform.require_writing();
    platform.require("broker", move |_| check_broker(checked.clone()));
    let relay = Relay {
        database: platform.database.clone(),
        broker,
        offer_period: settings.engine.lease_seconds.0,
        sweep_delay: settings.engine.sweep_delay_seconds.0,
        nudge: Default::default(),
    };
    let engine = Arc::new(Engine {
        platform: platform.clone(),
        relay,
        web: Web::new(&settings.origins)?,
        operator_client: reqwest::Client::builder().build()?,
        decoders: Decoders::new(platform),
        metrics: metrics::Metrics::new(),
        offered: Notify::new(),
        out_of_time: CancellationToken::new(),
    });

    Ok(Box::pin(run(engine)))
}

async fn run(engine: Arc<Engine>) -> anyhow::Result<()> {
    let platform = &engine.platform;
    // An engine with a wrong setting would only take jobs from those that can do them.
    if platform.shutdown.run_until_cancelled(platform.readiness.until_reached()).await.is_none() {
        return Ok(());
    }
    let chores = platform.shutdown.run_until_cancelled(async {
        tokio::join!(
            engine.relay.run_with(&engine.offered),
            metrics::report_backlog(platform),
            expire_downloads(platform),
            retire_old_queues(&engine.relay.broker),
        )
    });
    let mut jobs = tokio::spawn(scheduler::run(engine.clone()));
    tokio::select! {
        ended = &mut jobs => return ended?,
        _ = chores => {}
    }
    tokio::select! {
        ended = &mut jobs => return ended?,
        () = allow_grace(platform) => engine.out_of_time.cancel(),
    }
    jobs.await?
}

/// Ends when running jobs have had their time, or the operator signals again.
async fn allow_grace(platform: &Platform) {
    let grace = platform.settings.engine.grace_seconds.0;
    let again = vitrine_runtime::shutdown_on_signal().unwrap_or_default();
    tracing::info!("taking no more jobs; those that are running have {grace:?} to finish");
    let _ = tokio::time::timeout(grace, again.cancelled()).await;
}

/// Ends once no engine of version 1 is left.
async fn retire_old_queues(broker: &Broker) {
    while !broker.retire_old_queues().await.is_ok_and(|are_gone| are_gone) {
        tokio::time::sleep(Duration::from_secs(5)).await;
    }
}

/// Discards PDFs and zips that nobody has asked for lately. Runs for ever.
async fn expire_downloads(platform: &Platform) {
    let kept = platform.settings.orchestrator.download_kept_seconds.0;
    loop {
        let expire =
            async { projections::expire(&mut *platform.database.get().await?, kept).await };
        if let Err(error) = expire.await {
            tracing::debug!(%error, "cannot expire stored PDFs and zips");
        }
        tokio::time::sleep((kept / 10).clamp(Duration::from_secs(1), Duration::from_secs(600)))
            .await;
    }
}

fn health_server_until(stop: CancellationToken, platform: &Platform) -> anyhow::Result<Service> {
    let listener = Listener {
        address: platform.settings.engine.listen,
        setting: "VITRINE_ENGINE__LISTEN",
        threads: 1,
        drop_abandoned: true,
    };
    let shared = platform.clone();
    http::serve_until(stop, platform, listener, move |config| http::health_routes(config, &shared))
}

/// It stops as soon as the process is asked to.
pub fn health_server(platform: &Platform) -> anyhow::Result<Service> {
    health_server_until(platform.shutdown.clone(), platform)
}

/// An engine that has its process to itself, with health checks that last while its jobs drain.
pub fn start_alone(platform: &Platform) -> anyhow::Result<Service> {
    let engine = start(platform)?;
    tokio::spawn(health_server_until(platform.drained.clone(), platform)?);
    let platform = platform.clone();
    tokio::spawn(async move {
        platform.shutdown.cancelled().await;
        // Its replacement needs the connections, and may run beside it for hours.
        platform.database.shrink(DRAINING_CONNECTIONS).await;
    });
    Ok(engine)
}
