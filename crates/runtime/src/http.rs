//! Ties the HTTP server of [`vitrine_http`] to a platform's settings, shutdown and readiness.

use actix_web::web;
use tokio_util::sync::CancellationToken;
use vitrine_http::health_response;

pub use crate::compat::http::*;
use crate::platform::Platform;
use crate::service::Service;

/// Binds the address, and serves the `routes` until the platform shuts down.
pub fn serve(
    platform: &Platform,
    listener: vitrine_http::Listener,
    routes: impl Fn(&mut web::ServiceConfig) + Clone + Send + 'static,
) -> anyhow::Result<Service> {
    serve_until(platform.shutdown.clone(), platform, listener, routes)
}

/// Binds the address, and serves the `routes` until `stop` is cancelled.
pub fn serve_until(
    stop: CancellationToken,
    platform: &Platform,
    listener: vitrine_http::Listener,
    routes: impl Fn(&mut web::ServiceConfig) + Clone + Send + 'static,
) -> anyhow::Result<Service> {
    let stall_timeout = platform.settings.proxy.client_stall_seconds.0;
    let server = vitrine_http::serve(listener, stall_timeout, stop, routes)?;
    Ok(Box::pin(async { Ok(server.await?) }))
}

/// Adds `/healthz` and `/readyz`, for a service that can do nothing without the database.
pub fn health_routes(config: &mut web::ServiceConfig, platform: &Platform) {
    let platform = platform.clone();
    let is_alive = async || health_response(true);
    let is_ready = move || {
        let platform = platform.clone();
        async move { health_response(platform.is_ready().await) }
    };
    config.route("/healthz", web::to(is_alive));
    config.route("/readyz", web::to(is_ready));
}
