//! Tiles, thumbnails, descriptions and regions, beside nginx and IIPImage.

use serde_json::json;
use vitrine_harness::{Client, Dice, Picture, Process, Stack, tool};

use crate::chart;
use crate::images::{HEIGHT, Images, PYRAMID, WIDTH};
use crate::load::{Load, Outcome, ROUNDS, compare, interleaved, on_server_core};
use crate::peers::Peers;
use crate::report::{heading, row};
use crate::tiles::{SizeForm, paths_under, tile_requests};

/// The large image's service in Vitrine.
const OURS: &str = "/iiif-img/2/1/large";
/// The same image's service in IIPImage.
const THEIRS: &str = "/iiif/large-pyramid.tif";
const COLD_IMAGES: usize = 200;

/// An orchestrator with default settings, alone on the server's core.
pub fn orchestrator(stack: &Stack) -> (Process, Client) {
    on_server_core(|| stack.replica())
}

/// Gives the large image to Vitrine, and a pyramid of it to IIPImage.
fn with_large_image() -> (Images, Stack, Peers) {
    let images = Images::make();
    let stack = Stack::start();
    images.upload(&stack, "large.tif", "large");
    images.shell(&format!("vips tiffsave large.tif large-pyramid.tif {PYRAMID}"));
    let peers = Peers::start(images.folder());
    (images, stack, peers)
}

/// One kind of request, as each of the three servers answered it.
struct WarmRow {
    name: String,
    vitrine: Outcome,
    nginx: Outcome,
    iipimage: Outcome,
}

impl WarmRow {
    fn times_iipimage(&self) -> f64 {
        self.vitrine.rate / self.iipimage.rate
    }

    fn print(&self) {
        let name = &self.name;
        let Outcome { rate: vitrine, p99, kilobytes } = self.vitrine;
        let nginx = self.nginx.rate;
        let iipimage = self.iipimage.rate;
        let times_nginx = vitrine / nginx;
        let times_iipimage = self.times_iipimage();
        row!(
            "{name}",
            "{vitrine:.0}",
            "{nginx:.0}",
            "{iipimage:.0}",
            "{times_nginx:.2}",
            "{times_iipimage:.1}",
            "{p99:.1}",
            "{kilobytes:.1}"
        );
    }
}

/// The same few requests over and over, so that every cache has them.
pub fn warm() {
    let (_images, stack, peers) = with_large_image();
    let (process, public) = orchestrator(&stack);
    let idle_megabytes = process.memory("VmRSS");
    let measure = |name: &str, service: &str, requests: &[String]| {
        let ours = Load::looping(&public, paths_under(service, requests));
        let static_files = peers.copy_of(&ours);
        let theirs = Load::looping(&peers.client, paths_under(THEIRS, requests));
        let [vitrine, nginx, iipimage] = compare([ours, static_files, theirs]);
        WarmRow { name: name.into(), vitrine, nginx, iipimage }
    };

    let mut rows = Vec::new();
    for form in SizeForm::BOTH {
        let tiles = tile_requests(&public, OURS, form);
        peers.check_pictures(THEIRS, &public, OURS, &tiles);
        rows.push(measure(&format!("All tiles, as `{}`", form.name()), OURS, &tiles));
    }
    // The form that is best for IIPImage comes first, since that is the fair figure to quote.
    rows.sort_by(|one, other| one.times_iipimage().total_cmp(&other.times_iipimage()));

    let thumbnail_service = "/thumbs/2/1/large";
    let thumbnails =
        [100, 200, 400, 1024].map(|edge| format!("/full/!{edge},{edge}/0/default.jpg"));
    peers.check_pictures(THEIRS, &public, thumbnail_service, &thumbnails);
    rows.push(measure("Thumbnails", thumbnail_service, &thumbnails));

    let description = peers.client.get(&format!("{THEIRS}/info.json"));
    description.has(json!({ "width": WIDTH, "height": HEIGHT }));
    rows.push(measure("info.json", OURS, &["/info.json".into()]));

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
    for row in &rows {
        row.print();
        // The chart is not Markdown.
        let title = row.name.replace('`', "\"");
        bars.push((title, [row.vitrine.rate, row.nginx.rate, row.iipimage.rate]));
    }
    println!("\nOrchestrator memory, idle: {idle_megabytes:.0} MB.");
    chart::write(&["Vitrine", "nginx, static files", &peers.name], &bars);
}

