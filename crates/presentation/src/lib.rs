//! The presentation service: stores and serves IIIF Manifests and Collections.

mod cache;
mod canvases;
mod collections;
mod configuration;
mod dispatch;
mod document;
mod error;
mod locate;
mod manifests;
mod read;
mod response;
mod route;
mod visit;
mod write;

use std::sync::{Arc, LazyLock};

use actix_web::web;
use vitrine_domain::CustomerId;
use vitrine_runtime::fair::FairShare;
use vitrine_runtime::http::{self, Listener};
use vitrine_runtime::telemetry::Requests;
use vitrine_runtime::{Platform, Service};

use crate::cache::Cache;

struct App {
    platform: Platform,
    hydra: web::Data<vitrine_hydra::App>,
    cache: Arc<Cache>,
    requests: Requests,
}

pub fn start(platform: &Platform) -> anyhow::Result<Service> {
    platform.require_writing();
    let app = Arc::new(App {
        platform: platform.clone(),
        hydra: web::Data::new(vitrine_hydra::App::new(platform)?),
        cache: Cache::start(platform),
        requests: Requests::new("presentation", platform.settings.telemetry.log_reads),
    });
    let publisher = manifests::publisher::run(platform.clone(), app.cache.clone());
    let listener = Listener {
        address: platform.settings.presentation.listen,
        setting: "VITRINE_PRESENTATION__LISTEN",
        threads: http::cores(),
        drop_abandoned: false,
    };
    let server = http::serve(platform, listener, move |config| {
        let app = app.clone();
        http::health_routes(config, &app.platform);
        config.default_service(web::to(move |request, payload| {
            dispatch::handle(app.clone(), request, payload)
        }));
    })?;
    Ok(Box::pin(async move {
        tokio::select! {
            ended = server => ended,
            () = publisher => Ok(()),
        }
    }))
}

/// Runs work on a document, which can be large, off the threads that answer requests.
async fn blocking<T: Send + 'static>(
    customer: CustomerId,
    work: impl FnOnce() -> error::Result<T> + Send + 'static,
) -> error::Result<T> {
    static TURNS: LazyLock<FairShare<CustomerId>> = LazyLock::new(|| FairShare::new(4, 2));
    let _turn = TURNS.take(customer, 1).await;
    tokio::task::spawn_blocking(work).await.map_err(vitrine_hydra::error::ApiError::internal)?
}
