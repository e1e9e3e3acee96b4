//! Changes to roles and sessions reach every orchestrator, and a session lasts as long as it
//! should.

use super::{bearer, log_in};
use crate::prelude::*;

const TILE: &str = "/iiif-img/2/1/a/full/max/0/default.jpg";

#[test]
fn a_new_role_and_a_logout_reach_every_replica() {
    let stack = Stack::of(Deployment::Separate).start();
    let (_process, second) = stack.replica();
    let replicas = [&stack.public, &second];
    let fields = json!({ "deliveryChannels": ["iiif-img", "thumbs", file_channel()[0]] });
    stack.ingest("a", small_png(), fields);
    stack.api.post("C/namedQueries", json!({ "name": "q", "template": "space=1" })).is(201);
    // Each path, with its status once the asset is restricted.
    let closing = [
        (TILE, 401),
        ("/iiif-img/2/1/a/1,1,9,9/max/0/default.png", 401),
        ("/thumbs/2/1/a/full/max/0/default.jpg", 404),
        ("/file/2/1/a", 401),
        ("/zip/2/q", 404),
    ];
    for public in replicas {
        closing.iter().for_each(|(path, _)| drop(public.get(path).is(200)));
        // `DCTDecode` marks a JPEG in a PDF, so it shows whether the image is there.
        public.get("/pdf/2/q").says("DCTDecode");
    }

    let change = json!({ "roles": [stack.api.url("C/roles/clickthrough")] });
    stack.api.patch("S/images/a", change).is(200);

    for public in replicas {
        closing.iter().for_each(|(path, status)| drop(public.soon(path, *status)));
        assert!(!public.get("/pdf/2/q").is(200).text().contains("DCTDecode"));
    }
    let cookie = log_in(&stack.public, 2, "clickthrough");
    let (header, token) = bearer(&second, &cookie, 2).headers.pop().unwrap();
    let probe = |public: &Client| {
        public.header(&header, &token).get("/auth/v2/probe/2/1/a")["status"].clone()
    };
    for public in replicas {
        public.header("cookie", &cookie).get(TILE).is(200);
        assert_eq!(probe(public), 200);
    }
    stack.public.header("cookie", &cookie).get("/auth/v2/access/2/clickthrough/logout").is(200);
    for public in replicas {
        public.header("cookie", &cookie).soon(TILE, 401);
        within(5, "the token is dead", || probe(public) == 401);
    }
}

#[test]
fn a_deleted_role_leaves_its_holders_and_does_not_return_with_its_name() {
    let stack = Stack::start();
    let role = json!({ "name": "readers", "authService": "clickthrough" });
    let readers = stack.api.post("C/roles", role.clone()).is(201).id();
    stack.ingest("a", small_png(), json!({ "roles": [readers] }));
    stack.ingest("b", small_png(), json!({ "roles": [stack.api.url("C/roles/clickthrough")] }));
    let visitor = || stack.public.header("cookie", &log_in(&stack.public, 2, "clickthrough"));
    let holder = visitor();
    holder.get(TILE).is(200);

    stack.api.delete(&readers).is(204);

    holder.soon(TILE, 401);
    holder.get("/iiif-img/2/1/b/full/max/0/default.jpg").is(200);
    stack.api.post("C/roles", role).is(201);
    within(5, "a new login earns the role", || visitor().get(TILE).status == 200);
    holder.get(TILE).is(401);
}

