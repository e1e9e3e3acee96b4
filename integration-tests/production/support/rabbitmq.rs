//! A deployment's queues, as the broker itself sees them.

use std::collections::BTreeMap;
use std::process::Command;

use serde_json::Value;
use vitrine_harness::{Process, Servers, Stack, eventually, python, run, server_file, service};

pub const LANES: [&str; 7] = ["direct", "priority", "standard", "av", "hooks", "purges", "chores"];

/// Runs `rabbitmqctl` on the node with this name.
pub fn control(node: &str, arguments: &[&str]) -> String {
    let mut command = Command::new(server_file("rabbitmqctl"));
    command.args(["--quiet", "--node", &format!("{node}@localhost")]);
    run(command.args(arguments))
}

pub struct Queues {
    prefix: String,
    pub virtual_host: &'static str,
    /// The node that `rabbitmqctl` asks.
    pub node: String,
}

impl Queues {
    pub fn of(stack: &Stack) -> Self {
        let prefix = stack.settings["BROKER__QUEUE_PREFIX"].clone();
        Self { prefix, virtual_host: "/", node: "rabbitmq-1".into() }
    }

    fn full_name(&self, name: &str) -> String {
        format!("{}.{name}", self.prefix)
    }

    /// By name, without the prefix. It has no counts, as those of `rabbitmqctl` are seconds old.
    pub fn list(&self) -> BTreeMap<String, Value> {
        let mut arguments =
            vec!["list_queues", "--formatter", "json", "--vhost", self.virtual_host];
        arguments.extend(["name", "type", "members", "online"]);
        let all: Vec<Value> = serde_json::from_str(&control(&self.node, &arguments)).unwrap();
        let start = self.full_name("");
        let own = |queue: Value| {
            let name = queue["name"].as_str()?.strip_prefix(&start)?.to_owned();
            Some((name, queue))
        };
        all.into_iter().filter_map(own).collect()
    }

    /// Waits until every queue has a copy on all three nodes, of which `online` are up.
    #[track_caller]
    pub fn until_replicated(&self, online: usize) {
        let count = |nodes: &Value| nodes.as_array().map_or(0, Vec::len);
        let is_replicated = |queue: &Value| {
            queue["type"] == "quorum"
                && count(&queue["members"]) == 3
                && count(&queue["online"]) == online
        };
        eventually(&format!("each queue is a quorum queue on {online} of 3 nodes"), || {
            let queues = self.list();
            let mut names = LANES.iter().chain(&["dead"]);
            names.all(|name| queues.get(&format!("jobs.{name}")).is_some_and(is_replicated))
        });
    }

    /// Waits until the queues are on all three nodes, and one engine consumes each lane.
    #[track_caller]
    pub fn until_replicated_and_consumed(&self) {
        self.until_replicated(3);
        self.until_each_lane_has_consumers(1);
    }

    #[track_caller]
    pub fn until_each_lane_has_consumers(&self, count: usize) {
        let lanes = LANES.map(|lane| self.full_name(&format!("jobs.{lane}")));
        run(self.client("await_consumers").arg(count.to_string()).args(lanes));
    }

    /// Makes the queues of version 1.
    pub fn declare_classic(&self) {
        run(self.client("declare_classic").arg(&self.prefix).args(LANES));
    }

    pub fn publish(&self, name: &str, body_in_hex: &str) {
        run(self.client("publish").arg(self.full_name(name)).arg(body_in_hex));
    }

    /// Waits for a message, and returns it in hex.
    #[track_caller]
    pub fn take(&self, name: &str) -> String {
        run(self.client("take").arg(self.full_name(name))).trim().into()
    }

    /// Takes a message and drops the connection, so many times. Returns each delivery in hex.
    pub fn abandon(&self, name: &str, times: usize) -> Vec<String> {
        let bodies = run(self.client("abandon").arg(self.full_name(name)).arg(times.to_string()));
        bodies.lines().map(String::from).collect()
    }

    pub fn messages(&self, name: &str) -> usize {
        run(self.client("count_messages").arg(self.full_name(name))).trim().parse().unwrap()
    }

    pub fn start_consumer(&self, name: &str) -> Process {
        let mut consumer = Process::start(self.client("consume").arg(self.full_name(name)));
        consumer.until_it_says("consuming");
        consumer
    }

    fn client(&self, command: &str) -> Command {
        let broker = Servers::Production.broker_url(service("RABBITMQ"));
        let mut client = python("amqp_client.py");
        client.arg(format!("{broker}/{}", self.virtual_host.replace('/', "%2F"))).arg(command);
        client
    }
}
