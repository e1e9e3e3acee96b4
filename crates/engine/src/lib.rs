//! The engine: takes jobs, fetches origins and makes derivatives.

mod adjuncts;
mod decoders;
mod fault;
mod fetch;
mod ingest;
mod purge;
mod scheduler;
mod webhook;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use vitrine_catalog::projections;
use vitrine_messaging::Broker;
use vitrine_messaging::relay::Relay;
use vitrine_runtime::http::{self, Listener};
use vitrine_runtime::web::Web;
use vitrine_runtime::{Platform, Service};

pub use vitrine_decoder::act_as_child;

use crate::decoders::Decoders;

struct Engine {
    platform: Platform,
    relay: Relay,
    web: Web,
    operator_client: reqwest::Client,
    decoders: Decoders,
    metrics: worker::Metrics,
}

/// The binary's `main` must begin with [`act_as_child`].
pub fn start(platform: &Platform) -> anyhow::Result<Service> {
    let settings = &platform.settings;
    let broker = match &settings.broker.url {
        Some(url) => Broker::amqp(url.expose(), &settings.broker.queue_prefix)
            .map_err(|reason| anyhow!("VITRINE_BROKER__URL: {reason}"))?,
        None => Broker::in_process(),
    };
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
        metrics: worker::Metrics::new(),
    });

    Ok(Box::pin(async move {
        let chores = async {
            tokio::join!(
                engine.relay.run(),
                worker::report_backlog(&engine),
                expire_downloads(&engine.platform)
            )
        };
        tokio::select! {
            ended = tokio::spawn(scheduler::run(engine.clone())) => ended?,
            _ = chores => Ok(()),
        }
    }))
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

pub fn health_server(platform: &Platform) -> anyhow::Result<Service> {
    let listener = Listener {
        address: platform.settings.engine.listen,
        setting: "VITRINE_ENGINE__LISTEN",
        threads: 1,
        drop_abandoned: true,
    };
    let shared = platform.clone();
    http::serve(platform, listener, move |config| http::health_routes(config, &shared))
}
