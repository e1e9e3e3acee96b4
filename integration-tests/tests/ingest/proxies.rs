//! Origins and S3 through the proxy that the environment names.

use crate::prelude::*;

/// No resolver can be asked for a name with so long a label.
fn unresolvable() -> String {
    format!("http://{}.invalid/page", "a".repeat(70))
}

fn put(stack: &Stack, id: &str, origin: &str) -> Reply {
    stack.api.put(&format!("S/images/{id}"), json!({ "mediaType": "image/png", "origin": origin }))
}

#[test]
fn origins_go_through_the_proxy_under_the_network_rule() {
    let far = Origin::start();
    let near = Origin::start();
    let proxy = ForwardProxy::to(far.address);
    // Neither the proxy's own address nor localhost is among them.
    let allowed = format!("{}/32,{}/32", far.address.ip(), near.address.ip());
    let stack = Stack::builder()
        .variable("HTTP_PROXY", proxy.url())
        .variable("NO_PROXY", near.address.ip())
        .set("ORIGINS__ALLOW_NETWORKS", allowed)
        .start();
    let private = format!("http://localhost:{}/page", far.address.port());

    put(&stack, "far", &far.file("page", small_png())).is(201).has(json!({ "width": 60 }));
    put(&stack, "near", &near.file("page", small_png())).is(201).has(json!({ "width": 60 }));
    for (id, origin) in [
        ("named", private.clone()),
        ("literal", proxy.url()),
        ("redirected", near.sequence("away", vec![Answer::redirect(&private)])),
    ] {
        put(&stack, id, &origin).is(500).says("VITRINE_ORIGINS__ALLOW_NETWORKS");
    }
    put(&stack, "unknown", &unresolvable()).is(500).says("VITRINE_ORIGINS__PROXY_RESOLVES");

    assert_eq!(proxy.seen(), [format!("GET {}", far.url("page"))]);
}

#[test]
fn a_proxy_that_is_down_fails_no_asset() {
    let origin = Origin::start();
    origin.file("page", small_png());
    let mut stack = Stack::builder()
        .variable("HTTP_PROXY", format!("http://{}", free_address()))
        .set("ORIGINS__PROXY_RESOLVES", true)
        .start();

    let batch = stack.queue([json!({ "id": "page", "origin": unresolvable() })]);
    stack.processes[0].until_it_says("the proxy of HTTP_PROXY or HTTPS_PROXY cannot be reached");
    stack.processes[0].terminate();
    stack.variables.insert("HTTP_PROXY".into(), ForwardProxy::to(origin.address).url());
    stack.restart();

    stack.api.finished(&batch).has(json!({ "completed": 1, "errors": 0 }));
    check_tiles(&stack.public, "/iiif-img/2/1/page", &Picture::pattern(60, 40), 0.0);
}

#[test]
fn a_demand_for_credentials_is_ours_to_meet_only_if_it_is_the_proxys_own() {
    let origin = Origin::start();
    let stack =
        Stack::builder().variable("HTTP_PROXY", ForwardProxy::to(origin.address).url()).start();
    // The origin stands in for the proxy where that would answer for itself.
    let pretending = origin.handle("pretends", |seen| {
        Answer::status(if seen.headers.contains_key("max-forwards") { 200 } else { 407 })
    });
    let refused = origin.sequence("refused", vec![Answer::status(407)]);

    put(&stack, "pretends", &pretending).is(500).says("the origin answered 407");
    let batch = stack.queue([json!({ "origin": refused })]);

    eventually("it is logged", || stack.log().contains("does not accept its credentials"));
    origin.file("refused", small_png());
    stack.api.finished(&batch).has(json!({ "completed": 1, "errors": 0 }));
}

#[test]
fn blobs_go_through_the_proxy_to_their_buckets_own_host_encrypted_and_in_their_class() {
    let proxy = ForwardProxy::to(service("S3"));
    let stack = Stack::builder()
        .on_s3()
        .variable("HTTP_PROXY", proxy.url())
        .set("STORAGE__ENDPOINT", "http://s3.localhost")
        .set("STORAGE__ADDRESSING", "virtual-host")
        .set("STORAGE__ENCRYPTION", "AES256")
        .set("STORAGE__CLASS", "STANDARD_IA")
        .start();

    stack.api.send("PUT", "S/images/page/source", small_png()).is(201);

    check_tiles(&stack.public, "/iiif-img/2/1/page", &Picture::pattern(60, 40), 0.0);
    let bucket = stack.bucket.as_ref().unwrap();
    let host = format!(" http://{}.s3.localhost/", bucket.name);
    let requests = proxy.seen();
    assert!(!requests.is_empty());
    assert!(requests.iter().all(|request| request.contains(&host)), "{requests:?}");
    let kept_as = |(key, _): &(String, u64)| {
        ["x-amz-server-side-encryption", "x-amz-storage-class"].map(|name| bucket.header(key, name))
    };
    let blobs: Vec<_> = stack.blobs().iter().map(kept_as).collect();
    assert_eq!(blobs, [["AES256", "STANDARD_IA"]; 3]);
}
