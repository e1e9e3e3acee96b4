//! An upload lasts while any asset holds it.

use crate::prelude::*;

fn sweeping_at_once() -> Stack {
    Stack::builder().set("ENGINE__SWEEP_DELAY_SECONDS", 0).start()
}

fn upload(stack: &Stack, id: &str, colour: [u8; 3]) -> Reply {
    stack.api.send("PUT", &format!("S/images/{id}/source"), Picture::plain(60, 40, colour).png())
}

#[track_caller]
fn assert_reingests_as(stack: &Stack, id: &str, colour: [u8; 3]) {
    stack.until_swept();
    stack.api.call("POST", &format!("S/images/{id}/reingest")).is(200).has(json!({ "error": "" }));
    let whole = stack.public.soon(&format!("/iiif-img/2/1/{id}/full/max/0/default.jpg"), 200);
    whole.picture().shows(&Picture::plain(60, 40, colour));
}

#[test]
fn a_body_from_before_a_later_upload_is_a_conflict() {
    let stack = sweeping_at_once();
    let earlier = upload(&stack, "a", RED).is(201);
    upload(&stack, "a", BLUE).is(200);

    stack.api.put("S/images/a", earlier.json().clone()).is(409).says("has since been replaced");

    assert_reingests_as(&stack, "a", BLUE);
}

#[test]
fn an_upload_outlives_its_first_asset_and_goes_with_its_last() {
    let stack = sweeping_at_once();
    let origin = upload(&stack, "first", RED).is(201).at("/origin");
    stack.api.put("S/images/second", json!({ "mediaType": "image/png", "origin": origin })).is(201);

    stack.api.delete("S/images/first").is(200);

    assert_reingests_as(&stack, "second", RED);
    stack.api.delete("S/images/second").is(200);
    eventually("nothing is left", || stack.blobs().is_empty());
}

#[test]
fn an_upload_that_was_never_ingested_outlives_a_mistyped_origin() {
    let stack = sweeping_at_once();
    stack.api.send("PUT", "S/images/a/source?mediaType=image/png", "a rare format").is(500);
    let origin = stack.api.get("S/images/a").at("/origin");

    stack.api.patch("S/images/a", json!({ "origin": stack.origin.url("mistyped") })).is(500);
    stack.until_swept();

    let as_file =
        json!({ "mediaType": "text/plain", "origin": origin, "deliveryChannels": file_channel() });
    stack.api.put("S/images/a", as_file).is(200);
    stack.public.soon("/file/2/1/a", 200).says("a rare format");
}

#[test]
fn an_upload_outlives_an_origin_that_no_channel_has_read() {
    let stack = sweeping_at_once();
    let mistyped = json!({ "origin": stack.origin.url("mistyped") });
    let offline = json!({ "deliveryChannels": ["none"] });
    // The origin is changed before the channels, after them, or together with them.
    let ways = [
        vec![mistyped.clone(), offline.clone()],
        vec![offline.clone(), mistyped.clone()],
        vec![merged(mistyped, offline)],
    ];
    for (number, patches) in ways.into_iter().enumerate() {
        let id = number.to_string();
        let path = format!("S/images/{id}");
        let origin = upload(&stack, &id, RED).is(201).at("/origin");

        patches.into_iter().for_each(|patch| drop(stack.api.patch(&path, patch)));
        stack.until_swept();

        stack.api.get(&path).has(json!({ "earlierOrigin": origin }));
        let change = json!({ "origin": origin, "deliveryChannels": ["default"] });
        stack.api.patch(&path, change).is(200);
        assert_reingests_as(&stack, &id, RED);
    }
}

#[test]
fn an_empty_upload_replaces_nothing() {
    let stack = sweeping_at_once();
    let source = "S/images/a/source?mediaType=text/plain";
    stack.api.send("PUT", source, "the only copy").is(201);

    stack.api.send("PUT", source, "").is(400).says("empty");

    stack.until_swept();
    stack.public.get("/file/2/1/a").says("the only copy");
}

#[test]
fn check_reports_an_asset_whose_upload_is_gone() {
    let stack = sweeping_at_once();
    let origin = upload(&stack, "a", RED).is(201).at("/origin");
    let folder = origin.rsplit('/').next().unwrap().replace('-', "");
    let is_upload = |path: &String| path.replace(['-', '/'], "").contains(&folder);
    let (blob, _) = stack.blobs().into_iter().find(|(path, _)| is_upload(path)).unwrap();
    std::fs::remove_file(blob).unwrap();

    let output = stack.command("vitrine", &[]).arg("check").output().unwrap();

    let report = String::from_utf8_lossy(&output.stdout);
    assert!(!output.status.success() && report.contains("asset 2/1/a"), "{report}");
}
