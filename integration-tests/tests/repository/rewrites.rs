//! A host's own templates for the URLs of Manifests, Collections and Canvases.

use super::*;

#[test]
fn templates_shape_ids_and_redirects_and_are_read_back() {
    let stack = Stack::builder()
        .set("PROXY__TRUSTED_NETWORKS", "127.0.0.0/8")
        .set("HOSTS__M__HOST", "museum.example")
        .set("HOSTS__M__RESOURCE_PUBLIC", "/iiif/{hierarchyPath}")
        .set("HOSTS__M__MANIFEST_PRIVATE", "/m/{resourceId}")
        .set("HOSTS__M__COLLECTION_PRIVATE", "/c/{customerId}/{resourceId}")
        .set("HOSTS__M__CANVAS", "https://ids.example/canvas/{resourceId}.json")
        .set("CUSTOMERS__3__PRESENTATION_URL", "https://rival.example")
        .start();
    let repo = Repository::on(stack);
    repo.stack.ingest("a", small_png(), json!({}));
    let proxied = |client: &Client| {
        client.header("x-forwarded-host", "museum.example").header("x-forwarded-proto", "https")
    };
    let api = proxied(&repo.api);
    let public = proxied(&repo.public);
    let canvas = "https://ids.example/canvas/leaf.json";
    let body =
        merged(storage_collection("s"), json!({ "publicId": "https://museum.example/iiif/shelf" }));
    api.put("/2/collections/s", body).is(201);

    let fields = json!({
        "id": "https://museum.example/m/book",
        "slug": "book",
        "parent": "https://museum.example/c/2/s",
        "paintedResources": [entry("a", json!({ "canvasId": canvas }))],
    });
    let view = api
        .post("/2/manifests", merged(manifest("book"), fields))
        .is(201)
        .with_header("location", "https://museum.example/m/book");

    let view = view.has(json!({
        "publicId": "https://museum.example/iiif/shelf/book",
        "parent": "https://museum.example/c/2/s",
        "items": [{ "id": canvas, "publicId": canvas }],
    }));
    api.header("if-match", view.header("etag"))
        .put("/2/manifests/book", view.json().clone())
        .is(200)
        .with_header("etag", view.header("etag"));
    public
        .get("/2/manifests/book")
        .with_header("location", "https://museum.example/iiif/shelf/book");
    public.get("/2").has(json!({ "id": "https://museum.example/iiif" }));
    let book = public.get("/2/shelf/book").has(json!({ "items": [{ "id": canvas }] }));
    assert!(book.at(&format!("/items/0{BODY}/id")).starts_with(&repo.stack.public.base));
    repo.public.get("/2/shelf/book").has(
        json!({ "id": repo.url("/shelf/book"), "items": [{ "id": repo.url("/canvases/leaf") }] }),
    );

    let rival = repo.api.acting_as(&repo.stack.new_customer("rival"));
    let theirs = rival
        .put(
            "/3/manifests/m",
            merged(
                manifest("m"),
                json!({ "publicId": "https://rival.example/3/m", "items": [{ "type": "Canvas" }] }),
            ),
        )
        .is(201);
    assert!(theirs.at("/items/0/id").starts_with("https://rival.example/3/canvases/"));
    theirs.has(json!({
        "id": repo.public.url("/3/manifests/m"),
        "publicId": "https://rival.example/3/m",
    }));
    repo.public.get("/3/manifests/m").with_header("location", "https://rival.example/3/m");
}

#[test]
fn used_by_follows_the_templates_of_the_presentation_host() {
    let stack = Stack::builder()
        .set("PRESENTATION__PUBLIC_URL", "https://museum.example")
        .set("HOSTS__M__HOST", "museum.example")
        .set("HOSTS__M__RESOURCE_PUBLIC", "/iiif/{hierarchyPath}")
        .start();
    let repo = Repository::on(stack);
    repo.stack.ingest("a", small_png(), json!({}));
    let fields = json!({ "paintedResources": [entry("a", json!({}))] });

    repo.api.put("/2/book", merged(json!({ "type": "Manifest" }), fields)).is(201);

    let listed = json!({ "items": [{ "id": "https://museum.example/iiif/book" }] });
    repo.stack.api.get("S/images/a/usedBy").has(listed);
}
