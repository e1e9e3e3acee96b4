//! The HTTP server of an engine that runs alone. It has only the health routes.

use tokio_util::sync::CancellationToken;
use vitrine_http::Listener;
use vitrine_runtime::{Platform, Service, http};

pub fn serve_until(stop: CancellationToken, platform: &Platform) -> anyhow::Result<Service> {
    let listener = Listener {
        address: platform.settings.engine.listen,
        setting: "VITRINE_ENGINE__LISTEN",
        threads: 1,
        drop_abandoned: true,
    };
    let shared = platform.clone();
    http::serve_until(stop, platform, listener, move |config| http::health_routes(config, &shared))
}
