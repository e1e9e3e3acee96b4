//! URLs, views, credentials, and the ways of saying where a resource belongs.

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
    keep("root", &view);
    repo.round_trip(&flat);
    for change in [
        json!({ "slug": "top" }),
        json!({ "parent": flat }),
        json!({ "behavior": ["public-iiif"] }),
    ] {
        repo.update("PATCH", &flat, change).is(400);
    }
    refused(repo.api.delete(&flat), 400, "DeleteResourceErrorType/CannotDeleteRootCollection");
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
    let flat = repo.create("maps", storage("maps"));
    let path = repo.url("/maps");
    // The header's value is `All`, and its case matters.
    let wrong_value = repo.public.header("X-IIIF-CS-Show-Extras", "all");
    for client in [&repo.public, &repo.plain, &wrong_value] {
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
    repo.plain
        .patch(
            "/2/configuration",
            json!({ "publicUriStructure": "flat", "defaultStorageCollectionBehavior": null }),
        )
        .is(200);
    repo.public.get(&path).is(303).with_header("location", &flat);
    repo.public
        .get(&flat)
        .is(200)
        .has(json!({ "id": flat, "partOf": [{ "id": repo.url("/collections/root") }] }));
    repo.api.get(&flat).has(json!({ "publicId": flat }));
    repo.round_trip(&flat);
    // This misspelling is accepted, and answered with the right one.
    let changed = repo
        .plain
        .patch("/2/configuration", json!({ "publicUriStructure": "hierachical" }))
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
        repo.plain
            .patch("/2/configuration", json!({ name: value }))
            .is(400)
            .says(&format!("{name} must"));
    }
}

