//! An asset's delivery channels, and the defaults that choose them when it names none.

use super::{channels_of, submit_in_batch};
use crate::prelude::*;

#[test]
fn channels_are_taken_in_every_form_and_returned_in_one() {
    let stack = Stack::start();
    let api = &stack.api;
    let full = |channel: &str, policy: &str| {
        json!({
            "@type": "vocab:DeliveryChannel",
            "channel": channel,
            "policy": policy,
        })
    };
    let elsewhere =
        "https://api.elsewhere.example/customers/2/deliveryChannelPolicies/thumbnail/default";
    let cases = [
        ("image/png", Value::Null, "I", "iiif-img:default thumbs:/default"),
        ("IMAGE/PNG", json!([]), "I", "iiif-img:default thumbs:/default"),
        ("image/png", json!(["default"]), "I", "iiif-img:default thumbs:/default"),
        (
            "image/png",
            json!(["thumbnail", { "channel": "iiif-img" }]),
            "I",
            "iiif-img:default thumbs:/default",
        ),
        (
            "image/png",
            json!([
                full("thumbs", elsewhere),
                full("iiif-img", "use-original"),
                full("file", "none")
            ]),
            "I",
            "file:none iiif-img:use-original thumbs:/default",
        ),
        ("image/png", json!([full("file", "none")]), "F", "file:none"),
        ("image/png", json!([full("none", "none")]), "I", "none:none"),
        ("audio/wav", json!(["none"]), "T", "none:none"),
        ("text/plain", json!(["none"]), "F", "none:none"),
        ("audio/wav", Value::Null, "T", "iiif-av:/default-audio"),
        (
            "video/mp4",
            json!(["iiif-av", full("thumbs", "default")]),
            "T",
            "iiif-av:/default-video thumbs:/default",
        ),
        ("application/pdf", Value::Null, "F", "file:none"),
        ("application/pdf", json!([full("iiif-img", "default")]), "I", "iiif-img:default"),
        ("model/gltf+json", Value::Null, "F", "file:none"),
        ("text/plain", json!(["file"]), "F", "file:none"),
    ];
    for (n, (media_type, channels, family, expected)) in cases.into_iter().enumerate() {
        let asset = submit_in_batch(
            api,
            &n.to_string(),
            json!({ "mediaType": media_type, "deliveryChannels": channels }),
        );
        assert_eq!(channels_of(&asset.has(json!({ "family": family }))), expected, "case {n}");
    }

    for (media_type, channels, cause) in [
        ("image/png", json!(["pigeon"]), "\"pigeon\" is not"),
        ("image/png", json!(["thumbs", "thumbnail"]), "repeated"),
        ("image/png", json!(["none", "thumbs"]), "only channel"),
        ("image/png", json!(["thumbs", "default"]), "only channel"),
        ("image/png", json!(["file"]), "needs a policy"),
        ("image/png", json!([{ "policy": "default" }]), "missing field `channel`"),
        ("image/png", json!([full("iiif-img", "none")]), "not a preset"),
        ("image/png", json!([full("thumbs", "default-audio")]), "not a preset"),
        ("image/png", json!([full("thumbs", &elsewhere.replace("/2/", "/1/"))]), "not a preset"),
        ("image/png", json!([full("iiif-av", "default-video")]), "does not suit"),
        ("video/mp4", json!([full("iiif-img", "default")]), "does not suit"),
        ("audio/wav", json!([full("thumbs", "default")]), "does not suit"),
    ] {
        submit_in_batch(
            api,
            "bad",
            json!({ "mediaType": media_type, "deliveryChannels": channels }),
        )
        .is(400)
        .says(cause);
    }
    api.patch("S/images/0", json!({ "deliveryChannels": [] })).is(400).says("must not be empty");
    // An asset that exists keeps its channels when none are sent, and `default` chooses them anew.
    assert_eq!(
        channels_of(&submit_in_batch(api, "5", json!({ "mediaType": "image/png" }))),
        "file:none"
    );
    assert_eq!(
        channels_of(&submit_in_batch(
            api,
            "6",
            json!({ "mediaType": "image/png", "deliveryChannels": ["default"] })
        )),
        "iiif-img:default thumbs:/default"
    );
}

