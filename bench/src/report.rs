//! Figures, and their tables.

use std::time::Instant;

pub fn heading(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// One row of a table. Each cell is a format string.
macro_rules! row {
    ($($cell:literal),+ $(,)?) => { println!("| {} |", [$(format!($cell)),+].join(" | ")) };
}
pub(crate) use row;

pub fn percentile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    percentile(values.into_iter().collect(), 0.5)
}

pub fn milliseconds<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64() * 1000.0
}

/// The milliseconds of each of `count` calls.
pub fn timings<T>(count: usize, mut work: impl FnMut(usize) -> T) -> Vec<f64> {
    (0..count).map(|turn| milliseconds(|| work(turn))).collect()
}

/// All ticks since the machine started, and those that were stolen from it.
pub fn processor_ticks() -> (f64, f64) {
    let stat = std::fs::read_to_string("/proc/stat").unwrap();
    let ticks: Vec<f64> =
        stat.split_whitespace().skip(1).take(8).map(|word| word.parse().unwrap()).collect();
    (ticks.iter().sum(), ticks[7])
}
