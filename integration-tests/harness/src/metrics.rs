//! Reads a process's Prometheus metrics.

use crate::{Client, eventually};

/// The sum of the metric's series that contain `label`.
pub fn metric(server: &Client, name: &str, label: &str) -> f64 {
    // A process that has just started may not be listening yet.
    let mut reply = None;
    eventually("metrics are served", || {
        reply = server.attempt("GET", "/metrics", None).ok();
        reply.is_some()
    });
    let text = reply.unwrap().is(200).text();
    let series = text.lines().filter(|line| line.starts_with(name) && line.contains(label));
    series.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
}