#[test]
fn only_the_customer_and_the_administrator_get_past_what_is_public() {
    let repo = Repository::start();
    let rival = repo.public.acting_as(&repo.stack.new_customer("rival"));
    repo.attempt("m", json!({})).is(201);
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
fn every_way_of_placing_a_resource_gives_the_same_place() {
    let repo = Repository::start();
    let shelf = repo.create("shelf", storage("shelf"));
    let mut number = 0;
    let elsewhere = |path: &str| format!("https://other.example/2{path}");
    for base in [storage("s"), manifest("m"), json!({ "type": "Collection", "label": label("c") })]
    {
        let list = if base["type"] == "Manifest" { "/manifests" } else { "/collections" };
        for way in 0..12 {
            number += 1;
            let slug = format!("r{number}");
            let flat = repo.url(&format!("{list}/id{number}"));
            let path = repo.url(&format!("/shelf/{slug}"));
            let (method, url, fields, chooses_id) = match way {
                0 => (
                    "POST",
                    repo.url(list),
                    json!({ "id": flat, "slug": slug, "parent": shelf }),
                    true,
                ),
                1 => (
                    "PUT",
                    flat.clone(),
                    json!({ "slug": slug, "parent": repo.url("/shelf") }),
                    true,
                ),
                2 => ("POST", repo.url(list), json!({ "publicId": path }), false),
                3 => ("POST", shelf.clone(), json!({ "slug": slug, "parent": shelf }), false),
                4 => ("POST", repo.url("/shelf"), json!({ "id": path }), false),
                5 => ("PUT", path.clone(), json!({ "id": path }), false),
                6 => ("PUT", format!("{path}/"), json!({}), false),
                7 => ("PUT", path.clone(), json!({ "id": flat }), true),
                8 => {
                    ("POST", path.clone(), json!({ "id": "https://library.example/theirs" }), false)
                }
                9 => (
                    "PUT",
                    flat.clone(),
                    json!({ "id": elsewhere(&format!("/shelf/{slug}")) }),
                    true,
                ),
                10 => (
                    "POST",
                    repo.url("/shelf"),
                    json!({ "publicId": path, "slug": slug, "parent": elsewhere("/SHELF") }),
                    false,
                ),
                _ => (
                    "PUT",
                    flat.clone(),
                    json!({ "id": flat, "publicId": path, "created": "never", "totals": 7 }),
                    true,
                ),
            };
            let created = repo.plain.json(method, &url, &merged(base.clone(), fields)).is(201);
            let location = created.header("location").to_owned();
            assert!(
                location.starts_with(&repo.url(list)) && (location == flat) == chooses_id,
                "way {way}: {location}"
            );
            created.has(json!({ "id": if url.contains("/shelf") { &path } else { &location } }));
            repo.api.get(&location).has(json!({ "publicId": path, "slug": slug, "parent": shelf }));
            repo.public
                .get(&path)
                .has(json!({ "id": path, "label": base["label"], "@context": CONTEXT }));
        }
    }
    repo.create("shelf/Caf%C3%A9%20%231", manifest("odd"));
    repo.public
        .get("/2/shelf/caf%C3%89%20%231")
        .has(json!({ "id": repo.url("/shelf/Caf%C3%A9%20%231") }));
}

#[test]
fn too_little_or_contradictory_placing_is_refused_and_changes_nothing() {
    let repo = Repository::start();
    let shelf = repo.create("shelf", storage("shelf"));
    let root = repo.url("/collections/root");
    let book = repo.create("book", manifest("book"));
    let before = repo.api.get(&root).text();
    for (method, path, fields, status, name) in [
        ("POST", "/manifests", json!({ "slug": "a" }), 400, "ValidationFailed"),
        ("POST", "/manifests", json!({ "parent": shelf }), 400, "ValidationFailed"),
        ("POST", "/shelf", json!({}), 400, "ValidationFailed"),
        ("POST", "/shelf", json!({ "id": repo.url("/shelf") }), 409, "DuplicateSlugValue"),
        ("POST", "/shelf", json!({ "slug": "a", "parent": root }), 400, "ValidationFailed"),
        ("POST", "/book", json!({}), 409, "DuplicateSlugValue"),
        (
            "POST",
            "/manifests",
            json!({ "slug": "SHELF", "parent": root }),
            409,
            "DuplicateSlugValue",
        ),
        ("PUT", "/a", json!({ "slug": "b" }), 400, "ValidationFailed"),
        ("PUT", "/a", json!({ "id": repo.url("/b") }), 400, "ValidationFailed"),
        (
            "PUT",
            "/manifests/a",
            json!({ "id": repo.url("/manifests/b"), "publicId": repo.url("/a") }),
            400,
            "ValidationFailed",
        ),
        ("PUT", "/manifests/a%20b", json!({ "publicId": repo.url("/a") }), 400, "ValidationFailed"),
        (
            "PUT",
            "/manifests/a",
            json!({ "publicId": repo.url("/a"), "slug": "b" }),
            400,
            "SlugMustMatchPublicId",
        ),
        (
            "PUT",
            "/manifests/a",
            json!({ "publicId": repo.url("/a"), "parent": shelf }),
            400,
            "ParentMustMatchPublicId",
        ),
        ("PUT", "/manifests/a", json!({ "publicId": repo.url("") }), 400, "PublicIdIncorrect"),
        (
            "PUT",
            "/manifests/a",
            json!({ "slug": "a", "parent": repo.url("/nowhere") }),
            400,
            "ParentCollectionNotFound",
        ),
        (
            "PUT",
            "/manifests/a",
            json!({ "slug": "a", "parent": book }),
            400,
            "ParentCollectionNotFound",
        ),
        ("PUT", "/manifests/a", json!({ "slug": "a/b", "parent": root }), 400, "ValidationFailed"),
        (
            "PUT",
            "/collections/a",
            json!({ "slug": "a", "parent": root }),
            400,
            "CannotValidateIIIF",
        ),
        ("PUT", "/shelf", json!({}), 400, "CannotChangeCollectionType"),
        ("PUT", "/nowhere/a", json!({}), 404, "NotFound"),
        ("PATCH", "/nowhere", json!({}), 404, "NotFound"),
    ] {
        refused(
            repo.api.json(method, &repo.url(path), &merged(manifest("new"), fields)),
            status,
            name,
        );
    }
    let reserved = "collections manifests paintedResources canvases annotations adjuncts \
        pipelines queue assets configuration publish";
    for slug in reserved.split(' ') {
        let refusal = repo
            .api
            .put(&repo.url(&format!("/shelf/{slug}?x=1")), manifest("new"))
            .says("is reserved");
        refusal.has(json!({
            "status": 400,
            "title": "Bad Request",
            "instance": repo.url(&format!("/shelf/{slug}")),
            "type": repo.public.url("/errors/ModifyCollectionType/ValidationFailed"),
        }));
    }
    assert_eq!(repo.api.get(&root).text(), before);
}

#[test]
fn updates_need_the_current_tag_which_outlasts_a_restart() {
    let mut repo = Repository::start();
    let flat = repo.create(
        "book",
        merged(
            manifest("one"),
            json!({
                "summary": label("s"),
                "rights": "http://rightsstatements.org/vocab/InC/1.0/",
            }),
        ),
    );
    let tag = repo.api.get(&flat).header("etag").to_owned();
    repo.stack.restart();
    for method in ["PUT", "PATCH"] {
        refused(repo.api.json(method, &flat, &manifest("two")), 412, "ETagNotMatched");
        refused(
            repo.api.header("if-match", "\"old\"").json(method, &flat, &manifest("two")),
            412,
            "ETagNotMatched",
        );
    }
    refused(
        repo.api.header("if-match", &tag).put("/2/other", manifest("x")),
        412,
        "ETagNotAllowed",
    );

    // A tag is also taken from an `ETag` header, and without its quotes.
    let patched = repo
        .plain
        .header("etag", tag.trim_matches('"'))
        .patch("/2/book", json!({ "label": label("two"), "rights": null }))
        .is(202);
    let patched = patched
        .has(json!({
            "id": repo.url("/book"),
            "label": label("two"),
            "summary": label("s"),
            "rights": null,
        }))
        .with_header("location", &flat);
    assert_ne!(patched.header("etag"), tag);
    let posted = repo
        .plain
        .header("if-match", patched.header("etag"))
        .post("/2/manifests", merged(manifest("three"), json!({ "id": flat })))
        .is(200);
    let posted = posted.has(json!({ "slug": "book", "label": label("three"), "summary": null }));

    refused(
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

#[test]
fn a_move_takes_the_descendants_along_and_keeps_their_flat_urls() {
    let repo = Repository::start();
    let [a, b, other] = ["a", "a/b", "other"].map(|path| repo.create(path, storage(path)));
    let book = repo.create("a/b/book", manifest("book"));
    let tag = repo.public.get("/2/a/b/book").header("etag").to_owned();
    // `xmin` changes whenever a row is written, so it shows that a move rewrites no document.
    let documents = "SELECT xmin FROM iiif_documents WHERE published IS NOT NULL";
    let written = repo.stack.database.query(documents);

    repo.update("PATCH", &b, json!({ "parent": other })).is(202);
    repo.update(
        "PUT",
        &other,
        merged(repo.api.get(&other).json().clone(), json!({ "slug": "renamed" })),
    )
    .is(200);

    repo.public.get("/2/a/b/book").is(404);
    let moved = repo.public.get("/2/renamed/b/book");
    assert_ne!(moved.header("etag"), tag);
    moved.has(json!({ "id": repo.url("/renamed/b/book") }));
    repo.public.get(&book).with_header("location", &repo.url("/renamed/b/book"));
    assert_eq!(repo.stack.database.query(documents), written);
    repo.api
        .get(&a)
        .has(json!({ "totals": { "childStorageCollections": 0, "descendantManifests": 0 } }));
    repo.api.get(&other).has(json!({
        "totals": {
            "childStorageCollections": 1,
            "childManifests": 0,
            "descendantManifests": 1,
        },
    }));
    for below in [&other, &b] {
        refused(
            repo.update("PATCH", &other, json!({ "parent": below })),
            400,
            "PossibleCircularReference",
        );
    }
    refused(repo.update("PATCH", &a, json!({ "slug": "Renamed" })), 409, "DuplicateSlugValue");
    refused(
        repo.update("PATCH", &a, json!({ "behavior": null })),
        400,
        "CannotChangeCollectionType",
    );
    refused(repo.api.delete("/2/renamed"), 400, "CollectionNotEmpty");
    repo.api.delete("/2/a").is(202);

    let mut path = "deep".to_owned();
    for _ in 1..64 {
        repo.create(&path, storage("deep"));
        path += "/deep";
    }
    let deepest = repo.create(&path, storage("deep"));
    repo.plain.put(&format!("/2/{path}/m"), manifest("m")).is(400).says("the limit is 64");
    repo.update("PATCH", &b, json!({ "parent": repo.api.get(&deepest)["parent"] }))
        .is(400)
        .says("65 deep");
}
