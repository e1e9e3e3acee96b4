//! The settings of an S3 store, as the server sees their effect.

use serde_json::json;
use vitrine_harness::{ForwardProxy, Stack, eventually, server_setting, service};

use crate::support::{
    add_s3_strategy, check_tiles, deployment, deployment_with_origin_bucket, large_file, page,
    queue,
};

const ENCRYPTION: &str = "x-amz-server-side-encryption";

/// Has the API store an upload, and the engine store tiles and a file in parts. Reads them back.
fn store_in_every_way(stack: &Stack) {
    stack.api.send("PUT", "S/images/uploaded/source", page().png()).is(201);
    stack.ingest("archive", large_file(), json!({ "mediaType": "application/zip" }));
    check_tiles(stack, "uploaded", &page());
    assert!(stack.public.get("/file/2/1/archive").is(200).body == large_file());
}

#[track_caller]
fn check_every_blob_has(stack: &Stack, header: &str, value: &str) {
    let bucket = stack.bucket.as_ref().unwrap();
    let blobs = bucket.objects();
    assert_eq!(blobs.len(), 4, "an upload, its tiles, its thumbnails and a file: {blobs:?}");
    for (key, _) in blobs {
        assert_eq!(bucket.header(&key, header), value, "{header} of {key}");
    }
}

#[test]
fn blobs_are_encrypted_with_the_servers_key_and_have_their_storage_class() {
    let stack = deployment()
        .set("STORAGE__ENCRYPTION", "AES256")
        .set("STORAGE__CLASS", "REDUCED_REDUNDANCY")
        .start();

    store_in_every_way(&stack);

    check_every_blob_has(&stack, ENCRYPTION, "AES256");
    check_every_blob_has(&stack, "x-amz-storage-class", "REDUCED_REDUNDANCY");
}

#[test]
fn blobs_are_encrypted_with_a_kms_key() {
    let key = server_setting("S3_KMS_KEY");
    let stack =
        deployment().set("STORAGE__ENCRYPTION", "aws:kms").set("STORAGE__KMS_KEY_ID", &key).start();

    store_in_every_way(&stack);

    check_every_blob_has(&stack, ENCRYPTION, "aws:kms");
    check_every_blob_has(
        &stack,
        &format!("{ENCRYPTION}-aws-kms-key-id"),
        &format!("arn:aws:kms:{key}"),
    );
    // The server has one key, which is also its default. Only another name shows that ours is sent.
    let unknown_key = [("STORAGE__KMS_KEY_ID", "a-key-never-made")];
    let doctor = stack.command("vitrine", &unknown_key).arg("doctor").output().unwrap();
    assert_eq!(doctor.status.code(), Some(1), "{}", String::from_utf8_lossy(&doctor.stdout));
}

#[test]
fn buckets_are_addressed_by_host_name_through_a_proxy() {
    // The proxy takes every name to the S3 server, so none of them has to resolve.
    let proxy = ForwardProxy::to(service("S3"));
    let server = format!("{}:{}", server_setting("S3_DOMAIN"), service("S3").port());
    let (builder, origins) = deployment_with_origin_bucket();
    let stack = builder
        .set("STORAGE__ENDPOINT", format!("https://{server}"))
        .set("STORAGE__ADDRESSING", "virtual-host")
        .set("ENGINE__SWEEP_DELAY_SECONDS", 0)
        .variable("HTTPS_PROXY", proxy.url())
        .start();
    add_s3_strategy(&stack);

    store_in_every_way(&stack);
    queue(&stack, "from-bucket", &origins.put("scans/a b+c.png", page().png()));
    check_tiles(&stack, "from-bucket", &page());
    for id in ["uploaded", "archive", "from-bucket"] {
        stack.api.delete(&format!("S/images/{id}")).is(200);
    }
    eventually("the blobs are swept", || stack.blobs().is_empty());
    stack.until_swept();

    let mut tunnels = proxy.seen();
    tunnels.sort();
    tunnels.dedup();
    let store = stack.bucket.as_ref().unwrap();
    assert_eq!(
        tunnels,
        [&origins, store].map(|bucket| format!("CONNECT {}.{server}", bucket.name))
    );
}
