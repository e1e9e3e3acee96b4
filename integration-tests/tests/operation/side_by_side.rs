//! One customer's ingests end beside each other, and beside the save of a Manifest.

use crate::prelude::*;
use crate::repository::{Repository, entry};

fn until_waiting(database: &Database, sessions: usize) {
    let waiting = "SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND wait_event_type = 'Lock'";
    eventually("they wait for the lock", || database.query(waiting) == sessions.to_string());
}

fn slow_asset(stack: &Stack, id: &str) -> Value {
    stack.origin.hold(id);
    json!({ "id": id, "origin": stack.origin.file(id, small_png()) })
}

#[test]
fn ingests_end_while_a_manifest_is_saved_and_it_misses_none() {
    let repository = Repository::start();
    let stack = &repository.stack;
    let batch = stack.queue([slow_asset(stack, "painted"), slow_asset(stack, "other")]);
    let entries = [entry("painted", json!({})), json!({ "asset": repository.new_asset("new") })];

    // The save has read its assets and registered the new one when it comes to this table.
    let obstacle = stack.database.hold("LOCK iiif_documents IN SHARE MODE");
    let flat = std::thread::scope(|scope| {
        let save =
            scope.spawn(|| repository.put_manifest("book", json!({ "paintedResources": entries })));
        until_waiting(&stack.database, 1);
        stack.origin.release("painted");
        stack.origin.release("other");
        stack.api.finished(&batch).has(json!({ "completed": 2, "errors": 0 }));
        assert!(!save.is_finished());
        drop(obstacle);
        save.join().unwrap().is(202).at("/id")
    });

    repository.finished(&flat).has(json!({ "items": [{ "width": 60 }, { "width": 600 }] }));
    stack.api.get("S/images/painted").has(json!({ "manifests": ["book"], "width": 60 }));
    assert!(run(stack.command("vitrine", &[]).arg("check")).contains("Faults: 0."));
}

#[test]
fn a_manifest_whose_last_asset_ends_during_its_save_is_published() {
    let repository = Repository::start();
    let stack = &repository.stack;
    let batch = stack.queue([slow_asset(stack, "only")]);
    let book = json!({ "paintedResources": [entry("only", json!({}))] });

    let obstacle = stack.database.hold("LOCK iiif_documents IN SHARE MODE");
    let flat = std::thread::scope(|scope| {
        let save = scope.spawn(|| repository.put_manifest("book", book));
        until_waiting(&stack.database, 1);
        stack.origin.release("only");
        stack.api.finished(&batch);
        drop(obstacle);
        save.join().unwrap().at("/id")
    });

    repository.finished(&flat);
    repository.public.get("/2/book").is(200).has(json!({ "items": [{ "width": 60 }] }));
}

#[test]
fn a_manifest_whose_asset_ends_during_its_publication_is_published_again_after_the_others() {
    let repository = Repository::with_images(&["a", "b"]);
    let stack = &repository.stack;
    let entries = [entry("a", json!({})), entry("b", json!({}))];
    repository.put_manifest("book", json!({ "paintedResources": entries })).is(201);
    let batch = stack.queue([slow_asset(stack, "b")]);
    let due = || stack.database.query("SELECT due FROM iiif_publications");
    eventually("nothing is due", || due().is_empty());

    // The publisher has read both assets when it comes to this table.
    let obstacle = stack.database.hold("LOCK iiif_documents IN SHARE MODE");
    stack.database.query(
        "INSERT INTO iiif_publications SELECT key, 2, '2000-01-01' FROM iiif_resources WHERE is_manifest",
    );
    until_waiting(&stack.database, 1);
    stack.origin.release("b");
    stack.api.finished(&batch);
    // Its next round stops at this one, where its new place in the queue can be seen.
    let mut next_obstacle = stack.database.psql();
    next_obstacle.args([
        "-c",
        "BEGIN",
        "-c",
        "LOCK iiif_documents IN SHARE MODE",
        "-c",
        "\\! sleep 600",
    ]);
    let next_obstacle = Process::start(&mut next_obstacle);
    until_waiting(&stack.database, 2);
    drop(obstacle);

    eventually("it has gone to the back", || !due().starts_with("2000"));
    assert!(!due().is_empty());
    drop(next_obstacle);
    eventually("it shows the new image", || {
        repository.public.get("/2/book")["items"][1]["width"] == 60
    });
}

#[test]
fn ingests_that_end_together_keep_the_quota_and_the_counters_exact() {
    let stack = Stack::builder()
        .set("STORAGE_POLICIES__DEFAULT__MAX_BYTES", 3500)
        .set("ENGINE__WORKERS", 6)
        .start();
    let hook = Origin::start();
    stack.api.put("C/webhook", json!({ "url": hook.file("done", "") }));
    stack.origin.hold("file");
    let file =
        json!({ "mediaType": "application/zip", "origin": stack.origin.file("file", noise(1000)) });
    let batch = stack.queue(vec![file; 6]);
    eventually("all have begun", || stack.origin.seen("file").len() == 6);

    // Each then reads the same totals, in which there is room for it.
    let obstacle = stack.database.hold("SELECT FROM usage WHERE customer_id = 2 FOR UPDATE");
    stack.origin.release("file");
    until_waiting(&stack.database, 6);
    drop(obstacle);

    stack.api.finished(&batch).has(json!({ "completed": 6, "errors": 3 }));
    assert_eq!(stack.api.get("C/storage").stored_bytes(), 3000);
    eventually("the batch is announced", || {
        stack.database.query("SELECT count(*) FROM jobs WHERE lane = 'hooks'") == "0"
    });
    assert_eq!(hook.seen("done").len(), 1);
}

#[test]
fn an_ingest_that_waits_for_a_row_starts_again_and_fetches_nothing_twice() {
    let stack = Stack::start();
    let batch = stack.queue([slow_asset(&stack, "page")]);
    let obstacle = stack.database.hold("SELECT FROM assets FOR UPDATE");
    let is_alone = "SELECT count(*) = 2 FROM pg_locks JOIN pg_database ON database = oid
        WHERE datname = current_database() AND locktype = 'advisory' AND mode = 'ExclusiveLock'";

    stack.origin.release("page");
    eventually("it holds the customer's lock alone", || stack.database.query(is_alone) == "t");
    drop(obstacle);

    stack.api.finished(&batch).has(json!({ "completed": 1, "errors": 0 }));
    assert_eq!(stack.origin.seen("page").len(), 1);
}
