//! Every URL of the service, with its handlers. The words of a pattern match in any case.
//!
//! `{id?}` also matches an empty id, which is then refused or not found like any other bad one.

use actix_web::http::Method;
use actix_web::{Handler, Responder};
use vitrine_domain::CustomerId;
use vitrine_domain::repository::{ROOT, reserved};
use vitrine_rest::{Arguments, Describe, FromPath, MatchedPath, Methods, Route};

use crate::address::{COLLECTION, COLLECTIONS, HIERARCHICAL, MANIFEST, MANIFESTS};
use crate::handlers::assets::BatchList;
use crate::handlers::{assets, canvases, configuration, entries, lists, read, write};

const CONFIGURATION: &str = "/{customer}/configuration";
const SEARCH: &str = "/{customer}/collections/{id}/{search}";
const CANVAS: &str = "/{customer}/canvases/{id?}/{rest..}";
const ENTRY: &str = "/{customer}/paintedResources/{id?}/{rest..}";
const ENTRIES: &str = "/{customer}/manifests/{id?}/paintedResources";
const ASSETS: &str = "/{customer}/manifests/{id?}/assets";
const QUEUE: &str = "/{customer}/manifests/{id?}/queue";
const BATCHES: &str = "/{customer}/manifests/{id?}/{queue}/{list}";

/// The label of a route is its name in metrics. Anyone may read what is public on a `public` route.
pub fn all() -> Vec<Route> {
    // `Allow` names a path's methods in the order in which they stand here.
    let routes = [
        get(MANIFESTS, lists::manifests).labelled("list"),
        Route::post(MANIFESTS, write::save).labelled("list"),
        get(COLLECTIONS, lists::collections).labelled("list"),
        Route::post(COLLECTIONS, write::save).labelled("list"),
        get(CONFIGURATION, configuration::get).labelled("configuration"),
        Route::patch(CONFIGURATION, configuration::patch).labelled("configuration"),
        get(CANVAS, canvases::get).labelled("canvas").public(),
        get(ENTRY, entries::get).labelled("painted-resource"),
        get(ENTRIES, entries::list).labelled("painted-resources"),
        Route::post(ENTRIES, entries::add).labelled("painted-resources"),
        get(ASSETS, assets::list).labelled("assets"),
        Route::post(ASSETS, assets::add).labelled("assets"),
        get(QUEUE, assets::queue).labelled("queue"),
        Route::post(QUEUE, assets::enqueue).labelled("queue"),
    ];
    let routes = routes.into_iter().chain(resource(MANIFEST)).chain(resource(COLLECTION));
    let mut routes: Vec<_> = routes.map(|route| route.when(has_customer)).collect();
    routes.push(get(SEARCH, lists::search).labelled("search").when(is_search));
    routes.push(get(BATCHES, assets::batches).labelled("batches").when(is_batch_list));
    routes.extend(resource(HIERARCHICAL).map(|route| route.when(is_hierarchical)));
    routes
}

/// The routes of one form of a Manifest's or a Collection's URL.
fn resource(pattern: &'static str) -> [Route; 3] {
    let saving = Methods::Listed(vec![Method::PUT, Method::POST, Method::PATCH]);
    let routes = [
        get(pattern, read::get).public(),
        Route::new(saving, pattern, write::save),
        Route::delete(pattern, write::delete),
    ];
    routes.map(|route| route.labelled("resource"))
}

/// Like `Route::get`, but `Allow` names HEAD too.
fn get<H, A>(pattern: &'static str, handler: H) -> Route
where
    H: Handler<A, Output: Responder + Describe> + Send + Sync,
    A: Arguments,
{
    Route::new(Methods::Listed(vec![Method::GET, Method::HEAD]), pattern, handler)
}

/// A path that does not begin with a customer's id is no route at all, whatever its method.
fn has_customer(path: &MatchedPath) -> bool {
    CustomerId::from_path(path).is_ok()
}

/// Only the root can be searched, and both words must be in lower case.
fn is_search(path: &MatchedPath) -> bool {
    has_customer(path)
        && path.optional("id") == Some(ROOT)
        && path.optional("search") == Some("search")
}

/// Both words must be in lower case.
fn is_batch_list(path: &MatchedPath) -> bool {
    has_customer(path)
        && path.optional("queue") == Some("queue")
        && BatchList::from_path(path).is_ok()
}

fn is_hierarchical(path: &MatchedPath) -> bool {
    // No slug is a reserved word, so a path under one that no other route has taken names nothing.
    let is_reserved = path.optional("slugs").and_then(reserved).is_some();
    has_customer(path) && !is_reserved && path.all("slugs").all(|slug| !slug.is_empty())
}
