//! The PDFs and zips that are kept are few, counted, and expire.

use crate::prelude::*;

fn with_query(builder: Builder, template: &str) -> Stack {
    let stack = builder.set("ENGINE__SWEEP_DELAY_SECONDS", 0).start();
    stack.ingest("a", small_png(), json!({ "manifests": ["m"] }));
    stack.api.post("C/namedQueries", json!({ "name": "q", "template": template })).is(201);
    stack
}

fn download_totals(stack: &Stack) -> Value {
    stack.api.get("C/storage").is(200)["storedDownloads"].clone()
}

#[test]
fn urls_that_give_the_same_file_share_one_copy() {
    let stack = with_query(Stack::builder(), "manifest=p1");
    let first = stack.public.get("/pdf/2/q/m").is(200);

    for variant in 0..5 {
        let again = stack.public.get(&format!("/pdf/2/q/m,x{variant}")).is(200);
        assert_eq!(again.with_header("etag", first.header("etag")).body, first.body);
    }

    assert_eq!(download_totals(&stack), json!({ "number": 1, "size": first.body.len() }));
    stack.public.get("/pdf-control/2/q/m,y").has(json!({ "exists": true }));
    stack.api.delete("C/resources/pdf/q?args=m,y").is(200).has(json!({ "success": true }));
    assert_eq!(download_totals(&stack), json!({ "number": 0, "size": 0 }));
}

#[test]
fn the_file_that_was_used_longest_ago_makes_room() {
    let builder = Stack::builder().set("ORCHESTRATOR__DOWNLOAD_CACHE_ENTRIES", 2);
    let stack = with_query(builder, "manifest=p1&objectname={s1}&s1=p2");
    for title in ["b", "c", "d"] {
        stack.ingest(title, small_png(), json!({ "manifests": ["m"], "string1": title }));
    }
    let blobs_before = stack.blobs().len();
    let exists = |title| stack.public.get(&format!("/pdf-control/2/q/m/{title}"))["exists"] == true;

    stack.public.get("/pdf/2/q/m/b").is(200);
    stack.public.get("/pdf/2/q/m/c").is(200);
    // Both files are made to look old, and then only `b` is used again.
    stack.database.query("UPDATE projections SET used = used - interval '1 minute'");
    stack.public.get("/pdf/2/q/m/b").is(200);
    stack.public.get("/pdf/2/q/m/d").is(200);

    assert_eq!(["b", "c", "d"].map(exists), [true, false, true]);
    eventually("the third file has gone", || stack.blobs().len() == blobs_before + 2);
}

#[test]
fn a_file_that_nobody_asks_for_expires() {
    let builder = Stack::builder().set("ORCHESTRATOR__DOWNLOAD_KEPT_SECONDS", 2);
    let stack = with_query(builder, "manifest=p1");
    let blobs_before = stack.blobs().len();

    stack.public.get("/zip/2/q/m").is(200);

    eventually("it has gone", || stack.blobs().len() == blobs_before);
    assert_eq!(download_totals(&stack)["number"], 0);
    stack.public.get("/zip/2/q/m").is(200);
}
