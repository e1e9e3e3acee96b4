//! The management API, and the portal.

mod dispatch;
mod openapi;
mod passwords;
mod portal;
mod resources;
mod route;

use actix_cors::Cors;
use actix_web::web;
use vitrine_catalog::keys::{self, KeyPair};
use vitrine_runtime::http::{self, Listener};
use vitrine_runtime::readiness::Checked;
use vitrine_runtime::telemetry::Requests;
use vitrine_runtime::{Platform, Service};

async fn install_admin_key(platform: Platform) -> Checked {
    let admin = &platform.settings.admin;
    let (Some(key), Some(secret)) = (&admin.key, &admin.secret) else { return Ok(()) };
    let pair = KeyPair { key: key.clone(), secret: secret.expose().into() };
    let install =
        async { keys::install_admin_key(&mut *platform.database.get().await?, &pair).await };
    install.await.map_err(|error| format!("VITRINE_ADMIN__KEY cannot be installed: {error}"))
}

pub async fn start(platform: &Platform) -> anyhow::Result<Service> {
    let settings = &platform.settings;
    platform.require_writing();
    if settings.database.migrate {
        install_admin_key(platform.clone()).await.map_err(anyhow::Error::msg)?;
    } else {
        // The tables may not be there yet.
        platform.require("admin key", install_admin_key);
    }
    let (app, requests) = (
        web::Data::new(vitrine_hydra::App::new(platform)?),
        web::Data::new(Requests::new("api", true)),
    );
    let portal =
        settings.api.portal.then(|| portal::Portal::new(&app)).transpose()?.map(web::Data::new);
    // A write runs to its end even if its client leaves, so that it is never half done.
    let listener = Listener {
        address: settings.api.listen,
        setting: "VITRINE_API__LISTEN",
        threads: http::cores(),
        drop_abandoned: false,
    };
    http::serve(platform, listener, move |config| {
        let cors = Cors::default()
            .allow_any_origin()
            .send_wildcard()
            .allow_any_method()
            .allow_any_header()
            .expose_headers(["location"])
            .max_age(86_400);
        http::health_routes(config, &app.platform);
        if let Some(portal) = &portal {
            config.service(
                web::scope("/portal")
                    .app_data(portal.clone())
                    .default_service(web::to(portal::handle)),
            );
        }
        config
            .app_data(app.clone())
            .app_data(requests.clone())
            .service(web::scope("").wrap(cors).default_service(web::to(dispatch::handle)));
    })
}
