//! The files of `deploy/`, as far as they can be tried without a cluster.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use crate::prelude::*;

/// The objects of each kustomization, which have passed the Kubernetes schemas.
static RENDERED: LazyLock<Value> = LazyLock::new(|| {
    let printed = run(python("render_kubernetes.py").arg(project().join("deploy/kubernetes")));
    serde_json::from_str(&printed).unwrap()
});

/// The items of a list that may be absent.
fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn of_kind(kustomization: &str, kind: &str) -> Vec<&'static Value> {
    items(&RENDERED[kustomization]).filter(|object| object["kind"] == kind).collect()
}

/// An object of the production overlay.
#[track_caller]
fn object(kind: &str, name: &str) -> &'static Value {
    let mut objects = of_kind("production", kind).into_iter();
    objects.find(|object| object["metadata"]["name"] == name).unwrap()
}

const SERVICES: [&str; 4] = ["api", "engine", "orchestrator", "presentation"];

fn deployment(service: &str) -> &'static Value {
    &object("Deployment", &format!("vitrine-{service}"))["spec"]
}

fn pod(service: &str) -> &'static Value {
    &deployment(service)["template"]["spec"]
}

fn container(service: &str) -> &'static Value {
    &pod(service)["containers"][0]
}

/// A pod's containers, with its init containers.
fn all_containers(service: &str) -> impl Iterator<Item = &'static Value> {
    items(&pod(service)["initContainers"]).chain(items(&pod(service)["containers"]))
}

#[track_caller]
fn by_name<'a>(list: &'a Value, name: &str) -> &'a Value {
    items(list).find(|item| item["name"] == name).unwrap_or_else(|| panic!("no {name} in {list}"))
}

/// The variables that a container gets from ConfigMaps and as plain values. Later ones win.
fn environment(container: &'static Value) -> BTreeMap<&'static str, &'static str> {
    let mut variables = BTreeMap::new();
    for source in items(&container["envFrom"]) {
        let Some(map) = source["configMapRef"]["name"].as_str() else { continue };
        for (name, value) in object("ConfigMap", map)["data"].as_object().unwrap() {
            variables.insert(name.as_str(), value.as_str().unwrap());
        }
    }
    for variable in items(&container["env"]) {
        if let Some(value) = variable["value"].as_str() {
            variables.insert(variable["name"].as_str().unwrap(), value);
        }
    }
    variables
}

#[track_caller]
fn number_setting(service: &str, name: &str) -> u64 {
    environment(container(service))[name].parse().unwrap()
}

#[track_caller]
fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// Each word in `deploy/` that begins with `start`.
fn names_in_deploy(start: &str) -> Vec<String> {
    let found = run(Command::new("grep")
        .args(["-rhoE", &format!("{start}[A-Za-z0-9_]+")])
        .arg(project().join("deploy")));
    found.lines().map(Into::into).collect()
}

#[test]
fn every_container_is_confined_and_runs_a_binary_of_ours() {
    assert_eq!(of_kind("production", "Deployment").len(), SERVICES.len());
    for service in SERVICES {
        assert_eq!(pod(service)["securityContext"]["runAsNonRoot"], true);
        for container in all_containers(service) {
            assert_eq!(container["securityContext"]["readOnlyRootFilesystem"], true);
            assert_eq!(container["image"], "registry.example.org/vitrine:0.1.0");
            run(binary(container["command"][0].as_str().unwrap()).arg("--version"));
        }
    }
    let labels = &object("Namespace", "vitrine")["metadata"]["labels"];
    assert_eq!(labels["pod-security.kubernetes.io/enforce"], "restricted");
}

#[test]
fn every_setting_that_is_named_exists_and_has_a_value_that_is_accepted() {
    let reference = run(binary("vitrine").arg("settings"));
    for name in names_in_deploy("VITRINE_") {
        assert!(reference.contains(&format!("`{name}`")), "{name} is not a setting");
    }

    let database = Database::create();
    for service in SERVICES {
        let mut migrate = binary("vitrine");
        migrate.arg("migrate").envs(environment(container(service)));
        run(migrate.env("VITRINE_DATABASE__URL", database.url()));
    }
}

