//! Tiles, thumbnails, descriptions and regions, beside the peers.

use vitrine_harness::{Client, Dice, Picture, Process, Stack, viewer_tiles};

use crate::chart;
use crate::images::{HEIGHT, Images, PYRAMID, WIDTH};
use crate::load::{Load, Outcome, ROUNDS, compare, interleaved, on_server_core};
use crate::peers::Peers;
use crate::report::{heading, row};

const OURS: &str = "/iiif-img/2/1/large";
const THEIRS: &str = "/iiif/large-pyramid.tif";
const COLD_IMAGES: usize = 200;

/// An orchestrator with default settings, alone on the server's core.
pub fn orchestrator(stack: &Stack) -> (Process, Client) {
    on_server_core(|| stack.replica())
}

/// What follows a service's id in the URL of each of its tiles.
pub fn tiles(public: &Client, service: &str) -> Vec<String> {
    let all = viewer_tiles(public.get(&format!("{service}/info.json")).is(200).json());
    all.into_iter()
        .map(|([x, y, w, h], factor)| {
            format!("/{x},{y},{w},{h}/{},{}/0/default.jpg", w.div_ceil(factor), h.div_ceil(factor))
        })
        .collect()
}

pub fn under(service: &str, requests: &[String]) -> Vec<String> {
    requests.iter().map(|request| format!("{service}{request}")).collect()
}

fn with_large_image() -> (Images, Stack, Peers) {
    let images = Images::make();
    let stack = Stack::start();
    images.upload(&stack, "large.tif", "large");
    images.shell(&format!("vips tiffsave large.tif large-pyramid.tif {PYRAMID}"));
    let peers = Peers::start(images.0.path());
    (images, stack, peers)
}

pub fn warm() {
    let (_images, stack, peers) = with_large_image();
    let (process, public) = orchestrator(&stack);
    let idle = process.memory("VmRSS");
    let tiles = tiles(&public, OURS);
    let thumbnails =
        [100, 200, 400, 1024].map(|edge| format!("/full/!{edge},{edge}/0/default.jpg"));

    heading(&[
        "Requests a second",
        "Vitrine",
        "nginx, static",
        &peers.name,
        "× nginx",
        "× IIPImage",
        "Vitrine p99, ms",
        "KB each",
    ]);
    let mut bars = Vec::new();
    for (name, service, requests) in [
        ("All tiles", OURS, &tiles[..]),
        ("Thumbnails", "/thumbs/2/1/large", &thumbnails),
        ("info.json", OURS, &["/info.json".into()]),
    ] {
        let ours = Load::looping(&public, under(service, requests));
        let outcomes = compare([
            ours.clone(),
            peers.copy_of(&ours),
            Load::looping(&peers.client, under(THEIRS, requests)),
        ]);
        let [vitrine, nginx, iip] = outcomes.map(|outcome| outcome.rate);
        let Outcome { p99, kilobytes, .. } = outcomes[0];
        let of_nginx = vitrine / nginx;
        let of_iip = vitrine / iip;
        row!(
            "{name}",
            "{vitrine:.0}",
            "{nginx:.0}",
            "{iip:.0}",
            "{of_nginx:.2}",
            "{of_iip:.1}",
            "{p99:.1}",
            "{kilobytes:.1}"
        );
        bars.push((name, [vitrine, nginx, iip]));
    }
    println!("\nOrchestrator memory, idle: {idle:.0} MB.");
    chart::write(&["Vitrine", "nginx, static files", &peers.name], &bars);
}

pub fn cold() {
    let images = Images::make();
    let stack = Stack::start();
    images.shell(&format!("vips tiffsave page.tif 0.tif {PYRAMID}; for n in $(seq {COLD_IMAGES}); do cp 0.tif $n.tif; done"));
    for number in 0..COLD_IMAGES {
        images.upload(&stack, "page.tif", &format!("{number}.tif"));
    }
    let tiles = tiles(&stack.public, "/iiif-img/2/1/0.tif");
    let everything = |prefix: &str| {
        (0..COLD_IMAGES)
            .flat_map(|number| under(&format!("{prefix}/{number}.tif"), &tiles))
            .collect::<Vec<_>>()
    };
    let mut peak = 0.0_f64;
    let [vitrine, iip] = interleaved(|_| {
        let (process, public) = orchestrator(&stack);
        let peers = Peers::start(images.0.path());
        let outcomes = [
            Load::once(&public, everything("/iiif-img/2/1")).run(),
            Load::once(&peers.client, everything("/iiif")).run(),
        ];
        peak = peak.max(process.memory("VmHWM"));
        outcomes
    })
    .map(|outcome| outcome.rate);
    let count = COLD_IMAGES * tiles.len();
    let ratio = vitrine / iip;
    heading(&["Requests a second", "Vitrine", "IIPImage", "× IIPImage", "Peak memory, MB"]);
    row!(
        "{count} tiles of {COLD_IMAGES} images, once each after a restart",
        "{vitrine:.0}",
        "{iip:.0}",
        "{ratio:.1}",
        "{peak:.0}"
    );
}

