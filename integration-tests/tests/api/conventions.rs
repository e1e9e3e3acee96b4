//! What all routes have in common: errors, lenient input, paging and limits.

use crate::prelude::*;

#[test]
fn the_entry_point_links_to_open_resources() {
    let stack = Stack::start();
    let api = stack.api.anonymous();
    let root = api.get("/").is(200).with_header("content-type", "application/json");
    let start = format!(
        r#"{{"@context":"https://dlcs.github.io/vocab/context/future.json","@id":"{}","@type":"vocab:EntryPoint""#,
        api.base
    );
    assert!(root.text().starts_with(&start));
    for link in [
        "customers",
        "originStrategies",
        "storagePolicies",
        "queue",
        "imageOptimisationPolicies",
        "thumbnailPolicies",
    ] {
        assert_eq!(
            api.get(&root.at(&format!("/{link}"))).is(200).id(),
            api.url(&format!("/{link}"))
        );
    }
    api.get("/ping").is(200).with_header("content-type", "text/plain; charset=utf-8");
    let reference =
        |id: u32| json!({ "@id": api.url(&format!("/customers/{id}")), "@type": "vocab:Customer" });
    assert_eq!(api.get("/customers")["member"], json!([reference(1), reference(2)]));

    let page = api.header("origin", "https://app.example");
    let preflight = page
        .header("access-control-request-method", "PATCH")
        .header("access-control-request-headers", "authorization")
        .call("OPTIONS", "S");
    let preflight = preflight
        .is(200)
        .with_header("access-control-allow-headers", "authorization")
        .with_header("access-control-allow-credentials", "");
    assert!(preflight.header("access-control-allow-methods").contains("PATCH"));
    page.get("S").is(401).with_header("access-control-allow-origin", "*");
}

#[test]
fn every_failure_is_a_hydra_error_that_lists_all_its_causes() {
    let stack = Stack::start();
    let api = &stack.api;
    let invalid =
        json!({ "mediaType": "nonsense", "origin": "relative", "string1": "x".repeat(501) });
    for (reply, status, path) in [
        (api.get("/nowhere?a=1"), 404, "/nowhere?a=1"),
        (api.delete("C"), 405, "C"),
        (api.send("PUT", "S", "{\"name\": "), 400, "S"),
        (api.put("S", json!([])), 400, "S"),
        (
            api.put("S/images/a", invalid)
                .says("mediaType \"nonsense\" is not")
                .says("origin is not an absolute URI")
                .says("string1 has 501 characters"),
            400,
            "S/images/a",
        ),
    ] {
        let expected = json!({
            "@type": "Error",
            "status": status,
            "statusCode": status,
            "instance": api.url(path),
            "description": reply.at("/detail"),
        });
        assert!(!reply.is(status).has(expected).at("/title").is_empty());
    }
}

#[test]
fn input_is_read_leniently() {
    let stack = Stack::start();
    let api = &stack.api;
    let body = json!({
        "MEDIATYPE": "image/png",
        "DeliveryChannels": [{ "Channel": "none" }],
        "number1": "-12",
        "String1": "Café",
        "string2": null,
        "shoeSize": [9],
    })
    .to_string();
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{body}").encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let saved = [
        body.clone().into_bytes(),
        format!("\u{feff}{body}\r\n").into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    for (n, bytes) in saved.into_iter().enumerate() {
        let made = api.header("content-type", "application/ld+json").send(
            "PUT",
            &format!("/CUSTOMERS/2/Spaces/1/IMAGES/Id{n}/?noCache=true"),
            bytes,
        );
        made.is(201)
            .with_header("location", &api.url(&format!("S/images/Id{n}")))
            .has(json!({ "number1": -12, "string1": "Café", "string2": "" }));
    }
    // The case of a path's fixed words does not matter. That of an id does.
    api.get("S/images/id0").is(404);
    api.get("S/IMAGES?PAGESIZE=1&ORDERBYDESCENDING=ID&other=1")
        .has(json!({ "member": [{ "id": "Id3" }] }));
    api.send("PATCH", "S", &b"{\"name\": \"Caf\xE9\"}"[..]).is(400).says("UTF-8");
    api.header("content-type", "application/json; charset=windows-1252")
        .send("PATCH", "S", &b"{\"name\": \"Caf\xE9\"}"[..])
        .has(json!({ "name": "Café" }));
}

