//! Saving an asset's page that was opened before somebody else's change.

use super::{signed_in, token};
use crate::access::{add_role, between};
use crate::prelude::*;

const PAGE: &str = "/portal/spaces/1/assets/a";

/// Posts the form of `page` for an asset without metadata or roles, with these fields typed in.
fn save(browser: &Client, page: &Reply, typed: Value) -> Reply {
    let untouched = json!({
        "token": token(page),
        "action": "save",
        "shown": between(&page.text(), "name=\"shown\" value=\"", "\""),
        "number1": "0",
        "number2": "0",
        "number3": "0",
        "maxWidth": "0",
        "openFullMax": "0",
        "openMaxWidth": "0",
    });
    let fields = merged(untouched, typed);
    let pair = |(name, value): (&String, &Value)| format!("{name}={}", value.as_str().unwrap());
    let pairs: Vec<_> = fields.as_object().unwrap().iter().map(pair).collect();
    browser.send("POST", PAGE, pairs.join("&"))
}

#[test]
fn a_form_sends_only_what_its_user_changed() {
    let stack = Stack::start();
    let role = add_role(&stack.api, "staff");
    stack.ingest("a", small_png(), json!({}));
    let browser = signed_in(&stack, &stack.api);
    let page = browser.get(PAGE).is(200);
    let since = json!({ "roles": [role], "maxWidth": 300, "tags": ["new"], "string2": "theirs" });
    stack.api.patch("S/images/a", since.clone()).is(200);

    save(&browser, &page, json!({ "string1": "mended" })).is(303);

    stack.api.get("S/images/a").has(merged(since, json!({ "string1": "mended" })));
}

#[test]
fn a_conflict_is_shown_and_saving_again_settles_it() {
    let stack = Stack::start();
    stack.ingest("a", small_png(), json!({}));
    let browser = signed_in(&stack, &stack.api);
    let page = browser.get(PAGE).is(200);
    stack.api.patch("S/images/a", json!({ "maxWidth": 300, "string2": "theirs" })).is(200);

    let conflict = save(&browser, &page, json!({ "maxWidth": "900", "string1": "mine" }))
        .is(409)
        .says("“Largest for anyone” to “300”")
        .says("value=\"mine\"")
        .says("value=\"theirs\"");
    stack.api.get("S/images/a").has(json!({ "maxWidth": 300, "string1": "" }));

    let again = json!({ "maxWidth": "900", "string1": "mine", "string2": "theirs" });
    save(&browser, &conflict, again).is(303);
    stack
        .api
        .get("S/images/a")
        .has(json!({ "maxWidth": 900, "string1": "mine", "string2": "theirs" }));
}

#[test]
fn an_asset_that_is_closed_without_a_role_opens_only_when_that_is_asked_for() {
    let stack = Stack::start();
    stack.ingest("a", small_png(), json!({ "maxUnauthorised": 0 }));
    let browser = signed_in(&stack, &stack.api);
    let whole = "/iiif-img/2/1/a/full/max/0/default.jpg";

    save(&browser, &browser.get(PAGE), json!({ "closed": "on", "openFullMax": "30" })).is(303);
    stack.public.soon("/iiif-img/2/1/a/full/30,/0/default.jpg", 200);
    stack.public.get(whole).is(401);

    save(&browser, &browser.get(PAGE), json!({ "openFullMax": "30" })).is(303);
    stack.public.soon(whole, 200);
}
