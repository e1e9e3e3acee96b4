//! Access that is loosened together with new content takes effect with that content.

use super::{add_role, log_in};
use crate::prelude::*;

const WHOLE: &str = "/iiif-img/2/1/a/full/max/0/default.jpg";
const ROUTES: [&str; 4] = [
    WHOLE,
    "/iiif-img/2/1/a/0,0,100,100/max/0/default.png",
    "/file/2/1/a",
    "/iiif-img/2/1/a/full/!200,200/0/default.jpg",
];

fn picture(colour: [u8; 3]) -> Picture {
    Picture::plain(600, 400, colour)
}

fn body(origin: &str, fields: Value) -> Value {
    let channels = json!(["iiif-img", "thumbs", { "channel": "file", "policy": "none" }]);
    let base = json!({ "mediaType": "image/png", "origin": origin, "deliveryChannels": channels });
    merged(base, fields)
}

/// A stack whose asset `a` is red, and needs the role `staff`.
fn with_restricted_asset() -> Stack {
    let stack = Stack::start();
    let role = add_role(&stack.api, "staff");
    let origin = stack.origin.file("red", picture(RED).png());
    stack.api.put("S/images/a", body(&origin, json!({ "roles": [role] }))).is(201);
    stack
}

/// Asks a new orchestrator, which remembers nothing from before the write.
#[track_caller]
fn assert_closed(stack: &Stack) {
    let (_replica, public) = stack.replica();
    for path in ROUTES {
        public.get(path).is(401);
    }
    public.get("/thumbs/2/1/a/full/!200,200/0/default.jpg").is(404);
    let staff = public.header("cookie", &log_in(&public, 2, "staff"));
    let held = staff.get(WHOLE).with_header("cache-control", "private, max-age=600");
    held.picture().shows(&picture(RED));
}

#[test]
fn a_failed_replacement_leaves_the_earlier_content_closed() {
    let stack = with_restricted_asset();
    let origin = stack.origin.url("blue");

    stack.api.put("S/images/a", body(&origin, json!({ "roles": [] }))).is(500);
    stack.api.patch("S/images/a", json!({ "roles": [], "string1": "again" })).is(200);

    assert_closed(&stack);
    stack.api.get("S/images/a").has(json!({ "roles": [], "servedUnder": { "restricted": true } }));

    stack.origin.file("blue", picture(BLUE).png());
    stack.api.call("POST", "S/images/a/reingest").is(200).has(json!({ "servedUnder": null }));
    stack.public.soon(WHOLE, 200).picture().shows(&picture(BLUE));
}

#[test]
fn a_queued_replacement_opens_only_its_own_content() {
    let stack = with_restricted_asset();
    stack.origin.hold("blue");
    let origin = stack.origin.file("blue", picture(BLUE).png());
    let member = body(&origin, json!({ "id": "a", "space": 1, "roles": [] }));

    let batch = stack.api.post("C/queue", json!({ "member": [member] })).is(201).id();

    assert_closed(&stack);
    stack.origin.release("blue");
    stack.api.finished(&batch);
    stack.public.soon(WHOLE, 200).picture().shows(&picture(BLUE));
}

#[test]
fn a_damaged_upload_or_a_patched_origin_opens_nothing() {
    let stack = with_restricted_asset();

    let patch = json!({ "origin": stack.origin.url("gone"), "roles": [], "openMaxWidth": 900 });
    stack.api.patch("S/images/a", patch).is(500);
    assert_closed(&stack);

    stack.api.send("PUT", "S/images/a/source?mediaType=image/png", "damaged").is(500);
    stack.api.patch("S/images/a", json!({ "roles": [] })).is(200);
    assert_closed(&stack);
}

