//! A Kubernetes control plane without nodes. It admits objects and makes Pods, and nothing runs them.

use std::fs;
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;
use vitrine_harness::{Process, eventually, free_address, run};

use crate::conda_program;

const TOKEN: &str = "operator-token";

pub struct ControlPlane {
    servers: Vec<Process>,
    /// Where the servers keep their files, and where `kubectl` is run.
    directory: TempDir,
}

impl ControlPlane {
    pub fn start() -> Self {
        let mut cluster = Self { servers: Vec::new(), directory: tempfile::tempdir().unwrap() };
        let etcd_url = cluster.start_etcd();
        cluster.start_api_server(&etcd_url);
        cluster.start_controllers();
        cluster
    }

    pub fn directory(&self) -> &Path {
        self.directory.path()
    }

    fn program(&self, name: &str) -> Command {
        let mut command = conda_program("kubernetes", name);
        command.current_dir(self.directory()).env("HOME", self.directory());
        command
    }

    fn write(&self, name: &str, content: impl ToString) {
        fs::write(self.directory().join(name), content.to_string()).unwrap();
    }

    fn start_etcd(&mut self) -> String {
        let client_url = format!("http://{}", free_address());
        let peer_url = format!("http://{}", free_address());
        let mut etcd = self.program("etcd");
        etcd.args(["--listen-client-urls", &client_url, "--advertise-client-urls", &client_url]);
        etcd.args(["--listen-peer-urls", &peer_url, "--initial-advertise-peer-urls", &peer_url]);
        etcd.args(["--initial-cluster", &format!("default={peer_url}")]);
        self.servers.push(Process::start(&mut etcd));
        client_url
    }

    fn start_api_server(&mut self, etcd_url: &str) {
        let address = free_address();
        let ip = address.ip().to_string();
        self.write("tokens.csv", format!("{TOKEN},operator,1,system:masters\n"));
        self.write("accounts.key", run(Command::new("openssl").args(["genrsa", "2048"])));
        self.write("kubeconfig", kubeconfig(address));

        let mut server = self.program("kube-apiserver");
        server.args(["--etcd-servers", etcd_url]);
        server.args(["--bind-address", &ip, "--secure-port", &address.port().to_string()]);
        // The reconciler refuses to advertise a loopback address.
        server.args(["--advertise-address", &ip, "--endpoint-reconciler-type", "none"]);
        server.args(["--cert-dir", ".", "--token-auth-file", "tokens.csv"]);
        server.args(["--service-account-issuer", &format!("https://{address}")]);
        server.args(["--service-account-key-file", "accounts.key"]);
        server.args(["--service-account-signing-key-file", "accounts.key"]);
        server.args(["--service-cluster-ip-range", "10.96.0.0/24"]);
        let mut server = Process::start(&mut server);

        eventually("kube-apiserver is ready", || {
            assert!(server.is_running(), "kube-apiserver stopped:\n{}", server.log());
            self.kubectl("get --raw /readyz").output().unwrap().status.success()
        });
        self.servers.push(server);
    }

    fn start_controllers(&mut self) {
        let mut manager = self.program("kube-controller-manager");
        manager.args(["--kubeconfig", "kubeconfig", "--secure-port", "0", "--leader-elect=false"]);
        manager.args(["--controllers", "deployment,replicaset,serviceaccount"]);
        manager.args(["--flex-volume-plugin-dir", "plugins"]);
        self.servers.push(Process::start(&mut manager));
    }

    /// `kubectl` with these arguments, which are parted by spaces.
    pub fn kubectl(&self, arguments: &str) -> Command {
        let mut command = self.program("kubectl");
        command.args(["--kubeconfig", "kubeconfig"]).args(arguments.split(' '));
        command
    }

    /// The objects of one kind in the namespace `vitrine`.
    #[track_caller]
    pub fn list(&self, kind: &str) -> Vec<Value> {
        let printed = run(&mut self.kubectl(&format!("-n vitrine get {kind} -o json")));
        let list: Value = serde_json::from_str(&printed).unwrap();
        list["items"].as_array().unwrap().clone()
    }

    /// Has the cluster accept an operator's kind, with any content.
    pub fn register_kind(&self, group: &str, version: &str, kind: &str) {
        let plural = format!("{}s", kind.to_lowercase());
        let name = format!("{plural}.{group}");
        let anything = json!({ "type": "object", "x-kubernetes-preserve-unknown-fields": true });
        let version = json!({
            "name": version,
            "served": true,
            "storage": true,
            "schema": { "openAPIV3Schema": anything },
        });
        let definition = json!({
            "apiVersion": "apiextensions.k8s.io/v1",
            "kind": "CustomResourceDefinition",
            "metadata": { "name": name },
            "spec": {
                "group": group,
                "scope": "Namespaced",
                "names": { "kind": kind, "plural": plural },
                "versions": [version],
            },
        });
        self.write("definition.json", definition);
        run(&mut self.kubectl("create -f definition.json"));
        eventually(&format!("{name} are served"), || {
            self.kubectl(&format!("get {name}")).output().unwrap().status.success()
        });
    }

    /// Does a kubelet's part in a rollout: reports that a pod is ready, and has long been.
    pub fn report_ready(&self, pod: &Value) {
        let name = pod["metadata"]["name"].as_str().unwrap();
        let long_ago = "2020-01-01T00:00:00Z";
        let ready = json!({ "type": "Ready", "status": "True", "lastTransitionTime": long_ago });
        let patch = json!({ "status": { "phase": "Running", "conditions": [ready] } });
        let mut command = self.kubectl("-n vitrine patch pod --subresource status --type merge");
        run(command.args([name, "--patch", &patch.to_string()]));
    }
}

fn kubeconfig(server: SocketAddr) -> Value {
    // kube-apiserver makes this certificate when it starts.
    let cluster =
        json!({ "server": format!("https://{server}"), "certificate-authority": "apiserver.crt" });
    json!({
        "apiVersion": "v1",
        "kind": "Config",
        "clusters": [{ "name": "test", "cluster": cluster }],
        "users": [{ "name": "operator", "user": { "token": TOKEN } }],
        "contexts": [{ "name": "test", "context": { "cluster": "test", "user": "operator" } }],
        "current-context": "test",
    })
}