#[test]
fn a_holders_tile_costs_no_query_and_nothing_restricted_opens_without_the_database() {
    let postgres = Proxy::to(service("POSTGRES"));
    let builder = Stack::builder();
    let url = builder.database.url_through(postgres.address);
    let stack = builder.set("DATABASE__URL", url).start();
    let fields = json!({ "roles": [stack.api.url("C/roles/clickthrough")], "openFullMax": 30 });
    stack.ingest("a", small_png(), fields);
    let holder = stack.public.header("cookie", &log_in(&stack.public, 2, "clickthrough"));
    let granted = stack.api.post("S/images/a/grant", json!({})).at("/prefix") + TILE;
    std::thread::sleep(std::time::Duration::from_millis(1500));
    // The quotes tell these tables from words in what the other services poll with.
    let tables = ["\"sessions\"", "\"assets\""];
    let first = postgres.watch(|| drop(holder.get(TILE).is(200)));
    assert!(tables.iter().all(|table| first.contains(table)), "{first}");
    stack.public.get(&granted).is(200);
    let queries = postgres.watch(|| (0..20).for_each(|_| drop(holder.get(TILE).is(200))));
    assert!(!tables.iter().any(|table| queries.contains(table)), "{queries}");

    postgres.cut();

    holder.soon(TILE, 503);
    stack.public.soon(&granted, 503);
    // A visitor without a cookie is refused without the database.
    stack.public.get(TILE).is(401);
    assert_has(&super::token_message(&holder, 2), json!({ "profile": "unavailable" }));
    holder.get("/iiif-img/2/1/a/full/30,/0/default.jpg").is(200);
    let left = holder.get("/auth/v2/access/2/clickthrough/logout").is(200);
    assert!(left.header("set-cookie").contains("Max-Age=0"));
    postgres.mend();
    holder.soon(TILE, 200);
}

#[test]
fn use_extends_a_session_and_idleness_ends_it() {
    let stack = Stack::start();
    let fields = json!({ "roles": [stack.api.url("C/roles/clickthrough")], "openFullMax": 30 });
    stack.ingest("a", small_png(), fields);
    // A session lasts 600 seconds, and this makes every one look so many seconds old.
    let age = |seconds: u32| {
        stack.database.query(&format!(
            "UPDATE sessions SET expires = now() + interval '{} seconds'",
            600 - seconds
        ))
    };
    let aged = |seconds| {
        let cookie = log_in(&stack.public, 2, "clickthrough");
        age(seconds);
        (stack.public.header("cookie", &cookie), cookie)
    };
    let (recent, _) = aged(60);
    recent.get(TILE).is(200).with_header("set-cookie", "");

    let (holder, cookie) = aged(595);
    // A size that is open to all does not count as a use.
    holder.get("/iiif-img/2/1/a/full/30,/0/default.jpg").is(200).with_header("set-cookie", "");
    let extended = holder.get(TILE).is(200);
    assert!(extended.header("set-cookie").starts_with(&format!("{cookie}; Max-Age=600")));
    holder.get(TILE).is(200).with_header("set-cookie", "");
    let fresh = "SELECT count(*) FROM sessions WHERE expires > now() + interval '500 seconds'";
    assert_eq!(stack.database.query(fresh), "1");

    // The rest needs a session that really runs out.
    let brief = Stack::builder().set("AUTH__SESSION_SECONDS", 3).start();
    brief.ingest("a", small_png(), json!({ "roles": [brief.api.url("C/roles/clickthrough")] }));
    let holder = brief.public.header("cookie", &log_in(&brief.public, 2, "clickthrough"));
    holder.get(TILE).is(200);
    holder.soon(TILE, 401);
    assert_has(&super::token_message(&holder, 2), json!({ "profile": "expiredAspect" }));
}

#[test]
fn no_use_extends_a_session_past_its_longest_life() {
    let stack = Stack::builder()
        .set("AUTH__MAX_SESSION_SECONDS", 4)
        .set("AUTH__REFRESH_SECONDS", 1)
        .start();
    stack.ingest("a", small_png(), json!({ "roles": [stack.api.url("C/roles/clickthrough")] }));
    let holder = stack.public.header("cookie", &log_in(&stack.public, 2, "clickthrough"));
    holder.get(TILE).is(200);
    assert_has(&super::token_message(&holder, 2), json!({ "type": "AuthAccessToken2" }));
    holder.soon(TILE, 401);
}
