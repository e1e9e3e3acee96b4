//! The orchestrator: the service that answers everything that the public fetches.
//!
//! To follow a request, start in `dispatch`. It parses the path into a `route::Route`, and calls a
//! handler in `images`, `files`, `manifests`, `downloads`, `source_images` or `auth`. A handler
//! looks its asset up in `asset_cache`, asks `access` whether the client may have it, and only then
//! fetches bytes, from `render` or through `blob_response`.

mod accept;
mod access;
mod access_cache;
mod annotation_pages;
mod app;
mod asset_cache;
mod auth;
mod blob_response;
mod conditional;
mod cookie;
mod dispatch;
mod downloads;
mod error;
mod files;
mod freshness;
mod headers;
mod images;
mod large_bodies;
mod manifests;
mod named_queries;
mod public_host;
mod range;
mod render;
mod request;
mod response;
mod route;
mod source_images;

use std::sync::Arc;

use actix_web::web;
use vitrine_http::Listener;
use vitrine_runtime::{Platform, Service, http};

use crate::app::App;

/// Binds the orchestrator's port, and returns the server for the caller to run.
///
/// The program's `main` must begin with [`vitrine_decoder::act_as_child`].
pub fn start(platform: &Platform) -> anyhow::Result<Service> {
    // A store that is full or read-only must not keep a new replica from serving.
    platform.require_reading();
    let app = Arc::new(App::start(platform)?);
    let listener = Listener {
        address: platform.settings.orchestrator.listen,
        setting: "VITRINE_ORCHESTRATOR__LISTEN",
        threads: vitrine_runtime::core_count(),
        drop_abandoned: true,
    };
    http::serve(platform, listener, move |config| {
        let app = app.clone();
        // Every path goes to this one handler, which does its own routing.
        config.default_service(web::to(move |request, payload| {
            dispatch::handle(app.clone(), request, payload)
        }));
    })
}