#[test]
fn the_apis_init_container_makes_the_schema_in_which_keda_counts_what_waits() {
    // A Job cannot be changed, so a new image would be refused.
    assert!(of_kind("production", "Job").is_empty());
    let database = Database::create();
    let init = by_name(&pod("api")["initContainers"], "migrate");
    let command: Vec<_> = items(&init["command"]).map(|word| word.as_str().unwrap()).collect();
    let mut migrate = binary(command[0]);
    migrate.args(&command[1..]).envs(environment(init));
    run(migrate.env("VITRINE_DATABASE__URL", database.url()));

    database.query(
        "INSERT INTO jobs (customer_id, lane, task, state)
        SELECT 1, unnest('{standard,direct,av,chores}'::text[]), '{}', 'waiting'",
    );

    let triggers = items(&object("ScaledObject", "vitrine-engine")["spec"]["triggers"]);
    let queries = triggers.map(|trigger| trigger["metadata"]["query"].as_str().unwrap());
    let counts: Vec<_> = queries.map(|query| database.query(query)).collect();
    assert_eq!(counts, ["2", "1"]);
}

#[test]
fn every_container_requests_the_disk_that_it_is_told_it_has() {
    for service in SERVICES {
        for container in all_containers(service) {
            let limit = &container["resources"]["limits"]["ephemeral-storage"];
            assert!(limit.is_string(), "{} has no limit", container["name"]);
            assert_eq!(&container["resources"]["requests"]["ephemeral-storage"], limit);
        }

        let volume = by_name(&pod(service)["volumes"], "scratch");
        let limit = &container(service)["resources"]["limits"]["ephemeral-storage"];
        assert_eq!(&volume["emptyDir"]["sizeLimit"], limit);

        let setting = by_name(&container(service)["env"], "VITRINE_LIMITS__SCRATCH_MB");
        let the_limit = json!({ "resource": "limits.ephemeral-storage", "divisor": "1Mi" });
        assert_eq!(setting["valueFrom"]["resourceFieldRef"], the_limit);
    }
}

/// The megabytes of its scratch volume that a service allows itself.
fn usable_scratch(service: &str) -> u64 {
    let limit = container(service)["resources"]["limits"]["ephemeral-storage"].as_str().unwrap();
    let gigabytes: u64 = limit.strip_suffix("Gi").unwrap().parse().unwrap();
    gigabytes * 1024 * 9 / 10
}

#[test]
fn the_largest_source_fits_each_scratch_volume_that_it_passes_through() {
    let largest = number_setting("api", "VITRINE_ORIGINS__MAX_SIZE_MB");
    let cache = number_setting("orchestrator", "VITRINE_ORCHESTRATOR__SOURCE_CACHE_MB");

    assert!(largest <= cache);
    assert!(largest < usable_scratch("api"));
    assert!(largest + cache < usable_scratch("orchestrator"));
    assert!(largest * 3 < usable_scratch("engine"));
}

#[test]
fn an_engine_drains_for_hours_and_is_not_killed_before_it_hands_its_jobs_back() {
    let grace = number_setting("engine", "VITRINE_ENGINE__GRACE_SECONDS");

    assert!(grace >= 2 * 3600);
    assert!(number(&pod("engine")["terminationGracePeriodSeconds"]) >= grace + 30);
}

