//! The separate binaries under ingest and read load, while everything around them fails in turn.
//!
//! It restarts the servers that it runs beside, so it is a test binary of its own. `make test` runs
//! it on Debian's, and `make chaos` on the production servers. `CHAOS_ASSETS` and `CHAOS_SEED` make
//! it longer or different.

mod faults;
mod load;
mod world;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use serde_json::json;
use vitrine_harness::{Client, Dice, Stack, eventually, run, within};

use self::faults::Fault;
use self::load::{BATCH_SIZE, Batch, FIRST_TILE, Submitter, has_dead_origin, read, read_at_random};
use self::world::World;

/// A first batch, and then one for each fault of a round.
const DEFAULT_ASSETS: u32 = 130;
const ASSETS_A_ROUND: u32 = 400;

#[derive(Default)]
struct Outcome {
    batches: Vec<Batch>,
    reads_by_status: BTreeMap<u16, u64>,
    tiles_during_outages: u32,
}

/// Stops the readers, also when the test fails.
struct StopReaders<'a>(&'a AtomicBool);

impl Drop for StopReaders<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

fn setting(name: &str, default: u32) -> u32 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

fn first_batch_is_served(orchestrators: &[Client]) -> bool {
    let serves_all =
        |client| (0..BATCH_SIZE).all(|number| read(client, number, &FIRST_TILE) == 200);
    orchestrators.iter().all(serves_all)
}

/// Registers the assets, a share with each fault, and returns when no job is left.
fn run_under_faults(
    world: &mut World,
    assets: u32,
    schedule: &[Fault],
    dice: &mut Dice,
) -> Outcome {
    let submitter = Submitter::prepare(world);
    let orchestrators = world.orchestrators();
    let done = AtomicBool::new(false);
    let mut outcome = Outcome::default();

    let first_batch = submitter.submit(0);
    world.stack.api.finished(&first_batch.url);
    outcome.batches.push(first_batch);

    std::thread::scope(|scope| {
        let stop_readers = StopReaders(&done);
        let mut readers = Vec::new();
        for client in &orchestrators {
            let own_dice = Dice(dice.below(1000).into());
            readers.push(scope.spawn(|| read_at_random(client, assets, own_dice, &done)));
        }
        // A batch may have to wait for the API, and the faults must not wait with it.
        let (orders, ordered) = mpsc::channel();
        let submitting = scope
            .spawn(|| ordered.into_iter().map(|first| submitter.submit(first)).collect::<Vec<_>>());

        let mut unsent = (BATCH_SIZE..assets).step_by(BATCH_SIZE as usize);
        for (place, &fault) in schedule.iter().enumerate() {
            eventually("the first tiles are served", || first_batch_is_served(&orchestrators));
            let share = unsent.len().div_ceil(schedule.len() - place);
            let send_work = || {
                for first in unsent.by_ref().take(share) {
                    orders.send(first).unwrap();
                }
                std::thread::sleep(Duration::from_millis(100 + u64::from(dice.below(500))));
            };
            let check_tiles = || {
                assert!(first_batch_is_served(&orchestrators), "tiles stopped during {fault:?}");
                outcome.tiles_during_outages += orchestrators.len() as u32 * BATCH_SIZE;
            };
            faults::inflict(fault, world, send_work, check_tiles);
        }
        drop(orders);
        outcome.batches.extend(submitting.join().unwrap());

        let database = &world.stack.database;
        within(900, "every job is done", || database.query("SELECT count(*) FROM jobs") == "0");
        drop(stop_readers);
        for status in readers.into_iter().flat_map(|reader| reader.join().unwrap()) {
            *outcome.reads_by_status.entry(status).or_default() += 1;
        }
    });
    outcome
}

fn check_asset(stack: &Stack, number: u32) {
    let asset = stack.api.get(&format!("S/images/{number}")).has(json!({ "ingesting": false }));
    let status = read(&stack.public, number, &FIRST_TILE);
    if has_dead_origin(number) {
        assert_eq!(asset.at("/error"), "the origin answered 404 Not Found", "asset {number}");
        assert_eq!(status, 404, "asset {number}");
    } else {
        assert_eq!(asset.at("/error"), "", "asset {number}");
        assert_eq!(status, 200, "asset {number}");
    }
}

fn check_storage(stack: &Stack, assets: u32) {
    let storage = stack.api.get("C/storage").has(json!({ "numberOfStoredImages": assets }));
    let blob_bytes: u64 = stack.blobs().iter().map(|(_, size)| size).sum();
    assert_eq!(blob_bytes, storage.stored_bytes());
    let report = run(stack.command("vitrine", &[]).arg("check"));
    assert!(report.contains("Faults: 0."), "{report}");
    assert_eq!(stack.scratch_files(), []);
}

#[test]
fn nothing_is_lost_or_wrong_under_faults() {
    let started = Instant::now();
    let assets = setting("CHAOS_ASSETS", DEFAULT_ASSETS);
    let mut dice = Dice(setting("CHAOS_SEED", 1).into());
    let schedule = faults::schedule(assets.div_ceil(ASSETS_A_ROUND) as usize, &mut dice);
    let mut world = World::start();

    let Outcome { batches, reads_by_status, tiles_during_outages } =
        run_under_faults(&mut world, assets, &schedule, &mut dice);

    for number in 0..assets {
        check_asset(&world.stack, number);
    }
    for Batch { url, dead_origins } in &batches {
        let counts =
            json!({ "count": BATCH_SIZE, "completed": BATCH_SIZE, "errors": dead_origins });
        world.stack.api.finished(url).has(counts);
    }
    check_storage(&world.stack, assets);
    world.check_all_are_running();

    let elapsed = started.elapsed();
    println!(
        "{assets} assets in {} batches, {} faults, {elapsed:.0?}.",
        batches.len(),
        schedule.len()
    );
    println!("Reads by status (0 is no answer): {reads_by_status:?}.");
    println!(
        "Recent tiles served while PostgreSQL or RabbitMQ was down: all {tiles_during_outages}."
    );
}
