//! The resources of the API. Each module has a table of routes, and then their handlers.
//!
//! A handler's arguments are extracted in order, and the first refusal is the answer. The body
//! stands before the values from the path, so that its faults are reported first.

mod access;
mod adjunct_queue;
mod adjuncts;
mod assets;
mod bulk;
mod custom_headers;
mod customers;
mod default_channels;
mod id_lists;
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

use vitrine_rest::Route;

pub fn routes() -> Vec<Route> {
    // This is also their order in `openapi.json`.
    let groups = [
        root::routes(),
        customers::routes(),
        keys::routes(),
        portal_users::routes(),
        spaces::routes(),
        assets::routes(),
        bulk::routes(),
        queues::routes(),
        policies::routes(),
        legacy_policies::routes(),
        default_channels::routes(),
        origin_strategies::routes(),
        storage::routes(),
        custom_headers::routes(),
        named_queries::routes(),
        webhook::routes(),
        adjuncts::routes(),
        adjunct_queue::routes(),
        access::routes(),
    ];
    groups.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_pattern_hides_a_later_one() {
        let routes = routes();
        for route in &routes {
            // A parameter's own name, in its braces, serves as a value that is no other route's word.
            let example = vitrine_rest::segments(route.pattern.0).unwrap();
            let first = routes.iter().find(|other| other.pattern.matches(&example).is_some());
            assert_eq!(first.unwrap().pattern.0, route.pattern.0);
        }
    }

    #[test]
    fn every_route_is_described_and_none_under_a_customer_is_public() {
        for route in routes() {
            let path = route.pattern.0;
            assert!(!route.operation.summary.is_empty(), "{path} has no summary");
            assert!(!(route.is_public && path.contains("{customer}")), "{path} is public");
        }
    }
}
