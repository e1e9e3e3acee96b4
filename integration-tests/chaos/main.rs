//! The separate binaries under ingest and read load, while everything around them fails in turn.
//!
//! It restarts the services that `scripts/with-services` started, so it is a test binary of its own.
//! `CHAOS_ASSETS` and `CHAOS_SEED` make it longer or different.

mod faults;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use serde_json::json;
use vitrine_harness::{Client, Dice, Picture, eventually, run, within};

use self::faults::{FAULTS, World};

const BATCH: u32 = 10;
const ASSETS_A_ROUND: u32 = 400;
/// Each with the size of what it gives.
const REQUESTS: [(&str, &str, (u32, u32)); 4] = [
    ("iiif-img", "0,0,512,512/512,512", (512, 512)),
    ("iiif-img", "512,512,88,8/88,8", (88, 8)),
    ("thumbs", "full/!100,100", (100, 86)),
    ("iiif-img", "7,7,300,200/150,", (150, 100)),
];

fn colour(number: u32) -> [u8; 3] {
    [(number % 4 * 70) as u8, (number / 4 % 4 * 70) as u8, 120]
}

fn is_dead(number: u32) -> bool {
    number % 50 == 49
}

/// The status, or 0 if no whole response came. A 200 must have the right picture.
fn read(client: &Client, number: u32, request: usize) -> u16 {
    let (prefix, rest, (width, height)) = REQUESTS[request];
    let Ok(reply) =
        client.attempt("GET", &format!("/{prefix}/2/1/{number}/{rest}/0/default.jpg"), None)
    else {
        return 0;
    };
    if reply.status == 200 {
        reply.picture().sized(width, height).shows(&Picture::plain(width, height, colour(number)));
    }
    reply.status
}

/// Sends a batch until it is accepted, as a client would. Returns its URL and its dead origins.
fn submit(api: &Client, origin: &str, first: u32) -> (String, usize) {
    let member = |number: u32| {
        let name = if is_dead(number) { "dead".into() } else { (number % 16).to_string() };
        json!({ "id": number.to_string(), "space": 1, "mediaType": "image/png", "origin": format!("{origin}{name}") })
    };
    let (body, mut accepted) = (
        json!({ "member": (first..first + BATCH).map(member).collect::<Vec<_>>() }).to_string(),
        None,
    );
    eventually("a batch is accepted", || {
        accepted = api
            .attempt("POST", "C/queue", Some(body.clone().into()))
            .ok()
            .filter(|reply| reply.status < 500);
        accepted.is_some()
    });
    (
        accepted.unwrap().is(201).id(),
        (first..first + BATCH).filter(|&number| is_dead(number)).count(),
    )
}

/// Stops the readers, also when the test fails.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[test]
fn nothing_is_lost_or_wrong_under_faults() {
    let setting =
        |name, default| std::env::var(name).map_or(default, |text| text.parse::<u32>().unwrap());
    let (assets, mut dice, started) =
        (setting("CHAOS_ASSETS", 100), Dice(setting("CHAOS_SEED", 1).into()), Instant::now());
    let mut world = World::start();
    (0..16).for_each(|number| {
        drop(
            world
                .stack
                .origin
                .file(&number.to_string(), Picture::plain(600, 520, colour(number)).png()),
        )
    });
    let (api, origin, orchestrators, done) = (
        world.stack.api.clone(),
        world.stack.origin.url(""),
        world.orchestrators(),
        AtomicBool::new(false),
    );
    let mut batches = vec![submit(&api, &origin, 0)];
    api.finished(&batches[0].0);
    let mut schedule: Vec<_> = FAULTS.repeat(assets.div_ceil(ASSETS_A_ROUND) as usize);
    for round in schedule.chunks_mut(FAULTS.len()) {
        (1..round.len()).for_each(|place| round.swap(place, dice.below(place as u32 + 1) as usize));
    }

    let (mut statuses, mut during_outages) = (BTreeMap::<u16, u64>::new(), 0);
    std::thread::scope(|scope| {
        let (stop, (orders, firsts)) = (Stop(&done), mpsc::channel());
        let submitter = scope.spawn(|| {
            firsts.into_iter().map(|first| submit(&api, &origin, first)).collect::<Vec<_>>()
        });
        let readers = orchestrators.each_ref().map(|client| {
            let (mut dice, done) = (Dice(dice.below(1000).into()), &done);
            let once = move || {
                std::thread::sleep(Duration::from_millis(30));
                (!done.load(Relaxed))
                    .then(|| read(client, dice.below(assets), dice.below(4) as usize))
            };
            scope.spawn(|| std::iter::from_fn(once).collect::<Vec<_>>())
        });
        let recent_tiles_flow = || {
            orchestrators
                .iter()
                .all(|client| (0..BATCH).all(|number| read(client, number, 0) == 200))
        };
        let mut firsts = (BATCH..assets).step_by(BATCH as usize);
        for (place, fault) in schedule.iter().enumerate() {
            eventually("the first tiles are served", recent_tiles_flow);
            let share = firsts.len().div_ceil(schedule.len() - place);
            firsts.by_ref().take(share).for_each(|first| orders.send(first).unwrap());
            std::thread::sleep(Duration::from_millis(100 + u64::from(dice.below(500))));
            world.suffer(*fault, place, || {
                assert!(recent_tiles_flow(), "tiles stopped during {fault:?}");
                during_outages += 2 * BATCH;
            });
        }
        drop(orders);
        batches.extend(submitter.join().unwrap());
        within(900, "every job is done", || {
            world.stack.database.query("SELECT count(*) FROM jobs") == "0"
        });
        drop(stop);
        readers
            .into_iter()
            .flat_map(|reader| reader.join().unwrap())
            .for_each(|status| *statuses.entry(status).or_default() += 1);
    });

    for (batch, dead) in &batches {
        api.finished(batch).has(json!({ "count": BATCH, "completed": BATCH, "errors": dead }));
    }
    for number in 0..assets {
        let error =
            api.get(&format!("S/images/{number}")).has(json!({ "ingesting": false })).at("/error");
        assert_eq!(
            (error.as_str(), read(&orchestrators[0], number, 0)),
            if is_dead(number) { ("the origin answered 404 Not Found", 404) } else { ("", 200) },
            "asset {number}"
        );
    }
    let (storage, blobs) =
        (api.get("C/storage").has(json!({ "numberOfStoredImages": assets })), world.stack.blobs());
    assert_eq!(blobs.iter().map(|(_, size)| size).sum::<u64>(), storage.stored_bytes());
    assert!(run(world.stack.command("vitrine", &[]).arg("check")).contains("Faults: 0."));
    assert_eq!(world.stack.scratch_files(), []);
    world.check_all_are_running();
    println!(
        "{assets} assets in {} batches, {} faults, {:.0?}. Reads by status (0 is no answer): {statuses:?}. \
         Recent tiles served while PostgreSQL or RabbitMQ was down: {during_outages} of {during_outages}.",
        batches.len(),
        schedule.len(),
        started.elapsed()
    );
}
