//! A customer's custom headers and named queries.

use crate::prelude::*;

#[test]
fn custom_headers_must_be_legal_and_put_replaces_them_whole() {
    let stack = Stack::start();
    let api = &stack.api;
    let all = "C/customHeaders";
    for (key, value) in [
        ("", "v"),
        ("k", ""),
        ("a b", "v"),
        ("k", "a\r\nSet-Cookie: b"),
        ("Set-Cookie", "a=b"),
        ("content-length", "1"),
        ("Connection", "close"),
    ] {
        api.post(all, json!({ "key": key, "value": value })).is(400);
    }
    let header = json!({ "key": "X-A", "value": "1", "space": 99, "role": "nobody" });
    let one = api
        .post(all, header.clone())
        .is(201)
        .has(header.clone())
        .has(json!({ "@type": "vocab:CustomHeader" }))
        .id();
    api.post(all, header.clone()).is(201);
    api.put(&one, json!({ "key": "X-B", "value": "2" })).is(200);
    api.get(&one).has(json!({ "key": "X-B", "space": null, "role": null }));
    stack.new_customer("rival").delete(&one.replace("/customers/2/", "/customers/3/")).is(404);
    api.delete(&one).is(204);
    api.put(&one, header).is(404);
    api.get(all).has(json!({ "totalItems": 1 }));
}

#[test]
fn only_an_administrator_makes_a_named_query_global() {
    let stack = Stack::start();
    let api = &stack.api;
    let all = "C/namedQueries";
    let query = json!({ "name": "book", "template": "not = parsed &&" });
    for change in [
        json!({ "name": null }),
        json!({ "name": "a/b" }),
        json!({ "template": null }),
        json!({ "template": "x".repeat(1001) }),
    ] {
        api.post(all, merged(query.clone(), change)).is(400);
    }
    let global = merged(query.clone(), json!({ "global": true }));
    api.post(all, global.clone()).is(403);
    let own = api
        .post(all, query.clone())
        .is(201)
        .has(query.clone())
        .has(json!({ "@type": "vocab:NamedQuery", "global": false }))
        .id();
    api.post(all, query.clone()).is(409);
    api.put(&own, global.clone()).is(403);
    api.put(&own, json!({ "name": "other", "template": "t" })).is(400);
    api.put(&own, json!({ "template": "s1=p1" }))
        .is(200)
        .has(json!({ "name": "book", "template": "s1=p1" }));

    let shared = stack.admin.post("/customers/1/namedQueries", global).is(201).id();
    assert_eq!(api.get(all).each("@id"), json!([shared, own]));
    let as_ours = shared.replace("/customers/1/", "/customers/2/");
    assert_eq!(api.get(&as_ours).is(200).id(), shared);
    api.put(&as_ours, query).is(404);
    api.delete(&as_ours).is(404);
    stack.admin.put(&shared, json!({ "template": "t", "global": false })).is(200);
    api.get(&as_ours).is(404);
    stack.admin.delete(&shared).is(204);
    api.delete(&own).is(204);
    api.get(&own).is(404);
}
