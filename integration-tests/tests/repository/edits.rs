//! Edits that must neither lose what a client wrote nor show what is private.

use super::*;

#[test]
fn while_a_new_version_ingests_the_old_one_keeps_its_canvases_and_its_privacy() {
    let repo = Repository::with_images(&["a"]);
    repo.stack.origin.hold("slow");
    let [open, closed] =
        [("open", json!([])), ("closed", json!(["private-iiif"]))].map(|(id, behavior)| {
            let body = json!({
                "behavior": behavior,
                "paintedResources": [entry("a", json!({ "canvasId": id }))],
            });
            let flat = repo.put_manifest(id, body).is(201).at("/id");
            let change = merged(
                manifest("new"),
                json!({ "paintedResources": [{ "asset": repo.new_asset("slow") }] }),
            );
            repo.update("PUT", &flat, change).is(202);
            flat
        });
    repo.public.get("/2/closed").is(404);
    repo.public.get("/2/canvases/open/painting").is(200);

    repo.stack.origin.release("slow");

    [open, closed].iter().for_each(|flat| drop(repo.finished(flat)));
    repo.public.get("/2/closed").is(200).has(json!({ "label": label("new") }));
    repo.api.get("/2/canvases/open").is(404);
}

#[test]
fn a_body_that_a_client_takes_over_keeps_its_services_and_is_waited_for() {
    let repo = Repository::start();
    let fields = json!({ "roles": [repo.stack.api.url("C/roles/clickthrough")] });
    repo.stack.ingest("a", small_png(), fields);
    let body = json!({ "paintedResources": [entry("a", json!({}))] });
    let mut view = repo.put_manifest("m", body).is(201).json().clone();
    view["items"][0]["items"][0]["items"][0]["body"]["label"] = label("mine");
    let flat = repo.url("/manifests/m");

    repo.update("PUT", &flat, view.clone()).is(200);

    repo.public.get("/2/m").has(json!({
        "@context": ["http://iiif.io/api/auth/2/context.json", CONTEXT],
        "services": view["services"],
    }));
    repo.round_trip(&flat);
    let change = merged(
        view,
        json!({
            "paintedResources": [merged(entry("a", json!({})), json!({ "reingest": true }))],
        }),
    );
    repo.update("PUT", &flat, change).is(202);
    repo.finished(&flat).has(json!({ "ingesting": { "finished": 1 } })).says("mine");
}

#[test]
fn odd_targets_bodies_and_orders_survive() {
    let repo = Repository::with_images(&["a"]);
    let mut first = external_canvas("one");
    let mut second = external_canvas("two");
    let late = repo.stack.public.url("/iiif-img/2/1/late/full/max/0/default.jpg");
    let annotation = &mut first["items"][0]["items"][0];
    annotation["body"] = json!([{
        "type": "Choice",
        "label": label("kept"),
        "items": [annotation["body"], { "id": late, "type": "Image" }],
    }]);
    annotation["target"] = json!("https://library.example/canvas/one#region");
    second["items"][0]["items"][0]["target"] =
        json!({ "type": "SpecificResource", "source": second["id"], "selector": "urn:x:1" });
    let flat = repo.put_manifest("m", json!({ "items": [first, second] })).is(201).at("/id");
    repo.round_trip(&flat);
    repo.authenticated
        .post(
            &format!("{flat}/paintedResources"),
            entry("a", json!({ "canvasOrder": 0, "choiceOrder": 3 })),
        )
        .is(200);
    assert_has(
        &repo.public.get("/2/m")["items"][0]["items"][0]["items"][0]["body"],
        json!([{ "label": label("kept"), "items": [{}, {}, { "width": 400 }] }]),
    );
    repo.stack.ingest("late", small_png(), json!({}));
    eventually("the late asset knows its Manifest", || {
        repo.stack.api.get("S/images/late")["manifests"] == json!(["m"])
    });

    let theirs = "https://library.example/c";
    let entries = [(theirs, None), ("b", Some(1)), ("b", Some(2))].map(|(id, choice)| {
        entry("a", json!({ "canvasId": id, "canvasOrder": 0, "choiceOrder": choice }))
    });
    let sent = json!({ "paintedResources": entries, "start": { "id": theirs, "type": "Canvas" } });
    let view = repo.put_manifest("n", sent).is(201);
    assert_eq!(each(&view["paintedResources"], "/canvasPainting/canvasOrder"), json!([0, 1, 1]));
    repo.update("PUT", &view.at("/id"), merged(view.json().clone(), json!({ "items": null })))
        .is(200);
    repo.public
        .get("/2/n")
        .has(json!({ "start": { "id": theirs }, "items": [{ "id": theirs }, {}] }));

    let stray = json!([{
        "type": "Canvas",
        "placeholderCanvas": {
            "body": { "type": "vocab:Image", "id": "x", "origin": "https://secret.example" },
        },
    }]);
    repo.put_manifest("o", json!({ "items": stray })).is(400).says("inline asset");
    // No float holds this number, so it can only be sent as text.
    let huge = r#"{"asset": {"id": "a", "space": 1}, "x": 1e999}"#;
    let body = format!(r#"{{"type": "Manifest", "paintedResources": [{huge}]}}"#);
    repo.api.send("PUT", "/2/o", body).is(400).says("out of range");
}

#[test]
fn an_edited_collection_links_only_our_own_resources_and_shows_nothing_of_the_platform() {
    let repo = Repository::start();
    let series = repo.create("series", json!({ "type": "Collection", "label": label("series") }));
    repo.create("series/shelf", storage_collection("shelf"));
    let book = repo.create("book", manifest("book"));
    let namesake = json!({ "id": "https://other.example/2/book", "type": "Manifest" });
    let cousin = json!({ "id": repo.url("/book"), "type": "Manifest", "summary": label("mine") });
    let change = json!({ "items": [repo.api.get(&series)["items"][0], namesake, cousin] });
    repo.update("PATCH", &series, change).is(202);
    let body = merged(manifest("secret"), json!({ "behavior": ["private-iiif"] }));
    let hidden = repo.create("series/hidden", body);
    repo.api.get(&series).has(json!({ "items": [{}, {}, {}, { "id": hidden }] }));

    repo.update("PUT", &hidden, json!({ "type": "Manifest" })).is(200);
    repo.api.delete(&book).is(202);
    repo.create("book", manifest("again"));

    repo.public.get("/2/series").has(json!({
        "items": [
            { "behavior": null },
            namesake,
            cousin,
            { "id": repo.url("/series/hidden"), "label": null },
        ],
    }));
    repo.update("PATCH", &series, json!({ "items": [{ "id": hidden, "type": "Manifest" }] }))
        .is(202);
    repo.api.delete(&hidden).is(202);
    repo.round_trip(&series);
}
