//! How fast images are ingested, and in how much memory.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde_json::json;
use vitrine_harness::{Client, Process, Stack};

use crate::images::{HEIGHT, Images, PYRAMID, WIDTH};
use crate::peers::Peers;
use crate::report::{heading, median, milliseconds, row};

/// The greatest peak memory among the present children of `parent`, in megabytes.
fn largest_child(parent: &Process) -> f64 {
    // A thread or a child may end at any moment, and its files with it.
    let read = |path: PathBuf| std::fs::read_to_string(path).unwrap_or_default();
    // Linux lists a child under the thread that started it.
    let threads = std::fs::read_dir(format!("/proc/{}/task", parent.id())).unwrap().flatten();
    let children: String = threads.map(|thread| read(thread.path().join("children"))).collect();
    let peak_kilobytes = |child: &str| -> Option<f64> {
        let status = read(format!("/proc/{child}/status").into());
        let (_, rest) = status.split_once("VmHWM:")?;
        rest.split_whitespace().next()?.parse().ok()
    };
    children.split_whitespace().filter_map(peak_kilobytes).fold(0.0, f64::max) / 1024.0
}

/// The peak memory of the processes that `parent` starts while `work` runs, in megabytes.
fn peak_of_children(parent: &Process, work: impl FnOnce()) -> f64 {
    let done = AtomicBool::new(false);
    let watch = || {
        let mut peak = 0.0_f64;
        while !done.load(Relaxed) {
            peak = peak.max(largest_child(parent));
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        peak
    };
    std::thread::scope(|scope| {
        let watcher = scope.spawn(watch);
        work();
        done.store(true, Relaxed);
        watcher.join().unwrap()
    })
}

/// The milliseconds from registering a file of the web server to having a tile of it.
fn put_to_served(stack: &Stack, files: &Client, name: &str, id: &str) -> f64 {
    milliseconds(|| {
        let asset = json!({ "mediaType": "image/tiff", "origin": files.url(&format!("/{name}")) });
        stack.api.put(&format!("S/images/{id}"), asset).is(201);
        stack.public.get(&format!("/iiif-img/2/1/{id}/0,0,512,512/512,512/0/default.jpg")).is(200)
    })
}

/// Images a second, and the megabytes that each one adds to the store.
fn batch(stack: &Stack, origin: &str, count: u32) -> (f64, f64) {
    let stored = || stack.api.get("C/storage").stored_bytes() as f64;
    let member = json!({ "space": 1, "mediaType": "image/jpeg", "origin": origin });
    let before = stored();
    let body = json!({ "member": vec![member; count as usize] });
    let time = milliseconds(|| {
        let batch = stack.api.post("C/queue", body).is(201).id();
        stack.api.finished(&batch).has(json!({ "errors": 0 }))
    });
    (f64::from(count) * 1000.0 / time, (stored() - before) / 1e6 / f64::from(count))
}

pub fn run() {
    let images = Images::make();
    let mut stack = Stack::start();
    let files = Peers::start(images.folder());
    // The same outputs from libvips alone: a pyramid, and the default policy's four thumbnails.
    let with_vips = format!(
        "vips tiffsave large.tif p.tif {PYRAMID}
         for edge in 1024 400 200 100; do vips thumbnail p.tif 't.jpg[Q=85]' $edge; done"
    );
    let mut our_times = Vec::new();
    let mut their_times = Vec::new();
    for round in 0..7 {
        our_times.push(put_to_served(&stack, &files.client, "large.tif", &round.to_string()));
        their_times.push(milliseconds(|| images.shell(&with_vips)));
    }
    let ours = median(our_times);
    let theirs = median(their_times);
    let ratio = ours / theirs;
    heading(&[
        "43 MP TIFF",
        "Vitrine, from PUT to a served tile",
        "`vips tiffsave` and four thumbnails",
        "Ratio",
    ]);
    row!("Milliseconds", "{ours:.0}", "{theirs:.0}", "{ratio:.2}");

    println!();
    heading(&["A batch of JPEGs", "Ingested a second", "MB stored for each"]);
    for (count, height, name) in [(250, 1000, "847×1000"), (100, 2922, "2474×2922")] {
        images.shell(&format!("vips thumbnail page.tif '{height}.jpg[Q=90]' {height}"));
        let (rate, megabytes) = batch(&stack, &files.client.url(&format!("/{height}.jpg")), count);
        row!("{count} of {name}", "{rate:.1}", "{megabytes:.2}");
    }
    println!();

    heading(&[
        "Megapixels",
        "Seconds",
        "Milliseconds a megapixel",
        "Decoder's peak, MB",
        "Server's peak, MB",
    ]);
    for (across, down) in [(1, 1), (2, 2), (5, 2)] {
        // With `sync`, writing this file to the disk is not timed as part of the ingest.
        images
            .shell(&format!("vips replicate large.tif 'huge.tif[bigtiff]' {across} {down}; sync"));
        // A process's peak never falls, so each size has a new process.
        stack.restart();
        let megapixels = f64::from(WIDTH * HEIGHT * across * down) / 1e6;
        let mut time = 0.0;
        let decoder = peak_of_children(&stack.processes[0], || {
            time = put_to_served(&stack, &files.client, "huge.tif", &format!("{across}x{down}"))
        });
        let seconds = time / 1000.0;
        let each = time / megapixels;
        let server = stack.processes[0].memory("VmHWM");
        row!("{megapixels:.0}", "{seconds:.1}", "{each:.1}", "{decoder:.0}", "{server:.0}");
    }
}
