//! A Manifest's own space, which holds the assets that it registers.

use super::*;

#[test]
fn posting_one_asset_makes_a_space_and_a_canvas_once_it_is_ingested() {
    let repo = Repository::start();
    let flat = repo.put_manifest("demo", json!({})).is(201).at("/id");
    repo.stack.origin.hold("leaf.png");

    let pending = repo
        .authenticated
        .post(&format!("{flat}/paintedResources"), json!({ "asset": repo.new_asset("leaf.png") }))
        .is(202);

    let canvas = pending.at("/items/0/id");
    let images = |rest: &str| repo.stack.public.url(rest);
    let pending = pending.has(json!({
        "ingesting": { "total": 1, "finished": 0, "errors": 0 },
        "space": repo.stack.api.url("C/spaces/2"),
        "items": [{ "items": [{ "items": [{ "behavior": ["processing"], "body": null }] }] }],
        "paintedResources": [{ "asset": { "ingesting": true, "space": 2 } }],
    }));
    repo.api.header("if-none-match", pending.header("etag")).get(&flat).is(202);
    repo.update("PUT", &flat, pending.json().clone())
        .is(202)
        .with_header("etag", pending.header("etag"));
    repo.public.get("/2/demo").is(200).has(json!({ "items": [] }));
    repo.authenticated.get(&format!("{flat}/queue")).has(json!({ "size": 1, "batchesWaiting": 1 }));
    repo.stack.origin.release("leaf.png");

    let view = repo
        .finished(&flat)
        .has(json!({ "ingesting": { "total": 1, "finished": 1, "errors": 0 } }));
    assert_ne!(view.header("etag"), pending.header("etag"));
    // An entry embeds the asset as the management API gives it, apart from its context.
    let without_context = |asset: &Value| merged(asset.clone(), json!({ "@context": null }));
    let asset = repo.stack.api.get("C/spaces/2/images/leaf.png");
    assert_eq!(
        without_context(&view["paintedResources"][0]["asset"]),
        without_context(asset.json())
    );
    let canvas_name = canvas.rsplit('/').next().unwrap();
    assert_has(
        &view["paintedResources"][0],
        json!({
            "id": repo.url(&format!("/paintedResources/demo/{canvas_name}/0/0")),
            "canvasPainting": {
                "canvasId": canvas,
                "staticWidth": 400,
                "staticHeight": 266,
                "thumbnail": images("/thumbs/2/2/leaf.png/full/100,66/0/default.jpg"),
            },
        }),
    );
    let service = json!({
        "id": images("/iiif-img/2/2/leaf.png"),
        "type": "ImageService3",
        "profile": "level2",
        "width": 600,
        "height": 400,
    });
    let body = json!({
        "id": images("/iiif-img/2/2/leaf.png/full/400,266/0/default.jpg"),
        "type": "Image",
        "format": "image/jpeg",
        "service": [service],
        "thumbnail": null,
        "paintedResource": null,
    });
    let annotation = json!({
        "id": format!("{canvas}/painting/0/n"),
        "motivation": "painting",
        "behavior": null,
        "body": body,
        "target": canvas,
    });
    let public = crate::manifests::checked_manifest(&repo.stack, &repo.url("/demo")).has(json!({
        "items": [{
            "id": canvas,
            "width": 600,
            "height": 400,
            "thumbnail": [{ "service": [{ "profile": "level0" }] }],
            "items": [{ "id": format!("{canvas}/painting"), "items": [annotation] }],
        }],
    }));
    repo.stack
        .public
        .get(&public.at(&format!("/items/0{BODY}/id")))
        .picture()
        .shows(&Picture::pattern(600, 400));
    keep_for_validation("generated-api", &view);
    repo.round_trip(&flat);

    let list = json!({
        "member": [
            repo.new_asset("second"),
            {
                "asset": { "id": "leaf.png" },
                "canvasPainting": { "canvasId": "https://library.example/c" },
            },
        ],
    });
    repo.authenticated.post(&format!("{flat}/paintedResources"), list).is(202);
    assert_eq!(
        each(&repo.finished(&flat)["paintedResources"], "/asset/id"),
        json!(["leaf.png", "second", "leaf.png"])
    );
    assert_eq!(
        (
            repo.public.get("/2/demo").at("/items/2/id").as_str(),
            repo.stack.origin.seen("leaf.png").len()
        ),
        ("https://library.example/c", 1)
    );
    repo.authenticated.get(&format!("{flat}/queue/batches")).has(json!({ "totalItems": 2 }));
}

#[test]
fn the_space_is_made_on_request_and_takes_assets_that_paint_nothing() {
    let repo = Repository::start();
    let asking = repo.api.header("link", "<https://dlcs.io/vocab#Space>;rel=\"DCTERMS.requires\"");
    let space = |number: i32| json!({ "space": repo.stack.api.url(&format!("C/spaces/{number}")) });
    asking
        .post("/2/manifests", merged(manifest("a"), json!({ "publicId": repo.url("/a") })))
        .is(201)
        .has(space(2));
    asking
        .put("/2/manifests/b", merged(manifest("b"), json!({ "publicId": repo.url("/b") })))
        .is(201)
        .has(space(3));
    let [c, d] = ["c", "d"].map(|id| repo.put_manifest(id, json!({})).at("/id"));
    repo.api.call("POST", &c).is(400);
    let tag = asking.call("POST", &c).is(200).has(space(4)).header("etag").to_owned();
    asking.call("POST", &c).is(200).has(space(4)).with_header("etag", &tag);

    repo.authenticated.get(&format!("{d}/assets")).is(200).has(json!({ "totalItems": 0 }));
    repo.authenticated
        .post(&format!("{d}/assets"), merged(repo.new_asset("direct"), json!({ "string1": "x" })))
        .is(201)
        .has(json!({ "space": 5, "width": 600 }));
    repo.authenticated
        .post(&format!("{d}/assets"), repo.new_asset("direct"))
        .is(409)
        .has(json!({ "@type": "Error" }));
    for body in [
        repo.new_asset("one"),
        json!({ "member": [repo.new_asset("two"), repo.new_asset("three")] }),
    ] {
        repo.stack
            .api
            .finished(&repo.authenticated.post(&format!("{d}/queue"), body).is(201).id())
            .has(json!({ "errors": 0 }));
    }
    repo.authenticated
        .post(&format!("{d}/queue"), merged(repo.new_asset("x"), json!({ "space": 1 })))
        .is(400)
        .says("names another space");
    assert_eq!(
        repo.authenticated.get(&format!("{d}/assets"))["member"],
        repo.stack.api.get("C/spaces/5/images").has(json!({ "totalItems": 4 }))["member"]
    );
    assert_eq!(
        repo.authenticated.get(&format!("{d}/assets?string1=x")).each("id"),
        json!(["direct"])
    );
    repo.api.get(&d).has(json!({ "items": [], "paintedResources": [] }));

    repo.update("PATCH", &d, json!({ "paintedResources": [{ "asset": { "id": "two" } }] }))
        .has(json!({ "items": [{ "width": 600 }] }));
    repo.api.delete(&d).is(202);
    repo.stack.api.get("C/spaces/5/images/two").is(200).has(json!({ "manifests": [] }));
    repo.stack.api.delete("C/spaces/4").is(204);
    repo.api.get(&c).has(json!({ "space": null }));
}
