//! Writes that arrive together, and a second replica.

use super::*;

/// The statuses of `count` requests that start together, from the lowest to the highest.
fn simultaneous_statuses(count: usize, request: impl Fn(usize) -> Reply + Sync) -> Vec<u16> {
    let start = &std::sync::Barrier::new(count);
    let request = &request;
    let mut statuses: Vec<_> = std::thread::scope(|scope| {
        let run = |number| {
            scope.spawn(move || {
                start.wait();
                request(number).status
            })
        };
        // All must be started before any is joined, since each waits for the others.
        let threads: Vec<_> = (0..count).map(run).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    statuses.sort_unstable();
    statuses
}

#[test]
fn of_twenty_updates_with_one_tag_one_wins() {
    let repo = Repository::start();
    let holder = repo.api.header("if-match", repo.put_manifest("m", json!({})).header("etag"));
    assert_eq!(
        simultaneous_statuses(20, |number| holder
            .put("/2/manifests/m", manifest(&number.to_string()))),
        [vec![200], vec![412; 19]].concat()
    );
}

#[test]
fn fifty_posts_all_land() {
    let repo = Repository::start();
    let flat = repo.put_manifest("m", json!({})).at("/id");
    let origin = repo.stack.origin.file("page", small_png());
    let asset = |number: usize| {
        json!({
            "id": number.to_string(),
            "mediaType": "image/png",
            "origin": origin,
        })
    };

    assert_eq!(
        simultaneous_statuses(50, |number| repo
            .authenticated
            .post(&format!("{flat}/paintedResources"), asset(number))),
        [202; 50]
    );

    repo.finished(&flat).has(json!({ "ingesting": { "total": 50, "finished": 50, "errors": 0 } }));
    assert_eq!(each(&repo.public.get("/2/m")["items"], "/width"), json!(vec![60; 50]));
    // Space 1, and the Manifest's own, which was made only once.
    repo.stack.api.get("C/spaces").has(json!({ "totalItems": 2 }));
}

#[test]
fn crossing_moves_never_make_a_cycle() {
    let repo = Repository::start();
    for round in 0..10 {
        let pair =
            ["a", "b"].map(|slug| repo.create(&format!("{slug}{round}"), storage_collection(slug)));
        let any = repo.api.header("if-match", "*");
        assert_eq!(
            simultaneous_statuses(2, |side| any
                .patch(&pair[side], json!({ "parent": pair[1 - side] }))),
            [202, 400]
        );
    }
    repo.api.get("/2/collections/root").has(
        json!({ "totals": { "childStorageCollections": 10, "descendantStorageCollections": 20 } }),
    );
}

#[test]
fn another_replica_stops_serving_what_has_become_private() {
    let repo = Repository::start();
    let flat = repo.put_manifest("m", json!({ "summary": label(&"long ".repeat(900)) })).at("/id");
    let replica = Replica::start(&repo.stack, "presentation", &[]);
    let other = &replica.client;
    // This leaves it in the replica's cache.
    let compressed = other.header("accept-encoding", "gzip").get("/2/m").is(200);
    assert!(compressed.with_header("content-encoding", "gzip").body.len() < 500);

    repo.update("PATCH", &flat, json!({ "behavior": ["private-iiif"] })).is(202);

    other.soon("/2/m", 404);
}
