//! The ordinary requests for each resource of the API, and the refusals that are particular to it.
//!
//! The transcripts run in order on one stack. What the first successful request for an operation names must outlive them all,
//! unless it is a DELETE, because `edges` derives its requests from that one.

use serde_json::{Value, json};
use vitrine_harness::Answer;

use super::Api;
use crate::fixtures::{
    inert_asset, merged, png, preflight, text_adjunct, until_fetching, until_idle, wav,
};
use crate::http::Body;

type Script = fn(&mut Api);

pub const TRANSCRIPTS: [(&str, Script); 10] = [
    ("api-platform", platform),
    ("api-customers", customers),
    ("api-spaces", spaces),
    ("api-assets", assets),
    ("api-asset-lists", asset_lists),
    ("api-queues", queues),
    ("api-adjuncts", adjuncts),
    ("api-channels", channels),
    ("api-access", access),
    ("api-configuration", configuration),
];

/// Creates two members of a list. It reads and changes the first, and deletes the second.
fn exercise_list(api: &mut Api, list: &str, members: [Value; 2], change: (&str, Value)) {
    let [kept, deleted] = members;
    let url = api.send(&format!("POST {list}"), kept).at("/@id");
    api.ask(&format!("GET {list}"));
    api.ask(&format!("GET {url}"));
    let (method, body) = change;
    api.send(&format!("{method} {url}"), body);
    let url = api.send(&format!("POST {list}"), deleted).at("/@id");
    api.ask(&format!("DELETE {url}"));
    api.ask(&format!("DELETE {url}"));
}

fn id_list(ids: &[&str]) -> Value {
    json!({ "member": ids.iter().map(|id| json!({ "id": id })).collect::<Vec<_>>() })
}

fn platform(api: &mut Api) {
    let anonymous = api.stack.api.anonymous();
    api.ask("GET /whoami");
    for line in [
        "POST /setup",
        "GET /",
        "GET /ping",
        "GET /whoami",
        "GET /healthz",
        "HEAD /healthz",
        "POST /healthz",
        "GET /healthz/",
        "GET /HEALTHZ",
        "GET /readyz",
        "GET /queue",
        "GET /originStrategies",
        "GET /originStrategies/sftp",
        "GET /storagePolicies",
        "GET /storagePolicies/default",
        "GET /thumbnailPolicies",
        "GET /thumbnailPolicies/default",
        "GET /imageOptimisationPolicies",
        "GET /imageOptimisationPolicies/none",
    ] {
        api.send_as(&anonymous, line, Body::None);
    }

    api.transcript.heading("Paths that no route has");
    let unknown = [
        "GET /unknown?a=b",
        "HEAD /unknown",
        "POST /unknown",
        "OPTIONS /unknown",
        "GET /unknown/%FF",
        "GET /unknown/%00",
        "GET /unknown/%zz",
        "GET /unknown?x=%00",
        "GET /./ping",
        "GET /queue/../ping",
        "GET /customers/2/unknown",
        "GET /customers/two/unknown",
        "GET /customers//spaces",
        "GET /customers/2/spaces/1/images/a/b/c/d",
    ];
    api.transcript.ask_each(&anonymous, &unknown);
    api.transcript.ask(&api.stack.api, "GET C/unknown");

    api.transcript.heading("CORS and request ids");
    let from_elsewhere = anonymous.header("origin", "https://viewer.example");
    api.transcript.ask_each(
        &preflight(&anonymous),
        &["OPTIONS /unknown", "OPTIONS /%FF", "OPTIONS /healthz"],
    );
    api.transcript
        .ask_each(&from_elsewhere, &["OPTIONS /ping", "GET /unknown", "GET C", "GET /healthz"]);
    api.transcript.ask(&anonymous.header("x-request-id", "mine"), "GET /ping");
    api.transcript.ask(&anonymous.header("host", "other.example"), "GET /");
}

