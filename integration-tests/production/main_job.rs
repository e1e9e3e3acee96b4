//! What a customer does on any day, on a small deployment behind PgBouncer.

use serde_json::json;
use vitrine_harness::{Bucket, Picture, Stack, eventually, run};

use crate::support::{
    add_s3_strategy, check_tiles, deployment_with_origin_bucket, image, large_file, page,
};

fn ingest_a_batch(stack: &Stack) {
    let sources: Vec<_> =
        (0..12).map(|number| Picture::pattern(520 + 31 * number, 700 - 13 * number)).collect();
    let mut members = vec![image("dead", &stack.origin.url("nothing"))];
    for (number, source) in sources.iter().enumerate() {
        let id = format!("page-{number}");
        members.push(image(&id, &stack.origin.file(&id, source.png())));
    }

    let batch = stack.api.post("C/queue", json!({ "member": members })).is(201).id();

    stack.api.finished(&batch).has(json!({ "count": 13, "completed": 13, "errors": 1 }));
    stack.api.get("S/images/dead").has(json!({ "error": "the origin answered 404 Not Found" }));
    for (number, source) in sources.iter().enumerate() {
        check_tiles(stack, &format!("page-{number}"), source);
        let thumbnail = format!("/thumbs/2/1/page-{number}/full/!200,200/0/default.jpg");
        stack.public.get(&thumbnail).picture().shows(source);
    }
}

fn upload_an_image(stack: &Stack) {
    stack.api.send("PUT", "S/images/uploaded/source", page().png()).is(201);

    check_tiles(stack, "uploaded", &page());
    let render = stack.public.get("/iiif-img/2/1/uploaded/100,50,500,400/250,/0/default.jpg");
    render.picture().sized(250, 200).shows_part(&page(), [100, 50, 500, 400], 0.0);
}

fn store_a_file_in_parts(stack: &Stack) {
    let bytes = large_file();

    stack.ingest("archive", bytes.clone(), json!({ "mediaType": "application/zip" }));

    assert!(stack.public.get("/file/2/1/archive").is(200).body == bytes);
    let across_parts = stack.public.header("range", "bytes=16777210-16777219");
    assert_eq!(across_parts.get("/file/2/1/archive").is(206).body, bytes[16_777_210..16_777_220]);
}

fn ingest_from_a_bucket(stack: &Stack, origins: &Bucket) {
    add_s3_strategy(stack);
    // A signature covers the key as it is escaped.
    let origin = origins.put("scans/café 1+2 (a=b).png", page().png());

    stack.api.put("S/images/from-bucket", image("from-bucket", &origin)).is(201);

    check_tiles(stack, "from-bucket", &page());
}

fn store_a_manifest(stack: &Stack) {
    let manifest = json!({
        "type": "Manifest",
        "label": { "en": ["A book"] },
        "paintedResources": [{ "asset": { "id": "uploaded", "space": 1 } }],
    });
    let editor = stack.iiif.acting_as(&stack.api).header("X-IIIF-CS-Show-Extras", "All");

    editor.put("/2/book", manifest).is(201);

    let published = stack.iiif.get("/2/book").is(200);
    let painting = published.at("/items/0/items/0/items/0/body/id");
    published
        .has(json!({ "label": { "en": ["A book"] }, "items": [{ "width": 700, "height": 600 }] }));
    stack.public.get(&painting).picture().shows(&page());
}

fn delete_and_sweep(stack: &Stack) {
    for id in ["page-0", "archive"] {
        stack.api.delete(&format!("S/images/{id}")).is(200);
    }

    eventually("the deleted image is no longer served", || {
        stack.public.get("/iiif-img/2/1/page-0/info.json").status == 404
    });
    let counted = stack.api.get("C/storage").is(200).stored_bytes();
    eventually("the bucket holds only what is counted", || {
        stack.blobs().iter().map(|(_, size)| size).sum::<u64>() == counted
    });
    assert!(counted < large_file().len() as u64);
    // A sweep ends by looking for unfinished multipart uploads, which needs a permission of its own.
    stack.until_swept();
}

/// `settings` lack the leading `VITRINE_`.
fn run_the_main_job(settings: &[(&str, &str)]) -> Stack {
    let (mut builder, origins) = deployment_with_origin_bucket();
    for (name, value) in settings {
        builder = builder.set(name, value);
    }
    let stack = builder.set("ENGINE__SWEEP_DELAY_SECONDS", 0).start();

    ingest_a_batch(&stack);
    upload_an_image(&stack);
    store_a_file_in_parts(&stack);
    ingest_from_a_bucket(&stack, &origins);
    store_a_manifest(&stack);
    delete_and_sweep(&stack);

    let report = run(stack.command("vitrine", &[]).arg("check"));
    assert!(report.contains("Faults: 0."), "{report}");
    stack
}

#[test]
fn the_main_job_runs_behind_pgbouncer_without_a_warning() {
    let stack = run_the_main_job(&[("DATABASE__POOL_SIZE", "3")]);

    let log = stack.log();
    let is_warning = |line: &&str| line.contains("WARN") || line.contains("ERROR");
    let warnings: Vec<_> = log.lines().filter(is_warning).collect();
    assert!(warnings.is_empty(), "{warnings:#?}");
}

#[test]
fn the_main_job_runs_without_a_direct_url_and_the_log_asks_for_one() {
    let mut stack = run_the_main_job(&[("DATABASE__POOL_SIZE", "5"), ("DATABASE__DIRECT_URL", "")]);

    // Each first waits for a test notification, which can take longer than the whole job.
    for process in &mut stack.processes {
        process.until_it_says("VITRINE_DATABASE__DIRECT_URL");
    }
}