#[test]
fn tightening_does_not_wait_for_the_new_content() {
    let stack = Stack::start();
    let role = add_role(&stack.api, "staff");
    let origin = stack.origin.file("red", picture(RED).png());
    stack.api.put("S/images/a", body(&origin, json!({}))).is(201);

    stack
        .api
        .put("S/images/a", body(&stack.origin.url("gone"), json!({ "roles": [role] })))
        .is(500);

    assert_closed(&stack);
}

#[test]
fn a_size_limit_outlasts_a_failed_replacement() {
    let stack = Stack::start();
    stack.ingest("a", picture(RED).png(), json!({ "maxWidth": 300 }));

    stack.register("a", "damaged", json!({ "maxWidth": 0 })).is(500);

    let (_replica, public) = stack.replica();
    public.get(WHOLE).picture().sized(300, 200);
}

#[test]
fn an_asset_whose_origin_has_gone_can_still_be_opened() {
    let stack = with_restricted_asset();
    let origin = stack.origin.handle("red", |_| Answer::status(404));
    stack.api.put("S/images/a", body(&origin, json!({ "roles": [] }))).is(500);
    // Sending back what was read states no roles anew, and so opens nothing.
    let read_back = stack.api.get("S/images/a").json().clone();
    stack.api.patch("S/images/a", merged(read_back, json!({ "string2": "edited" }))).is(200);
    assert_closed(&stack);

    stack.api.patch("S/images/a", json!({ "roles": [] })).is(200);

    stack.public.soon(WHOLE, 200).picture().shows(&picture(RED));
}

#[test]
fn going_back_to_the_earlier_origin_needs_its_roles_to_be_stated() {
    let stack = with_restricted_asset();
    stack.api.put("S/images/a", body(&stack.origin.url("gone"), json!({ "roles": [] }))).is(500);
    let failed = stack.api.get("S/images/a");
    let origin = failed.at("/earlierOrigin");

    stack.api.patch("S/images/a", json!({ "origin": origin })).is(400).says("send roles");
    let undo = json!({ "origin": origin, "roles": failed["servedUnder"]["roles"] });
    let undone = stack.api.patch("S/images/a", undo).is(200);

    undone.has(json!({ "error": "", "earlierOrigin": null, "servedUnder": null }));
    assert_closed(&stack);
}

#[test]
fn an_upload_can_be_restricted_from_its_first_moment() {
    let stack = Stack::start();
    let role = add_role(&stack.api, "staff");
    let path = format!("S/images/a/source?deliveryChannels=iiif-img,thumbs,file:none&roles={role}");

    stack.api.send("PUT", &path, picture(RED).png()).is(201).has(json!({ "roles": [role] }));

    assert_closed(&stack);
}

#[test]
fn changing_the_open_size_keeps_an_asset_without_roles_closed() {
    let stack = Stack::start();
    stack.ingest("a", picture(RED).png(), json!({ "maxUnauthorised": 400 }));

    stack.api.patch("S/images/a", json!({ "openFullMax": 200 })).is(200);

    stack.public.soon("/iiif-img/2/1/a/full/400,/0/default.jpg", 401);
    stack.public.get(WHOLE).is(401);
    stack.public.get("/iiif-img/2/1/a/full/200,/0/default.jpg").picture().shows(&picture(RED));

    stack.api.patch("S/images/a", json!({ "maxUnauthorised": -1 })).is(200);
    stack.public.soon(WHOLE, 200);
}

#[test]
fn a_rotation_stays_within_the_size_limit() {
    let stack = Stack::start();
    stack.ingest("a", Picture::pattern(900, 900).png(), json!({ "maxWidth": 700 }));
    let turned =
        |size: &str| stack.public.get(&format!("/iiif-img/2/1/a/full/{size}/45/default.png"));

    turned("700,700").is(400).says("maxWidth allows 700");
    // A square that is turned by 45° needs √2 times its edge.
    turned("400,400").picture().sized(566, 566);
    for size in ["max", "!700,700"] {
        let (width, height) = turned(size).picture().size();
        assert!((690..=700).contains(&width.max(height)), "{size} gave {width}×{height}");
    }
}
