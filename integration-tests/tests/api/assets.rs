//! Creating, changing and deleting one asset.

use crate::prelude::*;

#[test]
fn a_new_asset_has_every_field() {
    let stack = Stack::start();
    let url = stack.api.url("S/images/a");
    let origin = stack.origin.file("a", small_png());
    let published = |prefix: &str| stack.public.url(&format!("/{prefix}/2/1/a"));
    let made = stack.api.put(&url, json!({ "mediaType": "image/png", "origin": origin })).is(201);
    let expected = json!({
        "@context": "https://dlcs.github.io/vocab/context/future.json",
        "@id": url,
        "@type": "vocab:Image",
        "id": "a",
        "space": 1,
        "mediaType": "image/png",
        "origin": origin,
        "family": "I",
        "created": made.at("/created"),
        "finished": made.at("/finished"),
        "ingesting": false,
        "error": "",
        "warnings": [],
        "width": 60,
        "height": 40,
        "duration": 0,
        "pageCount": 1,
        "deliveryChannels": [
            { "@type": "vocab:DeliveryChannel", "channel": "iiif-img", "policy": "default" },
            {
                "@type": "vocab:DeliveryChannel",
                "channel": "thumbs",
                "policy": stack.api.url("C/deliveryChannelPolicies/thumbs/default"),
            },
        ],
        "imageService": published("iiif-img"),
        "thumbnailImageService": published("thumbs"),
        "manifest": published("iiif-manifest"),
        "manifests": [],
        "roles": [],
        "tags": [],
        "maxWidth": 0,
        "openFullMax": 0,
        "openMaxWidth": 0,
        "maxUnauthorised": -1,
        "string1": "",
        "string2": "",
        "string3": "",
        "number1": 0,
        "number2": 0,
        "number3": 0,
        "adjuncts": format!("{url}/adjuncts"),
        "metadata": format!("{url}/metadata"),
        "storage": format!("{url}/storage"),
        "usedBy": format!("{url}/usedBy"),
    });
    assert_eq!((made.json(), stack.api.get(&url).json()), (&expected, &expected));
    stack.api.get("S/images/a/metadata").is(404);
    stack.api.put("S/images/b", unprocessed_asset(json!({}))).has(json!({
        "imageService": stack.public.url("/iiif-img/2/1/b"),
        "thumbnailImageService": null,
    }));
}

#[test]
fn put_merges_post_creates_and_delete_ends_delivery() {
    let stack = Stack::start();
    let api = &stack.api;
    let kept = json!({
        "tags": ["z", "a", "z"],
        "string3": "s",
        "number2": i32::MIN,
        "manifests": ["m"],
        "width": 60,
    });
    stack.ingest("a", small_png(), merged(kept.clone(), json!({ "width": 0 })));
    api.put("S/images/a", json!({ "string1": "x" })).is(400).says("mediaType is required");
    let body =
        json!({ "mediaType": "image/png", "id": "2/1/a", "space": 0, "maxWidth": -7, "max": 5 });
    api.post("S/images/a", body).is(200).has(kept).has(json!({ "maxWidth": 0, "batch": null }));
    api.get("C/queue/batches").has(json!({ "totalItems": 0 }));

    let minted = api.post("S/images", unprocessed_asset(json!({}))).is(201).at("/id");
    // A UUID.
    assert!(minted.len() == 36 && minted == minted.to_lowercase());
    api.post("S/images", unprocessed_asset(json!({ "id": "b" })))
        .is(201)
        .with_header("location", &api.url("S/images/b"));
    api.post("S/images", unprocessed_asset(json!({ "id": "b" }))).is(409);
    api.put("C/spaces/9/images/a", unprocessed_asset(json!({}))).is(404);

    stack.public.get("/iiif-img/2/1/a/info.json").is(200);
    assert_eq!(api.delete("S/images/a?deleteFrom=cdn,other").is(200).text(), "");
    stack.public.soon("/iiif-img/2/1/a/info.json", 404);
    for (method, path) in
        [("GET", ""), ("DELETE", ""), ("PATCH", ""), ("POST", "/reingest"), ("GET", "/storage")]
    {
        api.json(method, &format!("S/images/a{path}"), &json!({})).is(404);
    }
}

#[test]
fn invalid_assets_are_refused_and_not_stored() {
    let stack = Stack::start();
    let api = &stack.api;
    let valid = json!({ "mediaType": "image/png", "origin": "unsupported:origin" });
    for (change, cause) in [
        (json!({ "id": "other" }), "does not agree"),
        (json!({ "id": "3/1/a" }), "does not agree"),
        (json!({ "space": 2 }), "does not agree"),
        (json!({ "origin": null }), "origin is required"),
        (json!({ "origin": "scans/a.tif" }), "absolute URI"),
        (json!({ "origin": format!("unsupported:{}", "a".repeat(989)) }), "the limit is 1000"),
        (json!({ "mediaType": "image" }), "type/subtype"),
        (json!({ "mediaType": "image/png\r\nx: y" }), "type/subtype"),
        (json!({ "mediaType": format!("image/{}", "a".repeat(95)) }), "longer than 100 characters"),
        (json!({ "number1": 2_147_483_648_u32 }), "number1 must be a 32-bit integer"),
        (json!({ "maxWidth": 1.5 }), "maxWidth must be"),
        (json!({ "string2": "é".repeat(501) }), "string2 has 501 characters"),
        (json!({ "tags": "one" }), "tags must be an array"),
        (json!({ "roles": ["r".repeat(600), "r".repeat(401)] }), "roles has"),
        (json!({ "width": 10 }), "sole delivery channel is file"),
    ] {
        api.put("S/images/a", merged(valid.clone(), change)).is(400).says(cause);
    }
    for (id, cause) in [
        ("a/b", "must not contain"),
        ("a\\b", "must not contain"),
        ("a b", "must not contain"),
        ("a\tb", "must not contain"),
        (".", "id must not be"),
        ("..", "id must not be"),
        // With `2/1/` before it, this is one more than a full id may have.
        (&"é".repeat(497), "the full id has 501 characters"),
    ] {
        api.post("S/images", unprocessed_asset(json!({ "id": id }))).is(400).says(cause);
    }
    api.get("S/images").has(json!({ "totalItems": 0 }));
    // Limits count characters, and each of these takes four bytes.
    api.post(
        "S/images",
        unprocessed_asset(json!({ "id": "𝔞".repeat(496), "string1": "𝔞".repeat(500) })),
    )
    .is(201);
}

