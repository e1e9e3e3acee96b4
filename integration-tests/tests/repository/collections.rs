//! Storage Collections, which list their children, and IIIF Collections, which can be edited.

use super::*;

#[test]
fn a_storage_collection_lists_counts_and_pages_its_children() {
    let repo = Repository::start();
    let fields = json!({
        "tags": "a, b",
        "itemsOrder": 3,
        "summary": label("dropped"),
        "thumbnail": [{ "id": "https://library.example/t.jpg", "type": "Image" }],
    });
    let shelf = repo.create("shelf", merged(storage_collection("shelf"), fields));
    let flat = [
        ("e", manifest("Éloge")),
        ("B", storage_collection("b")),
        ("d", json!({ "type": "Collection", "label": label("d") })),
        ("a", manifest("a")),
        ("B/deep", manifest("100% éloge")),
    ]
    .map(|(path, body)| repo.create(&format!("shelf/{path}"), body));

    let public = repo.public.get("/2/shelf").has(json!({
        "summary": null,
        "tags": null,
        "totals": null,
        "view": null,
        "thumbnail": [{ "type": "Image" }],
    }));
    assert_eq!(
        public["items"][1],
        json!({ "id": repo.url("/shelf/B"), "type": "Collection", "label": label("b") })
    );
    assert_eq!(
        public["partOf"],
        json!([{ "id": repo.url(""), "type": "Collection", "label": label("(repository root)") }])
    );
    assert_eq!(each(&public["items"], "/label/en/0"), json!(["a", "b", "d", "Éloge"]));
    keep_for_validation("storage", &public);

    let link = |page| format!("{shelf}?page={page}&pageSize=1&orderByDescending=created");
    repo.api.get(&link(3)).has(json!({
        "tags": "a, b",
        "itemsOrder": 3,
        "totalItems": 4,
        "items": [{ "id": flat[1], "behavior": ["storage-collection", "public-iiif"] }],
        "partOf": [{ "id": repo.url("/collections/root") }],
        "view": {
            "id": link(3),
            "first": link(1),
            "previous": link(2),
            "next": link(4),
            "last": link(4),
            "totalPages": 4,
        },
        "totals": {
            "childStorageCollections": 1,
            "childIIIFCollections": 1,
            "childManifests": 2,
            "descendantStorageCollections": 1,
            "descendantIIIFCollections": 1,
            "descendantManifests": 3,
        },
    }));
    repo.api.get(&format!("{shelf}?page=9&pageSize=5000&orderBy=colour")).has(json!({
        "items": [],
        "totalItems": 4,
        "view": { "id": format!("{shelf}?page=9&pageSize=1000") },
    }));
    repo.api
        .get(&format!("{shelf}?page=0&pageSize=-1"))
        .has(json!({ "view": { "page": 1, "pageSize": 100, "first": null } }));
    repo.round_trip(&shelf);
    let change = merged(
        storage_collection("shelf"),
        json!({ "items": [{ "id": flat[4], "type": "Manifest" }] }),
    );
    repo.update("PUT", &shelf, change).is(400).says("items are its children");
    let sent = merged(
        storage_collection("new"),
        json!({ "items": [{ "id": flat[0], "type": "Manifest" }] }),
    );
    repo.authenticated.put("/2/new", sent).is(400).says("items are its children");

    repo.authenticated.get("/2/manifests?pageSize=2").is(200).has(json!({
        "type": "Collection",
        "totalItems": 3,
        "items": [{ "id": flat[3] }, { "id": flat[4] }],
    }));
    repo.api.get("/2/collections").has(json!({ "totalItems": 4 }));
    repo.api
        .get("/2/collections/root/search?label=%C3%89LOGE&orderBy=created")
        .has(json!({ "totalItems": 2, "items": [{ "id": flat[0] }, { "id": flat[4] }] }));
    // `%` is an ordinary character here, and not SQL's wildcard.
    repo.api.get("/2/collections/root/search?label=%25").has(json!({ "totalItems": 1 }));
    repo.api.get("/2/collections/root/search?label=+").is(400);
    repo.api.get(&format!("{shelf}/search?label=a")).is(404);

    let tag = repo.public.get("/2/shelf").header("etag").to_owned();
    repo.update("PATCH", &flat[3], json!({ "label": label("A") })).is(202);
    repo.public.header("if-none-match", &tag).get("/2/shelf").is(200).says("\"A\"");
    repo.authenticated
        .patch("/2/configuration", json!({ "publicStorageCollectionMaxItems": 2 }))
        .is(200);
    assert_eq!(each(&repo.public.get("/2/shelf")["items"], "/label/en/0"), json!(["A", "b"]));
}

