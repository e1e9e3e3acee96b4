//! A rollout with a wrong setting. Its processes never become ready, say why, and harm no asset.

use vitrine_harness::{Replica, Stack, service};

use crate::support::{
    add_s3_strategy, check_is_waiting, check_tiles, deployment_with_origin_bucket, page, queue,
    queue_page,
};

const EVERY_SERVICE: [&str; 4] = ["api", "orchestrator", "presentation", "engine"];

#[track_caller]
fn start_unready(stack: &Stack, service: &str, variable: &str, value: &str) -> Replica {
    let mut replica = Replica::start(stack, service, &[(variable, value)]);
    replica.client.get("/readyz").is(503);
    replica.process.until_it_says(variable);
    replica
}

/// Starts each of `services` with a wrong `value`, and then a good engine. Returns the bad ones' logs.
fn roll_out_wrongly(services: &[&str], variable: &str, value: &str) -> String {
    let (builder, origins) = deployment_with_origin_bucket();
    let stack = builder.without_engine().start();
    add_s3_strategy(&stack);
    queue_page(&stack, "from-web");
    queue(&stack, "from-bucket", &origins.put("page.png", page().png()));

    let start = |service: &&str| start_unready(&stack, service, variable, value);
    let replicas: Vec<_> = services.iter().map(start).collect();

    check_is_waiting(&stack, "from-web");
    check_is_waiting(&stack, "from-bucket");
    assert!(stack.origin.seen("from-web").is_empty(), "an engine that is not ready took a job");

    let mut good_engine = Replica::ready_engine(&stack);
    good_engine.process.until_it_says("is ready");
    check_tiles(&stack, "from-web", &page());
    check_tiles(&stack, "from-bucket", &page());
    for replica in &replicas {
        replica.client.get("/readyz").is(503);
        replica.client.get("/healthz").is(200);
        assert_eq!(replica.metric("vitrine_engine_job_duration_seconds_count", ""), 0.0);
    }
    replicas.iter().map(|replica| replica.process.log()).collect()
}

#[test]
fn a_wrong_s3_secret_keeps_every_service_from_being_ready() {
    let log = roll_out_wrongly(&EVERY_SERVICE, "AWS_SECRET_ACCESS_KEY", "a-mistyped-secret");

    assert!(!log.contains("a-mistyped-secret"), "{log}");
}

#[test]
fn a_wrong_bucket_keeps_every_service_from_being_ready() {
    let log =
        roll_out_wrongly(&EVERY_SERVICE, "VITRINE_STORAGE__URL", "s3://store-never-made/blobs");

    assert!(!log.contains("AWS_SECRET_ACCESS_KEY"), "the secret is not at fault:\n{log}");
}

#[test]
fn a_wrong_broker_password_keeps_an_engine_from_being_ready() {
    let url = format!("amqp://vitrine:a-mistyped-password@{}", service("RABBITMQ"));

    let log = roll_out_wrongly(&["engine"], "VITRINE_BROKER__URL", &url);

    assert!(!log.contains("a-mistyped-password"), "{log}");
}