fn customers(api: &mut Api) {
    let admin = &api.stack.admin;
    let library = json!({ "name": "library", "displayName": "The Library" });
    api.send_as(admin, "POST /customers", library.clone());
    api.send_as(admin, "POST /customers", library);
    api.send_as(admin, "POST /customers", json!({ "name": "12 3" }));
    api.ask_each(&["GET /customers", "GET C"]);
    api.send_as(admin, "GET /customers/1", Body::None);
    api.send("PATCH C", json!({ "displayName": "The Museum" }));
    api.send("PATCH C", json!({ "displayName": "The Library" }));
    api.send("PATCH C", json!({ "name": "renamed" }));

    api.transcript.heading("Keys");
    api.ask("GET C/keys");
    let key = api.ask("POST C/keys").at("/key");
    api.ask(&format!("DELETE C/keys/{key}"));
    api.ask(&format!("DELETE C/keys/{key}"));
    let admin_key = &admin.key.as_ref().unwrap().0;
    api.send_as(admin, &format!("DELETE /customers/1/keys/{admin_key}"), Body::None);

    api.transcript.heading("Portal users");
    let user = |email: &str| json!({ "email": email, "password": "long enough" });
    let users = [user("staff@museum.example"), user("guest@museum.example")];
    exercise_list(
        api,
        "C/portalUsers",
        users,
        ("PATCH", json!({ "email": "head@museum.example" })),
    );
    api.send("POST C/portalUsers", user("head@museum.example"));
    api.send("POST C/portalUsers", json!({ "email": "nobody", "password": "x" }));
}

fn spaces(api: &mut Api) {
    api.send(
        "POST C/spaces",
        json!({ "name": "second", "defaultTags": ["a"], "defaultRoles": ["clickthrough"] }),
    );
    api.send("POST C/spaces", json!({ "name": "second" }));
    api.ask("GET S");
    api.send("PUT C/spaces/2", json!({ "name": "second", "maxUnauthorised": 100 }));
    api.send("PUT C/spaces/7", json!({ "name": "seventh" }));
    api.send("PUT C/spaces/8", json!({ "name": "seventh" }));
    api.send("PATCH C/spaces/2", json!({ "defaultTags": ["b"] }));
    api.send(
        "PATCH C/spaces/2",
        json!({ "NAME": "second", "@ID": api.stack.api.url("C/spaces/2") }),
    );
    api.send("PATCH C/spaces/2", json!({ "name": "first" }));
    api.ask_each(&[
        "GET C/spaces",
        "GET C/spaces?page=2&pageSize=1&orderByDescending=name&unknown=x",
        "GET /CUSTOMERS/2/SPACES/?PAGE=2&PageSize=1&ORDERBY=name",
        "GET C/spaces?page=9",
        "GET C/spaces?orderBy=colour",
        "DELETE C/spaces/7",
        "DELETE C/spaces/7",
    ]);
}

