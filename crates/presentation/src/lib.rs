//! The presentation service: stores and serves IIIF Manifests and Collections.
//!
//! Each customer has a *repository*, which is a tree of Collections and Manifests. Either is a
//! *resource*. A resource has a *flat* URL that never changes, such as `/2/manifests/abc`, and a
//! *hierarchical* one made of the slugs from the root down, such as `/2/books/first`.
//!
//! `routes` lists every URL. A request is authorised in `admission`, and then goes to one of the
//! `handlers`. Those read and write through `collections` and `manifests`, which leave the work on the
//! JSON itself to `vitrine_document`. Its documentation explains drafts, recipes and placeholders.

mod address;
mod admission;
mod app;
mod blocking;
mod cache;
mod collections;
mod commit;
mod context;
mod error;
mod etag;
mod extractors;
mod handlers;
mod load;
mod locate;
mod manifests;
mod references;
mod response;
mod routes;
mod views;

use actix_web::http::header::{self, HeaderValue};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse, web};
use vitrine_http::Listener;
use vitrine_rest::Router;
use vitrine_runtime::http;
use vitrine_runtime::telemetry::RequestRecorder;
use vitrine_runtime::{Platform, Service};

use crate::admission::RepositoryHooks;
use crate::app::App;

/// Binds the service's address. The result serves requests and publishes Manifests until shutdown.
pub fn start(platform: &Platform) -> anyhow::Result<Service> {
    platform.require_writing();
    let app = Data::new(App::start(platform)?);
    let requests = RequestRecorder::new("presentation", platform.settings.telemetry.log_reads);
    let hooks = RepositoryHooks { app: app.clone() };
    let router = Data::new(Router::new(hooks, routes::all(), requests));
    let publisher = manifests::publisher::run(platform.clone(), app.cache.clone());

    let listener = Listener {
        address: platform.settings.presentation.listen,
        setting: "VITRINE_PRESENTATION__LISTEN",
        threads: vitrine_runtime::core_count(),
        // A write runs to its end even if its client leaves.
        drop_abandoned: false,
    };
    let server = http::serve(platform, listener, move |config| {
        http::health_routes(config, &app.platform);
        config.app_data(router.clone()).default_service(web::to(handle));
    })?;
    Ok(Box::pin(async move {
        tokio::select! {
            ended = server => ended,
            () = publisher => Ok(()),
        }
    }))
}

async fn handle(
    router: Data<Router<RepositoryHooks>>,
    request: HttpRequest,
    payload: web::Payload,
) -> HttpResponse {
    let mut response = Router::handle(router, request, payload).await;
    // Viewers and editors run on any origin, and must be able to read errors too.
    for (name, value) in [
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        (header::ACCESS_CONTROL_EXPOSE_HEADERS, "ETag, Location"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
