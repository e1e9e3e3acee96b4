//! The portal's table of routes. Each form is posted to the page that shows it.
//!
//! `{id?}` also matches an empty id, which the API then refuses like any other bad one.

use vitrine_rest::{Methods, Route};

use crate::error::{PageResult, PortalError};
use crate::form::Form;
use crate::pages::{
    asset, batches, collection, files, manifest, settings, sign_in, space, spaces, storage, upload,
    viewer,
};

/// What metrics and logs call every request to the portal.
pub const LABEL: &str = "/portal";
pub const SIGN_IN: &str = "/portal/sign-in";
pub const UPLOAD: &str = "/portal/spaces/{space?}/uploads/{name?}";

pub fn table() -> Vec<Route> {
    use Methods::{Any, Safe, Unsafe};

    let routes = [
        Route::new(Safe, "/portal/static/{name?}", files::get).public(),
        Route::new(Safe, "/portal/view/{customer?}/{class?}/{id?}", viewer::show).public(),
        Route::new(Safe, SIGN_IN, sign_in::show),
        Route::new(Unsafe, SIGN_IN, sign_in::submit),
        Route::new(Unsafe, "/portal/sign-out", sign_in::sign_out),
        Route::new(Safe, "/portal", spaces::show),
        Route::new(Unsafe, "/portal", spaces::submit),
        Route::new(Safe, "/portal/spaces/{space?}", space::show),
        Route::new(Unsafe, "/portal/spaces/{space?}", space::submit),
        Route::new(Safe, "/portal/spaces/{space?}/assets/{asset?}", asset::show),
        Route::new(Unsafe, "/portal/spaces/{space?}/assets/{asset?}", asset::submit),
        // It takes PUT alone, but refuses other methods in the API's format, and not with a page.
        Route::new(Any, UPLOAD, upload::put),
        Route::new(Safe, "/portal/batches", batches::list),
        Route::new(Safe, "/portal/batches/{id?}", batches::show),
        Route::new(Safe, "/portal/collections/{id?}", collection::show),
        Route::new(Unsafe, "/portal/collections/{id?}", collection::submit),
        Route::new(Safe, "/portal/manifests/{id?}", manifest::show),
        Route::new(Unsafe, "/portal/manifests/{id?}", manifest::submit),
        Route::new(Safe, "/portal/settings", settings::show),
        Route::new(Unsafe, "/portal/settings", settings::submit),
        Route::new(Safe, "/portal/storage", storage::show),
    ];
    routes.into_iter().map(|route| route.labelled(LABEL)).collect()
}

/// Takes every other request. Like any page it needs a session, and a form sent to it its token.
pub fn fallback() -> Route {
    async fn not_found(_: Form) -> PageResult {
        Err(PortalError::not_found())
    }
    Route::new(Methods::Any, "/portal/{rest..}", not_found)
}