#[test]
fn a_client_states_dimensions_only_for_a_file_of_a_type_that_has_them() {
    let stack = Stack::start();
    for (media_type, spatial, temporal) in [
        ("image/png", true, false),
        ("video/mp4", true, true),
        ("audio/wav", false, true),
        ("text/plain", false, false),
    ] {
        for (dimensions, allowed) in
            [(json!({ "width": 7, "height": 8 }), spatial), (json!({ "duration": 9000 }), temporal)]
        {
            let fields = merged(
                json!({ "mediaType": media_type, "deliveryChannels": file_channel() }),
                dimensions.clone(),
            );
            let reply = stack.register("a", "bytes", fields);
            if allowed {
                reply.is(201).has(dimensions)
            } else {
                reply.is(400).says("does not apply")
            };
            stack.api.delete("S/images/a");
        }
    }
}

#[test]
fn patch_processes_only_when_a_trigger_changes() {
    let stack = Stack::start();
    let api = &stack.api;
    let origin = stack.origin.file("a", small_png());
    let body = json!({ "mediaType": "image/png", "origin": origin });
    let mut finished = api.put("S/images/a", body).is(201).at("/finished");
    // An ingest shows as one more request to the origin, and a new `finished` time.
    let fetches = || stack.origin.seen("a").len() + stack.origin.seen("b").len();
    for (change, processes) in [
        (
            json!({
                "string1": "s",
                "number1": 1,
                "tags": ["t"],
                "roles": ["r"],
                "manifests": ["m"],
                "mediaType": "image/tiff",
            }),
            false,
        ),
        (json!({ "origin": origin, "maxWidth": 0, "openFullMax": -1, "width": 60 }), false),
        (
            json!({
                "deliveryChannels": [
                    "thumbnail",
                    { "channel": "iiif-img", "policy": "default" },
                ],
            }),
            false,
        ),
        (json!({ "deliveryChannels": ["default"] }), true),
        (json!({ "deliveryChannels": ["thumbs"] }), true),
        (json!({ "origin": stack.origin.file("b", small_png()) }), true),
        (json!({ "maxWidth": 50 }), true),
        (json!({ "openFullMax": 50 }), true),
        (json!({ "openMaxWidth": 50 }), true),
        (json!({ "openMaxWidth": 50 }), false),
    ] {
        let before = fetches();
        let now = api.patch("S/images/a", change.clone()).is(200).at("/finished");
        assert_eq!(
            (fetches() - before, now != finished),
            (usize::from(processes), processes),
            "{change}"
        );
        finished = now;
    }
    api.patch("S/images/a", json!({ "mediaType": "text/plain" })).is(400).says("does not suit");

    api.patch("S/images/a", json!({ "origin": stack.origin.url("gone") })).is(500);
    // A change that processes nothing leaves the last error as it is.
    api.patch("S/images/a", json!({ "string1": "t" })).is(200).failed_with("answered 404");
    api.patch("S/images/a", json!({ "deliveryChannels": ["none"] }))
        .is(200)
        .has(json!({ "error": "", "ingesting": false }));
    api.get("S/images/a/storage").has(json!({ "size": 0, "thumbnailSize": 0 }));
    assert_eq!(stack.origin.seen("gone").len(), 1);
}

#[test]
fn every_way_of_writing_checks_the_id_url_and_reads_only_its_path() {
    let stack = Stack::start();
    let api = &stack.api;
    let elsewhere = unprocessed_asset(json!({
        "id": "x",
        "space": 1,
        "@id": "https://api.example/customers/9/spaces/3/images/y",
    }));
    api.post("S/images", elsewhere.clone()).is(400).says("different resource");
    api.post("C/queue", json!({ "member": [elsewhere] })).is(400).says("different resource");
    api.patch("S/images", json!({ "member": [{ "id": "x", "@id": elsewhere["@id"] }] }))
        .is(400)
        .says("different resource");

    let submission = json!({
        "member": [
            unprocessed_asset(json!({ "space": 1, "@id": api.url("S/images/y?noCache=true") })),
        ],
    });
    api.post("C/queue", submission).is(201);
    let batch = api.get("S/images/y").is(200)["batch"].clone();
    api.call("POST", "S/images/y/reingest")
        .is(200)
        .has(json!({ "batch": batch, "ingesting": false }));
    api.post("S/images", json!({ "id": "2/1/z", "mediaType": "text/plain", "file": base64("z") }))
        .is(201)
        .has(json!({ "id": "z" }));
    let policy = api.url("C/deliveryChannelPolicies/thumbs/default?noCache=true");
    let fields = json!({ "deliveryChannels": [{ "channel": "thumbs", "policy": policy }] });
    stack.ingest("a", small_png(), fields);
    stack
        .register("a", "text", json!({ "mediaType": "text/plain", "deliveryChannels": ["file"] }))
        .has(json!({ "width": 0, "height": 0 }));
    api.patch("S/images/a", json!({ "deliveryChannel": "file,".repeat(100_000) }))
        .is(400)
        .says("more than 16");
}
