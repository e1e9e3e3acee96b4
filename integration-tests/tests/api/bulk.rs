//! Reading, editing and deleting many assets in one request.

use super::id_list;
use crate::prelude::*;

fn with_three_assets() -> Stack {
    let stack = Stack::builder().set("API__MAX_ID_LIST_SIZE", 4).start();
    for id in ["a", "b", "c"] {
        stack
            .api
            .put(&format!("S/images/{id}"), unprocessed_asset(json!({ "manifests": ["one"] })))
            .is(201);
    }
    stack
}

#[test]
fn bulk_patch_edits_metadata_and_never_processes() {
    let stack = with_three_assets();
    let api = &stack.api;
    let patch = |second| {
        api.patch("S/images", json!({ "member": [{ "id": "a", "string1": "x" }, second] }))
    };
    for field in ["origin", "imageOptimisationPolicy", "thumbnailPolicy"] {
        patch(json!({ "id": "b", field: "x:y" })).is(400).says(field);
    }
    for field in ["maxWidth", "openFullMax", "openMaxWidth", "maxUnauthorised"] {
        patch(json!({ "id": "b", field: 0 })).is(400).says(field);
    }
    for second in [
        json!({ "id": "b", "deliveryChannels": ["none"] }),
        json!({ "id": "2/1/a" }),
        json!({ "id": "2/2/b" }),
        json!({}),
        json!({ "id": "b", "string1": "x".repeat(501) }),
    ] {
        patch(second).is(400);
    }
    api.patch("S/images", json!({ "member": [] })).is(400);
    let change =
        json!({ "member": (0..251).map(|n| json!({ "id": n.to_string() })).collect::<Vec<_>>() });
    api.patch("S/images", change).is(400).says("it needs 1 to 250");
    api.get("S/images/a").has(json!({ "string1": "" }));

    // An id that does not exist is passed over.
    patch(json!({ "id": "missing" })).is(200).has(json!({ "totalItems": 1 }));
    patch(json!({ "id": "2/1/b", "roles": ["r"] }))
        .is(200)
        .has(json!({ "member": [{ "string1": "x" }, { "id": "b", "roles": ["r"] }] }));
    api.patch("C/spaces/9/images", json!({ "member": [{ "id": "a" }] })).is(404);
}

#[test]
fn id_lists_read_edit_and_delete() {
    let stack = with_three_assets();
    let api = &stack.api;
    let edit = |operation: &str, value| {
        merged(
            id_list(&["2/1/a", "2/1/b", "2/1/missing"]),
            json!({ "field": "manifests", "operation": operation, "value": value }),
        )
    };
    for (method, path) in
        [("POST", "C/allImages"), ("PATCH", "C/allImages"), ("POST", "C/deleteImages")]
    {
        // None, a bare name, a repeat, another customer's, and one more than the limit.
        for ids in [
            &[][..],
            &["a"],
            &["2/1/a", "2/1/a"],
            &["2/1/a", "1/1/a"],
            &["2/1/a", "2/1/b", "2/1/c", "2/1/d", "2/1/e"],
        ] {
            api.json(method, path, &merged(edit("add", json!(["x"])), id_list(ids))).is(400);
        }
    }
    api.post("C/allImages", id_list(&["2/1/c", "2/9/c", "2/1/a"]))
        .is(200)
        .has(json!({ "pageSize": 2, "member": [{ "id": "c" }, { "id": "a" }] }));

    for (operation, value, result) in [
        ("ADD", json!(["two", "one", "two"]), json!(["one", "two"])),
        ("remove", json!(["one"]), json!(["two"])),
        ("Replace", json!(["x"]), json!(["x"])),
        ("replace", Value::Null, json!([])),
    ] {
        assert_eq!(
            api.patch("C/allImages", edit(operation, value)).is(200).each("manifests"),
            json!([result, result])
        );
    }
    api.patch("C/allImages", edit("append", json!([]))).is(400).says("operation must be");
    api.patch("C/allImages", merged(edit("add", json!([])), json!({ "field": "tags" })))
        .is(400)
        .says("field must be");

    assert_eq!(
        *api.post("C/deleteImages", id_list(&["2/1/a", "2/1/missing", "2/1/b"])).is(200).json(),
        json!({ "message": "images deleted" })
    );
    api.post("C/deleteImages", id_list(&["2/1/a"])).is(400);
    api.get("C/allImages").has(json!({ "member": [{ "id": "c", "manifests": ["one"] }] }));
}
