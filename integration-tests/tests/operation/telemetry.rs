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

    traced
        .put(
            "S/images/page",
            json!({ "mediaType": "image/png", "origin": stack.origin.file("page", small()) }),
        )
        .is(201)
        .with_header("x-request-id", "ticket-7");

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
            "request": { "service": "vitrine-api" }, "publish": step("vitrine-engine", "request"), "job": step("vitrine-engine", "request"),
            "fetch": step("vitrine-engine", "job"), "decode": step("vitrine-engine", "job"), "store": step("vitrine-engine", "job"),
        }),
    );
    let lines: Vec<Value> =
        stack.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let answered = lines.iter().find(|line| line["spans"][0]["request_id"] == "ticket-7").unwrap();
    assert_has(
        answered,
        json!({ "message": "answered", "spans": [{ "http.request.method": "PUT", "http.response.status_code": 201 }] }),
    );
}
