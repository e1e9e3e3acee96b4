//! `make bench`. It prints Markdown tables, and `docs/performance.md` explains the method.

mod api;
mod chart;
mod delivery;
mod fairness;
mod images;
mod ingest;
mod load;
mod memory;
mod peers;
mod report;
mod repository;
mod scale;
mod serving;
mod tiles;

use vitrine_harness::Database;

fn main() {
    // The tests' database does not wait for the disk. Figures must.
    let database = Database::create();
    database.query("ALTER SYSTEM SET fsync = on");
    database.query("SELECT pg_reload_conf()");

    let parts: &[(&str, fn())] = &[
        ("serving", serving::warm),
        ("cold", serving::cold),
        ("regions", serving::regions),
        ("ingest", ingest::run),
        ("api", api::run),
        ("files", delivery::files),
        ("queries", delivery::named_queries),
        ("access", delivery::access),
        ("repository", repository::run),
        ("scale", scale::run),
        ("fairness", fairness::run),
        ("memory", memory::run),
    ];
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    let names: Vec<&str> = parts.iter().map(|(name, _)| *name).collect();
    for word in &wanted {
        assert!(names.contains(&word.as_str()), "{word} is not one of {names:?}");
    }
    for (name, run) in parts {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n## {name}\n");
            let before = report::processor_ticks();
            run();
            let after = report::processor_ticks();
            let stolen = 100.0 * (after.stolen - before.stolen) / (after.all - before.all);
            println!("\nProcessor time that the hypervisor gave to others: {stolen:.0}%.");
        }
    }
}