/// Every tile of many images, asked for in one form.
struct ColdRow {
    form: SizeForm,
    tile_count: usize,
    vitrine: f64,
    iipimage: f64,
    peak_megabytes: f64,
}

impl ColdRow {
    fn measure(images: &Images, stack: &Stack, form: SizeForm) -> Self {
        let first_image = "/iiif-img/2/1/0.tif";
        let tiles = tile_requests(&stack.public, first_image, form);
        // Neither of these servers is one that is measured, so the check warms no cache of theirs.
        let checked_peers = Peers::start(images.folder());
        checked_peers.check_pictures("/iiif/0.tif", &stack.public, first_image, &tiles);
        drop(checked_peers);

        let every_tile = |prefix: &str| -> Vec<String> {
            let services = (0..COLD_IMAGES).map(|number| format!("{prefix}/{number}.tif"));
            services.flat_map(|service| paths_under(&service, &tiles)).collect()
        };
        let mut peak_megabytes = 0.0_f64;
        let [vitrine, iipimage] = interleaved(|_| {
            // Each round has new processes, whose caches are empty.
            let (process, public) = orchestrator(stack);
            let peers = Peers::start(images.folder());
            let ours = Load::once(&public, every_tile("/iiif-img/2/1")).run();
            let theirs = Load::once(&peers.client, every_tile("/iiif")).run();
            peak_megabytes = peak_megabytes.max(process.memory("VmHWM"));
            [ours, theirs]
        });
        Self {
            form,
            tile_count: COLD_IMAGES * tiles.len(),
            vitrine: vitrine.rate,
            iipimage: iipimage.rate,
            peak_megabytes,
        }
    }

    fn times_iipimage(&self) -> f64 {
        self.vitrine / self.iipimage
    }
}

/// Tiles that a newly started server has never been asked for.
pub fn cold() {
    let images = Images::make();
    let stack = Stack::start();
    images.shell(&format!("vips tiffsave page.tif 0.tif {PYRAMID}"));
    images.shell(&format!("for n in $(seq {COLD_IMAGES}); do cp 0.tif $n.tif; done"));
    for number in 0..COLD_IMAGES {
        images.upload(&stack, "page.tif", &format!("{number}.tif"));
    }

    let mut rows = SizeForm::BOTH.map(|form| ColdRow::measure(&images, &stack, form));
    rows.sort_by(|one, other| one.times_iipimage().total_cmp(&other.times_iipimage()));
    heading(&["Requests a second", "Vitrine", "IIPImage", "× IIPImage", "Peak memory, MB"]);
    for row in rows {
        let ratio = row.times_iipimage();
        let ColdRow { form, tile_count, vitrine, iipimage, peak_megabytes } = row;
        let form = form.name();
        row!(
            "{tile_count} tiles of {COLD_IMAGES} images as `{form}`, once each after a restart",
            "{vitrine:.0}",
            "{iipimage:.0}",
            "{ratio:.1}",
            "{peak_megabytes:.0}"
        );
    }
}

/// Regions of the large image whose edges are 900 to 2,000 pixels.
fn random_regions(dice: &mut Dice, count: usize) -> Vec<[u32; 4]> {
    let mut region = || {
        let width = 900 + dice.below(1101);
        let height = 900 + dice.below(1101);
        [dice.below(WIDTH - width), dice.below(HEIGHT - height), width, height]
    };
    (0..count).map(|_| region()).collect()
}

fn requests_at_width_800(regions: &[[u32; 4]]) -> Vec<String> {
    regions.iter().map(|[x, y, w, h]| format!("/{x},{y},{w},{h}/800,/0/default.jpg")).collect()
}

