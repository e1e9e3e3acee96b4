//! How many ingests one customer can finish when the database is some way off.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use vitrine_harness::{Database, Deployment, Process, Proxy, Stack, eventually, service, within};

use crate::report::{heading, milliseconds, row};

const ENGINES: usize = 4;
const WORKERS: usize = 16;
const LATENCY: Duration = Duration::from_millis(5);
/// So slow that the processors keep up, and only the round trips limit the rate.
const SLOWDOWN: u32 = 5;
const BATCHES: usize = 8;
const BATCH_SIZE: usize = 250;
const CANVASES: u32 = 10_000;

/// Whether another transaction has the customer's row of totals. The share lock lasts no time.
const IS_LOCKED: &str = "SELECT count(*) = 0 FROM (
    SELECT FROM usage WHERE customer_id = 2 AND space_id = 0 FOR SHARE SKIP LOCKED) free;";

/// The share of the time for which the customer's row is locked while `work` runs.
fn locked_share(database: &Database, work: impl FnOnce()) -> f64 {
    let mut command = database.psql();
    command.args(["-At", "-c", "SET synchronous_commit = off", "-f", "-"]);
    let mut psql = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = psql.stdin.take().unwrap();
    let mut answers = BufReader::new(psql.stdout.take().unwrap()).lines();
    let is_done = AtomicBool::new(false);
    let sample = || {
        let mut samples = Vec::new();
        while !is_done.load(Relaxed) {
            writeln!(input, "{IS_LOCKED}").unwrap();
            samples.push(answers.next().unwrap().unwrap() == "t");
            std::thread::sleep(Duration::from_millis(7));
        }
        samples.iter().filter(|&&is_locked| is_locked).count() as f64 / samples.len() as f64
    };
    let share = std::thread::scope(|scope| {
        let sampler = scope.spawn(sample);
        work();
        is_done.store(true, Relaxed);
        sampler.join().unwrap()
    });
    // psql ends when its input does.
    drop(input);
    psql.wait().unwrap();
    share
}

/// Files of a few bytes, so that the database is what limits them. Returns the last batch's URL.
fn submit(stack: &Stack) -> String {
    let file = json!({ "mediaType": "application/zip", "origin": stack.origin.file("file", "PK") });
    let batches: Vec<_> =
        (0..BATCHES).map(|_| stack.queue(vec![file.clone(); BATCH_SIZE])).collect();
    batches[BATCHES - 1].clone()
}

fn start_engines(stack: &Stack) -> Vec<Process> {
    (0..ENGINES).map(|_| stack.spawn("vitrine-engine", &[])).collect()
}

fn finished(stack: &Stack) -> f64 {
    stack.database.query("SELECT sum(completed) FROM batches").parse().unwrap()
}

/// A Manifest of assets that it registers itself. They need no ingest.
fn book() -> Value {
    let entry = |number: u32| {
        let id = format!("page-{number}");
        json!({ "asset": { "id": id, "mediaType": "image/png", "deliveryChannels": ["none"] } })
    };
    json!({ "type": "Manifest", "paintedResources": (0..CANVASES).map(entry).collect::<Vec<_>>() })
}

/// A stack without engines, whose database is `latency` away and whose blobs are in `blobs`.
fn distant_stack(latency: Duration, blobs: &Path) -> Stack {
    let distant = Proxy::with_latency(service("POSTGRES"), latency);
    let builder = Stack::of(Deployment::Separate).without_engine();
    let url = builder.database.url_through(distant.address);
    builder
        .set("DATABASE__URL", url)
        .set("STORAGE__URL", format!("file://{}", blobs.display()))
        .set("ENGINE__WORKERS", WORKERS)
        .start()
}

/// Assets a second, and the share of the time for which the customer's row is locked.
fn ingest_all(stack: &Stack) -> (f64, f64) {
    let last = submit(stack);
    let _engines = start_engines(stack);
    eventually("they have warmed up", || finished(stack) >= BATCH_SIZE as f64);
    let before = finished(stack);
    let started = Instant::now();
    let share = locked_share(&stack.database, || {
        within(900, "all are done", || !stack.api.get(&last)["finished"].is_null());
    });
    ((finished(stack) - before) / started.elapsed().as_secs_f64(), share)
}

pub fn run() {
    let blobs = tempfile::tempdir().unwrap();
    // With a slower database only the round trips limit the rate, so it can be scaled back up.
    let (slow_rate, _) = ingest_all(&distant_stack(SLOWDOWN * LATENCY, blobs.path()));
    let by_round_trips = slow_rate * f64::from(SLOWDOWN);
    let stack = distant_stack(LATENCY, blobs.path());
    let (rate, share) = ingest_all(&stack);
    let held_milliseconds = 1000.0 * share / rate;
    let by_the_lock = 1000.0 / held_milliseconds;
    heading(&["One customer, four engines, 5 ms a round trip", ""]);
    row!("Milliseconds for which an ingest holds the customer's row", "{held_milliseconds:.2}");
    row!("Assets a second that this allows", "{by_the_lock:.0}");
    row!("Assets a second that the engines' round trips allow", "{by_round_trips:.0}");
    row!("Assets a second that this machine finished", "{rate:.0}");

    submit(&stack);
    let before = finished(&stack);
    let _engines = start_engines(&stack);
    eventually("they are at work", || finished(&stack) > before + 100.0);
    let began = stack.database.query("SELECT now()");
    let body = book().to_string();
    let save =
        milliseconds(|| stack.iiif.acting_as(&stack.api).send("PUT", "/2/book", body).is(201));
    let pause: f64 = stack.database.query(&longest_pause_since(&began)).parse().unwrap();
    row!("Milliseconds to save a Manifest of 10,000 new assets meanwhile", "{save:.0}");
    row!("The longest time without a finished ingest during that save", "{pause:.0}");
}

/// SQL for the longest gap, in milliseconds, between the ends of two ingests or after the last.
fn longest_pause_since(start: &str) -> String {
    format!(
        "SELECT 1000 * max(extract(epoch FROM next - finished)) FROM (
            SELECT finished, lead(finished, 1, now()) OVER (ORDER BY finished) AS next FROM assets
            WHERE media_type = 'application/zip' AND finished > '{start}'
        ) gaps"
    )
}
