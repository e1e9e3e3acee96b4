//! A misspelt restriction is refused, since ignoring it would publish.

use crate::import::{ImportRun, import, write};
use crate::prelude::*;
use crate::repository::{Repository, manifest};

#[test]
fn an_asset_or_a_space_with_a_misspelt_restriction_is_refused() {
    let stack = Stack::start();
    let api = &stack.api;
    api.put("S/images/kept", unprocessed_asset(json!({ "unrelated": 1 }))).is(201);

    for (slip, meant) in [
        (json!({ "role": "staff" }), "write roles"),
        (json!({ "defaultRoles": ["staff"] }), "write roles"),
        (json!({ "max_width": 100 }), "write maxWidth"),
        (json!({ "open-full-max": 100 }), "write openFullMax"),
        (json!({ "maxUnauthorized": 0 }), "write maxUnauthorised"),
    ] {
        let member = unprocessed_asset(merged(json!({ "id": "a", "space": 1 }), slip.clone()));
        api.put("S/images/a", member.clone()).is(400).says(meant);
        api.post("C/queue", json!({ "member": [member] })).is(400).says(meant);
        api.patch("S/images/kept", slip).is(400).says(meant);
    }
    for query in ["role=staff", "roles=", "roles=a&maxWidth=5", "roles=a&roles=b"] {
        api.send("PUT", &format!("S/images/a/source?{query}"), small_png()).is(400).says("?roles=");
    }
    let batch = json!({
        "member": [unprocessed_asset(json!({ "id": "a", "space": 1 }))],
        "roles": ["staff"],
    });
    api.post("C/queue", batch).is(400).says("each member");
    api.get("S/images/a").is(404);

    api.post("C/spaces", json!({ "name": "b", "defaultRole": ["x"] }))
        .is(400)
        .says("write defaultRoles");
    let adjunct =
        json!({ "@type": "Text", "mediaType": "text/plain", "iiifLink": "seeAlso", "role": "x" });
    api.put("S/images/kept/adjuncts/b", adjunct).is(400).says("write roles");
}

#[test]
fn a_manifest_with_a_misspelt_restriction_is_not_published() {
    let repo = Repository::start();
    let asset = json!({
        "id": "a",
        "mediaType": "image/png",
        "origin": repo.stack.origin.url("a"),
        "role": "x",
    });

    for (slip, meant) in [
        (json!({ "behaviour": ["private-iiif"] }), "write behavior"),
        (json!({ "behavior": ["private_iiif"] }), "write private-iiif"),
        (json!({ "paintedResources": [{ "asset": asset }] }), "write roles"),
        (json!({ "paintedResources": [{ "asset": { "id": "a" }, "roles": ["x"] }] }), "its asset"),
    ] {
        repo.authenticated.put("/2/book", merged(manifest("Book"), slip)).is(400).says(meant);
    }
    repo.public.get("/2/book").is(404);
}

#[test]
fn a_sheet_with_a_misspelt_restriction_imports_nothing() {
    let stack = Stack::start();
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), "a.png", small_png());
    write(folder.path(), "sheet.csv", "origin,role\na.png,staff\n");

    let ImportRun { outcome, succeeded } = import(&stack, &folder.path().join("sheet.csv"), &[]);

    assert!(!succeeded && outcome.to_string().contains("write roles"), "{outcome}");
    stack.api.get("C/storage").has(json!({ "numberOfStoredImages": 0 }));
}
