//! Load from `wrk`, with the server on one core and `wrk` on another.

use std::process::Command;

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use serde_json::Value;
use vitrine_harness::{Client, project, run};

use crate::report::median;

pub const ROUNDS: usize = 5;
const SECONDS: u32 = 3;

/// Runs `work` on the first or second of our cores. The processes that it starts stay there.
fn on_core<T>(position: usize, work: impl FnOnce() -> T) -> T {
    let all = sched_getaffinity(None).unwrap();
    let mut one = CpuSet::new();
    let mut our_cores = (0..CpuSet::MAX_CPU).filter(|&core| all.is_set(core));
    one.set(our_cores.nth(position).expect("the benchmarks need two cores"));
    sched_setaffinity(None, &one).unwrap();
    let result = work();
    sched_setaffinity(None, &all).unwrap();
    result
}

pub fn on_server_core<T>(start: impl FnOnce() -> T) -> T {
    on_core(0, start)
}

/// What one run of `wrk` measured.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// Requests a second.
    pub rate: f64,
    /// Milliseconds.
    pub p99: f64,
    /// The mean size of a response.
    pub kilobytes: f64,
}

/// Requests for `wrk` to send to one server.
#[derive(Clone)]
pub struct Load {
    pub client: Client,
    pub paths: Vec<String>,
    pub headers: Vec<String>,
    pub connections: u32,
    repeats: bool,
}

impl Load {
    /// Goes round `paths`. Each is first checked to give 200, and `wrk` counts any later error.
    pub fn looping(client: &Client, paths: Vec<String>) -> Self {
        for path in &paths {
            client.get(path).is(200);
        }
        Self { repeats: true, ..Self::once(client, paths) }
    }

    /// Asks for no path twice.
    pub fn once(client: &Client, paths: Vec<String>) -> Self {
        let headers =
            client.headers.iter().map(|(name, value)| format!("{name}: {value}")).collect();
        Self { client: client.clone(), paths, headers, connections: 16, repeats: false }
    }

    pub fn run(&self) -> Outcome {
        self.run_for(SECONDS)
    }

    pub fn run_for(&self, seconds: u32) -> Outcome {
        let list = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&list, self.paths.join("\n")).unwrap();
        let mut wrk = Command::new("wrk");
        wrk.args(["-t1", &format!("-c{}", self.connections), &format!("-d{seconds}s")]);
        wrk.args(["--timeout", "30s", "-s"]).arg(project().join("bench/src/load.lua"));
        wrk.args(self.headers.iter().flat_map(|header| ["-H", header]));
        let mode = if self.repeats { "loop" } else { "once" };
        // What follows `--` goes to the script.
        wrk.args([&self.client.base, "--"]).arg(list.path()).arg(mode);
        let printed = on_core(1, || run(&mut wrk));
        // The script prints a line of JSON after wrk's own report.
        let summary: Value = serde_json::from_str(printed.lines().last().unwrap()).unwrap();
        let figure = |name: &str| summary[name].as_f64().unwrap();
        assert!(
            figure("failed") == 0.0 && figure("requests") > 0.0,
            "not every response to {} was 200:\n{printed}",
            self.paths[0]
        );
        Outcome {
            rate: figure("requests") / figure("seconds"),
            p99: figure("p99"),
            kilobytes: figure("bytes") / figure("requests") / 1000.0,
        }
    }
}

/// Runs each contender once per round, and returns the medians.
pub fn interleaved<const N: usize>(mut round: impl FnMut(usize) -> [Outcome; N]) -> [Outcome; N] {
    let rounds: Vec<_> = (0..ROUNDS).map(&mut round).collect();
    std::array::from_fn(|contender| {
        let middle = |figure: fn(&Outcome) -> f64| {
            median(rounds.iter().map(|round| figure(&round[contender])))
        };
        Outcome {
            rate: middle(|outcome| outcome.rate),
            p99: middle(|outcome| outcome.p99),
            kilobytes: middle(|outcome| outcome.kilobytes),
        }
    })
}

/// Runs the loads in turn, round after round, so that a slow spell of the machine meets them all.
pub fn compare<const N: usize>(loads: [Load; N]) -> [Outcome; N] {
    interleaved(|_| loads.each_ref().map(Load::run))
}
