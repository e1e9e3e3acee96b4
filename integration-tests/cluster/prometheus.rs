//! A Prometheus that has the rules of `deploy/monitoring`, and scrapes and evaluates every second.

use std::fs;
use std::net::SocketAddr;

use serde_json::{Value, json};
use tempfile::TempDir;
use vitrine_harness::{Client, Process, eventually, free_address, project};

use crate::conda_program;

pub struct Prometheus {
    api: Client,
    _process: Process,
    _directory: TempDir,
}

impl Prometheus {
    pub fn scraping(targets: &[SocketAddr]) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let config = json!({
            "global": { "scrape_interval": "1s", "evaluation_interval": "1s" },
            "rule_files": [project().join("deploy/monitoring/alerts.yaml")],
            "scrape_configs": [{
                "job_name": "vitrine",
                "static_configs": [{ "targets": targets }],
            }],
        });
        fs::write(directory.path().join("prometheus.yml"), config.to_string()).unwrap();

        let address = free_address();
        let mut command = conda_program("prometheus", "prometheus");
        command.current_dir(directory.path());
        command.args(["--config.file=prometheus.yml", &format!("--web.listen-address={address}")]);
        let mut process = Process::start(&mut command);
        process.until_it_says("Server is ready");

        let api = Client::new(format!("http://{address}/api/v1"));
        let prometheus = Self { api, _process: process, _directory: directory };
        prometheus.until_true(&format!("sum(up) == {}", targets.len()));
        prometheus
    }

    /// Waits until a PromQL expression gives any series.
    #[track_caller]
    pub fn until_true(&self, expression: &str) {
        let encoded: String = expression.bytes().map(|byte| format!("%{byte:02X}")).collect();
        eventually(expression, || {
            let answer = self.api.get(&format!("/query?query={encoded}")).is(200);
            answer["data"]["result"] != json!([])
        });
    }

    /// The labels of the alerts that are pending or firing.
    pub fn alerts(&self) -> Vec<Value> {
        let answer = self.api.get("/alerts").is(200);
        let alerts = answer["data"]["alerts"].as_array().unwrap();
        alerts.iter().map(|alert| alert["labels"].clone()).collect()
    }

    pub fn has_alert(&self, name: &str) -> bool {
        self.alerts().iter().any(|labels| labels["alertname"] == name)
    }

    #[track_caller]
    pub fn until_alert(&self, name: &str) {
        eventually(&format!("{name} is pending or firing"), || self.has_alert(name));
    }

    fn rule_group(&self) -> Value {
        self.api.get("/rules").is(200)["data"]["groups"][0].clone()
    }

    /// Waits until every rule has been evaluated, without an error, on all that is scraped by now.
    #[track_caller]
    pub fn until_rules_have_run(&self) {
        // The first evaluation to end may have begun too early.
        for _ in 0..2 {
            let last = self.rule_group()["lastEvaluation"].clone();
            eventually("the rules have run", || self.rule_group()["lastEvaluation"] != last);
        }
        let group = self.rule_group();
        let rules = group["rules"].as_array().unwrap();
        assert!(!rules.is_empty());
        for rule in rules {
            assert_eq!(rule["health"], "ok", "{rule}");
        }
    }
}