fn assets(api: &mut Api) {
    let origin = &api.stack.origin;
    let image = json!({ "mediaType": "image/png", "origin": origin.file("a.png", png()) });
    let metadata = json!({ "string1": "a b&c", "number1": 1, "tags": ["t"] });
    api.send("PUT S/images/a", merged(image.clone(), metadata));
    api.ask("GET S/images/a");
    api.send("POST S/images/b", image.clone());
    api.send(
        "PUT S/images/b",
        merged(image.clone(), json!({ "roles": ["clickthrough"], "openFullMax": 30 })),
    );
    api.send("PATCH S/images/a", json!({ "string2": "patched" }));
    api.ask("POST S/images/a/reingest");
    api.send("POST S/images", inert_asset(json!({ "id": "posted" })));
    api.send("POST S/images", inert_asset(json!({ "id": "posted" })));
    let minted = api.send("POST S/images", inert_asset(json!({}))).at("/@id");
    api.ask(&format!("DELETE {minted}"));
    api.ask(&format!("DELETE {minted}"));
    api.ask("DELETE S");

    api.transcript.heading("Ids that need encoding");
    for id in ["caf%C3%A9", "a+b", "100%25", "a%252Fb"] {
        api.send(&format!("PUT C/spaces/2/images/{id}"), inert_asset(json!({})));
    }
    api.ask_each(&[
        "GET C/spaces/2/images/a%2Bb",
        "GET C/spaces/2/images/100%",
        "GET S/images/A",
        "GET S/images/..",
    ]);

    api.transcript.heading("Refusals");
    api.send("PUT S/images/bad", json!({ "maxWidth": -5, "deliveryChannels": ["pigeon"] }));
    api.send("PUT S/images/bad", inert_asset(json!({ "id": "other" })));
    api.send("PUT S/images/bad", inert_asset(json!({ "role": ["staff"] })));
    api.send(
        "PUT S/images/gone",
        json!({ "mediaType": "image/png", "origin": origin.url("gone") }),
    );
    api.ask_each(&[
        "GET S/images/gone",
        "POST S/images/gone/reingest",
        "DELETE S/images/gone?deleteFrom=cdn",
    ]);
    let rival = api.rival.clone();
    rival.put("S/images/only", inert_asset(json!({}))).is(201);
    api.send_as(&rival, "PUT S/images/surplus", inert_asset(json!({})));

    api.transcript.heading("Uploads, recordings and grants");
    api.send("PUT S/images/sent/source?string1=x&deliveryChannels=iiif-img,file:none", png());
    api.send("PUT S/images/sent/source?MEDIATYPE=image/png&roles=clickthrough", png());
    api.send("PUT S/images/sent/source?roles=", png());
    api.send_as(
        &api.stack.api.header("content-type", "multipart/form-data"),
        "PUT S/images/sent/source",
        png(),
    );
    origin.hold("talk.wav");
    api.send(
        "PUT S/images/talk",
        json!({ "mediaType": "audio/wav", "origin": origin.file("talk.wav", wav()) }),
    );
    origin.release("talk.wav");
    until_idle(api.stack);
    api.ask_each(&["GET S/images/talk", "GET S/images/talk/metadata", "GET S/images/a/metadata"]);
    api.send("POST S/images/b/grant", json!({ "expiresIn": 60 }));
    api.send("POST S/images/b/grant", json!({ "expiresIn": 0 }));

    api.transcript.heading("Use and storage");
    let book = json!({ "type": "Manifest", "label": { "en": ["Book"] }, "paintedResources": [{ "asset": { "id": "a", "space": 1 } }] });
    api.stack.iiif.acting_as(&api.stack.api).put("/2/book", book).is(201);
    api.ask_each(&[
        "GET S/images/a/usedBy",
        "GET S/images/a/storage",
        "GET S/storage",
        "GET C/storage",
    ]);
}

fn asset_lists(api: &mut Api) {
    api.ask_each(&[
        "GET S/images?pageSize=1",
        "GET S/images?page=2&pageSize=1&orderByDescending=created&include=adjuncts&unknown=x",
        "GET S/images?STRING1=a+b%26c&NUMBER1=1&pageSize=1&page=2",
        "GET S/images?q=%7B%22string2%22:%22patched%22%7D&pageSize=1",
        "GET S/images?q=%7B%22colour%22:1%7D",
        "GET S/images?number1=one",
        "GET S/images?orderBy=colour",
        "GET C/allImages?pageSize=1",
        "GET C/allImages?pageSize=1&page=2&orderBy=created&manifests=x,y",
    ]);
    api.send(
        "PATCH S/images",
        json!({ "member": [{ "id": "a", "string3": "bulk" }, { "id": "missing" }] }),
    );
    api.send("PATCH S/images", json!({ "member": [{ "id": "a", "maxWidth": 9 }] }));
    api.send("POST C/allImages?include=adjuncts", id_list(&["2/1/a", "2/9/a"]));
    api.send("POST C/allImages", id_list(&["3/1/only"]));
    let edit = json!({ "field": "manifests", "operation": "add", "value": ["m"] });
    api.send("PATCH C/allImages", merged(id_list(&["2/1/posted"]), edit.clone()));
    api.send("PATCH C/allImages", merged(id_list(&["2/1/a", "2/1/a"]), edit));
    api.send("POST C/deleteImages", id_list(&["2/2/a+b", "2/1/missing"]));
    api.send("POST C/deleteImages", id_list(&["2/2/a+b"]));
}

