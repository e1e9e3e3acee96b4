//! The entry point, and the other routes about the platform itself.

use actix_web::HttpResponse;
use vitrine_catalog::keys;
use vitrine_domain::CustomerId;

use super::keys::Key;
use super::prelude::*;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get("/", "The entry point", entry_point).public(),
        Route::get("/ping", "Whether the API is healthy, as plain text", ping).public(),
        Route::get("/whoami", "Whose credentials these are; 401 without any", whoami)
            .public()
            .gives(&[200, 401]),
        Route::get("/openapi.json", "This document", crate::openapi::document).public(),
        Route::new(Method::POST, "/setup", "Create the administrator and its first key", set_up)
            .public()
            .gives(&[200, 403, 409]),
    ]
}

links!(EntryPoint: "customers" "originStrategies" "storagePolicies" "queue" "imageOptimisationPolicies" "thumbnailPolicies");

async fn entry_point(call: &Call) -> ApiResult<Resource<EntryPoint>> {
    let api = &call.urls().api;
    Ok(Resource::new(api.clone(), "vocab:EntryPoint", EntryPoint(api.clone())))
}

#[derive(Serialize, JsonSchema)]
struct Caller {
    id: i32,
    /// The base URL of the presentation service.
    presentation: String,
}

async fn whoami(call: &Call) -> ApiResult<Resource<Caller>> {
    let id = vitrine_hydra::auth::caller(&call.app, &call.request).await?;
    Ok(Resource::new(
        call.urls().customer(id),
        "vocab:Customer",
        Caller { id: id.0, presentation: call.urls().presentation.clone() },
    ))
}

async fn ping(call: &Call) -> ApiResult<HttpResponse> {
    Ok(vitrine_runtime::http::health(call.app.platform.is_ready().await))
}

async fn set_up(call: &Call) -> ApiResult<Resource<Key>> {
    if !call.settings().api.allow_setup {
        return Err(ApiError::Forbidden(
            "setup is off; the operator can set VITRINE_ADMIN__KEY and VITRINE_ADMIN__SECRET, or VITRINE_API__ALLOW_SETUP",
        ));
    }
    let pair = keys::set_up(&mut *call.conn().await?).await?;
    Ok(Key::resource(&call.urls().customer(CustomerId::ADMIN), pair.key, Some(pair.secret)))
}
