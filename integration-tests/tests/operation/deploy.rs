//! The files of `deploy/`, as far as they can be tried without a cluster.

use crate::prelude::*;

/// Each word in `deploy/` that begins with `start`.
fn named(start: &str) -> Vec<String> {
    let found = run(Command::new("grep")
        .args(["-rhoE", &format!("{start}[A-Za-z0-9_]+")])
        .arg(project().join("deploy")));
    found.lines().map(Into::into).collect()
}

#[test]
fn the_manifests_are_valid_and_every_setting_that_is_named_exists() {
    let rendered: Value = serde_json::from_str(&run(
        python("render_kubernetes.py").arg(project().join("deploy/kubernetes"))
    ))
    .unwrap();
    let of_kind = |kind| {
        rendered["production"]
            .as_array()
            .unwrap()
            .iter()
            .filter(move |object| object["kind"] == kind)
    };
    let settings = of_kind("ConfigMap").next().unwrap();
    assert_eq!(of_kind("Deployment").chain(of_kind("Job")).count(), 5);
    for pod in of_kind("Deployment")
        .chain(of_kind("Job"))
        .map(|object| &object["spec"]["template"]["spec"])
    {
        let container = json!({ "securityContext": { "readOnlyRootFilesystem": true }, "envFrom": [{ "configMapRef": { "name": settings["metadata"]["name"] } }, {}] });
        assert_has(
            pod,
            json!({ "securityContext": { "runAsNonRoot": true }, "containers": [container] }),
        );
        run(binary(pod["containers"][0]["command"][0].as_str().unwrap()).arg("--version"));
    }
    let reference = run(binary("vitrine").arg("settings"));
    for name in named("VITRINE_") {
        assert!(reference.contains(&format!("`{name}`")), "{name} is not a setting");
    }

    // The settings are accepted as they stand, and KEDA's queries count what waits.
    let database = Database::create();
    let values = settings["data"]
        .as_object()
        .unwrap()
        .iter()
        .map(|(name, value)| (name, value.as_str().unwrap()));
    run(binary("vitrine").arg("migrate").envs(values).env("VITRINE_DATABASE__URL", database.url()));
    database.query("INSERT INTO jobs (customer_id, lane, task, state) SELECT 1, unnest('{standard,direct,av,chores}'::text[]), '{}', 'waiting'");
    let triggers = of_kind("ScaledObject").next().unwrap()["spec"]["triggers"].as_array().unwrap();
    assert_eq!(
        triggers
            .iter()
            .map(|trigger| database.query(trigger["metadata"]["query"].as_str().unwrap()))
            .collect::<Vec<_>>(),
        ["2", "1"]
    );
}

#[test]
fn every_metric_of_the_alerts_and_the_dashboard_is_served() {
    let stack = Stack::start();
    stack.ingest("page", small(), json!({}));
    stack.register("bad", "<html>", json!({})).is(500);
    stack.public.get("/iiif-img/2/1/page/1,1,9,9/max/0/default.jpg").is(200);
    stack.iiif.get("/2").is(200);
    stack.origin.hold("slow");
    stack.api.post("C/queue", json!({ "member": [{ "space": 1, "mediaType": "image/png", "origin": stack.origin.url("slow") }] })).is(201);

    eventually("the backlog is reported", || {
        stack.metric("vitrine_backlog_jobs", "standard") == 1.0
    });

    assert_eq!(
        (stack.metric("vitrine_engine_failures_total", "source"), stack.renders()),
        (1.0, 1)
    );
    let served = stack.metrics.get("/metrics").text();
    for name in named("vitrine_").iter().filter(|name| *name != "vitrine_uri") {
        assert!(served.contains(&format!("\n{name}{{")), "{name} is not a metric");
    }
    stack.public.get("/metrics").is(404);
}