fn random_regions(dice: &mut Dice, count: usize) -> Vec<[u32; 4]> {
    let mut region = || {
        let width = 900 + dice.below(1101);
        let height = 900 + dice.below(1101);
        [dice.below(WIDTH - width), dice.below(HEIGHT - height), width, height]
    };
    (0..count).map(|_| region()).collect()
}

fn at_800(regions: &[[u32; 4]]) -> Vec<String> {
    regions.iter().map(|[x, y, w, h]| format!("/{x},{y},{w},{h}/800,/0/default.jpg")).collect()
}

/// Against the uncompressed source, scaled by Pillow's Lanczos filter to the size that was served.
fn psnr(images: &Images, client: &Client, service: &str) -> f64 {
    let regions = random_regions(&mut Dice(0), 12);
    let each = regions.iter().zip(under(service, &at_800(&regions))).map(|([x, y, w, h], path)| {
        let served = client.get(&path).picture();
        let scale = format!("from PIL import Image; Image.open('crop.tif').resize({:?}, Image.LANCZOS).save('reference.png', compress_level=1)", served.size());
        images.shell(&format!("vips crop large.tif crop.tif {x} {y} {w} {h}; {} -c \"{scale}\"", vitrine_harness::tool("python").get_program().display()));
        served.psnr(&Picture::decode(&std::fs::read(images.path("reference.png")).unwrap()))
    });
    each.sum::<f64>() / regions.len() as f64
}

pub fn regions() {
    let (images, stack, peers) = with_large_image();
    let (process, public) = orchestrator(&stack);
    let mut dice = Dice(1);
    let settle =
        |client: &Client, service: &str| client.get(&format!("{service}/1,1,9,9/9,/0/default.jpg"));
    let [vitrine, iip] = interleaved(|_| {
        let requests = at_800(&random_regions(&mut dice, 2000));
        [(&public, OURS), (&peers.client, THEIRS)].map(|(client, service)| {
            let outcome = Load::once(client, under(service, &requests)).run_for(4);
            // A server may still be working for clients that have left.
            settle(client, service);
            outcome
        })
    })
    .map(|outcome| outcome.rate);
    let ratio = vitrine / iip;
    let our_quality = psnr(&images, &public, OURS);
    let their_quality = psnr(&images, &peers.client, THEIRS);
    heading(&["Random regions at `800,`", "Vitrine", &peers.name, "× IIPImage"]);
    row!("Requests a second", "{vitrine:.1}", "{iip:.1}", "{ratio:.2}");
    row!("PSNR, dB", "{our_quality:.2}", "{their_quality:.2}", "");

    let tiles = Load::looping(&public, under(OURS, &tiles(&public, OURS)));
    let mut renders = Load::once(&public, under(OURS, &at_800(&random_regions(&mut dice, 5000))));
    renders.connections = 32;
    let (beside, rendered) = std::thread::scope(|scope| {
        let rendering = scope.spawn(|| renders.run_for(3 * ROUNDS as u32 + 2));
        (compare([tiles])[0], rendering.join().unwrap())
    });
    println!(
        "\nTiles beside 32 waiting renders: {:.0} a second, p99 {:.1} ms, with {:.1} renders a second.",
        beside.rate, beside.p99, rendered.rate
    );

    let largest: Vec<_> =
        (0..400).map(|n| format!("{OURS}/{n},0,{WIDTH},{HEIGHT}/max/0/default.jpg")).collect();
    Load::once(&public, largest).run_for(40);
    println!(
        "Orchestrator memory at its peak, after 40 s of 5000-pixel renders: {:.0} MB.",
        process.memory("VmHWM")
    );
}
