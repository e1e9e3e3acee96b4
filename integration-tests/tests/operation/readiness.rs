//! A process is not ready, and `vitrine doctor` is not content, until each setting works.

use crate::prelude::*;

const SERVICES: [&str; 4] = ["api", "orchestrator", "presentation", "engine"];

#[track_caller]
fn check_not_ready(Replica { process, client, .. }: &mut Replica, named: &str) {
    client.get("/readyz").is(503);
    process.until_it_says(named);
    client.get("/readyz").is(503);
    client.get("/healthz").is(200);
}

/// Whether it passes, and what it prints. `settings` win over the stack's.
fn doctor(stack: &Stack, settings: &[(&str, &str)]) -> (bool, String) {
    let mut command = stack.command("vitrine", &[]);
    let output = command.arg("doctor").envs(settings.iter().copied()).output().unwrap();
    (output.status.success(), String::from_utf8_lossy(&output.stdout).into())
}

#[test]
fn a_wrong_setting_is_named_by_the_log_and_by_the_doctor() {
    let stack = Stack::of(Deployment::Separate).start();
    let (passes, said) = doctor(&stack, &[]);
    assert!(passes && said.lines().all(|line| line.starts_with("ok")), "{said}");
    assert!(said.contains("s3:AbortMultipartUpload") && stack.blobs().is_empty(), "{said}");

    let refusing = Origin::start();
    let refusal = Answer { status: 403, ..Answer::ok("<Code>SignatureDoesNotMatch</Code>") };
    for path in ["bucket/probe", "bucket?list-type=2&max-keys=1&prefix=probe"] {
        refusing.sequence(path, vec![refusal.clone()]);
    }
    let endpoint = refusing.url("");
    let wrong_secret =
        [("VITRINE_STORAGE__URL", "s3://bucket"), ("VITRINE_STORAGE__ENDPOINT", &endpoint)];
    let wrong_password = format!("amqp://guest:wrong@{}", service("RABBITMQ"));
    let nowhere = stack.database.url_through(free_address());

    for (services, settings, named) in [
        (&SERVICES[..], &wrong_secret[..], "AWS_SECRET_ACCESS_KEY"),
        (
            &SERVICES,
            &[("VITRINE_STORAGE__URL", "s3://misspelt")],
            "VITRINE_STORAGE__URL (s3://misspelt)",
        ),
        (&["engine"], &[("VITRINE_BROKER__URL", &wrong_password)], "VITRINE_BROKER__URL"),
        (
            &["orchestrator"],
            &[("VITRINE_DATABASE__DIRECT_URL", &nowhere), ("VITRINE_DATABASE__MIGRATE", "false")],
            "not ready: VITRINE_DATABASE__DIRECT_URL",
        ),
    ] {
        for service in services {
            check_not_ready(&mut Replica::start(&stack, service, settings), named);
        }
        let (passes, said) = doctor(&stack, settings);
        let named = named.trim_start_matches("not ready: ");
        let is_named = said.lines().any(|line| line.starts_with("FAILED") && line.contains(named));
        assert!(!passes && is_named, "{said}");
    }
}

#[test]
fn the_doctor_finds_a_wrong_key_and_a_missing_origin_bucket() {
    let stack = Stack::of(Deployment::Separate).start();
    let credentials = json!({ "user": "reader", "password": "secret" }).to_string();
    let strategy = json!({ "regex": "a", "strategy": "sftp", "credentials": credentials });
    stack.api.post("C/originStrategies", strategy).is(201);
    let bucket = Bucket::create();
    let granted = format!("{}/scans,misspelt", bucket.name);

    let (passes, said) = doctor(
        &stack,
        &[("VITRINE_SECRETS__KEY", "another"), ("VITRINE_CUSTOMERS__2__S3_BUCKETS", &granted)],
    );

    let failed: Vec<_> = said.lines().filter(|line| line.starts_with("FAILED")).collect();
    assert!(!passes && failed.len() == 2, "{said}");
    assert!(failed[0].contains("VITRINE_SECRETS__KEY"), "{said}");
    assert!(failed[1].contains("misspelt") && failed[1].contains("CUSTOMERS__2__S3"), "{said}");
}

#[test]
fn services_wait_for_their_migrations() {
    let stack = Stack::of(Deployment::Separate).start_empty();
    let empty = Database::create();
    let url = empty.url();
    let settings =
        [("VITRINE_DATABASE__URL", url.as_str()), ("VITRINE_DATABASE__MIGRATE", "false")];
    let mut replicas = SERVICES.map(|service| Replica::start(&stack, service, &settings));
    for replica in &mut replicas {
        check_not_ready(replica, "run `vitrine migrate`");
    }
    assert!(!doctor(&stack, &settings).0);

    run(stack.command("vitrine", &[]).arg("migrate").envs(settings));

    for replica in &mut replicas {
        replica.until_it_answers("/readyz");
    }
    let api = replicas[0].client.acting_as(&stack.admin);
    api.get("/customers/1").is(200).has(json!({ "name": "admin" }));
}

#[test]
fn a_later_outage_leaves_an_orchestrator_serving_and_an_engine_ingesting() {
    let s3 = Proxy::to(service("S3"));
    let rabbitmq = Proxy::to(service("RABBITMQ"));
    let stack = Stack::of(Deployment::Separate)
        .set("VITRINE_STORAGE__ENDPOINT", format!("http://{}", s3.address))
        .set("VITRINE_BROKER__URL", format!("amqp://guest:guest@{}", rabbitmq.address))
        .start();

    rabbitmq.cut();
    stack.ingest("page", small_png(), json!({}));
    check_tiles(&stack.public, "/iiif-img/2/1/page", &Picture::pattern(60, 40), 0.0);
    s3.cut();

    stack.public.get("/readyz").is(200);
    check_tiles(&stack.public, "/iiif-img/2/1/page", &Picture::pattern(60, 40), 0.0);
}
