//! Traces, logs and metrics.

use crate::prelude::*;

#[test]
fn one_trace_runs_from_the_request_through_rabbitmq_to_the_engines_steps() {
    let collector = Origin::start();
    collector.file("v1/traces", "");
    let mut stack = Stack::of(Deployment::Separate)
        .set("TELEMETRY__OTLP_URL", collector.url(""))
        .set("TELEMETRY__JSON_LOGS", true)
        .start();
    let trace = "4bf92f3577b34da6a3ce929d0e0e4736";
    let traced = stack
        .api
        .header("traceparent", &format!("00-{trace}-00f067aa0ba902b7-01"))
        .header("x-request-id", "ticket-7");

    let body =
        json!({ "mediaType": "image/png", "origin": stack.origin.file("page", small_png()) });
    traced.put("S/images/page", body).is(201).with_header("x-request-id", "ticket-7");

    // A process sends its last spans when it stops.
    stack.processes.iter_mut().for_each(|process| assert!(process.terminate().success()));
    let folder = tempfile::tempdir().unwrap();
    for (number, export) in collector.seen("v1/traces").iter().enumerate() {
        std::fs::write(folder.path().join(number.to_string()), &export.body).unwrap();
    }
    let spans: Value =
        serde_json::from_str(&run(python("spans.py").arg(folder.path()).arg(trace))).unwrap();
    let step = |service: &str, parent: &str| json!({ "service": service, "parent": parent });
    assert_has(
        &spans,
        json!({
            "request": { "service": "vitrine-api" },
            "publish": step("vitrine-engine", "request"),
            "job": step("vitrine-engine", "request"),
            "fetch": step("vitrine-engine", "job"),
            "decode": step("vitrine-engine", "job"),
            "store": step("vitrine-engine", "job"),
        }),
    );
    let lines: Vec<Value> =
        stack.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let answered = lines.iter().find(|line| line["spans"][0]["request_id"] == "ticket-7").unwrap();
    assert_has(
        answered,
        json!({
            "message": "answered",
            "spans": [{ "http.request.method": "PUT", "http.response.status_code": 201 }],
        }),
    );
}

#[test]
fn the_standard_variables_name_the_collector_and_the_service() {
    let collector = Origin::start();
    collector.file("v1/traces", "");
    collector.file("v1/metrics", "");
    let mut stack = Stack::builder()
        .variable("OTEL_EXPORTER_OTLP_ENDPOINT", collector.url(""))
        .variable("OTEL_EXPORTER_OTLP_HEADERS", "x-tenant=library")
        .variable("OTEL_RESOURCE_ATTRIBUTES", "service.name=reading-room,k8s.pod.name=pod-7")
        .start();
    stack.ingest("page", small_png(), json!({}));
    assert_eq!(stack.metric("target_info", "service_name=\"reading-room\""), 1.0);

    assert!(stack.processes[0].terminate().success());

    for (path, content) in [("v1/traces", "decode"), ("v1/metrics", "vitrine.engine.job.duration")]
    {
        let exports = collector.seen(path);
        let sent: String = exports.iter().map(|seen| String::from_utf8_lossy(&seen.body)).collect();
        assert!(
            ["reading-room", "pod-7", content].iter().all(|word| sent.contains(word)),
            "{path}"
        );
        assert_eq!(exports[0].headers["x-tenant"], "library");
    }
}

#[test]
fn metrics_are_described_and_count_what_an_operator_must_mend() {
    let s3 = Proxy::to(service("S3"));
    let stack = Stack::builder()
        .on_s3()
        .set("STORAGE__ENDPOINT", format!("http://{}", s3.address))
        .set("ENGINE__SWEEP_DELAY_SECONDS", 0)
        .start();
    stack.ingest("page", small_png(), json!({}));
    stack.register("bad", "<html>", json!({})).is(500);
    assert_eq!(stack.metric("vitrine_internal_errors_total", ""), 0.0);

    s3.cut();
    stack.api.delete("S/images/page").is(200);
    stack.database.query("ALTER TABLE named_queries RENAME TO mislaid");
    stack.api.get("C/namedQueries").is(500);

    assert_eq!(stack.metric("vitrine_internal_errors_total", "service=\"api\""), 1.0);
    eventually("the sweep's failure is counted", || {
        stack.metric("vitrine_engine_failures_total", "cause=\"platform\",lane=\"chores\"") > 0.0
    });
    assert_eq!(stack.metric("target_info", "service_name=\"vitrine\""), 1.0);
    let served = stack.metrics.get("/metrics").text();
    let count = |start| served.lines().filter(|line| line.starts_with(start)).count();
    assert!(count("# TYPE") >= 8 && count("# HELP") == count("# TYPE"), "{served}");
}
