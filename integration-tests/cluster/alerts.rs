//! Real faults of the four separate services, and the alerts that they raise.

use serde_json::json;
use vitrine_harness::{
    Answer, Builder, Deployment, Origin, Picture, Proxy, Stack, assert_has, eventually,
    free_address, service,
};

use crate::prometheus::Prometheus;

const BINARIES: [&str; 4] =
    ["vitrine-api", "vitrine-engine", "vitrine-orchestrator", "vitrine-presentation"];

fn separate() -> Builder {
    Stack::of(Deployment::Separate)
}

/// Starts the services, and a Prometheus that scrapes them all and has no alert yet.
fn monitored(builder: Builder) -> (Stack, Prometheus) {
    let mut stack = builder.start();
    // The harness gives only one process a port for metrics, so each is started again with its own.
    stack.processes.clear();
    let mut targets = Vec::new();
    for name in BINARIES {
        let address = free_address();
        let mut process = stack.spawn(name, &[("TELEMETRY__METRICS_LISTEN", &address.to_string())]);
        process.until_it_says("has started");
        stack.processes.push(process);
        targets.push(address);
    }

    let prometheus = Prometheus::scraping(&targets);
    prometheus.until_rules_have_run();
    eventually("there is no alert", || prometheus.alerts().is_empty());
    (stack, prometheus)
}

fn ingest_page(stack: &Stack) {
    stack.ingest("page", Picture::pattern(60, 40).png(), json!({}));
}

#[test]
fn a_sweep_that_keeps_failing_raises_its_own_alert() {
    let store = Proxy::to(service("S3"));
    let builder = separate()
        .set("STORAGE__ENDPOINT", format!("http://{}", store.address))
        .set("ENGINE__SWEEP_DELAY_SECONDS", 0);
    let (stack, prometheus) = monitored(builder);
    ingest_page(&stack);

    store.cut();
    stack.api.delete("S/images/page").is(200);

    prometheus.until_alert("VitrineSweepsFailing");
    assert!(!prometheus.has_alert("VitrinePlatformFaults"));
}

#[test]
fn a_purge_that_keeps_failing_raises_its_own_alert() {
    let cdn = Origin::start();
    let purge_url = cdn.sequence("purge", vec![Answer::status(503)]);
    let (stack, prometheus) = monitored(separate().set("CDN__PURGE_URL", purge_url));
    ingest_page(&stack);

    stack.api.delete("S/images/page").is(200);

    prometheus.until_alert("VitrinePurgesFailing");
    assert!(!prometheus.has_alert("VitrinePlatformFaults"));
}

#[test]
fn a_broker_that_cannot_be_reached_raises_an_alert() {
    let broker = Proxy::to(service("RABBITMQ"));
    let builder = separate().set("BROKER__URL", format!("amqp://guest:guest@{}", broker.address));
    let (stack, prometheus) = monitored(builder);
    ingest_page(&stack);

    broker.cut();

    prometheus.until_alert("VitrineBrokerUnreachable");
}

#[test]
fn one_internal_error_raises_an_alert_that_names_the_service() {
    let (stack, prometheus) = monitored(separate());

    stack.database.query("ALTER TABLE spaces RENAME TO mislaid");
    stack.api.get("C/spaces").is(500);

    prometheus.until_alert("VitrineInternalErrors");
    let expected = json!([{ "alertname": "VitrineInternalErrors", "service": "api" }]);
    assert_has(&prometheus.alerts().into(), expected);
}

#[test]
fn a_presentation_service_without_its_database_raises_an_alert() {
    let database = Proxy::to(service("POSTGRES"));
    let builder = separate();
    let url = builder.database.url_through(database.address);
    let (stack, prometheus) = monitored(builder.set("DATABASE__URL", url));

    database.cut();

    // The alert is on a rate, so the requests go on until it is raised.
    eventually("VitrinePresentationErrors is pending", || {
        stack.iiif.get("/2").is(503);
        prometheus.has_alert("VitrinePresentationErrors")
    });
}

#[test]
fn sources_that_fail_to_ingest_raise_no_alert() {
    let (stack, prometheus) = monitored(separate());
    let answers = r#"vitrine_api_request_duration_seconds_count{status="500"}"#;
    let failures = r#"vitrine_engine_failures_total{cause="source"}"#;

    // A rate needs a series that Prometheus has seen rise, so there are two, scraped in turn.
    for count in 1..=2 {
        stack.register(&format!("bad-{count}"), "<html>", json!({})).is(500);
        prometheus.until_true(&format!("sum({answers}) == {count}"));
        prometheus.until_true(&format!("sum({failures}) == {count}"));
    }

    prometheus.until_rules_have_run();
    assert_has(&prometheus.alerts().into(), json!([]));
}
