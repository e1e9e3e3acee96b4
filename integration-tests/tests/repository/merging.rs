//! `items` and `paintedResources` together.

use super::*;

fn painted_asset_ids(view: &Reply) -> Value {
    each(&view["paintedResources"], "/asset/id")
}

#[test]
fn entries_that_add_are_merged_and_entries_that_contradict_are_refused() {
    let repo = Repository::with_images(&["a", "b", "c"]);
    let entries =
        ["a", "b"].map(|id| entry(id, json!({ "canvasId": id, "canvasLabel": label(id) })));
    let view = repo.put_manifest("m", json!({ "paintedResources": entries })).is(201);
    let flat = view.at("/id");
    let items = &view["items"];
    let put = |items: &Value, entries: Value| {
        let change = merged(manifest("m"), json!({ "items": items, "paintedResources": entries }));
        repo.update("PUT", &flat, change)
    };

    for contradiction in [
        entry("c", json!({ "canvasId": "a", "canvasOrder": 0 })),
        entry("a", json!({ "canvasId": "a", "canvasOrder": 1 })),
        entry("a", json!({ "canvasOrder": 6 })),
        entry("a", json!({ "canvasId": "a", "target": "xywh=1,1,1,1" })),
        entry("a", json!({ "canvasId": "a", "canvasLabel": label("other") })),
        entry("c", json!({ "canvasId": "new", "canvasOrder": 1 })),
        entry("c", json!({ "canvasId": "A" })),
    ] {
        assert_refused(
            put(items, json!([contradiction])),
            400,
            "ErrorMergingPaintedResourcesWithItems",
        );
    }
    for edited in [json!([items[1], items[0]]), json!([items[1]])] {
        assert_refused(
            put(&edited, view["paintedResources"].clone()),
            400,
            "ErrorMergingPaintedResourcesWithItems",
        );
    }
    put(
        items,
        json!([
            entry("b", json!({ "label": label("ignored") })),
            { "canvasPainting": { "canvasId": "nothing" } },
        ]),
    )
    .is(200)
    .with_header("etag", view.header("etag"));

    let unpainted =
        json!({ "id": "blank", "type": "Canvas", "width": 77, "height": 55, "x-own": true });
    let additions = json!([
        entry("c", json!({ "canvasId": "a", "canvasOrder": 1 })),
        entry("a", json!({ "canvasId": "blank" })),
        entry("b", json!({ "canvasId": "last" }))
    ]);
    let added = put(&json!([items[0], unpainted, items[1]]), additions).is(200);
    assert_eq!(painted_asset_ids(&added), json!(["a", "c", "a", "b", "b"]));
    let added = added.has(json!({
        "items": [
            {},
            { "id": repo.url("/canvases/blank"), "width": 77, "x-own": true },
            {},
            { "id": repo.url("/canvases/last") },
        ],
    }));

    let reordered = put(&json!([added["items"][2], added["items"][1]]), json!([])).is(200);
    assert_eq!(painted_asset_ids(&reordered), json!(["b", "a"]));
    let rebuilt = put(&Value::Null, json!([entry("a", json!({})), entry("b", json!({}))])).is(200);
    rebuilt.has(json!({
        "items": [
            { "id": repo.url("/canvases/blank"), "width": 600, "x-own": null },
            { "id": repo.url("/canvases/b") },
        ],
    }));
}

#[test]
fn a_post_only_adds() {
    let repo = Repository::with_images(&["a", "b"]);
    let sent = json!({
        "items": [external_canvas("theirs")],
        "paintedResources": [entry("a", json!({ "canvasId": "c", "choiceOrder": 1 }))],
    });
    let flat = repo.put_manifest("m", sent).is(201).at("/id");
    let post = |body: Value| repo.authenticated.post(&format!("{flat}/paintedResources"), body);

    post(entry("b", json!({ "canvasId": "c", "canvasOrder": 1, "choiceOrder": 3 }))).is(200);
    post(entry("a", json!({ "canvasId": "c", "canvasOrder": 1, "choiceOrder": 2 }))).is(200);
    post(entry(
        "b",
        json!({ "canvasId": "https://library.example/canvas/theirs", "target": "#xywh=0,0,9,9" }),
    ))
    .is(200);
    let view = post(json!({ "id": "a", "space": 1 })).is(200);

    assert_eq!(painted_asset_ids(&view), json!([null, "b", "a", "a", "b", "a"]));
    assert_eq!(
        each(&view["paintedResources"], "/canvasPainting/canvasOrder"),
        json!([0, 1, 2, 2, 2, 3])
    );
    assert_eq!(
        repo.public.get("/2/m").at("/items/0/items/0/items/1/target"),
        "https://library.example/canvas/theirs#xywh=0,0,9,9"
    );
    for clash in [
        json!({ "canvasId": "c", "canvasOrder": 2, "choiceOrder": 2 }),
        json!({ "canvasId": "c", "canvasOrder": 2 }),
        json!({ "canvasOrder": 0 }),
    ] {
        post(entry("a", clash)).is(400);
    }
    assert_refused(
        repo.authenticated
            .header("if-match", "\"old\"")
            .post(&format!("{flat}/paintedResources"), entry("a", json!({}))),
        412,
        "ETagNotMatched",
    );
    repo.round_trip(&flat);
}