#[test]
fn defaults_are_matched_per_channel_by_level_and_then_length() {
    let stack = Stack::start();
    let api = &stack.api;
    api.post("C/spaces", json!({ "name": "second" })).is(201);
    let add = |level: &str, pattern: &str, channel: &str, policy: &str| {
        let default = json!({ "mediaType": pattern, "channel": channel, "policy": policy });
        api.post(&format!("{level}/defaultDeliveryChannels"), default).is(201).id()
    };
    let matched = |space: u32, media_type: &str| {
        let asset = submit_in_batch(api, "a", json!({ "space": space, "mediaType": media_type }));
        api.delete(&format!("C/spaces/{space}/images/a"));
        if asset.status == 200 { channels_of(&asset) } else { asset.is(400).at("/detail") }
    };
    add("C", "IMAGE/JP2", "iiif-img", "use-original");
    add("C/spaces/2", "*", "iiif-img", "lossless");
    add("C", "*/t*f", "file", "none");
    add("C", "text/*", "none", "none");

    assert_eq!(matched(1, "image/jp2"), "iiif-img:use-original thumbs:/default");
    assert_eq!(matched(2, "image/jp2"), "iiif-img:lossless thumbs:/default");
    assert_eq!(matched(1, "image/tiff"), "file:none iiif-img:default thumbs:/default");
    assert_eq!(matched(2, "audio/wav"), "iiif-av:/default-audio");
    assert_eq!(matched(1, "text/plain"), "none:none");
    assert!(matched(1, "text/turf").contains("both none and another"));

    // With its default gone, a video gets no channel at all.
    let video = api.get("C/defaultDeliveryChannels").at("/member/7/@id");
    api.delete(&video).is(204);
    assert_eq!(matched(1, "video/mp4"), "");
    let bare = submit_in_batch(api, "bare", json!({ "mediaType": "video/mp4" }));
    api.put("S/images/bare", bare.json().clone()).is(200);
}

#[test]
fn each_level_addresses_only_its_own_defaults() {
    let stack = Stack::start();
    let api = &stack.api;
    let starters = api.get("C/defaultDeliveryChannels");
    assert_eq!(
        starters.each("mediaType"),
        json!(["application/*", "audio/*", "image/*", "image/*", "video/*"])
    );
    assert_eq!(
        starters.each("channel"),
        json!(["file", "iiif-av", "iiif-img", "thumbs", "iiif-av"])
    );
    api.get("C/defaultDeliveryChannels?pageSize=2&page=3").has(json!({
        "member": [{ "policy": api.url("C/deliveryChannelPolicies/iiif-av/default-video") }],
    }));

    let entry = json!({ "channel": "iiif-img", "policy": "default", "mediaType": "image/*" });
    api.post("C/defaultDeliveryChannels", entry.clone()).is(409);
    api.post("C/spaces/9/defaultDeliveryChannels", entry.clone()).is(404);
    for change in [
        json!({ "channel": null }),
        json!({ "policy": null }),
        json!({ "mediaType": null }),
        json!({ "mediaType": "image/jp?" }),
        json!({ "policy": "unknown" }),
        json!({ "channel": "default" }),
    ] {
        api.post("S/defaultDeliveryChannels", merged(entry.clone(), change)).is(400);
    }
    let own = api
        .post("S/defaultDeliveryChannels", entry.clone())
        .is(201)
        .has(json!({ "@type": "vocab:DeliveryChannel" }))
        .id();
    let default = merged(entry.clone(), json!({ "mediaType": "audio/*" }));
    let other = api.post("S/defaultDeliveryChannels", default).is(201).id();
    api.put(&other, entry.clone()).is(409);
    api.put(&own, merged(entry.clone(), json!({ "policy": "lossless" }))).is(200);
    for method in ["GET", "PUT", "DELETE"] {
        api.json(method, &own.replace("/spaces/1", ""), &entry).is(404);
    }
    api.delete(&other).is(204);
    api.get("S/defaultDeliveryChannels")
        .has(json!({ "member": [{ "@id": own, "policy": "lossless" }] }));
}
