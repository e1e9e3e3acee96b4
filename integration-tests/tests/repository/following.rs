//! What becomes of a Manifest when its assets change.

use super::*;

#[test]
fn generated_canvases_follow_their_assets_and_a_clients_json_does_not() {
    let repo = Repository::with_images(&["a"]);
    let stack = &repo.stack;
    let body = json!({ "paintedResources": vec![entry("a", json!({})); 2] });
    let flat = repo.put_manifest("m", body).is(201).at("/id");
    let mut edited = repo.public.get("/2/m").json().clone();
    // A property of the Canvas leaves its body generated. A change to the body takes it over.
    edited["items"][0]["summary"] = label("still generated");
    edited["items"][1]["items"][0]["items"][0]["body"]["x-mine"] = json!(true);
    repo.update("PUT", &flat, edited.clone()).is(200);
    let becomes = |what: &str, check: &dyn Fn(&Reply) -> bool| {
        eventually(what, || check(&repo.public.get("/2/m")));
        let public = repo
            .public
            .get("/2/m")
            .has(json!({ "items": [{ "summary": label("still generated") }, {}] }));
        assert_eq!(public["items"][1], edited["items"][1]);
        repo.round_trip(&flat);
    };

    stack.register("a", Picture::pattern(300, 900).png(), json!({})).is(200);
    becomes("it is resized", &|public| public["items"][0]["height"] == 900);
    let change = json!({ "roles": [stack.api.url("C/roles/clickthrough")] });
    stack.api.patch("S/images/a", change).is(200);
    becomes("it is restricted", &|public| {
        public["services"][0]["type"] == "AuthAccessService2"
            && public["items"][0]["thumbnail"].is_null()
    });
    repo.public
        .get("/2/m")
        .says("AuthProbeService2")
        .has(json!({ "@context": ["http://iiif.io/api/auth/2/context.json", CONTEXT] }));
    stack.api.delete("S/images/a").is(200);
    becomes("it is gone", &|public| {
        public["items"][0]["items"][0]["items"] == json!([]) && public["@context"] == CONTEXT
    });
    stack.ingest("a", small_png(), json!({}));
    becomes("it is back", &|public| public["items"][0]["width"] == 60);
    stack.api.get("S/images/a").has(json!({ "manifests": ["m"] }));
}

#[test]
fn a_failed_asset_does_not_block_publication_and_is_filled_in_by_a_reingest() {
    let repo = Repository::with_images(&["known"]);
    let dead =
        json!({ "id": "dead", "mediaType": "image/png", "origin": repo.stack.origin.url("dead") });
    let changed = json!({
        "id": "known",
        "space": 1,
        "string1": "changed",
        "manifests": ["forged"],
        "origin": repo.stack.origin.file("new", small_png()),
    });

    let body = json!({ "paintedResources": [{ "asset": dead }, { "asset": changed }] });
    let flat = repo.put_manifest("m", body).is(202).at("/id");

    let view = repo
        .finished(&flat)
        .has(json!({ "ingesting": { "total": 2, "finished": 2, "errors": 1 } }));
    assert!(view.at("/paintedResources/0/asset/error").contains("answered 404"));
    keep_for_validation(
        "failed",
        &repo
            .public
            .get("/2/m")
            .has(json!({ "items": [{ "items": [{ "items": [] }] }, { "width": 600 }] })),
    );
    // Without `reingest`, an entry does not change an asset that exists.
    repo.stack.api.get("S/images/known").has(json!({ "string1": "" }));
    repo.round_trip(&flat);

    repo.stack.origin.file("dead", small_png());
    repo.stack.origin.hold("new");
    let change = merged(
        manifest("second"),
        json!({
            "paintedResources": [
                { "asset": dead, "reingest": true },
                { "asset": changed, "reingest": true },
            ],
        }),
    );
    repo.update("PUT", &flat, change).is(202);
    repo.update("PATCH", &flat, json!({ "label": label("third") })).is(202);
    // The public sees the last complete version until the assets have finished.
    repo.public.get("/2/m").has(json!({ "label": label("m") }));
    repo.public.get("/2").has(json!({ "items": [{ "label": label("m") }] }));
    repo.stack.origin.release("new");

    repo.finished(&flat).has(json!({
        "ingesting": { "errors": 0 },
        "paintedResources": [
            { "reingest": null },
            { "asset": { "string1": "changed", "manifests": ["m"] } },
        ],
    }));
    repo.public
        .get("/2/m")
        .has(json!({ "label": label("third"), "items": [{ "width": 60 }, { "width": 60 }] }));
}

#[test]
fn a_manifest_is_published_though_the_service_is_killed_while_its_assets_ingest() {
    let mut repo = Repository::on(Stack::of(Deployment::Separate).start());
    repo.stack.origin.hold("slow");
    repo.put_manifest("m", json!({ "paintedResources": [{ "asset": repo.new_asset("slow") }] }))
        .is(202);

    repo.stack.processes.retain(|process| process.name != "vitrine-presentation");
    repo.stack.origin.release("slow");
    repo.stack.api.finished("C/spaces/2/images/slow");
    repo.stack.restart();

    eventually("it is public", || repo.public.get("/2/m").status == 200);
    repo.public.get("/2/m").has(json!({ "items": [{ "width": 600 }] }));
}