#[test]
fn a_rollout_at_the_autoscalers_maxima_fits_a_default_postgresql() {
    // PostgreSQL allows 100 connections by default, and keeps 3 for superusers.
    const AVAILABLE: u64 = 100 - 3;
    const LISTENER: u64 = 1;
    const DRAINING_ENGINE: u64 = 2;
    const MIGRATION: u64 = 2;
    let orchestrator_scaler = &object("HorizontalPodAutoscaler", "vitrine-orchestrator")["spec"];
    let engine_scaler = &object("ScaledObject", "vitrine-engine")["spec"];
    let most_pods = |service| match service {
        "orchestrator" => number(&orchestrator_scaler["maxReplicas"]),
        "engine" => number(&engine_scaler["maxReplicaCount"]),
        _ => number(&deployment(service)["replicas"]),
    };

    let mut connections = MIGRATION;
    for service in SERVICES {
        let surge = number(&deployment(service)["strategy"]["rollingUpdate"]["maxSurge"]);
        let pool = number_setting(service, "VITRINE_DATABASE__POOL_SIZE");
        connections += (most_pods(service) + surge) * (pool + LISTENER);
    }
    connections += most_pods("engine") * DRAINING_ENGINE;
    // KEDA holds one for each trigger.
    connections += items(&engine_scaler["triggers"]).count() as u64;

    assert!(connections <= AVAILABLE, "the overlay may open {connections} connections");
}

#[test]
fn every_container_reads_the_optional_ca_from_where_it_is_mounted() {
    for service in SERVICES {
        let volume = by_name(&pod(service)["volumes"], "ca");
        assert_eq!(volume["configMap"], json!({ "name": "vitrine-ca", "optional": true }));
        for container in all_containers(service) {
            let folder = by_name(&container["volumeMounts"], "ca")["mountPath"].as_str().unwrap();
            assert_eq!(environment(container)["SSL_CERT_FILE"], format!("{folder}/ca.crt"));
        }
    }
}

#[test]
fn the_pod_monitor_scrapes_every_pod_on_the_port_that_the_network_policy_opens() {
    let monitor = &of_kind("monitoring", "PodMonitor")[0]["spec"];
    let port = monitor["podMetricsEndpoints"][0]["port"].as_str().unwrap();
    let policy = &object("NetworkPolicy", "vitrine-metrics")["spec"];
    assert_eq!(policy["podSelector"], monitor["selector"]);
    assert_eq!(policy["ingress"][0]["ports"], json!([{ "port": port }]));

    for service in SERVICES {
        let labels = &deployment(service)["template"]["metadata"]["labels"];
        assert_has(labels, monitor["selector"]["matchLabels"].clone());
        let declared = &by_name(&container(service)["ports"], port)["containerPort"];
        let listening = environment(container(service))["VITRINE_TELEMETRY__METRICS_LISTEN"];
        assert_eq!(listening, format!("0.0.0.0:{declared}"));
    }
}

#[test]
fn the_prometheus_rule_has_the_rules_of_the_plain_file() {
    let to_json = "import json, sys, yaml; print(json.dumps(yaml.safe_load(open(sys.argv[1]))))";
    let file = project().join("deploy/monitoring/alerts.yaml");
    let printed = run(tool("python").args(["-c", to_json]).arg(file));
    let plain: Value = serde_json::from_str(&printed).unwrap();

    assert_eq!(of_kind("monitoring", "PrometheusRule")[0]["spec"], plain);
}

#[test]
fn every_metric_of_the_alerts_and_the_dashboard_is_served() {
    let stack = Stack::start();
    stack.ingest("page", small_png(), json!({}));
    stack.register("bad", "<html>", json!({})).is(500);
    stack.public.get("/iiif-img/2/1/page/1,1,9,9/max/0/default.jpg").is(200);
    stack.iiif.get("/2").is(200);
    stack.origin.hold("slow");
    let slow = json!({ "space": 1, "mediaType": "image/png", "origin": stack.origin.url("slow") });
    stack.api.post("C/queue", json!({ "member": [slow] })).is(201);

    eventually("the backlog is reported", || {
        stack.metric("vitrine_backlog_jobs", "standard") == 1.0
    });

    assert_eq!(stack.metric("vitrine_engine_failures_total", "source"), 1.0);
    assert_eq!(stack.renders(), 1);
    let text = stack.metrics.get("/metrics").text();
    let served: Vec<_> = text.lines().filter_map(|line| line.split(['{', ' ']).next()).collect();
    for name in names_in_deploy("vitrine_").iter().filter(|name| *name != "vitrine_uri") {
        assert!(served.contains(&name.as_str()), "{name} is not a metric");
    }
    stack.public.get("/metrics").is(404);
}
