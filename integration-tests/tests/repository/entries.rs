//! Canvases that are generated from assets.

use super::*;
use crate::media::{ffmpeg, pdf_of};

#[test]
fn six_entries_with_a_choice_and_a_repeated_order_make_four_canvases() {
    let repo = Repository::start();
    let paintings = [
        ("1r", 0, None),
        ("1v", 1, None),
        ("2r-day", 2, Some(1)),
        ("2r-uv", 2, Some(2)),
        ("2r-ir", 2, Some(3)),
        ("2v", 0, None),
    ]
    .map(|(name, order, choice)| {
        let painting = json!({
            "canvas": repo.url(&format!("/canvases/{name}")),
            "canvasOrder": order,
            "choiceOrder": choice,
            "label": label(name),
            "canvasLabel": (choice == Some(1)).then(|| label("2r")),
        });
        json!({ "asset": repo.new_asset(name), "canvasPainting": painting })
    });
    repo.stack.origin.hold("2v");

    let body = json!({ "paintedResources": paintings });
    let flat = repo.put_manifest("codex", body).is(202).header("location").to_owned();

    repo.authenticated.get("/2/codex").is(404);
    repo.stack.origin.release("2v");
    assert_eq!(
        each(&repo.finished(&flat)["paintedResources"], "/canvasPainting/canvasOrder"),
        json!([0, 1, 2, 2, 2, 3])
    );
    let public = crate::manifests::checked_manifest(&repo.stack, &repo.url("/codex"));
    assert_eq!(
        each(&public["items"], "/id"),
        json!(["1r", "1v", "2r-day", "2v"].map(|name| repo.url(&format!("/canvases/{name}"))))
    );
    assert_eq!(each(&public["items"], "/label/en/0"), json!(["1r", "1v", "2r", "2v"]));
    assert_eq!(each(&public["items"], &format!("{BODY}/label")), json!([null, null, null, null]));
    let member = |name| json!({ "label": label(name), "thumbnail": [{ "type": "Image" }] });
    assert_has(
        &public["items"][2]["items"][0]["items"],
        json!([{
            "id": repo.url("/canvases/2r-day/painting/2/1"),
            "body": { "type": "Choice", "items": (["2r-day", "2r-uv", "2r-ir"].map(member)) },
        }]),
    );
    repo.round_trip(&flat);
}

#[test]
fn targets_sizes_labels_and_services_are_painted_as_asked() {
    let repo = Repository::with_images(&["a", "b"]);
    let fields = json!({ "deliveryChannels": ["iiif-img"] });
    repo.stack.ingest("bare", Picture::pattern(2048, 1024).png(), fields);
    let change = json!({
        "imageServices": ["ImageService3", "ImageService2"],
        "paintingAssetThumbnailSize": "!200,200",
    });
    repo.authenticated.patch("/2/configuration", change).is(200);
    let ground = json!({
        "canvasId": "both",
        "label": label("ground"),
        "staticWidth": 300,
        "staticHeight": 0,
    });
    let stamp = json!({ "canvasId": "both", "label": label("stamp"), "target": "xywh=0,0,60,40" });
    let selector = json!({ "type": "FragmentSelector", "value": "xywh=5,5,9,9" });
    let entries = json!([
        entry("a", ground),
        entry("b", stamp),
        entry("a", json!({ "canvasId": "choice", "choiceOrder": 1 })),
        entry("b", json!({ "choiceOrder": 2, "target": selector })),
        {
            "asset": repo.stack.api.url("S/images/bare"),
            "canvasPainting": { "canvasLabel": label("outer"), "label": label("inner") },
        },
        entry("a", json!({ "staticWidth": 900 })),
    ]);

    let body = json!({ "paintedResources": entries });
    let view = repo.put_manifest("m", body).is(201).has(json!({ "space": null }));

    assert_eq!(
        each(&view["paintedResources"], "/canvasPainting/target"),
        json!([null, "xywh=0,0,60,40", selector, selector, null, null])
    );
    assert!(view.at("/paintedResources/0/canvasPainting/thumbnail").contains("/full/200,133/"));
    // A later change of the configuration leaves the stored Manifest as it is.
    repo.authenticated
        .patch("/2/configuration", json!({ "imageServices": ["ImageService2"] }))
        .is(200);
    repo.round_trip(&view.at("/id"));
    let canvas = |name: &str| repo.url(&format!("/canvases/{name}"));
    crate::manifests::checked_manifest(&repo.stack, &repo.url("/m")).has(json!({
        "items": [
            {
                "label": label("ground"),
                "items": [{
                    "items": [
                        {
                            "target": canvas("both"),
                            "body": {
                                "label": label("ground"),
                                "width": 300,
                                "height": 200,
                                "service": [
                                    { "type": "ImageService3" },
                                    { "@type": "ImageService2" },
                                ],
                            },
                        },
                        {
                            "target": canvas("both#xywh=0,0,60,40"),
                            "body": { "label": label("stamp"), "thumbnail": [{}] },
                        },
                    ],
                }],
            },
            {
                "items": [{
                    "items": [{
                        "body": { "items": [{}, {}] },
                        "target": {
                            "type": "SpecificResource",
                            "source": { "id": canvas("choice") },
                            "selector": selector,
                        },
                    }],
                }],
            },
            {
                "label": label("outer"),
                "thumbnail": null,
                "width": 2048,
                "items": [{
                    "items": [{
                        "body": { "label": label("inner"), "width": 1024, "height": 512 },
                    }],
                }],
            },
            { "items": [{ "items": [{ "body": { "width": 900, "height": 600 } }] }] },
        ],
    }));
}