fn queues(api: &mut Api) {
    let origin = &api.stack.origin;
    origin.hold("slow.png");
    let slow = json!({ "id": "slow", "space": 1, "mediaType": "image/png", "origin": origin.file("slow.png", png()) });
    let batch = api.send("POST C/queue", json!({ "member": [slow] })).at("/@id");
    until_fetching(api.stack, "slow.png");
    api.transcript.heading("While the batch is running");
    api.ask_each(&["GET C/queue", "GET C/queue/active", "GET S/images/slow", "GET /queue"]);
    origin.release("slow.png");
    until_idle(api.stack);

    api.transcript.heading("Afterwards");
    api.send(
        "POST C/queue/priority",
        json!({ "member": [inert_asset(json!({ "id": "urgent", "space": 1 }))] }),
    );
    api.send("POST C/queue", json!({ "member": [] }));
    api.send("POST C/queue", json!({ "member": [inert_asset(json!({ "id": "x", "space": 9 }))] }));
    until_idle(api.stack);
    api.ask_each(&["GET C/queue/priority", "GET C/queue/batches", "GET C/queue/recent?pageSize=1"]);
    for part in ["", "/images", "/assets?pageSize=1&orderBy=created"] {
        api.ask(&format!("GET {batch}{part}"));
    }
    api.ask(&format!("POST {batch}/test"));
}

fn adjuncts(api: &mut Api) {
    let origin = &api.stack.origin;
    let link = |id: &str| text_adjunct(json!({ "id": id, "externalId": origin.url("elsewhere") }));
    api.send("POST S/images/a/adjuncts", link("link"));
    api.send("POST S/images/a/adjuncts", link("link"));
    api.send("POST S/images/a/adjuncts", json!([link("one"), link("two")]));
    api.send(
        "PUT S/images/a/adjuncts/link",
        merged(link("link"), json!({ "label": { "en": ["Far"] } })),
    );
    api.send("PUT S/images/a/adjuncts/link", link("other"));
    api.send("PUT S/images/a/adjuncts/notes", text_adjunct(json!({})));
    api.ask("GET S/images/a/adjuncts/notes/content");
    api.send("POST S/images/a/adjuncts/notes/content", "some words");
    api.send("POST S/images/a/adjuncts/link/content", "some words");
    api.ask_each(&["GET S/images/a/adjuncts/notes/content", "GET S/images/a/adjuncts/notes"]);
    api.ask_each(&["DELETE S/images/a/adjuncts/one", "DELETE S/images/a/adjuncts/one"]);
    let two = json!({ "member": [{ "id": "2/1/a", "adjunct": ["two"] }] });
    api.send("POST C/deleteAdjuncts", two.clone());
    api.send("POST C/deleteAdjuncts", two);
    api.ask("GET S/images/a/adjuncts");

    api.transcript.heading("The adjunct queue");
    origin.hold("slow.txt");
    let slow = text_adjunct(
        json!({ "id": "slow", "asset": "2/1/b", "origin": origin.file("slow.txt", "text") }),
    );
    let batch = api.send("POST C/adjunctQueue", json!({ "member": [slow] })).at("/@id");
    until_fetching(api.stack, "slow.txt");
    api.ask_each(&["GET C/adjunctQueue", "GET C/adjunctQueue/active"]);
    origin.release("slow.txt");
    until_idle(api.stack);
    api.send("POST C/adjunctQueue", json!({ "member": [link("without-asset")] }));
    api.ask_each(&["GET C/adjunctQueue/batches", "GET C/adjunctQueue/recent"]);
    for part in ["", "/current", "/adjuncts"] {
        api.ask(&format!("GET {batch}{part}"));
    }
    api.ask(&format!("GET {}", batch.replace("adjunctQueue", "queue")));
}

fn channels(api: &mut Api) {
    let list = "C/deliveryChannelPolicies/thumbs";
    let policy = |name: &str| json!({ "name": name, "policyData": "[\"!20,20\"]" });
    exercise_list(
        api,
        list,
        [policy("tiny"), policy("spare")],
        ("PATCH", json!({ "displayName": "Tiny" })),
    );
    api.send(&format!("POST {list}"), policy("tiny"));
    api.send(&format!("PUT {list}/tiny"), json!({ "policyData": "[\"30,\"]" }));
    api.send(&format!("PUT {list}/bad"), json!({ "policyData": "[\"wide\"]" }));
    api.send("PUT C/deliveryChannelPolicies/iiif-img/mine", policy("mine"));
    api.ask_each(&[
        "GET C/deliveryChannelPolicies",
        "GET C/deliveryChannelPolicies/iiif-img",
        "GET C/deliveryChannelPolicies/THUMBS/tiny",
        "DELETE C/deliveryChannelPolicies/thumbs/default",
        "POST C/deliveryChannelPolicies/thumbs/tiny/reprocess",
        "POST C/deliveryChannelPolicies/iiif-av/default-audio/reprocess",
        "GET C/imageOptimisationPolicies?pageSize=2",
        "GET C/imageOptimisationPolicies/none",
    ]);
    until_idle(api.stack);

    let rule =
        |media_type: &str| json!({ "channel": "file", "policy": "none", "mediaType": media_type });
    for list in ["C/defaultDeliveryChannels", "S/defaultDeliveryChannels"] {
        api.transcript.heading(list);
        exercise_list(api, list, [rule("model/*"), rule("font/*")], ("PUT", rule("model/obj")));
        api.send(&format!("POST {list}"), rule("model/obj"));
    }
}

