//! The orchestrator: everything that the public fetches.

mod annotation_pages;
mod auth;
mod dispatch;
mod download;
mod error;
mod files;
mod images;
mod manifests;
mod pictures;
mod projections;
mod records;
mod response;
mod route;
mod site;
mod source_images;
mod unsent;

use std::sync::Arc;

use actix_web::web;
use vitrine_runtime::http::{self, Listener};
use vitrine_runtime::telemetry::Requests;
use vitrine_runtime::web::Web;
use vitrine_runtime::{Platform, Service};

use crate::pictures::Pictures;
use crate::records::Records;
use crate::response::Lifetimes;
use crate::site::Sites;

struct App {
    platform: Platform,
    records: Arc<Records>,
    pictures: Pictures,
    sites: Sites,
    lifetimes: Lifetimes,
    web: Web,
    /// For work that must outlive its request.
    runtime: tokio::runtime::Handle,
    requests: Requests,
}

/// The program's `main` must begin with [`vitrine_decoder::act_as_child`].
pub fn start(platform: &Platform) -> anyhow::Result<Service> {
    // A store that is full or read-only must not keep a new replica from serving.
    platform.require_reading();
    let settings = &platform.settings.orchestrator;
    let tenth = settings.cache_mb.bytes() / 10;
    let app = Arc::new(App {
        platform: platform.clone(),
        records: Records::start(platform, tenth),
        pictures: Pictures::new(platform, 9 * tenth)?,
        sites: Sites::new(platform),
        lifetimes: Lifetimes::new(&platform.settings.cdn),
        web: Web::new(&platform.settings.origins)?,
        runtime: tokio::runtime::Handle::current(),
        requests: Requests::new("orchestrator", platform.settings.telemetry.log_reads),
    });
    let listener = Listener {
        address: settings.listen,
        setting: "VITRINE_ORCHESTRATOR__LISTEN",
        threads: http::cores(),
        drop_abandoned: true,
    };
    http::serve(platform, listener, move |config| {
        let app = app.clone();
        config.default_service(web::to(move |request, payload| {
            dispatch::handle(app.clone(), request, payload)
        }));
    })
}
