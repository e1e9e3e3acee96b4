//! Named queries, which select and order a customer's assets by a template.

use super::checked_manifest;
use crate::prelude::*;

#[test]
fn templates_filter_and_order() {
    let stack = Stack::start();
    let api = &stack.api;
    api.post("C/spaces", json!({ "name": "second space" })).is(201);
    let first = [
        json!({ "space": 1, "id": "a", "string1": "x/y", "number1": 2, "manifests": ["m"] }),
        json!({ "space": 1, "id": "b", "string1": "x/y", "string2": "z", "number1": 1 }),
    ];
    api.post("C/queue", json!({ "member": first.map(unprocessed_asset) })).is(201);
    let second = json!({
        "space": 2,
        "id": "c",
        "string1": "x/y",
        "number1": 2,
        "number2": 5,
        "manifests": ["n"],
    });
    api.post("C/queue", json!({ "member": [unprocessed_asset(second)] })).is(201);
    stack
        .new_customer("rival")
        .put("S/images/z", unprocessed_asset(json!({ "string1": "x/y" })))
        .is(201);
    let query = api.post("C/namedQueries", json!({ "name": "q", "template": "t" })).id();

    // `p1` is the first argument of the path, `s1` is `string1` and `n1` is `number1`.
    for (template, arguments, expected) in [
        ("s1=p1", "/x%2Fy", Ok("a b c")),
        ("sequence=s1&s1=other&S1=x/y&assetOrder=n1", "", Ok("b a c")),
        ("canvas=n1+desc;n2 DESC", "", Ok("c a b")),
        ("n1=p2&s1=p1&s2=p3", "/x%2Fy/2", Ok("a c")),
        ("space=p1&spacename=second space", "/1", Ok("a b")),
        ("spacename=p1", "/second%20space", Ok("c")),
        ("batch=p1", "/2,99", Ok("c")),
        ("manifest=p1", "/m,n", Ok("a c")),
        ("manifest=s1&n2=p2&#=5&#=unused", "/ignored", Ok("c")),
        ("s2=p1&#=z", "", Ok("b")),
        ("s1=p1", "", Err(400)),
        ("n1=p1", "/two", Err(400)),
        ("s1=p1", "/nothing", Err(404)),
        ("spacename=nowhere", "", Err(404)),
    ] {
        api.put(&query, json!({ "template": template })).is(200);
        let reply = stack.public.get(&format!("/raw-resource/museum/q{arguments}"));
        let ids = || {
            // Each is such as `2/1/a`, of which only the name is kept.
            let ids = reply.json().as_array().unwrap();
            ids.iter().map(|id| &id.as_str().unwrap()[4..]).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(
            if reply.status == 200 { Ok(ids()) } else { Err(reply.status) },
            expected.map(String::from),
            "{template}"
        );
    }

    stack.public.get("/raw-resource/3/q").is(404);
    let new_query = json!({ "name": "q", "template": "s1=x/y", "global": true });
    stack.admin.post("/customers/1/namedQueries", new_query).is(201);
    assert_eq!(*stack.public.get("/raw-resource/3/q").json(), json!(["3/1/z"]));
    // A customer's own query hides a global one of the same name.
    stack.public.get("/raw-resource/2/q").is(404);
    stack.public.get("/iiif-resource/3/q").is(404);
}

#[test]
fn a_named_query_is_a_book_that_mirador_opens() {
    let stack = Stack::start();
    for (id, number) in [("c", 1), ("a", 3), ("b", 2)] {
        let fields = json!({ "string1": "book", "number1": number });
        stack.ingest(id, Picture::pattern(700 + 100 * number, 1100).png(), fields);
    }
    stack.register("failed", "not an image", json!({ "string1": "book" })).is(500);
    let query = json!({ "name": "manifest", "template": "s1=p1&assetOrder=n1" });
    stack.api.post("C/namedQueries", query).is(201);
    let canvases = |name: &str| {
        [("c", 1), ("b", 2), ("a", 3)].map(|(id, number)| {
            json!({
                name: stack.public.url(&format!("/iiif-img/2/1/{id}/canvas/c/{number}")),
            })
        })
    };

    let book = checked_manifest(&stack, "/iiif-resource/2/manifest/book").has(json!({
        "label": { "en": ["Generated from 'manifest' named query"] },
        "items": canvases("id"),
    }));
    checked_manifest(&stack, "/iiif-resource/v2/2/manifest/book").has(json!({
        "sequences": [{
            "@id": stack.public.url("/iiif-query/sequence/0"),
            "canvases": canvases("@id"),
        }],
    }));

    let seen = browser("mirador.mjs", &[&book.at("/id"), "mirador-book", "3"]);
    assert!(seen["text"].as_str().unwrap().contains("3 of 3"), "{seen}");
    assert_all_loaded(&seen);
}
