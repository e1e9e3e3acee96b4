//! The ways of saying where a resource belongs in the hierarchy, and moving it.

use super::*;

#[test]
fn every_way_of_placing_a_resource_gives_the_same_place() {
    let repo = Repository::start();
    let shelf = repo.create("shelf", storage_collection("shelf"));
    let mut number = 0;
    let elsewhere = |path: &str| format!("https://other.example/2{path}");
    for base in [
        storage_collection("s"),
        manifest("m"),
        json!({ "type": "Collection", "label": label("c") }),
    ] {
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
            let created =
                repo.authenticated.json(method, &url, &merged(base.clone(), fields)).is(201);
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
    let shelf = repo.create("shelf", storage_collection("shelf"));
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
        assert_refused(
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
fn a_move_takes_the_descendants_along_and_keeps_their_flat_urls() {
    let repo = Repository::start();
    let [a, b, other] =
        ["a", "a/b", "other"].map(|path| repo.create(path, storage_collection(path)));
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
        assert_refused(
            repo.update("PATCH", &other, json!({ "parent": below })),
            400,
            "PossibleCircularReference",
        );
    }
    assert_refused(
        repo.update("PATCH", &a, json!({ "slug": "Renamed" })),
        409,
        "DuplicateSlugValue",
    );
    assert_refused(
        repo.update("PATCH", &a, json!({ "behavior": null })),
        400,
        "CannotChangeCollectionType",
    );
    assert_refused(repo.api.delete("/2/renamed"), 400, "CollectionNotEmpty");
    repo.api.delete("/2/a").is(202);

    let mut path = "deep".to_owned();
    // Collections down to the greatest depth that is allowed.
    for _ in 1..64 {
        repo.create(&path, storage_collection("deep"));
        path += "/deep";
    }
    let deepest = repo.create(&path, storage_collection("deep"));
    repo.authenticated.put(&format!("/2/{path}/m"), manifest("m")).is(400).says("the limit is 64");
    repo.update("PATCH", &b, json!({ "parent": repo.api.get(&deepest)["parent"] }))
        .is(400)
        .says("65 deep");
}
