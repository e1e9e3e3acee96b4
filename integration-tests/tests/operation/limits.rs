//! Inputs that could take much memory, and the limits that meet them. `make bench` measures it.

use std::io::Read;

use crate::prelude::*;

#[test]
fn a_sign_in_form_is_small() {
    let stack = Stack::start();
    let browser = stack.api.anonymous();

    browser.send("POST", "/portal/sign-in", "a&".repeat(5000)).is(400).says("more than 100 fields");

    let answer = browser.announce("POST", "/portal/sign-in", 2 << 20);
    assert!(answer.starts_with("HTTP/1.1 413"), "{answer}");
}

#[test]
fn large_annotation_pages_reach_many_slow_readers_whole() {
    let stack = Stack::start();
    stack.ingest("a", small_png(), json!({}));
    let adjunct = json!({
        "@type": "AnnotationPage",
        "mediaType": "application/json",
        "iiifLink": "annotations",
    });
    let content = stack.api.put("S/images/a/adjuncts/page", adjunct).is(201).at("/content");
    let items = vec![json!({ "id": "inner", "body": "é".repeat(5000) }); 1000];
    let page = |id: &str| json!({ "type": "AnnotationPage", "id": id, "items": items }).to_string();
    stack.api.send("POST", &content, page("old")).is(200);
    let url = stack.public.url("/adjuncts/2/1/a/page");
    let expected = page(&url).into_bytes();

    // Together they pass the memory for unsent bodies, so the later ones come from the disk.
    let unread: Vec<_> =
        (0..5).map(|_| stack.public.request("GET", &url).send().unwrap()).collect();

    for mut response in unread {
        let mut body = Vec::new();
        response.read_to_end(&mut body).unwrap();
        assert!(body == expected);
    }
    stack.public.call("HEAD", &url).with_header("content-length", &expected.len().to_string());
    assert_eq!(
        stack.public.header("range", "bytes=20-99").get(&url).is(206).body,
        expected[20..100]
    );
}

#[test]
fn a_large_source_that_decodes_only_whole_gets_tiles_of_ours() {
    let stack = Stack::start();
    let jpeg = Picture::plain(50, 50, RED)
        .through("vips zoom in.png big.v 100 100; vips jpegsave big.v out.jpg --interlace");
    stack.ingest("a", jpeg, image_channels("use-original"));
    // No decoder could start with this.
    let (_replica, public) = stack.replica_with(&[("VITRINE_ORCHESTRATOR__DECODE_MEMORY_MB", "1")]);

    let region = public.get("/iiif-img/2/1/a/4000,4000,500,500/300,/0/default.jpg");

    region.picture().shows(&Picture::plain(300, 300, RED));
}

#[test]
fn a_list_that_a_customer_can_grow_has_an_end() {
    let stack = Stack::start();
    let header = |number: u32| json!({ "key": format!("X-{number}"), "value": "x" });
    let first = stack.api.post("C/customHeaders", header(0)).is(201).id();
    for number in 1..1000 {
        stack.api.post("C/customHeaders", header(number)).is(201);
    }

    stack.api.post("C/customHeaders", header(1000)).is(400).says("at most 1000 custom headers");

    stack.new_customer("neighbour").post("C/customHeaders", header(0)).is(201);
    stack.api.delete(&first).is(204);
    stack.api.post("C/customHeaders", header(1000)).is(201);
}
