//! The sizes that a thumbnail policy makes, and the requests that they answer.

use crate::prelude::*;

fn with_policy(stack: &Stack, name: &str, entries: Value) -> Value {
    let policy = json!({ "policyData": entries.to_string() });
    stack.api.put(&format!("C/deliveryChannelPolicies/thumbs/{name}"), policy).is(201);
    json!({ "deliveryChannels": ["iiif-img", { "channel": "thumbs", "policy": name }] })
}

#[test]
fn a_policy_gives_exactly_the_documented_sizes() {
    let stack = Stack::start();
    let channels = with_policy(
        &stack,
        "six",
        json!(["2048,", "1336,", "880,", "^!1024,1024", "^!400,400", "^,250"]),
    );
    // Without `^`, a size that is larger than the image is left out.
    for (id, source, expected) in [
        (
            "wide",
            Picture::pattern(5000, 2000),
            vec![(2048, 819), (1336, 534), (880, 352), (1024, 409), (400, 160), (625, 250)],
        ),
        (
            "square",
            Picture::pattern(900, 900),
            vec![(880, 880), (1024, 1024), (400, 400), (250, 250)],
        ),
    ] {
        stack.ingest(id, source.png(), channels.clone());
        for prefix in ["thumbs", "iiif-img"] {
            assert_eq!(
                sizes(&stack.public.get(&format!("/{prefix}/2/1/{id}/info.json"))),
                expected
            );
            for &(width, height) in &expected {
                let thumbnail = stack
                    .public
                    .get(&format!("/{prefix}/2/1/{id}/full/{width},{height}/0/default.jpg"));
                thumbnail.picture().sized(width as u32, height as u32).shows(&source);
            }
        }
    }
    assert_eq!(stack.renders(), 0);
}

#[test]
fn thumbs_serves_near_and_unlisted_sizes_and_nothing_else() {
    let stack = Stack::start();
    stack.ingest(
        "a",
        Picture::pattern(1500, 600).png(),
        with_policy(&stack, "few", json!(["!1024,1024", "300,", "301,", "!2000,2000"])),
    );
    let get = |request: &str| stack.public.get(&format!("/thumbs/2/1/a/{request}"));
    assert_eq!(sizes(&get("info.json")), [(1024, 409), (300, 120), (301, 120)]);
    // A size within a pixel of a stored one is answered with it, and so are some that are not
    // listed.
    for (request, width, height) in [
        ("full/1024,410", 1024, 409),
        ("full/,410", 1024, 409),
        ("full/^!1024,1024", 1024, 409),
        ("full/max", 1024, 409),
        ("full/full", 1024, 409),
        ("0,0,9999,9999/299,", 300, 120),
        ("full/,120", 301, 120),
        ("full/!400,400", 400, 160),
        ("full/100,", 100, 40),
        ("full/!2000,2000", 1500, 600),
    ] {
        get(&format!("{request}/0/color.jpg")).picture().sized(width, height);
    }
    for request in ["full/1024,411", "full/500,", "full/!500,500"] {
        get(&format!("{request}/0/default.jpg")).is(404).says("info.json lists");
    }
    for request in [
        "square/100,/0/default.jpg",
        "full/pct:50/0/default.jpg",
        "full/max/!0/default.jpg",
        "full/max/0/gray.jpg",
        "full/max/0/default.png",
    ] {
        get(request).is(400);
    }
}

#[test]
fn a_small_image_lists_itself_and_a_policy_edit_waits_for_the_next_ingest() {
    let stack = Stack::start();
    stack.ingest("a", small_png(), json!({}));
    stack.ingest("bare", small_png(), json!({ "deliveryChannels": ["iiif-img"] }));
    stack.ingest("only", small_png(), json!({ "deliveryChannels": ["thumbs"] }));
    let listed = || sizes(&stack.public.get("/thumbs/2/1/a/info.json"));
    stack.public.get("/iiif-img/2/1/bare/info.json").has(json!({ "sizes": null }));
    stack.public.get("/iiif-img/2/1/only/info.json").is(404);
    stack.public.get("/thumbs/2/1/only/full/!200,200/0/default.jpg").picture().sized(60, 40);

    let change = json!({ "policyData": r#"["30,"]"# });
    stack.api.patch("C/deliveryChannelPolicies/thumbs/default", change).is(200);
    assert_eq!(listed(), [(60, 40)]);
    stack.api.call("POST", "S/images/a/reingest").is(200);
    within(5, "the new size is listed", || listed() == [(30, 20)]);
}
