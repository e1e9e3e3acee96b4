//! The older fields of DLCS, and legacy mode, in which an asset may leave out its media type.

use super::{channels_of, submit_in_batch};
use crate::prelude::*;

#[test]
fn legacy_fields_mean_channels_for_every_customer() {
    let stack = Stack::start();
    let api = &stack.api;
    api.put("C/deliveryChannelPolicies/thumbs/tiny", json!({ "policyData": r#"["9,"]"# })).is(201);
    let cases = [
        (
            "image/png",
            json!({ "deliveryChannel": "image, thumbs,file" }),
            "file:none iiif-img:default thumbs:/default",
        ),
        (
            "image/png",
            json!({
                "imageOptimisationPolicy": "https://api.example/imageOptimisationPolicies/use-original",
                "thumbnailPolicy": "tiny",
            }),
            "iiif-img:use-original thumbs:/tiny",
        ),
        (
            "image/png",
            json!({
                "imageOptimisationPolicy": "faster-higher",
                "thumbnailPolicy": "https://api.example/thumbnailPolicies/",
                "family": "F",
            }),
            "iiif-img:default thumbs:/default",
        ),
        (
            "image/png",
            json!({ "imageOptimisationPolicy": "none", "deliveryChannel": "file" }),
            "file:none",
        ),
        (
            "image/png",
            json!({
                "deliveryChannels": ["thumbs"],
                "deliveryChannel": "file",
                "imageOptimisationPolicy": "unknown",
                "thumbnailPolicy": "tiny",
            }),
            "thumbs:/default",
        ),
        (
            "video/mp4",
            json!({ "deliveryChannel": "timebased", "imageOptimisationPolicy": "video-max" }),
            "iiif-av:/default-video",
        ),
        ("audio/wav", json!({ "imageOptimisationPolicy": "audio-max" }), "iiif-av:/default-audio"),
    ];
    for (n, (media_type, fields, expected)) in cases.into_iter().enumerate() {
        let asset = submit_in_batch(
            api,
            &n.to_string(),
            merged(fields, json!({ "mediaType": media_type })),
        );
        assert_eq!(
            channels_of(&asset.has(json!({ "deliveryChannel": null, "thumbnailPolicy": null }))),
            expected,
            "case {n}"
        );
    }
    for fields in [
        json!({ "imageOptimisationPolicy": "unknown" }),
        json!({ "imageOptimisationPolicy": "video-max" }),
        json!({ "thumbnailPolicy": "unknown" }),
        json!({ "deliveryChannel": "pigeon" }),
    ] {
        submit_in_batch(api, "bad", merged(fields, json!({ "mediaType": "image/png" }))).is(400);
    }
    let changed = stack
        .register("1", small_png(), json!({ "imageOptimisationPolicy": "fast-higher" }))
        .is(200);
    assert_eq!(channels_of(&changed), "iiif-img:default thumbs:/tiny");
    assert_eq!(
        channels_of(&api.patch("S/images/1", json!({ "thumbnailPolicy": "default" }))),
        "iiif-img:default thumbs:/default"
    );
    api.patch("S/images/0", json!({ "family": "T" }))
        .is(400)
        .says("family is I and cannot be changed");

    let open = api.anonymous();
    open.get("/thumbnailPolicies").has(json!({
        "member": [{
            "@type": "vocab:ThumbnailPolicy",
            "name": "default",
            "sizes": [1024, 400, 200, 100],
        }],
    }));
    open.get("/thumbnailPolicies/default").is(200);
    open.get("/thumbnailPolicies/tiny").is(404);
    for (client, list) in
        [(&open, "/imageOptimisationPolicies"), (api, "C/imageOptimisationPolicies")]
    {
        assert_eq!(
            client.get(list).each("name"),
            json!(["fast-higher", "use-original", "video-max", "audio-max", "none"])
        );
        client
            .get(&format!("{list}/none"))
            .has(json!({ "@type": "vocab:ImageOptimisationPolicy", "global": true }))
            .at("/technicalDetails");
    }
}

#[test]
fn max_unauthorised_restricts_an_asset_without_roles() {
    let stack = Stack::start();
    let patch = |body| stack.api.patch("S/images/a", body);
    let size = |size: &str| format!("/iiif-img/2/1/a/full/{size}/0/default.jpg");
    stack
        .ingest("a", small_png(), json!({ "maxUnauthorised": 30 }))
        .has(json!({ "maxUnauthorised": 30, "openFullMax": 30, "roles": [] }));
    // The limit is on the longer edge.
    stack.public.get(&size("30,")).picture().sized(30, 20);
    stack.public.get(&size("31,")).is(401);

    patch(json!({ "maxUnauthorised": 40, "maxWidth": 100 })).is(400).says("together");
    // Neither the default nor the present value counts as a change.
    for ignored in [-1, 30] {
        patch(json!({ "maxUnauthorised": ignored, "maxWidth": 100 }))
            .is(200)
            .has(json!({ "maxUnauthorised": 30, "openFullMax": 30 }));
    }
    patch(json!({ "maxUnauthorised": 0 })).has(json!({ "maxUnauthorised": 0, "openFullMax": 0 }));
    stack.public.soon(&size("30,"), 401);
    patch(json!({ "openFullMax": 20 })).has(json!({ "maxUnauthorised": 20 }));
    stack.public.soon(&size("20,"), 200);
    stack.public.get(&size("21,")).is(401);
    patch(json!({ "maxUnauthorised": -1 })).has(json!({ "maxUnauthorised": -1 }));
    stack.public.soon(&size("max"), 200);
}

#[test]
fn legacy_mode_guesses_types_and_lets_family_choose() {
    let stack = Stack::builder()
        .set("API__LEGACY_MODE", true)
        .set("CUSTOMERS__2__LEGACY_EXEMPT_SPACES", "2")
        .set("CUSTOMERS__3__LEGACY_MODE", false)
        .start();
    let api = &stack.api;
    let modern = stack.new_customer("modern");
    let cases = [
        (
            json!({ "origin": "x://host/a.TIF?v=1" }),
            "image/tiff",
            "iiif-img:default thumbs:/default",
        ),
        (json!({ "origin": "x://host/a" }), "image/unknown", "iiif-img:default thumbs:/default"),
        (
            json!({ "origin": "x://host/a.mp3", "family": "T" }),
            "audio/mpeg",
            "iiif-av:/default-audio",
        ),
        (json!({ "mediaType": "image/png", "family": "F" }), "image/png", "file:none"),
    ];
    for (n, (fields, media_type, expected)) in cases.into_iter().enumerate() {
        let asset =
            submit_in_batch(api, &n.to_string(), merged(fields, json!({ "maxUnauthorised": 0 })));
        assert_eq!(
            channels_of(&asset.has(json!({ "mediaType": media_type, "maxUnauthorised": -1 }))),
            expected
        );
    }
    submit_in_batch(api, "2", json!({ "origin": "x://host/b", "family": "T" }))
        .has(json!({ "mediaType": "audio/mpeg" }));
    submit_in_batch(api, "closed", json!({ "maxUnauthorised": 0, "roles": ["r"] }))
        .has(json!({ "maxUnauthorised": 0 }));
    api.put("S/images/0", json!({ "mediaType": "image/tiff" })).is(400).says("origin is required");
    api.patch("S/images/0", json!({ "string1": "x" })).is(200);
    api.post("C/queue", json!({ "member": [] })).is(201).has(json!({ "count": 0 })).at("/finished");

    api.post("C/spaces", json!({ "name": "exempt" })).is(201);
    submit_in_batch(api, "a", json!({ "space": 2 })).is(400).says("mediaType is required");
    submit_in_batch(&modern, "a", json!({})).is(400).says("mediaType is required");
    modern.post("C/queue", json!({ "member": [] })).is(400);
}