#[test]
fn audio_video_files_and_pages_have_their_own_canvases() {
    let repo = Repository::on(Stack::builder().set("PRESETS__SMALL__MAX_HEIGHT", 32).start());
    let stack = &repo.stack;
    let policy = json!({ "policyData": r#"["video-mp4-720p","small"]"# });
    stack.api.put("C/deliveryChannelPolicies/iiif-av/two", policy).is(201);
    let fields = json!({
        "mediaType": "video/mp4",
        "deliveryChannels": [{ "channel": "iiif-av", "policy": "two" }],
    });
    stack.ingest("film", ffmpeg("-f lavfi -i testsrc=s=64x48:r=5:d=2 out.mp4"), fields);
    let fields = json!({ "mediaType": "audio/wav" });
    stack.ingest("song", ffmpeg("-f lavfi -i sine=440:d=1 out.wav"), fields);
    stack.ingest("notes", "notes", json!({ "mediaType": "text/plain" }));
    let fields =
        json!({ "mediaType": "image/png", "deliveryChannels": ["iiif-img", file_channel()[0]] });
    stack.ingest("scan", small_png(), fields);
    let fields = json!({
        "mediaType": "application/pdf",
        "deliveryChannels": [{ "channel": "iiif-img", "policy": "default" }],
    });
    stack.ingest("report", pdf_of(&Picture::pattern(300, 400), 2), fields);
    let mut entries = Vec::from(["film", "song", "notes", "scan"].map(|id| entry(id, json!({}))));
    entries.extend([
        entry("report", json!({ "page": 2 })),
        entry("film", json!({ "choiceOrder": 1 })),
        entry("song", json!({ "choiceOrder": 2 })),
    ]);

    let body = json!({ "items": [external_canvas("first")], "paintedResources": entries });
    let view = repo.put_manifest("m", body).is(201);

    assert_eq!(view["paintedResources"][1]["canvasPainting"]["duration"], 2.0);
    let public = crate::manifests::checked_manifest(stack, &repo.url("/m"));
    let bodies = each(&public["items"], BODY);
    assert_has(
        &bodies,
        json!([
            {},
            {
                "type": "Choice",
                "items": [
                    { "type": "Video", "format": "video/mp4", "height": 48 },
                    { "height": 32 },
                ],
            },
            { "type": "Sound", "width": null },
            { "id": stack.public.url("/static/text/placeholder.png") },
            { "type": "Image" },
            { "service": [{ "id": stack.public.url("/iiif-img/2/1/report/pages/2") }] },
            { "items": [{ "type": "Video" }, { "type": "Video" }, { "type": "Sound" }] },
        ]),
    );
    public.has(json!({
        "@context": [
            "https://iiif.wellcomecollection.org/extensions/born-digital/context.json",
            CONTEXT,
        ],
        "items": [
            {},
            { "width": 64, "duration": 2.0 },
            { "width": null },
            {
                "width": 1000,
                "behavior": ["placeholder"],
                "rendering": [{
                    "id": stack.public.url("/file/2/1/notes"),
                    "behavior": ["original"],
                }],
            },
            { "behavior": null, "rendering": [{ "format": "image/png", "behavior": null }] },
            {},
            {},
        ],
    }));
    repo.round_trip(&view.at("/id"));
}

#[test]
fn an_asset_can_stand_inline_as_a_body() {
    let repo = Repository::start();
    let body = merged(
        repo.new_asset("recto"),
        json!({ "type": "vocab:Image", "label": label("1 recto") }),
    );
    let items = json!([{
        "type": "Canvas",
        "items": [{
            "type": "AnnotationPage",
            "items": [{ "type": "Annotation", "motivation": ["painting"], "body": body }],
        }],
    }]);

    let view = repo.finished(&repo.put_manifest("m", json!({ "items": items })).is(202).at("/id"));

    let canvas = view.at("/items/0/id");
    view.has(json!({
        "paintedResources": [{
            "asset": { "id": "recto" },
            "canvasPainting": { "label": label("1 recto") },
        }],
    }));
    let annotation = json!({
        "id": format!("{canvas}/painting/0/n"),
        "target": canvas,
        "body": { "type": "Image", "origin": null },
    });
    repo.public.get("/2/m").has(json!({
        "items": [{
            "id": canvas,
            "label": label("1 recto"),
            "width": 600,
            "items": [{ "id": format!("{canvas}/painting"), "items": [annotation] }],
        }],
    }));
}

#[test]
fn a_bad_entry_refuses_the_whole_write() {
    let repo = Repository::with_images(&["a"]);
    let new = repo.new_asset("new");
    let on_canvas = |order: i32, choice: Option<i32>| {
        entry("a", json!({ "canvasId": "c", "canvasOrder": order, "choiceOrder": choice }))
    };
    for (entries, name) in [
        (json!([on_canvas(0, Some(0))]), "ValidationFailed"),
        (json!([on_canvas(0, Some(1)), on_canvas(0, Some(1))]), "ValidationFailed"),
        (json!([on_canvas(0, None), on_canvas(0, None)]), "DuplicateCanvasId"),
        (json!([entry("a", json!({ "target": "left" }))]), "ValidationFailed"),
        (json!([{ "asset": { "mediaType": "image/png" } }]), "CouldNotRetrieveAssetId"),
        (json!([{ "asset": { "id": "a b" } }]), "AssetError"),
        (json!([{ "asset": { "id": "a", "space": -1 } }]), "AssetError"),
        (json!([{ "asset": { "id": "1/1/a" } }]), "AssetError"),
        (
            json!([{ "asset": merged(new.clone(), json!({ "string1": "other" })) }]),
            "AssetsDoNotMatch",
        ),
        (json!([{ "asset": { "id": "unknown", "space": 1 } }]), "DlcsException"),
    ] {
        // A good entry comes first, and its new asset must not be left behind.
        let mut all = vec![json!({ "asset": new })];
        all.extend_from_slice(entries.as_array().unwrap());
        assert_refused(repo.put_manifest("m", json!({ "paintedResources": all })), 400, name);
    }
    repo.stack.api.get("C/spaces").has(json!({ "totalItems": 1 }));
    repo.stack.api.get("C/allImages").has(json!({ "totalItems": 1 }));
    repo.api.get("/2/manifests/m").is(404);
}