#[test]
fn a_iiif_collection_follows_its_children_until_it_is_edited() {
    let repo = Repository::start();
    let body = json!({
        "type": "Collection",
        "label": label("series"),
        "behavior": ["multi-part"],
        "x-own": 1,
    });
    let series = repo.create("series", body);
    let [two, one] =
        ["two", "one"].map(|slug| repo.create(&format!("series/{slug}"), manifest(slug)));
    let cousin = repo.create("cousin", manifest("cousin"));
    let listed = || each(&repo.public.get("/2/series")["items"], "/id");
    let edit =
        |items: Value| drop(repo.update("PATCH", &series, json!({ "items": items })).is(202));
    repo.api.get(&series).has(json!({
        "x-own": 1,
        "totals": { "childManifests": 2 },
        "view": null,
        "totalItems": null,
        "items": [{ "id": one }, { "id": two }],
    }));
    repo.round_trip(&series);
    repo.update("PUT", &series, repo.public.get("/2/series").json().clone()).is(200);
    // Saving it unchanged was no edit, so it still follows its children.
    repo.create("series/a-first", manifest("first"));
    assert_eq!(
        listed(),
        json!(["/series/a-first", "/series/one", "/series/two"].map(|path| repo.url(path)))
    );

    let outside = json!({
        "id": "https://library.example/m",
        "type": "Manifest",
        "label": label("theirs"),
        "x-note": [1],
    });
    let ours =
        |url: String| json!({ "id": url, "type": "Manifest", "label": label("my own words") });
    edit(json!([
        ours(repo.url("/series/two")),
        outside,
        ours(repo.url("/cousin")),
        ours(one.clone()),
        ours(repo.url("/series/planned"))
    ]));
    assert_eq!(repo.public.get("/2/series")["items"][1], outside);
    repo.public.get("/2/series/a-first").is(200);
    repo.round_trip(&series);
    keep_for_validation("collection", &repo.api.get(&series));

    repo.create("series/planned", manifest("planned"));
    repo.create("series/added", manifest("added"));
    let tag = repo.api.get(&series).header("etag").to_owned();
    repo.update("PATCH", &cousin, json!({ "slug": "relative" })).is(202);
    assert_ne!(repo.api.get(&series).header("etag"), tag);
    repo.update("PATCH", &two, json!({ "parent": repo.url("") })).is(202);
    repo.api.delete(&one).is(202);
    repo.update("PATCH", &series, json!({ "slug": "works" })).is(202);
    let expected = [
        outside["id"].as_str().unwrap().into(),
        repo.url("/relative"),
        repo.url("/works/planned"),
        repo.url("/works/added"),
    ];
    assert_eq!(each(&repo.public.get("/2/works")["items"], "/id"), json!(expected));
    repo.round_trip(&series);

    // An empty list makes it follow its children again.
    edit(json!([]));
    assert_eq!(
        each(&repo.public.get("/2/works")["items"], "/label/en/0"),
        json!(["first", "added", "planned"])
    );
}

#[test]
fn nothing_private_or_unpublished_shows_to_the_public() {
    let repo = Repository::start();
    let private = json!({ "behavior": ["private-iiif"], "label": label("secret") });
    let body = merged(storage_collection("secret"), json!({ "behavior": ["storage-collection"] }));
    let vault = repo.create("vault", body);
    let series = repo.create("series", merged(json!({ "type": "Collection" }), private.clone()));
    let canvas = repo.url("/canvases/shared");
    let items = json!({ "items": [{ "id": canvas, "type": "Canvas", "width": 1, "height": 1 }] });
    let book = repo.create("book", merged(merged(manifest(""), private), items.clone()));
    repo.create("vault/open", storage_collection("open"));
    repo.stack.origin.hold("slow");
    let body = json!({
        "label": label("secret"),
        "paintedResources": [{
            "asset": repo.new_asset("slow"),
            "canvasPainting": { "canvasId": "unborn" },
        }],
    });
    repo.put_manifest("pending", body).is(202);
    let listed = [&vault, &series, &book, &repo.url("/pending")]
        .map(|id| json!({ "id": id, "type": "Manifest", "label": label("secret") }));
    repo.create("list", json!({ "type": "Collection", "label": label("list"), "items": listed }));

    for url in [
        vault.as_str(),
        &series,
        &book,
        "/2/vault",
        "/2/series",
        "/2/book",
        "/2/pending",
        "/2/manifests/pending",
        &canvas,
        "/2/canvases/unborn",
    ] {
        // A 304 or a redirect would show that it exists.
        repo.public.header("if-none-match", "*").get(url).is(404).with_header("location", "");
    }
    repo.create("copy", merged(manifest("copy"), items));
    for url in ["/2", "/2/list", "/2/vault/open", &canvas] {
        assert!(!repo.public.get(url).is(200).text().contains("secret"), "{url}");
        repo.authenticated.get(url).is(200).says("secret");
    }
    repo.authenticated.get("/2/book").is(200).has(json!({ "behavior": null }));
    repo.api.get(&vault).has(json!({ "seeAlso": [{ "profile": "api-hierarchical" }] }));

    repo.update("PATCH", &book, json!({ "behavior": ["paged"] })).is(202);
    repo.public.get("/2/book").is(200).has(json!({ "behavior": ["paged"] }));
    let change = json!({ "behavior": ["storage-collection"] });
    repo.update("PATCH", &repo.url("/collections/root"), change).is(202);
    repo.public.get("/2").is(404);
}

#[test]
fn mirador_browses_a_collection_and_opens_a_manifest_made_by_one_put() {
    let repo = Repository::start();
    repo.create("shelf", storage_collection("Atlases"));
    let pages = ["p1", "p2"]
        .map(|id| json!({ "asset": repo.new_asset(id), "canvasPainting": { "label": label(id) } }));
    let body = merged(manifest("The great atlas"), json!({ "paintedResources": pages }));
    let created = repo.authenticated.put("/2/shelf/atlas", body).is(202);
    repo.finished(created.header("location"));

    let seen = browser("mirador-collection.mjs", &[&repo.url(""), "Atlases", "The great atlas"]);

    assert!(seen["text"].as_str().unwrap().contains("1 of 2 • p1"), "{seen}");
}
