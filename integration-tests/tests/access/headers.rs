//! What a customer's own headers and media types cannot undo.

use super::log_in;
use crate::prelude::*;

fn add_custom_header(stack: &Stack, key: &str, value: &str, role: Option<&str>) {
    stack.api.post("C/customHeaders", json!({ "key": key, "value": value, "role": role })).is(201);
}

#[test]
fn no_customer_runs_a_script_on_the_shared_origin() {
    let stack = Stack::start();
    let is_sandboxed = |path: &str| {
        let reply = stack.public.get(path).is(200).with_header("x-content-type-options", "nosniff");
        reply.headers.get_all("content-security-policy").iter().any(|policy| policy == "sandbox")
    };
    // A browser takes the last type of a list, so the first of these is HTML too.
    for (id, media_type) in
        [("hidden", "text/plain;a=b,text/html"), ("page", "text/html"), ("plain", "text/plain")]
    {
        let fields = json!({ "mediaType": media_type, "deliveryChannels": file_channel() });
        stack.ingest(id, "<script/>", fields);
    }
    stack.ingest("image", small_png(), json!({}));
    assert!(is_sandboxed("/file/2/1/hidden") && !is_sandboxed("/file/2/1/plain"));

    add_custom_header(&stack, "X-Content-Type-Options", "sniff", None);
    add_custom_header(&stack, "Content-Security-Policy", "img-src *", None);
    add_custom_header(&stack, "Content-Type", "text/html", None);

    for path in ["/file/2/1/page", "/file/2/1/plain", "/iiif-img/2/1/image/info.json"] {
        eventually("the headers apply", || {
            stack.public.get(path).header("content-security-policy") == "img-src *"
                && stack.public.get(path).header("content-type") == "text/html"
        });
        assert!(is_sandboxed(path), "{path}");
    }
    for key in ["Service-Worker-Allowed", "Access-Control-Allow-Credentials"] {
        stack.api.post("C/customHeaders", json!({ "key": key, "value": "true" })).is(400);
    }
}

#[test]
fn a_header_for_open_content_lets_no_cdn_keep_restricted_content_or_miss_a_purge() {
    let stack = Stack::builder().set("CUSTOMERS__2__ALLOWED_HEADERS", "x-accel-expires").start();
    let api = &stack.api;
    let names = ["cdn-cache-control", "surrogate-control", "x-accel-expires"];
    let role = api.url("C/roles/clickthrough");
    let staff = super::add_role(api, "staff");
    names.iter().for_each(|name| add_custom_header(&stack, name, "max-age=9", None));
    add_custom_header(&stack, "Surrogate-Key", "ours", None);
    add_custom_header(&stack, "Cache-Control", "public", Some(&role));
    stack.ingest("a", small_png(), json!({ "roles": [role], "openFullMax": 30 }));
    let new_adjunct = json!({
        "@type": "Text",
        "mediaType": "text/plain",
        "iiifLink": "seeAlso",
        "roles": [staff],
    });
    let adjunct = api.put("S/images/a/adjuncts/notes", new_adjunct);
    api.send("POST", &adjunct.at("/content"), "words").is(200);
    let holder = stack.public.header("cookie", &log_in(&stack.public, 2, "clickthrough"));

    for name in names {
        holder.get("/iiif-img/2/1/a/full/max/0/default.jpg").is(200).with_header(name, "");
        holder
            .get("/iiif-img/2/1/a/full/30,/0/default.jpg")
            .with_header(name, "max-age=9")
            .with_header("surrogate-key", "asset/2/1/a ours");
    }
    stack
        .public
        .header("cookie", &log_in(&stack.public, 2, "staff"))
        .get("/adjuncts/2/1/a/notes")
        .is(200)
        .with_header("cache-control", "private, max-age=600");
}

#[test]
fn a_header_that_reaches_other_customers_needs_the_operators_permission() {
    let stack = Stack::builder().set("CUSTOMERS__2__ALLOWED_HEADERS", "nel").start();
    stack.ingest("a", small_png(), json!({}));
    let info = "/iiif-img/2/1/a/info.json";

    for key in [
        "Clear-Site-Data",
        "alt-svc",
        "Strict-Transport-Security",
        "X-Accel-Redirect",
        "X_Sendfile",
    ] {
        let refused = stack.api.post("C/customHeaders", json!({ "key": key, "value": "x" }));
        refused.is(400).says("ALLOWED_HEADERS");
    }
    add_custom_header(&stack, "NEL", "{}", None);
    eventually("the allowed header is sent", || stack.public.get(info).header("nel") == "{}");

    // A header that is stored is not sent once the operator stops allowing it.
    let (_replica, stricter) = stack.replica_with(&[("VITRINE_CUSTOMERS__2__ALLOWED_HEADERS", "")]);
    stricter.get(info).is(200).with_header("nel", "");
}