/// A region of the uncompressed source, scaled to `size` by Pillow's Lanczos filter.
fn reference(images: &Images, [x, y, width, height]: [u32; 4], size: (u32, u32)) -> Picture {
    images.shell(&format!("vips crop large.tif crop.tif {x} {y} {width} {height}"));
    let python = tool("python");
    let code = format!(
        "from PIL import Image; scaled = Image.open('crop.tif').resize({size:?}, Image.LANCZOS); \
         scaled.save('reference.png', compress_level=1)"
    );
    images.shell(&format!("{} -c \"{code}\"", python.get_program().display()));
    Picture::decode(&std::fs::read(images.path("reference.png")).unwrap())
}

/// How close a server's renders are to their references: the mean peak signal-to-noise ratio.
fn mean_psnr(images: &Images, client: &Client, service: &str) -> f64 {
    let regions = random_regions(&mut Dice(0), 12);
    let paths = paths_under(service, &requests_at_width_800(&regions));
    let mut total = 0.0;
    for (&region, path) in regions.iter().zip(paths) {
        let served = client.get(&path).picture();
        // Servers round the height differently, so each has a reference of its own size.
        total += served.psnr(&reference(images, region, served.size()));
    }
    total / regions.len() as f64
}

/// Requests that must be rendered, because no stored tile matches them.
pub fn regions() {
    let (images, stack, peers) = with_large_image();
    let (process, public) = orchestrator(&stack);
    let mut dice = Dice(1);
    let outcomes = interleaved(|_| {
        let requests = requests_at_width_800(&random_regions(&mut dice, 2000));
        [(&public, OURS), (&peers.client, THEIRS)].map(|(client, service)| {
            let outcome = Load::once(client, paths_under(service, &requests)).run_for(4);
            // A server may still be working for clients that have left. This waits behind them.
            client.get(&format!("{service}/1,1,9,9/9,/0/default.jpg"));
            outcome
        })
    });
    let [vitrine, iipimage] = outcomes.map(|outcome| outcome.rate);
    let ratio = vitrine / iipimage;
    let our_quality = mean_psnr(&images, &public, OURS);
    let their_quality = mean_psnr(&images, &peers.client, THEIRS);
    heading(&["Random regions at `800,`", "Vitrine", &peers.name, "× IIPImage"]);
    row!("Requests a second", "{vitrine:.1}", "{iipimage:.1}", "{ratio:.2}");
    row!("PSNR, dB", "{our_quality:.2}", "{their_quality:.2}", "");

    tiles_beside_renders(&public, &mut dice);

    // Each region starts one pixel further on, so that none is answered from the cache.
    let largest: Vec<_> =
        (0..400).map(|x| format!("{OURS}/{x},0,{WIDTH},{HEIGHT}/max/0/default.jpg")).collect();
    Load::once(&public, largest).run_for(40);
    println!(
        "Orchestrator memory at its peak, after 40 s of 5000-pixel renders: {:.0} MB.",
        process.memory("VmHWM")
    );
}

fn tiles_beside_renders(public: &Client, dice: &mut Dice) {
    let tiles = tile_requests(public, OURS, SizeForm::WidthAndHeight);
    let tiles = Load::looping(public, paths_under(OURS, &tiles));
    let regions = requests_at_width_800(&random_regions(dice, 5000));
    let mut renders = Load::once(public, paths_under(OURS, &regions));
    renders.connections = 32;
    let (served, rendered) = std::thread::scope(|scope| {
        // The renders outlast all the rounds of tiles, which take three seconds each.
        let rendering = scope.spawn(|| renders.run_for(3 * ROUNDS as u32 + 2));
        let [served] = compare([tiles]);
        (served, rendering.join().unwrap())
    });
    println!(
        "\nTiles beside 32 waiting renders: {:.0} a second, p99 {:.1} ms, with {:.1} renders a second.",
        served.rate, served.p99, rendered.rate
    );
}
