//! Manifests that a client writes out in full.

use super::*;

#[test]
fn a_document_comes_back_with_its_unknown_properties_order_and_numbers() {
    let repo = Repository::start();
    // The document is built as text, since `json!` would normalise these numbers.
    let canvas = external_canvas("one")
        .to_string()
        .replace("\"width\":30", "\"x\":{\"b\":1.50,\"a\":[1e3,-0,\"\\\\u0000i\"]},\"width\":30");
    let text = |id: &str| {
        let context = format!(r#"["https://x.example/c",{{"t":"u"}},"{CONTEXT}"]"#);
        let start = format!(r#""zebra":123456789012345678901234567890,"@context":{context}"#);
        let end = format!(r#""items":[{canvas}],"seeAlso":[],"navDate":null"#);
        format!(r#"{{{start},"type":"Manifest","id":"{id}",{end}}}"#)
    };
    let flat = repo
        .authenticated
        .send("PUT", "/2/m", format!("\u{feff}{}", text("https://library.example/m")))
        .is(201)
        .header("location")
        .to_owned();

    assert_eq!(repo.public.get("/2/m").text(), text(&repo.url("/m")));
    let view = repo.api.get(&flat);
    repo.api
        .header("if-match", view.header("etag"))
        .send("PUT", &flat, view.body.clone())
        .is(200)
        .with_header("etag", view.header("etag"));
    let change =
        json!({ "@context": [CONTEXT, "https://x.example/c"], "pipeline": [{ "name": "ocr" }] });
    repo.update("PATCH", &flat, change).has(json!({ "pipeline": [{ "name": "ocr" }] }));
    repo.public
        .get("/2/m")
        .has(json!({ "@context": ["https://x.example/c", CONTEXT], "pipeline": null }))
        .says("1.50");
}

#[test]
fn what_is_not_presentation_3_or_is_too_large_is_refused() {
    let repo = Repository::start();
    for (fields, name) in [
        (
            json!({ "@context": "http://iiif.io/api/presentation/2/context.json" }),
            "CannotValidateIIIF",
        ),
        (json!({ "type": "Canvas" }), "CannotValidateIIIF"),
        (json!({ "label": "plain" }), "CannotValidateIIIF"),
        (json!({ "behavior": "paged" }), "CannotValidateIIIF"),
        (json!({ "items": {} }), "CannotValidateIIIF"),
        (json!({ "items": [{ "type": "Canvas", "items": [7] }] }), "CannotValidateIIIF"),
        (json!({ "items": [external_canvas("a"), external_canvas("a")] }), "DuplicateCanvasId"),
        (json!({ "items": [{ "id": "bare", "type": "Canvas" }] }), "InvalidCanvasId"),
        (json!({ "paintedResources": [7] }), "ValidationFailed"),
    ] {
        assert_refused(repo.put_manifest("m", fields), 400, name);
    }
    for body in [
        "",
        "[]",
        "{",
        r#"{"slug": 1.50}"#,
        "{1.50: 2}",
        r#"{"label": "\u0000"}"#,
        &"[".repeat(10_000),
    ] {
        assert_refused(repo.api.send("PUT", "/2/m", body.to_owned()), 400, "CannotDeserialize");
    }
    repo.put_manifest("m", json!({ "items": vec![json!({}); 20_001] }))
        .is(400)
        .says("the limit is 20000");
    assert!(
        repo.api.announce("PUT", "/2/m", (64 << 20) + 1).contains("larger than the limit of 64 MB")
    );
    repo.public.get("/2").has(json!({ "items": [] }));

    repo.put_manifest("m", json!({})).is(201).has(json!({
        "items": [],
        "paintedResources": [],
        "space": null,
        "totals": null,
        "assets": repo.url("/manifests/m/assets"),
        "queue": repo.url("/manifests/m/queue"),
    }));
    assert_eq!(repo.api.get("/2/manifests/m").json().get("ingesting"), Some(&Value::Null));
    repo.public.get("/2/m").is(200).has(json!({ "items": [] }));
}

#[test]
fn entries_are_derived_from_items_and_canvases_get_internal_ids() {
    let repo = Repository::with_images(&["ours"]);
    let service = repo.stack.public.url("/iiif-img/v2/2/1/ours");
    let one = "https://library.example/canvas/one";
    let mut second = external_canvas("two");
    // Only the first of these is known for an asset's image: by its service, though its id is
    // foreign.
    second["items"][0]["items"][0]["body"] = json!({
        "type": "Choice",
        "items": [
            {
                "id": "https://library.example/copy.jpg",
                "type": "Image",
                "label": label("ours"),
                "service": [{ "@id": service, "@type": "ImageService2" }],
            },
            { "id": repo.stack.public.url("/file/2/1/ours"), "type": "Image" },
            {
                "id": repo.stack.public.url("/iiif-img/2/1/missing/full/max/0/default.jpg"),
                "type": "Image",
            },
        ],
    });
    second["items"][0]["items"][0]["target"] =
        json!("https://library.example/canvas/two#xywh=1,2,3,4");
    let range = json!([{
        "id": "https://library.example/r",
        "type": "Range",
        "items": [{ "id": format!("{one}#xywh=0,0,5,5"), "type": "Canvas" }],
    }]);
    let sent = json!({
        "items": [external_canvas("one"), second],
        "structures": range,
        "start": { "id": one, "type": "Canvas" },
    });

    let view = repo.put_manifest("m", sent.clone()).is(201);

    let internal = view.at("/items/0/id");
    let entries = &view["paintedResources"];
    assert!(internal.starts_with(&repo.url("/canvases/")));
    assert_has(
        view.json(),
        json!({
            "start": { "id": internal },
            "structures": [{ "items": [{ "id": format!("{internal}#xywh=0,0,5,5") }] }],
        }),
    );
    assert_has(
        &view["items"][0],
        json!({
            "publicId": one,
            "items": [{
                "items": [{
                    "target": internal,
                    "body": {
                        "paintedResource": {
                            "id": entries[0]["id"],
                            "type": "PaintedResource",
                        },
                    },
                }],
            }],
        }),
    );
    assert_eq!(
        entries[0]["canvasPainting"],
        json!({
            "canvasId": internal,
            "canvasOriginalId": one,
            "canvasOrder": 0,
            "choiceOrder": null,
            "thumbnail": "https://library.example/one.jpg",
            "label": null,
            "canvasLabel": label("one"),
            "target": null,
            "staticWidth": 30,
            "staticHeight": 20,
        })
    );
    assert_eq!(each(entries, "/asset/id"), json!([null, "ours", null, null]));
    assert_eq!(each(entries, "/canvasPainting/choiceOrder"), json!([null, 1, 2, 3]));
    assert_has(
        &entries[1]["canvasPainting"],
        json!({
            "canvasOrder": 1,
            "label": label("ours"),
            "target": "xywh=1,2,3,4",
            "thumbnail": repo.stack.public.url("/thumbs/2/1/ours/full/100,66/0/default.jpg"),
        }),
    );
    assert_eq!(entries[1]["asset"]["manifests"], json!(["m"]));
    assert_eq!(
        repo.authenticated.get(entries[2]["id"].as_str().unwrap()).is(200).json(),
        &entries[2]
    );
    repo.authenticated
        .get("/2/manifests/m/paintedResources")
        .has(json!({ "@type": "Collection", "totalItems": 4 }));
    keep_for_validation("external-api", &view);

    repo.round_trip(&repo.url("/manifests/m"));
    repo.update("PUT", &repo.url("/manifests/m"), merged(manifest("again"), sent.clone()))
        .is(200)
        .has(json!({ "items": [{ "id": internal }, {}] }));
    let published = repo.public.get("/2/m").has(sent);
    assert!(!published.text().contains("paintedResource"));
    let canvas = repo.public.get(&internal).is(200).has(json!({
        "@context": CONTEXT,
        "id": internal,
        "label": label("one"),
        "partOf": [{ "id": repo.url("/m"), "type": "Manifest" }],
    }));
    keep_for_validation("canvas", &canvas);
}

#[test]
fn a_manifest_saved_as_another_shares_its_public_canvas_ids() {
    let repo = Repository::with_images(&["a"]);
    let canvas = repo.url("/canvases/leaf");
    let body = json!({ "paintedResources": [entry("a", json!({ "canvasId": "leaf" }))] });
    let first = repo.put_manifest("first", body).is(201);
    first.has(json!({ "items": [{ "id": canvas, "publicId": canvas }] }));

    let copy =
        repo.put_manifest("copy", json!({ "items": repo.public.get("/2/first")["items"] })).is(201);
    let body = json!({ "paintedResources": [entry("a", json!({ "canvas": "leaf" }))] });
    let bare = repo.put_manifest("bare", body).is(201);

    for (slug, view) in [("copy", copy), ("bare", bare)] {
        assert_ne!(view.at("/items/0/id"), canvas);
        view.has(json!({
            "items": [{ "publicId": canvas }],
            "paintedResources": [{ "canvasPainting": { "canvasOriginalId": canvas } }],
        }));
        repo.public.get(&format!("/2/{slug}")).has(json!({ "items": [{ "id": canvas }] }));
        repo.round_trip(&repo.url(&format!("/manifests/{slug}")));
    }
    assert_eq!(
        each(&repo.public.get(&canvas)["partOf"], "/label/en/0"),
        json!(["first", "copy", "bare"])
    );
    repo.api.get(&canvas).has(
        json!({ "publicId": canvas, "partOf": [{ "id": repo.url("/manifests/first") }, {}, {}] }),
    );
    repo.public
        .get(&format!("{canvas}/painting"))
        .has(json!({ "@context": CONTEXT, "type": "AnnotationPage" }));
    repo.public.get(&format!("{canvas}/painting/0/n")).has(json!({
        "id": format!("{canvas}/painting/0/n"),
        "motivation": "painting",
        "target": canvas,
    }));
    repo.public.get(&format!("{canvas}/painting/1/n")).is(404);
    for painting in [
        json!({ "canvasId": canvas }),
        json!({ "canvasId": "a/b" }),
        json!({ "canvasId": "a=b" }),
        json!({ "canvasId": repo.url("/canvases/a,b") }),
        json!({ "canvasId": "a", "canvas": "b" }),
    ] {
        assert_refused(
            repo.put_manifest("bad", json!({ "paintedResources": [entry("a", painting)] })),
            400,
            "InvalidCanvasId",
        );
    }

    let used_by = || {
        let users = repo.stack.api.get("S/images/a/usedBy").is(200);
        each(&users.has(json!({ "type": "Collection" }))["items"], "/id")
    };
    assert_eq!(used_by(), json!(["/bare", "/copy", "/first"].map(|path| repo.url(path))));
    repo.api.delete("/2/bare").is(202);
    repo.update("PATCH", &repo.url("/manifests/copy"), json!({ "items": [] })).is(202);
    assert_eq!(used_by(), json!([repo.url("/first")]));
    repo.stack.api.get("S/images/a").has(json!({ "manifests": ["first"] }));
}
