//! A resource's URLs and views, who may see them, and its ETag.

use super::*;

#[test]
fn every_customer_has_a_root_in_both_views() {
    let repo = Repository::start();
    let root = repo.public.get("/2").is(200);
    assert_eq!(
        root.json(),
        &json!({
            "@context": CONTEXT,
            "id": repo.url(""),
            "type": "Collection",
            "label": label("(repository root)"),
            "items": [],
        })
    );
    root.with_header("content-type", &format!("application/ld+json;profile=\"{CONTEXT}\""))
        .with_header("vary", "X-IIIF-CS-Show-Extras, Authorization")
        .with_header("cache-control", "no-cache")
        .with_header("access-control-allow-origin", "*")
        .with_header("access-control-expose-headers", "ETag, Location");

    let flat = repo.url("/collections/root");
    let user = repo.stack.api.url("/users/museum");
    let page = format!("{flat}?page=1&pageSize=100");
    let view = repo.api.get(&flat).is(200).has(json!({
        "@context": [API_CONTEXT, CONTEXT],
        "id": flat,
        "publicId": repo.url(""),
        "flatId": "root",
        "createdBy": user,
        "modifiedBy": user,
        "behavior": ["storage-collection", "public-iiif"],
        "items": [],
        "totalItems": 0,
        "totals": { "childManifests": 0, "descendantIIIFCollections": 0 },
        "view": {
            "id": page,
            "@id": page,
            "@type": "PartialCollectionView",
            "page": 1,
            "pageSize": 100,
            "totalPages": 1,
            "next": null,
        },
        "seeAlso": [
            { "id": repo.url(""), "profile": "public-iiif" },
            { "id": repo.url(""), "profile": "api-hierarchical" },
        ],
    }));
    assert_eq!(
        (view.json().get("slug"), view.json().get("parent"), view.at("/created").len()),
        (Some(&Value::Null), Some(&Value::Null), 20)
    );
    keep_for_validation("root", &view);
    repo.round_trip(&flat);
    for change in [
        json!({ "slug": "top" }),
        json!({ "parent": flat }),
        json!({ "behavior": ["public-iiif"] }),
    ] {
        repo.update("PATCH", &flat, change).is(400);
    }
    assert_refused(
        repo.api.delete(&flat),
        400,
        "DeleteResourceErrorType/CannotDeleteRootCollection",
    );
    repo.public.get("/9").is(404);
    let preflight = repo
        .public
        .header("access-control-request-headers", "if-match")
        .call("OPTIONS", "/2/any")
        .is(204);
    assert!(preflight.header("access-control-allow-methods").contains("PATCH"));
    preflight.with_header("access-control-allow-headers", "if-match");
}

#[test]
fn each_view_has_one_url_and_the_other_redirects_to_it() {
    let repo = Repository::start();
    let flat = repo.create("maps", storage_collection("maps"));
    let path = repo.url("/maps");
    // The header's value is `All`, and its case matters.
    let wrong_value = repo.public.header("X-IIIF-CS-Show-Extras", "all");
    for client in [&repo.public, &repo.authenticated, &wrong_value] {
        client.get(&format!("{flat}?a=b")).is(303).with_header("location", &format!("{path}?a=b"));
        client
            .get("/2/MAPS")
            .is(200)
            .has(json!({ "id": path, "slug": null, "behavior": null, "seeAlso": null }));
    }
    repo.api.get("/2/maps?page=2").is(303).with_header("location", &format!("{flat}?page=2"));
    repo.api.get(&flat).is(200).has(json!({
        "id": flat,
        "publicId": path,
        "slug": "maps",
        "parent": repo.url("/collections/root"),
    }));
    repo.public.get("/2/maps/").is(302).with_header("location", &path);

    let tag = repo.public.get(&path).header("etag").to_owned();
    repo.api.header("if-none-match", &tag).get(&flat).is(304);
    repo.public.header("if-none-match", &tag).get(&path).is(304);
    for word in ["annotations", "adjuncts", "pipelines", "publish", "queue", "assets"] {
        repo.api.get(&format!("/2/{word}")).is(404);
    }

    repo.api.get("/2/configuration").is(200).has(json!({
        "id": repo.url("/configuration"),
        "@type": "IIIFConfiguration",
        "publicUriStructure": "hierarchical",
        "defaultStorageCollectionBehavior": "public-iiif",
        "publicStorageCollectionMaxItems": 500,
        "paintingAssetThumbnailSize": "!100,100",
        "imageServices": ["ImageService3"],
    }));
    let change = json!({ "publicUriStructure": "flat", "defaultStorageCollectionBehavior": null });
    repo.authenticated.patch("/2/configuration", change).is(200);
    repo.public.get(&path).is(303).with_header("location", &flat);
    repo.public
        .get(&flat)
        .is(200)
        .has(json!({ "id": flat, "partOf": [{ "id": repo.url("/collections/root") }] }));
    repo.api.get(&flat).has(json!({ "publicId": flat }));
    repo.round_trip(&flat);
    // This misspelling is accepted, and answered with the right one.
    let change = json!({ "publicUriStructure": "hierachical" });
    let changed = repo
        .authenticated
        .patch("/2/configuration", change)
        .has(json!({ "publicUriStructure": "hierarchical" }));
    assert_eq!(changed["defaultStorageCollectionBehavior"], Value::Null);
    for (name, value) in [
        ("publicUriStructure", json!("round")),
        ("publicStorageCollectionMaxItems", json!(501)),
        ("publicStorageCollectionMaxItems", json!(0)),
        ("paintingAssetThumbnailSize", json!("big")),
        ("imageServices", json!([])),
        ("imageServices", json!(["ImageService1"])),
        ("defaultStorageCollectionBehavior", json!("x")),
    ] {
        repo.authenticated
            .patch("/2/configuration", json!({ name: value }))
            .is(400)
            .says(&format!("{name} must"));
    }
}

