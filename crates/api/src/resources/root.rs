//! The entry point, and the other routes about the platform itself.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use vitrine_catalog::keys;
use vitrine_credentials::Authenticator;
use vitrine_domain::CustomerId;
use vitrine_rest::{ApiError, ApiResult, Reply, Route};
use vitrine_runtime::Platform;
use vitrine_wire::Resource;
use vitrine_wire::customer::{Caller, Key};
use vitrine_wire::platform::EntryPoint;

use crate::openapi;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get("/", entry_point).summary("The entry point").public(),
        Route::get("/ping", ping).summary("Whether the API is healthy, as plain text").public(),
        // Any customer may ask, where a closed route with no customer is the administrator's alone.
        Route::get("/whoami", whoami)
            .summary("Whose credentials these are; 401 without any")
            .public()
            .may_fail_with(&[401]),
        Route::get("/openapi.json", openapi::get).summary("This document").public(),
        Route::post("/setup", set_up)
            .summary("Create the administrator and its first key")
            .public()
            .may_fail_with(&[403, 409]),
    ]
}

async fn entry_point(platform: Data<Platform>) -> Reply<EntryPoint> {
    let url = &platform.urls.api;
    Reply(Resource::new(url.clone(), "vocab:EntryPoint", EntryPoint(url.clone())))
}

async fn ping(platform: Data<Platform>) -> HttpResponse {
    vitrine_http::health_response(platform.is_ready().await)
}

async fn whoami(
    platform: Data<Platform>,
    authenticator: Data<Authenticator>,
    request: HttpRequest,
) -> ApiResult<Reply<Caller>> {
    let id = vitrine_rest::authenticate(&authenticator, &request).await?;
    let fields = Caller { id: id.0, presentation: platform.urls.presentation.clone() };
    Ok(Reply(Resource::new(platform.urls.customer(id), "vocab:Customer", fields)))
}

async fn set_up(platform: Data<Platform>) -> ApiResult<Reply<Key>> {
    // Whoever calls this first becomes the administrator, so the operator has to ask for it.
    if !platform.settings.api.allow_setup {
        return Err(ApiError::Forbidden(
            "setup is off; the operator can set VITRINE_ADMIN__KEY and VITRINE_ADMIN__SECRET, \
             or VITRINE_API__ALLOW_SETUP",
        ));
    }
    let mut conn = platform.database.get().await?;
    let pair = keys::set_up(&mut conn).await?;
    let admin_url = platform.urls.customer(CustomerId::ADMIN);
    Ok(Reply(super::keys::resource(&admin_url, pair.key, Some(pair.secret))))
}
