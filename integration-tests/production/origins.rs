//! `s3-ambient` origins on a server that checks signatures, and whose fault each failure is.

use serde_json::json;
use vitrine_harness::{Bucket, Replica, eventually};

use crate::support::s3_user::S3User;
use crate::support::{
    add_s3_strategy, check_is_waiting, check_tiles, deployment, deployment_with_origin_bucket,
    image, page, queue,
};

const FAILURES: &str = "vitrine_engine_failures_total";
/// An engine gives an asset three attempts when it is unsure who is at fault.
const MORE_THAN_AN_ASSET_GETS: f64 = 4.0;

fn check_revocation_blames_no_asset(user: &S3User, revoke: fn(&S3User)) {
    let (builder, origins) = deployment_with_origin_bucket();
    let stack = user.signs_for(builder).without_engine().start();
    let engine = Replica::ready_engine(&stack);
    let origin = origins.put("page.png", page().png());
    add_s3_strategy(&stack);
    queue(&stack, "before", &origin);
    check_tiles(&stack, "before", &page());

    revoke(user);
    let batch = queue(&stack, "during", &origin);

    eventually("the engine has tried again and again", || {
        check_is_waiting(&stack, "during");
        engine.metric(FAILURES, "cause=\"platform\"") >= MORE_THAN_AN_ASSET_GETS
    });
    for cause in ["source", "origin", "decoder"] {
        assert_eq!(engine.metric(FAILURES, &format!("cause=\"{cause}\"")), 0.0, "{cause}");
    }
    user.restore();
    check_tiles(&stack, "during", &page());
    stack.api.finished(&batch).has(json!({ "completed": 1, "errors": 0 }));
}

#[test]
fn a_secret_that_is_replaced_while_an_engine_runs_blames_no_asset() {
    check_revocation_blames_no_asset(&S3User::create("replaced"), S3User::replace_secret);
}

#[test]
fn a_key_that_is_removed_while_an_engine_runs_blames_no_asset() {
    check_revocation_blames_no_asset(&S3User::create("removed"), S3User::remove);
}

#[test]
fn a_missing_key_a_missing_bucket_and_a_closed_bucket_each_fail_their_asset() {
    let open = Bucket::of_origins();
    let closed = Bucket::outside_the_policy();
    let granted = format!("{},{},origin-never-made", open.name, closed.name);
    let stack = deployment().set("CUSTOMERS__2__S3_BUCKETS", granted).start();
    add_s3_strategy(&stack);

    for (id, origin, cause) in [
        ("no-key", format!("s3://{}/nothing.png", open.name), "does not exist"),
        ("no-bucket", "s3://origin-never-made/page.png".into(), "NoSuchBucket"),
        ("closed", closed.put("page.png", page().png()), "AccessDenied"),
    ] {
        queue(&stack, id, &origin);
        let error = stack.api.finished(&format!("S/images/{id}")).at("/error");
        assert!(error.contains(cause), "{id}: {error}");
    }
}

#[test]
fn an_origin_bucket_in_another_region_is_followed() {
    let (builder, origins) = deployment_with_origin_bucket();
    let stack = builder.set("ORIGINS__S3_REGION", "ap-south-1").start();
    let strategy = json!({ "regex": "^s3:", "strategy": "s3-ambient", "optimised": true });
    stack.api.post("C/originStrategies", strategy).is(201);
    let origin = origins.put("page.png", page().png());
    let mut asset = image("far", &origin);
    asset["deliveryChannels"] = json!(["iiif-img", { "channel": "file", "policy": "none" }]);

    stack.api.put("S/images/far", asset).is(201);

    check_tiles(&stack, "far", &page());
    // An optimised original stays where it is, so the orchestrator has to find the region too.
    stack.api.get("S/images/far/storage").has(json!({ "sizeByChannel": { "file": 0 } }));
    assert!(stack.public.get("/file/2/1/far").is(200).body == page().png());
}