#[test]
fn only_the_customer_and_the_administrator_get_past_what_is_public() {
    let repo = Repository::start();
    let rival = repo.public.acting_as(&repo.stack.new_customer("rival"));
    repo.put_manifest("m", json!({})).is(201);
    let reads = [
        "/collections",
        "/manifests",
        "/configuration",
        "/collections/root/search?label=m",
        "/manifests/m/paintedResources",
        "/manifests/m/assets",
        "/manifests/m/queue",
        "/paintedResources/m/c/0/0",
    ];
    let writes = [
        ("PUT", "/new"),
        ("POST", ""),
        ("POST", "/manifests"),
        ("PATCH", "/m"),
        ("DELETE", "/manifests/m"),
        ("PATCH", "/configuration"),
        ("POST", "/manifests/m/queue"),
        ("POST", "/manifests/m/assets"),
        ("POST", "/manifests/m/paintedResources"),
    ];
    for (method, path) in reads.map(|path| ("GET", path)).into_iter().chain(writes) {
        let refusal = repo.public.call(method, &repo.url(path)).is(401);
        assert!(refusal.header("www-authenticate").starts_with("Basic"));
        repo.public.with_key("no", "such").call(method, &repo.url(path)).is(401);
        rival.call(method, &repo.url(path)).is(403);
    }
    repo.api.anonymous().get("/2/m").is(401);
    repo.api.acting_as(&repo.stack.admin).get("/2/manifests/m").is(200);
}

#[test]
fn updates_need_the_current_tag_which_outlasts_a_restart() {
    let mut repo = Repository::start();
    let body = merged(
        manifest("one"),
        json!({
            "summary": label("s"),
            "rights": "http://rightsstatements.org/vocab/InC/1.0/",
        }),
    );
    let flat = repo.create("book", body);
    let tag = repo.api.get(&flat).header("etag").to_owned();
    repo.stack.restart();
    for method in ["PUT", "PATCH"] {
        assert_refused(repo.api.json(method, &flat, &manifest("two")), 412, "ETagNotMatched");
        assert_refused(
            repo.api.header("if-match", "\"old\"").json(method, &flat, &manifest("two")),
            412,
            "ETagNotMatched",
        );
    }
    assert_refused(
        repo.api.header("if-match", &tag).put("/2/other", manifest("x")),
        412,
        "ETagNotAllowed",
    );

    // A tag is also taken from an `ETag` header, and without its quotes.
    let change = json!({ "label": label("two"), "rights": null });
    let patched =
        repo.authenticated.header("etag", tag.trim_matches('"')).patch("/2/book", change).is(202);
    let patched = patched
        .has(json!({
            "id": repo.url("/book"),
            "label": label("two"),
            "summary": label("s"),
            "rights": null,
        }))
        .with_header("location", &flat);
    assert_ne!(patched.header("etag"), tag);
    let body = merged(manifest("three"), json!({ "id": flat }));
    let posted = repo
        .authenticated
        .header("if-match", patched.header("etag"))
        .post("/2/manifests", body)
        .is(200);
    let posted = posted.has(json!({ "slug": "book", "label": label("three"), "summary": null }));

    assert_refused(
        repo.api.header("if-match", &tag).delete(&flat),
        412,
        "DeleteResourceErrorType/EtagNotMatching",
    );
    assert!(
        repo.api.header("if-match", posted.header("etag")).delete(&flat).is(204).body.is_empty()
    );
    repo.public.get("/2/book").is(404);
    repo.api.delete(&flat).is(404);
}
