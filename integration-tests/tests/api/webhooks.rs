//! The signed call that tells a customer's server that a batch has finished.

use base64::Engine;
use hmac::{Hmac, KeyInit, Mac};

use crate::prelude::*;

fn finish_a_batch(api: &Client) -> Reply {
    api.post("C/queue", json!({ "member": [unprocessed_asset(json!({ "space": 1 }))] })).is(201)
}

#[test]
fn a_finished_batch_is_announced_signed_and_retried() {
    let stack = Stack::start();
    let api = &stack.api;
    let url = stack.origin.sequence("hook", vec![Answer::status(500), Answer::status(204)]);
    api.get("C/webhook").is(404);
    api.put("C/webhook", json!({ "url": "ftp://host" })).is(400);
    let first = api.put("C/webhook", json!({ "url": url })).is(201).at("/secret");
    api.put("C/webhook", json!({ "url": url })).is(200).has(json!({ "secret": null }));
    let secret = api.put("C/webhook", json!({ "url": url, "rotateSecret": true })).at("/secret");
    assert_ne!(first, secret);

    let member =
        json!({ "space": 1, "mediaType": "image/png", "origin": stack.origin.url("gone") });
    let batch = api.post("C/queue", json!({ "member": [member] })).id();
    eventually("the call is made again", || stack.origin.seen("hook").len() == 2);

    let [failed, call] = stack.origin.seen("hook").try_into().unwrap();
    let key = base64::engine::general_purpose::STANDARD
        .decode(secret.strip_prefix("whsec_").unwrap())
        .unwrap();
    // The signature is that of the Standard Webhooks specification.
    let signed = format!(
        "{}.{}.{}",
        call.headers["webhook-id"],
        call.headers["webhook-timestamp"],
        String::from_utf8_lossy(&call.body)
    );
    let signature = Hmac::<sha2::Sha256>::new_from_slice(&key)
        .unwrap()
        .chain_update(signed)
        .finalize()
        .into_bytes();
    assert_eq!(call.headers["webhook-signature"], format!("v1,{}", base64(signature)));
    // A retry has the same id, so that the receiver can tell that it is one.
    assert_eq!(call.headers["webhook-id"], failed.headers["webhook-id"]);
    assert_has(
        &serde_json::from_slice(&call.body).unwrap(),
        json!({
            "type": "batch.finished",
            "data": { "@id": batch, "count": 1, "completed": 1, "errors": 1 },
        }),
    );
    eventually("the job is done", || {
        stack.database.query("SELECT count(*) FROM jobs WHERE lane = 'hooks'") == "0"
    });
    api.get("C/webhook").has(json!({ "lastError": null, "secret": null })).at("/lastAttempt");

    api.delete("C/webhook").is(204);
    finish_a_batch(api);
    assert_eq!(stack.database.query("SELECT count(*) FROM jobs WHERE lane = 'hooks'"), "0");
}

#[test]
fn a_webhook_obeys_the_origin_network_rule() {
    let stack = Stack::builder().set("ORIGINS__ALLOW_NETWORKS", "").start();
    stack.api.put("C/webhook", json!({ "url": stack.origin.file("hook", "") })).is(201);
    finish_a_batch(&stack.api);
    eventually("the refusal is recorded", || {
        stack.api.get("C/webhook").text().contains("VITRINE_ORIGINS__ALLOW_NETWORKS")
    });
    assert!(stack.origin.seen("hook").is_empty());
}
