//! A customer's own delivery channel policies, and reprocessing after one changes.

use crate::prelude::*;

const THUMBS: &str = "C/deliveryChannelPolicies/thumbs";
const AV: &str = "C/deliveryChannelPolicies/iiif-av";

#[test]
fn policies_are_validated_and_kept_as_sent() {
    let stack = Stack::start();
    let api = &stack.api;
    let channels = api.get("C/deliveryChannelPolicies").has(json!({ "totalItems": 4 }));
    assert_eq!(
        (channels.each("totalItems"), channels.each("member")),
        (json!([0, 1, 2, 0]), json!([null, null, null, null]))
    );
    assert_eq!(
        api.get(AV).each("policyData"),
        json!([r#"[ "audio-mp3-128" ]"#, r#"[ "video-mp4-720p" ]"#])
    );
    api.get("C/deliveryChannelPolicies/file").has(json!({ "member": [] }));
    api.get("C/deliveryChannelPolicies/pigeon").is(400);
    api.get("C/deliveryChannelPolicies/iiif-img/default").is(404);

    let policy = |name: &str, data: &str| json!({ "name": name, "policyData": data });
    for data in
        ["", "[]", "[1]", r#"["max"]"#, r#"["10,10"]"#, r#"["pct:5"]"#, r#"["0,"]"#, r#"["!10,"]"#]
    {
        api.post(THUMBS, policy("p", data)).is(400).says("policyData");
    }
    for data in [r#"["video-8k"]"#, r#"["audio-mp3-128","audio-mp3-128"]"#] {
        api.post(AV, policy("p", data)).is(400).says("policyData");
    }
    let data = "[ \"^!9,9\",\n\",5\", \"^7,\" ]";
    for (name, cause) in [
        ("", "name has 0 characters"),
        ("Upper", "capitals or whitespace"),
        ("a b", "must not contain ' '"),
        ("a/b", "must not contain '/'"),
    ] {
        api.post(THUMBS, policy(name, data)).is(400).says(cause);
    }
    api.post("C/deliveryChannelPolicies/iiif-img", policy("p", data)).is(400);
    for method in ["PUT", "PATCH", "DELETE"] {
        api.json(method, "C/deliveryChannelPolicies/file/p", &policy("p", data)).is(400);
    }
    api.post(THUMBS, merged(policy("p", data), json!({ "channel": "iiif-av" }))).is(400);
    let av = api.post(AV, policy("two", r#"["audio-aac-192","audio-mp3-128"]"#)).is(201).id();
    api.patch(&av, json!({ "displayName": "Two" }))
        .has(json!({ "displayName": "Two" }))
        .says("audio-aac-192");
    let default = json!({ "channel": "iiif-av", "policy": av, "mediaType": "audio/*" });
    api.post("S/defaultDeliveryChannels", default).is(201);
    // A default delivery channel names it.
    api.delete(&av).is(409);

    let new_policy = merged(policy("p", data), json!({ "displayName": "P" }));
    let made = api.post("C/deliveryChannelPolicies/thumbnail", new_policy).is(201);
    let made = made.has(json!({
        "@id": api.url(&format!("{THUMBS}/p")),
        "@type": "vocab:DeliveryChannelPolicy",
        "channel": "thumbs",
        "policyData": data,
    }));
    api.post(THUMBS, policy("p", data)).is(409);
    let change = json!({ "policyData": r#"["1,"]"# });
    let changed = api
        .patch(&made.id(), change)
        .is(200)
        .has(json!({ "displayName": "P", "policyCreated": made["policyCreated"] }));
    assert!(changed.at("/policyModified") > made.at("/policyModified"));
    api.put(&made.id(), policy("other", data)).is(400);
    api.put(&made.id(), json!({ "displayName": "no data" })).is(400);
    api.put(&made.id(), json!({ "policyData": data })).is(200).has(json!({ "displayName": null }));
    api.patch(&format!("{THUMBS}/missing"), json!({ "displayName": "x" })).is(404);

    let fields = json!({ "deliveryChannels": [{ "channel": "thumbs", "policy": "p" }] });
    stack.ingest("a", small_png(), fields);
    api.delete(&made.id()).is(409).says("an asset");
    api.delete(&format!("{THUMBS}/default")).is(409).says("a default");
    api.delete("S/images/a").is(200);
    api.delete(&made.id()).is(204);
    api.get(&made.id()).is(404);
}

#[test]
fn one_call_reprocesses_what_an_older_policy_built_as_batches() {
    let stack = Stack::builder().set("API__MAX_BATCH_SIZE", 2).start();
    let api = &stack.api;
    let policy = format!("{THUMBS}/default");
    for id in ["a", "b", "c"] {
        stack.ingest(id, small_png(), json!({}));
    }
    stack.ingest("no-thumbs", small_png(), json!({ "deliveryChannels": ["iiif-img"] }));
    let modified = api.patch(&policy, json!({ "policyData": r#"["30,"]"# })).at("/policyModified");
    stack.ingest("current", small_png(), json!({}));
    let outdated = || {
        let path = format!(
            "C/allImages?q={}",
            json!({ "policy": api.url(&policy), "finishedBefore": modified })
        );
        api.get(&path).each("id")
    };
    assert_eq!(outdated(), json!(["a", "b", "c"]));

    api.call("POST", &format!("{policy}/reprocess")).is(202).has(json!({ "count": 3 }));

    eventually("both batches have finished", || api.get("C/queue/recent")["totalItems"] == 2);
    // Three assets make two batches of at most two, and the newer is listed first.
    assert_eq!(
        (api.get("C/queue/batches").each("completed"), outdated()),
        (json!([1, 2]), json!([]))
    );
    assert_eq!(sizes(&stack.public.get("/thumbs/2/1/c/info.json")), [(30, 20)]);
    api.get("S/images/current").has(json!({ "batch": null }));
    api.call("POST", &format!("{policy}/reprocess")).is(202).has(json!({ "count": 0 }));
}

#[test]
fn an_ingest_that_a_policy_edit_overtakes_is_made_again() {
    let stack = Stack::start();
    stack.origin.hold("a");
    let member = json!({
        "id": "a",
        "space": 1,
        "mediaType": "image/png",
        "origin": stack.origin.file("a", small_png()),
    });
    let batch = stack.api.post("C/queue", json!({ "member": [member] })).id();
    eventually("the download has begun", || !stack.origin.seen("a").is_empty());
    stack.api.patch(&format!("{THUMBS}/default"), json!({ "policyData": r#"["30,"]"# })).is(200);
    stack.origin.release("a");
    stack.api.finished(&batch).has(json!({ "completed": 1, "errors": 0 }));
    assert_eq!(sizes(&stack.public.get("/thumbs/2/1/a/info.json")), [(30, 20)]);
}
