//! `deploy/kubernetes`, applied as an operator would apply it.

use std::fs;
use std::process::Command;

use serde_json::Value;
use vitrine_harness::{eventually, project, run};

use crate::control_plane::ControlPlane;

/// No autoscaler runs here, so the engine and the orchestrator have one pod each.
const PODS: [&str; 6] = ["api", "api", "engine", "orchestrator", "presentation", "presentation"];

/// A cluster that has only KEDA's kinds, and a copy of the manifests beside it.
fn empty_cluster() -> ControlPlane {
    let cluster = ControlPlane::start();
    cluster.register_kind("keda.sh", "v1alpha1", "ScaledObject");
    cluster.register_kind("keda.sh", "v1alpha1", "TriggerAuthentication");
    let manifests = project().join("deploy/kubernetes");
    run(Command::new("cp").arg("-r").arg(manifests).arg(cluster.directory()));
    cluster
}

/// Pod Security only warns of a Deployment whose pods it will refuse, so a warning is a failure.
#[track_caller]
fn apply(cluster: &ControlPlane, kustomization: &str) {
    run(&mut cluster.kubectl(&format!("apply --warnings-as-errors -k kubernetes/{kustomization}")));
}

fn has_tag(pod: &Value, tag: &str) -> bool {
    let lists = [&pod["spec"]["initContainers"], &pod["spec"]["containers"]];
    let mut containers = lists.into_iter().filter_map(Value::as_array).flatten();
    containers.all(|container| container["image"].as_str().unwrap().ends_with(&format!(":{tag}")))
}

/// Reports each new pod ready, until every Deployment has all its pods and they all have this tag.
#[track_caller]
fn roll_out(cluster: &ControlPlane, tag: &str) {
    eventually(&format!("every pod runs {tag}"), || {
        let pods = cluster.list("pods");
        for pod in pods.iter().filter(|pod| pod["status"]["phase"] == "Pending") {
            cluster.report_ready(pod);
        }
        let services =
            pods.iter().map(|pod| &pod["metadata"]["labels"]["app.kubernetes.io/component"]);
        services.eq(&PODS) && pods.iter().all(|pod| has_tag(pod, tag))
    });
    run(&mut cluster.kubectl("-n vitrine rollout status deployments --timeout 120s"));
}

#[test]
fn a_first_apply_makes_pods_that_restricted_pod_security_admits() {
    let cluster = empty_cluster();

    apply(&cluster, "production");
    let secret = "-n vitrine create secret generic vitrine --from-literal VITRINE_ADMIN__KEY=admin";
    run(&mut cluster.kubectl(secret));

    roll_out(&cluster, "0.1.0");
    // The pods were judged: one with no security context is refused.
    let plain = cluster.kubectl("-n vitrine run plain --image vitrine").output().unwrap();
    let refusal = String::from_utf8_lossy(&plain.stderr);
    assert!(refusal.contains("forbidden: violates PodSecurity \"restricted"), "{refusal}");
}

#[test]
fn a_new_image_tag_is_accepted_and_rolls_every_deployment() {
    let cluster = empty_cluster();
    // In the manual's order, which has the Secret there before the pods.
    fs::write(cluster.directory().join("secrets.env"), "VITRINE_ADMIN__KEY=admin\n").unwrap();
    run(&mut cluster.kubectl("apply -f kubernetes/production/namespace.yaml"));
    run(&mut cluster
        .kubectl("-n vitrine create secret generic vitrine --from-env-file secrets.env"));
    apply(&cluster, "production");
    roll_out(&cluster, "0.1.0");

    let path = cluster.directory().join("kubernetes/production/kustomization.yaml");
    let edited = fs::read_to_string(&path).unwrap().replace("newTag: 0.1.0", "newTag: next");
    fs::write(path, edited).unwrap();
    apply(&cluster, "production");

    roll_out(&cluster, "next");
    // Applying the same files again rolls nothing.
    apply(&cluster, "production");
    roll_out(&cluster, "next");
    for deployment in cluster.list("deployments") {
        assert_eq!(deployment["metadata"]["annotations"]["deployment.kubernetes.io/revision"], "2");
    }
}

#[test]
fn monitoring_can_be_added_to_the_overlays_namespace_later() {
    let cluster = empty_cluster();
    apply(&cluster, "production");
    cluster.register_kind("monitoring.coreos.com", "v1", "PodMonitor");
    cluster.register_kind("monitoring.coreos.com", "v1", "PrometheusRule");

    apply(&cluster, "monitoring");

    assert_eq!(cluster.list("podmonitors").len(), 1);
    assert_eq!(cluster.list("prometheusrules").len(), 1);
}
