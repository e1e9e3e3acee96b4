//! The engine: takes jobs, fetches origins and makes derivatives.

mod adjuncts;
mod child;
mod decoders;
mod fault;
mod fetch;
mod ingest;
mod purge;
mod webhook;
mod worker;

use std::sync::Arc;

use anyhow::anyhow;
use futures_util::future::try_join_all;
use vitrine_domain::job::Lane;
use vitrine_messaging::Broker;
use vitrine_messaging::relay::Relay;
use vitrine_runtime::http::{self, Listener};
use vitrine_runtime::web::Web;
use vitrine_runtime::{Platform, Service};

pub use child::act_as_child;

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
        decoders: Decoders::default(),
        metrics: worker::Metrics::new(),
    });

    let ingests = settings.engine.workers.map_or(http::cores() + 1, usize::from);
    let lanes = Lane::ALL.into_iter().flat_map(|lane| {
        let workers = match lane {
            Lane::Direct | Lane::Priority | Lane::Standard => ingests,
            Lane::Av => settings.engine.av_workers.get(),
            Lane::Hooks => 4,
            Lane::Purges | Lane::Chores => 2,
        };
        std::iter::repeat_n(lane, workers)
    });
    let workers: Vec<_> =
        lanes.map(|lane| tokio::spawn(worker::run(engine.clone(), lane))).collect();
    Ok(Box::pin(async move {
        tokio::select! {
            ended = try_join_all(workers) => drop(ended?),
            _ = async { tokio::join!(engine.relay.run(), engine.decoders.retire_idle(), worker::report_backlog(&engine)) } => {}
        }
        Ok(())
    }))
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
