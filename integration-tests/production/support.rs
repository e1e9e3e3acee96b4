//! What the tests of this binary have in common.

pub mod rabbitmq;
pub mod s3_user;

use serde_json::{Value, json};
use vitrine_harness::{Bucket, Builder, Deployment, Dice, Picture, Servers, Stack};

pub fn deployment() -> Builder {
    assert_eq!(Servers::running(), Servers::Production, "run `make test-production`");
    Stack::of(Deployment::Separate)
}

/// A picture of several tiles.
pub fn page() -> Picture {
    Picture::pattern(700, 600)
}

/// Bytes that the store is sent in three parts.
pub fn large_file() -> Vec<u8> {
    let mut dice = Dice(1);
    // The block's odd length makes every part differ from the others.
    let block: Vec<u8> = (0..65_537).map(|_| dice.below(256) as u8).collect();
    block.repeat(560)
}

pub fn image(id: &str, origin: &str) -> Value {
    json!({ "id": id, "space": 1, "mediaType": "image/png", "origin": origin })
}

/// Queues a batch of one image, and returns the batch's URL.
pub fn queue(stack: &Stack, id: &str, origin: &str) -> String {
    stack.queue([image(id, origin)])
}

/// Queues [`page`] from the stack's web server.
pub fn queue_page(stack: &Stack, id: &str) -> String {
    queue(stack, id, &stack.origin.file(id, page().png()))
}

/// A bucket of origins, and a deployment that grants it to the customer.
pub fn deployment_with_origin_bucket() -> (Builder, Bucket) {
    let bucket = Bucket::of_origins();
    (deployment().set("CUSTOMERS__2__S3_BUCKETS", &bucket.name), bucket)
}

pub fn add_s3_strategy(stack: &Stack) {
    let strategy = json!({ "regex": "^s3:", "strategy": "s3-ambient" });
    stack.api.post("C/originStrategies", strategy).is(201);
}

/// Waits for an asset to succeed, and compares every tile that it advertises with `source`.
#[track_caller]
pub fn check_tiles(stack: &Stack, id: &str, source: &Picture) {
    stack.api.finished(&format!("S/images/{id}")).has(json!({ "error": "" }));
    vitrine_harness::check_tiles(&stack.public, &format!("/iiif-img/2/1/{id}"), source, 0.0);
}

/// Asserts that an asset has neither finished nor been blamed.
#[track_caller]
pub fn check_is_waiting(stack: &Stack, id: &str) {
    stack.api.get(&format!("S/images/{id}")).has(json!({ "ingesting": true, "error": "" }));
}
