//! What a write is told is true of that write.

use crate::prelude::*;

#[test]
fn a_put_that_is_superseded_does_not_report_the_later_writes_success() {
    let stack = Stack::start();
    stack.origin.hold("dead");
    let dead = json!({ "mediaType": "image/png", "origin": stack.origin.url("dead") });

    std::thread::scope(|scope| {
        let first = scope.spawn(|| stack.api.put("S/images/a", dead));
        eventually("the fetch has begun", || !stack.origin.seen("dead").is_empty());
        let second = scope.spawn(|| stack.register("a", small_png(), json!({})));

        first.join().unwrap().is(409).says("a later write");
        stack.origin.release("dead");
        second.join().unwrap().is(200).has(json!({ "width": 60, "error": "" }));
    });
}

#[test]
fn finished_before_finds_a_failed_reingest_by_the_time_of_its_content() {
    let stack = Stack::start();
    let origin = stack.origin.sequence("a", vec![Answer::ok(small_png()), Answer::status(404)]);
    stack.api.put("S/images/a", json!({ "mediaType": "image/png", "origin": origin })).is(201);
    let moment = stack.ingest("b", small_png(), json!({})).at("/created");

    stack.api.call("POST", "S/images/a/reingest").is(500);

    let query = json!({ "finishedBefore": moment });
    assert_eq!(stack.api.get(&format!("S/images?q={query}")).is(200).each("id"), json!(["a"]));
}

#[test]
fn a_full_disk_is_named_and_the_same_upload_works_once_there_is_room() {
    let disk = Disk::of(2);
    let stack = Stack::builder().set("STORAGE__SCRATCH_DIR", disk.path("scratch")).start();
    std::fs::write(disk.path("ballast"), noise(1_500_000)).unwrap();
    let upload =
        || stack.api.send("PUT", "S/images/a/source?mediaType=application/zip", noise(900_000));

    upload().is(503).says("disk is full");

    std::fs::remove_file(disk.path("ballast")).unwrap();
    upload().is(201);
    assert_eq!(stack.public.soon("/file/2/1/a", 200).body, noise(900_000));
}

#[test]
fn a_download_stops_at_the_quota() {
    let stack = Stack::builder().set("STORAGE_POLICIES__DEFAULT__MAX_BYTES", 1_000_000).start();
    // It breaks off halfway, which only a download that ignored the quota would find out.
    let large = Answer { cut_at: Some(4_000_000), ..Answer::ok(noise(8_000_000)) };
    let origin = stack.origin.sequence("large", vec![large]);

    for media_type in ["application/zip", "image/png"] {
        let put = stack.api.put("S/images/a", json!({ "mediaType": media_type, "origin": origin }));
        put.is(507).says("allows 1000000 bytes");
    }
    assert_eq!(stack.origin.seen("large").len(), 2);
}
