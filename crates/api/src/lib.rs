//! The management API, through which customers register assets and set up their delivery.
//!
//! `resources` has the routes and their handlers, and `hooks` the authorisation that comes before
//! every one. The portal is served on the same port.

mod hooks;
mod openapi;
mod resources;

use actix_cors::Cors;
use actix_web::web::{self, Data};
use vitrine_catalog::keys::{self, KeyPair};
use vitrine_credentials::Authenticator;
use vitrine_http::Listener;
use vitrine_portal::Portal;
use vitrine_rest::Router;
use vitrine_runtime::readiness::CheckResult;
use vitrine_runtime::telemetry::RequestRecorder;
use vitrine_runtime::{IngestWaiter, Platform, Service, http};

use crate::hooks::ApiHooks;

const PREFLIGHT_CACHE_SECONDS: usize = 86_400;

pub async fn start(platform: &Platform) -> anyhow::Result<Service> {
    let settings = &platform.settings;
    platform.require_writing();
    if settings.database.migrate {
        install_admin_key(platform.clone()).await.map_err(anyhow::Error::msg)?;
    } else {
        // Something else migrates the database, so the tables may not be there yet.
        platform.require("admin key", install_admin_key);
    }

    let shared_platform = Data::new(platform.clone());
    let waiter = Data::new(IngestWaiter::start(platform));
    let authenticator = Data::new(Authenticator::new(platform)?);
    let routes = resources::routes();
    let route_table = Data::new(openapi::RouteTable(resources::routes));
    let hooks = ApiHooks { platform: platform.clone(), authenticator: authenticator.clone() };
    let router = Data::new(Router::new(hooks, routes, RequestRecorder::new("api", true)));
    let portal = settings.api.portal.then(|| Portal::new(platform)).transpose()?;

    let listener = Listener {
        address: settings.api.listen,
        setting: "VITRINE_API__LISTEN",
        threads: vitrine_runtime::core_count(),
        // A write runs to its end even if its client leaves, so that it is never half done.
        drop_abandoned: false,
    };
    http::serve(platform, listener, move |config| {
        config
            .app_data(shared_platform.clone())
            .app_data(waiter.clone())
            .app_data(authenticator.clone())
            .app_data(route_table.clone())
            .app_data(router.clone());
        http::health_routes(config, &shared_platform);
        if let Some(portal) = &portal {
            portal.mount(config);
        }
        // This scope matches every path, so it comes last.
        let api = web::scope("").wrap(cors()).default_service(web::to(Router::<ApiHooks>::handle));
        config.service(api);
    })
}

/// Any page may call the API, since it takes credentials in a header and never in a cookie.
fn cors() -> Cors {
    Cors::default()
        .allow_any_origin()
        .send_wildcard()
        .allow_any_method()
        .allow_any_header()
        .expose_headers(["location"])
        .max_age(PREFLIGHT_CACHE_SECONDS)
}

async fn install_admin_key(platform: Platform) -> CheckResult {
    let admin = &platform.settings.admin;
    let (Some(key), Some(secret)) = (&admin.key, &admin.secret) else { return Ok(()) };
    let pair = KeyPair { key: key.clone(), secret: secret.expose().into() };
    let install = async {
        let mut conn = platform.database.get().await?;
        keys::install_admin_key(&mut conn, &pair).await
    };
    install.await.map_err(|error| format!("VITRINE_ADMIN__KEY cannot be installed: {error}"))
}
