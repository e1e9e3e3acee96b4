//! The resources of the API. Each module has its routes, its wire types and its handlers.

mod access;
mod adjuncts;
mod assets;
mod bulk;
mod custom_headers;
mod customers;
mod default_channels;
mod keys;
mod legacy_policies;
mod named_queries;
mod origin_strategies;
mod policies;
mod portal_users;
mod queues;
mod root;
mod spaces;
mod storage;
mod webhook;

use crate::route::Route;

/// A path under `C`, a customer; `S`, a space; or `A`, an asset.
macro_rules! under {
    (C $($rest:literal)?) => { concat!("/customers/{customer}", $($rest)?) };
    (S $($rest:literal)?) => { concat!("/customers/{customer}/spaces/{space}", $($rest)?) };
    (A $($rest:literal)?) => { concat!("/customers/{customer}/spaces/{space}/images/{asset}", $($rest)?) };
}
use under as path;

/// What every resource module needs.
mod prelude {
    pub(super) use actix_web::http::Method;
    pub(super) use vitrine_hydra::prelude::*;

    pub(super) use super::path;
    pub(super) use crate::route::{Json, Route};
}

pub static ROUTES: std::sync::LazyLock<Vec<Route>> = std::sync::LazyLock::new(routes);

fn routes() -> Vec<Route> {
    let groups = [
        root::routes,
        customers::routes,
        keys::routes,
        portal_users::routes,
        spaces::routes,
        assets::routes,
        bulk::routes,
        queues::routes,
        policies::routes,
        legacy_policies::routes,
        default_channels::routes,
        origin_strategies::routes,
        storage::routes,
        custom_headers::routes,
        named_queries::routes,
        webhook::routes,
        adjuncts::routes,
        access::routes,
    ];
    groups.into_iter().flat_map(|routes| routes()).collect()
}