#[test]
fn what_get_returns_can_be_sent_back_but_not_to_another_resource() {
    let stack = Stack::start();
    let api = &stack.api;
    let fields = json!({ "tags": ["b", "a"], "roles": ["staff"], "openFullMax": 50 });
    stack.ingest("a", small_png(), fields);
    let header = api.post("C/customHeaders", json!({ "key": "k", "value": "v" })).id();
    let query = api.post("C/namedQueries", json!({ "name": "q", "template": "s1=p1" })).id();
    let user = api.post("C/portalUsers", json!({ "email": "a@example.org", "password": "p" })).id();
    let default = api.get("C/defaultDeliveryChannels").at("/member/1/@id");
    let policy = "C/deliveryChannelPolicies/thumbs/default";
    let resources: [(&str, &str); 11] = [
        ("PATCH", "C"),
        ("PUT", "S"),
        ("PATCH", "S"),
        ("PUT", "S/images/a"),
        ("PATCH", "S/images/a"),
        ("PUT", policy),
        ("PATCH", policy),
        ("PUT", &default),
        ("PUT", &header),
        ("PUT", &query),
        ("PATCH", &user),
    ];
    for (method, path) in resources {
        let mut body = api.get(path).is(200).json().clone();
        // Saving may move these two times, and must change nothing else.
        let mut unchanged = body.clone();
        unchanged
            .as_object_mut()
            .unwrap()
            .retain(|name, _| name != "finished" && name != "policyModified");
        // Only the path of an `@id` counts.
        body["@id"] = api.url(path).replace(&api.base, "https://api.elsewhere.example").into();
        api.json(method, path, &body).is(200).has(unchanged);
        body["@id"] = format!("{}0", api.url(path)).into();
        api.json(method, path, &body).is(400).says("different resource");
    }
}

#[test]
fn collections_page_with_a_view_that_carries_the_query() {
    let stack = Stack::start();
    let api = &stack.api;
    let members: Vec<_> = (0..7)
        .map(|n| {
            unprocessed_asset(json!({ "id": format!("a{n}"), "space": 1, "string1": "x & y" }))
        })
        .collect();
    api.post("C/queue", json!({ "member": members })).is(201);
    let url = |page: u32| {
        let rest = "pageSize=3&string1=x%20%26%20y&orderByDescending=id&include=adjuncts";
        api.url(&format!("S/images?page={page}&{rest}"))
    };

    let view = json!({
        "@id": url(1),
        "@type": "PartialCollectionView",
        "page": 1,
        "pageSize": 3,
        "totalPages": 3,
        "first": null,
        "previous": null,
        "next": url(2),
        "last": url(3),
    });
    // Page 0 is taken for page 1.
    let first = api.get(&url(0)).has(json!({
        "@id": api.url("S/images"),
        "@type": "Collection",
        "totalItems": 7,
        "pageSize": 3,
        "view": view,
    }));
    assert_eq!(first.each("id"), json!(["a6", "a5", "a4"]));
    assert_eq!(api.get(&url(2)).each("id"), json!(["a3", "a2", "a1"]));
    api.get(&url(3)).has(json!({
        "member": [{ "id": "a0", "@context": null }],
        "view": { "first": url(1), "previous": url(2), "next": null, "last": null },
    }));
    api.get(&url(4)).is(200).has(json!({ "totalItems": 7, "member": [] }));
    api.get("S/images?page=9223372036854775807").is(200).has(json!({ "member": [] }));
    // A size that cannot be used gives the default, and no error.
    for query in ["pageSize=0", "pageSize=501", "pageSize=many&page=first"] {
        api.get(&format!("S/images?{query}")).has(json!({ "pageSize": 100, "view": null }));
    }
    api.get("C/spaces?pageSize=5000").has(json!({ "pageSize": 5000 }));
    api.get("C/keys?pageSize=5").has(json!({ "pageSize": 1 }));
}

