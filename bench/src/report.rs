//! Timing, medians and percentiles, and the Markdown tables in which they are printed.

use std::time::Instant;

pub fn heading(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// One row of a table. Each cell is a format string.
macro_rules! row {
    ($($cell:literal),+ $(,)?) => { println!("| {} |", [$(format!($cell)),+].join(" | ")) };
}
pub(crate) use row;

/// `share` is from 0 to 1.
pub fn percentile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    percentile(values.into_iter().collect(), 0.5)
}

/// How long `work` takes.
pub fn milliseconds<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64() * 1000.0
}

/// The milliseconds of each of `count` calls.
pub fn timings<T>(count: usize, mut work: impl FnMut(usize) -> T) -> Vec<f64> {
    (0..count).map(|turn| milliseconds(|| work(turn))).collect()
}

/// Processor time since the machine started.
pub struct ProcessorTicks {
    pub all: f64,
    /// Those that the hypervisor gave to other machines.
    pub stolen: f64,
}

pub fn processor_ticks() -> ProcessorTicks {
    let stat = std::fs::read_to_string("/proc/stat").unwrap();
    // The first line is `cpu` and its counters, of which the eighth is `steal`.
    let ticks: Vec<f64> =
        stat.split_whitespace().skip(1).take(8).map(|word| word.parse().unwrap()).collect();
    ProcessorTicks { all: ticks.iter().sum(), stolen: ticks[7] }
}
