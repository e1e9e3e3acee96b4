//! How long one customer's small job or request takes while another customer makes trouble.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use serde_json::{Value, json};
use vitrine_harness::{Client, Picture, Stack, eventually};

use crate::report::{heading, milliseconds, percentile, row};

const SAMPLES: usize = 200;
/// Between samples, so that they meet the load in all its phases.
const PAUSE: Duration = Duration::from_millis(40);

/// The 95th percentile in milliseconds. `work` is given a number that it has not had before.
fn p95(first_number: usize, work: &dyn Fn(usize)) -> f64 {
    let sample = |number| {
        std::thread::sleep(PAUSE);
        milliseconds(|| work(number))
    };
    percentile((first_number..first_number + SAMPLES).map(sample).collect(), 0.95)
}

/// Measures `work` alone, and then while each of `loads` is called over and over.
fn compare(name: &str, work: &dyn Fn(usize), loads: &[&(dyn Fn() + Sync)]) {
    let usual = p95(0, work);
    let is_done = AtomicBool::new(false);
    let loaded = std::thread::scope(|scope| {
        for load in loads {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    load();
                }
            });
        }
        // The loads get up to speed first.
        std::thread::sleep(Duration::from_secs(2));
        let loaded = p95(SAMPLES, work);
        is_done.store(true, Ordering::Relaxed);
        loaded
    });
    let ratio = loaded / usual;
    row!("{name}", "{usual:.1}", "{loaded:.1}", "{ratio:.2}");
}

fn member(id: usize, origin: &str) -> Value {
    json!({ "id": id.to_string(), "space": 1, "mediaType": "image/jpeg", "origin": origin })
}

fn page() -> Vec<u8> {
    Picture::pattern(1200, 900).saved_as(".jpg")
}

fn silent_origin() {
    let stack = Stack::start();
    let neighbour = stack.new_customer("neighbour");
    let origin = stack.origin.file("page", page());
    let ingest = |number| {
        let batch =
            stack.api.post("C/queue", json!({ "member": [member(number, &origin)] })).is(201);
        // `finished` polls at growing intervals, which would be measured too.
        while !stack.api.get(&batch.id())["finished"].is_string() {
            std::thread::sleep(Duration::from_millis(5));
        }
        stack.api.get(&batch.id()).has(json!({ "errors": 0 }));
    };
    stack.origin.hold("silent");
    let submit = || {
        let members: Vec<_> = (0..100).map(|id| member(id, &stack.origin.url("silent"))).collect();
        neighbour.post("C/queue", json!({ "member": members })).is(201);
        eventually("it is being fetched", || !stack.origin.seen("silent").is_empty());
    };
    // This load is sent once, and lasts by itself.
    let submitted = std::sync::Once::new();
    let wait = || {
        submitted.call_once(submit);
        std::thread::sleep(PAUSE);
    };
    compare("A batch of one JPEG, beside 100 assets on a silent origin", &ingest, &[&wait]);
}

fn heavy_renders() {
    // The default limit would refuse them, since they are 7,072 pixels wide.
    let stack = Stack::builder().set("ORCHESTRATOR__MAX_WIDTH", 7100).start();
    stack.new_customer("neighbour").send("PUT", "S/images/a/source", page()).is(201);
    stack.ingest("a", page(), json!({}));
    let render = |number| {
        stack.public.get(&format!("/iiif-img/2/1/a/{number},3,700,700/400,/0/default.jpg")).is(200);
    };
    let count = AtomicUsize::new(0);
    let heavy = || {
        let x = count.fetch_add(1, Ordering::Relaxed);
        // Each region is new, so that none is answered from the cache.
        let path = format!("/iiif-img/3/1/a/{x},0,900,900/^5000,5000/45/default.gif");
        stack.public.get(&path).is(200);
    };
    let name = "A region at `400,`, beside four `^5000,5000/45/default.gif`";
    compare(name, &render, &[&heavy as &(dyn Fn() + Sync); 4]);
}

fn save_book(presentation: &Client, slug: usize) {
    let entries = vec![json!({ "asset": { "id": "a", "space": 1 } }); 10_000];
    let book =
        json!({ "type": "Manifest", "label": { "en": ["Book"] }, "paintedResources": entries });
    presentation.put(&format!("/3/book-{slug}"), book).is(201);
}

fn waiting_writes() {
    let stack = Stack::start();
    let neighbour = stack.new_customer("neighbour");
    neighbour.send("PUT", "S/images/a/source", page()).is(201);
    let origin = stack.origin.file("page", page());
    // One asset for each sample without the load, and one for each with it.
    for first in [0, SAMPLES] {
        let members: Vec<_> = (first..first + SAMPLES).map(|id| member(id, &origin)).collect();
        stack.api.finished(&stack.api.post("C/queue", json!({ "member": members })).is(201).id());
    }
    // An asset's first tile needs the database.
    let first_tile = |number| {
        let path = format!("/iiif-img/2/1/{number}/0,0,512,512/512,512/0/default.jpg");
        stack.public.get(&path).is(200);
    };
    let count = AtomicUsize::new(0);
    let next = || count.fetch_add(1, Ordering::Relaxed);
    let save = || save_book(&stack.iiif.acting_as(&neighbour), next());
    let patch = || drop(neighbour.patch("S/images/a", json!({ "number1": next() })).is(200));
    let mut loads: Vec<&(dyn Fn() + Sync)> = vec![&save; 3];
    loads.resize(3 + 24, &patch);
    let name = "An asset's first tile, beside 3 saves of 10,000 Canvases and 24 PATCHes";
    compare(name, &first_tile, &loads);
}

pub fn run() {
    heading(&["Milliseconds at p95", "Usual", "Under another customer's load", "Ratio"]);
    silent_origin();
    heavy_renders();
    waiting_writes();
}