#[test]
fn a_nul_deep_nesting_and_an_oversize_body_are_refused_by_name() {
    let stack = Stack::start();
    let api = &stack.api;
    api.patch("S", json!({ "name": "a\0b" })).is(400).says("NUL");
    api.get("S/images/a%00").is(400).says("NUL");
    api.get("S/images?string1=%00").is(400).says("NUL");
    api.get(r#"S/images?q={"string1":"%5Cu0000"}"#).is(400).says("NUL");
    api.send("PATCH", "S", format!("{{\"x\":{}{}}}", "[".repeat(10_000), "]".repeat(10_000)))
        .is(400)
        .says("nested more than 64");

    // The refusal comes before any of the body.
    let reply = api.announce("POST", "C/queue", (100 << 20) + 1);
    assert!(reply.starts_with("HTTP/1.1 413") && reply.contains("limit of 100 MB"), "{reply}");
}

#[test]
fn every_text_has_its_length_limit_and_every_long_list_pages() {
    let stack = Stack::start();
    let api = &stack.api;
    let long = "x".repeat(501);
    for (path, body) in [
        ("C/spaces", json!({ "name": long })),
        ("C/deliveryChannelPolicies/thumbs", json!({ "name": long, "policyData": r#"["9,"]"# })),
        ("C/portalUsers", json!({ "email": format!("{long}@example.org"), "password": "p" })),
        ("C/customHeaders", json!({ "key": long, "value": "v" })),
        ("C/customHeaders", json!({ "key": "k", "value": long })),
        ("C/namedQueries", json!({ "name": long, "template": "t" })),
        (
            "C/allImages",
            json!({
                "member": (0..501).map(|n| json!({ "id": format!("2/1/{n}") })).collect::<Vec<_>>(),
            }),
        ),
    ] {
        api.post(path, body).is(400).says("500");
    }
    api.put("S/images/a", unprocessed_asset(json!({ "tags": [long, long] })))
        .is(400)
        .says("the limit is 1000");

    api.put("C/spaces/2", json!({ "name": "second" })).is(201);
    api.put("C/spaces/2", json!({ "name": "first" }))
        .is(409)
        .has(json!({ "@type": "Error", "statusCode": 409 }));
    let batches = [(); 2].map(|()| {
        api.post("C/queue", json!({ "member": vec![unprocessed_asset(json!({ "space": 2 })); 2] }))
            .id()
    });
    api.get("C/spaces?pageSize=1&page=2")
        .has(json!({ "member": [{ "id": 2, "approximateNumberOfImages": 4 }] }));
    for list in [
        "C/queue/batches",
        "C/queue/recent",
        &format!("{}/images", batches[0]),
        &format!("{}/assets", batches[1]),
        "/originStrategies",
        "/imageOptimisationPolicies",
    ] {
        let second = api.get(list)["member"][1].clone();
        api.get(&format!("{list}?pageSize=1&page=2"))
            .has(json!({ "member": [second], "view": { "page": 2 } }));
    }
}

#[test]
fn another_customers_ids_are_not_found_under_ones_own_path() {
    let stack = Stack::start();
    let api = &stack.api;
    let rival = stack.new_customer("rival");
    let body = json!({
        "regex": "a",
        "strategy": "s3-ambient",
        "key": "k",
        "value": "v",
        "name": "n",
        "template": "t",
        "channel": "file",
        "policy": "none",
        "mediaType": "*",
    });
    for list in ["originStrategies", "customHeaders", "namedQueries", "defaultDeliveryChannels"] {
        let made = api.post(&format!("C/{list}"), body.clone()).is(201).id();
        for method in ["GET", "PUT", "DELETE"] {
            rival.json(method, &made.replace("/customers/2/", "/customers/3/"), &body).is(404);
        }
        api.get(&made).is(200);
    }
    let submission = json!({ "member": [unprocessed_asset(json!({ "space": 1 }))] });
    let batch = api.post("C/queue", submission).id().replace("/customers/2/", "/customers/3/");
    for (method, link) in [("GET", "images"), ("GET", "assets"), ("POST", "test")] {
        rival.call(method, &format!("{batch}/{link}")).is(404);
    }
}
