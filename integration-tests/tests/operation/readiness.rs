//! A process is not ready, and `vitrine doctor` is not content, until each setting works.

use crate::prelude::*;

const SERVICES: [&str; 4] = ["api", "orchestrator", "presentation", "engine"];

/// One more replica of a service with these settings, and a client of it.
fn replica(stack: &Stack, service: &str, settings: &[(&str, &str)]) -> (Process, Client) {
    let address = free_address().to_string();
    let listen = format!("{}__LISTEN", service.to_uppercase());
    let settings = [settings, &[(&listen, &address)]].concat();
    let mut process = stack.spawn(&format!("vitrine-{service}"), &settings);
    process.until_it_says("has started");
    (process, Client::new(format!("http://{address}")))
}

#[track_caller]
fn check_not_ready((process, client): &mut (Process, Client), named: &str) {
    client.get("/readyz").is(503);
    process.until_it_says(named);
    client.get("/readyz").is(503);
    client.get("/healthz").is(200);
}

/// Whether it passes, and what it prints.
fn doctor(stack: &Stack, settings: &[(&str, &str)]) -> (bool, String) {
    let output = stack.command("vitrine", settings).arg("doctor").output().unwrap();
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
    let wrong_secret = [("STORAGE__URL", "s3://bucket"), ("STORAGE__ENDPOINT", &endpoint)];
    let wrong_password = format!("amqp://guest:wrong@{}", service("RABBITMQ"));
    let nowhere = stack.database.url_through(free_address());

    for (services, settings, named) in [
        (&SERVICES[..], &wrong_secret[..], "AWS_SECRET_ACCESS_KEY"),
        (&SERVICES, &[("STORAGE__URL", "s3://misspelt")], "VITRINE_STORAGE__URL (s3://misspelt)"),
        (&["engine"], &[("BROKER__URL", &wrong_password)], "VITRINE_BROKER__URL"),
        (
            &["orchestrator"],
            &[("DATABASE__DIRECT_URL", &nowhere), ("DATABASE__MIGRATE", "false")],
            "not ready: VITRINE_DATABASE__DIRECT_URL",
        ),
    ] {
        for service in services {
            check_not_ready(&mut replica(&stack, service, settings), named);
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

    let (passes, said) =
        doctor(&stack, &[("SECRETS__KEY", "another"), ("CUSTOMERS__2__S3_BUCKETS", &granted)]);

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
    let settings = [("DATABASE__URL", url.as_str()), ("DATABASE__MIGRATE", "false")];
    let mut replicas = SERVICES.map(|service| replica(&stack, service, &settings));
    for replica in &mut replicas {
        check_not_ready(replica, "run `vitrine migrate`");
    }
    assert!(!doctor(&stack, &settings).0);

    run(stack.command("vitrine", &settings).arg("migrate"));

    for (_, client) in &replicas {
        eventually("it is ready", || client.get("/readyz").status == 200);
    }
    replicas[0].1.acting_as(&stack.admin).get("/customers/1").is(200).says("admin");
}

#[test]
fn a_later_outage_leaves_an_orchestrator_serving_and_an_engine_ingesting() {
    let s3 = Proxy::to(service("S3"));
    let rabbitmq = Proxy::to(service("RABBITMQ"));
    let stack = Stack::of(Deployment::Separate)
        .set("STORAGE__ENDPOINT", format!("http://{}", s3.address))
        .set("BROKER__URL", format!("amqp://guest:guest@{}", rabbitmq.address))
        .start();

    rabbitmq.cut();
    stack.ingest("page", small(), json!({}));
    check_tiles(&stack.public, "/iiif-img/2/1/page", &Picture::pattern(60, 40), 0.0);
    s3.cut();

    stack.public.get("/readyz").is(200);
    check_tiles(&stack.public, "/iiif-img/2/1/page", &Picture::pattern(60, 40), 0.0);
}
