//! Whose fault a failure is. The platform's own faults fail no asset.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::prelude::*;

const OBJECT: &str = "scans/page.png";

/// A stack whose customer may read `bucket` on the server at `endpoint`.
fn with_origin_bucket(bucket: &str, endpoint: String) -> Stack {
    let stack = Stack::builder()
        .set("ORIGINS__S3_ENDPOINT", endpoint)
        .set("CUSTOMERS__2__S3_BUCKETS", bucket)
        .start();
    let strategy = json!({ "regex": "^s3:", "strategy": "s3-ambient" });
    stack.api.post("C/originStrategies", strategy).is(201);
    stack
}

fn s3_error(status: u16, code: &str) -> Answer {
    Answer { status, ..Answer::ok(format!("<Error><Code>{code}</Code></Error>")) }
}

fn failures(stack: &Stack, cause: &str) -> f64 {
    stack.metric("vitrine_engine_failures_total", &format!("cause=\"{cause}\""))
}

/// Waits for more failures than any asset's own fault is allowed.
fn until_tried_often(stack: &Stack) {
    eventually("it has failed four times", || {
        assert_eq!(stack.api.get("S/images/page").at("/error"), "");
        failures(stack, "platform") >= 4.0
    });
}

#[track_caller]
fn check_ingested(stack: &Stack, batch: &str) {
    stack.api.finished(batch).has(json!({ "completed": 1, "errors": 0 }));
    check_tiles(&stack.public, "/iiif-img/2/1/page", &Picture::pattern(60, 40), 0.0);
    assert_eq!(["source", "origin", "decoder"].map(|cause| failures(stack, cause)), [0.0; 3]);
}

#[test]
fn an_outage_of_the_origin_bucket_is_waited_out() {
    let bucket = Bucket::create();
    let s3 = Proxy::to(service("S3"));
    let stack = with_origin_bucket(&bucket.name, format!("http://{}", s3.address));
    s3.cut();

    let batch = stack.queue([json!({ "id": "page", "origin": bucket.put(OBJECT, small_png()) })]);
    until_tried_often(&stack);
    s3.mend();

    check_ingested(&stack, &batch);
}

#[test]
fn credentials_that_the_store_refuses_are_waited_out() {
    let s3 = Origin::start();
    let is_mended = Arc::new(AtomicBool::new(false));
    let accepts = is_mended.clone();
    s3.handle(OBJECT, move |_| {
        if accepts.load(Relaxed) {
            Answer::ok(small_png())
        } else {
            s3_error(403, "SignatureDoesNotMatch")
        }
    });
    let stack = with_origin_bucket("scans", s3.url(""));

    let batch = stack.queue([json!({ "id": "page", "origin": format!("s3://{OBJECT}") })]);
    until_tried_often(&stack);
    is_mended.store(true, Relaxed);

    check_ingested(&stack, &batch);
    assert!(stack.log().contains("AWS_SECRET_ACCESS_KEY"));
}

#[test]
fn an_origin_that_is_closed_missing_or_elsewhere_fails_its_asset() {
    let s3 = Origin::start();
    let stack = with_origin_bucket("scans", s3.url(""));
    // This one redirects again when it is asked in the region that it names.
    let moved = Answer {
        headers: vec![("x-amz-bucket-region", "eu-west-2".into())],
        ..Answer::status(301)
    };

    for (name, answer, cause) in [
        ("closed", s3_error(403, "AccessDenied"), "AccessDenied"),
        ("missing", s3_error(404, "NoSuchKey"), "does not exist"),
        ("no-bucket", s3_error(404, "NoSuchBucket"), "NoSuchBucket"),
        ("moved", moved, "in the region eu-west-2"),
    ] {
        s3.handle(&format!("scans/{name}"), move |_| answer.clone());
        let asset = json!({ "mediaType": "image/png", "origin": format!("s3://scans/{name}") });
        stack.api.put(&format!("S/images/{name}"), asset).is(500).says(cause);
    }

    assert_eq!([failures(&stack, "origin"), failures(&stack, "platform")], [4.0, 0.0]);
}

#[test]
fn a_bucket_in_another_region_is_followed_there() {
    let s3 = Origin::start();
    s3.handle(OBJECT, |seen| {
        if seen.headers["authorization"].contains("/ap-south-1/s3/") {
            return Answer::ok(small_png());
        }
        Answer {
            headers: vec![("x-amz-bucket-region", "ap-south-1".into())],
            ..Answer::status(301)
        }
    });
    let stack = with_origin_bucket("scans", s3.url(""));

    let batch = stack.queue([json!({ "id": "page", "origin": format!("s3://{OBJECT}") })]);

    check_ingested(&stack, &batch);
    // The redirection, HEAD and GET.
    assert_eq!(s3.seen(OBJECT).len(), 3);
}

#[test]
fn an_outage_uses_up_none_of_a_sources_own_tries() {
    let s3 = Origin::start();
    s3.sequence(OBJECT, vec![Answer::status(503)]);
    let stack = with_origin_bucket("scans", s3.url(""));
    let batch = stack.queue([json!({ "id": "page", "origin": format!("s3://{OBJECT}") })]);
    until_tried_often(&stack);

    // It is replaced between HEAD and GET, once.
    let has_changed = AtomicBool::new(false);
    s3.handle(OBJECT, move |seen| {
        let is_first_read = seen.headers.contains_key("range") && !has_changed.swap(true, Relaxed);
        if is_first_read { Answer::status(412) } else { Answer::ok(small_png()) }
    });

    stack.api.finished(&batch).has(json!({ "completed": 1, "errors": 0 }));
    assert_eq!(failures(&stack, "origin"), 1.0);
}