fn access(api: &mut Api) {
    let network = json!({ "default": { "config": "network", "networks": ["192.0.2.0/24"] } });
    let provider = |id: &str| json!({ "id": id, "configuration": network });
    let change = json!({ "configuration": { "default": { "config": "clickthrough", "gestureTitle": "Terms" } } });
    exercise_list(api, "C/roleProviders", [provider("room"), provider("spare")], ("PUT", change));
    api.send("POST C/roleProviders", provider("room"));
    api.send(
        "POST C/roleProviders",
        json!({ "configuration": { "default": { "config": "oidc" } } }),
    );

    let service =
        |name: &str| json!({ "name": name, "label": { "en": ["Staff"] }, "roleProvider": "room" });
    let change = merged(service("staff"), json!({ "profile": "kiosk" }));
    exercise_list(api, "C/authServices", [service("staff"), service("spare")], ("PUT", change));
    api.send("POST C/authServices", service("token"));

    let role = |name: &str| json!({ "name": name, "authService": "staff" });
    exercise_list(
        api,
        "C/roles",
        [role("Reading room"), role("spare")],
        ("PUT", role("The reading room")),
    );
    api.send("POST C/roles", json!({ "name": "r", "authService": "missing" }));
    api.ask_each(&["DELETE C/authServices/staff", "DELETE C/roleProviders/room"]);
}

fn configuration(api: &mut Api) {
    api.transcript.heading("Origin strategies");
    let credentials = json!({ "user": "u", "password": "p" }).to_string();
    let strategy = |regex: &str| json!({ "regex": regex, "strategy": "basic-http-authentication", "credentials": credentials });
    exercise_list(
        api,
        "C/originStrategies",
        [strategy("one"), strategy("two")],
        ("PUT", json!({ "order": 2 })),
    );
    api.send("POST C/originStrategies", strategy("one"));
    api.send(
        "POST C/originStrategies",
        json!({ "regex": "three", "strategy": "sftp", "optimised": true }),
    );

    api.transcript.heading("Custom headers");
    let header = |key: &str| json!({ "key": key, "value": "1", "space": 1 });
    exercise_list(api, "C/customHeaders", [header("X-A"), header("X-B")], ("PUT", header("X-C")));
    api.send("POST C/customHeaders", header("Set-Cookie"));

    api.transcript.heading("Named queries");
    let query = |name: &str| json!({ "name": name, "template": "s2=p1" });
    let change = json!({ "template": "s2=p1&assetOrder=n1" });
    exercise_list(api, "C/namedQueries", [query("book"), query("spare")], ("PUT", change));
    api.send("POST C/namedQueries", query("book"));
    api.send("POST C/namedQueries", merged(query("shared"), json!({ "global": true })));
    api.stack.public.get("/pdf/2/book/patched").is(200);
    api.ask_each(&[
        "DELETE C/resources/pdf/book?args=patched",
        "DELETE C/resources/pdf/book?ARGS=patched",
    ]);
    api.ask("DELETE C/resources/pdf/book");

    api.transcript.heading("The webhook");
    let url = api.stack.origin.handle("hook", |_| Answer::status(204));
    api.ask("GET C/webhook");
    api.send("PUT C/webhook", json!({ "url": url }));
    api.ask_each(&["DELETE C/webhook", "DELETE C/webhook"]);
    api.send("PUT C/webhook", json!({ "url": "not a URL" }));
    api.send("PUT C/webhook", json!({ "url": url }));
    api.send("PUT C/webhook", json!({ "url": url, "rotateSecret": true }));
    api.ask("GET C/webhook");
    until_idle(api.stack);
}
