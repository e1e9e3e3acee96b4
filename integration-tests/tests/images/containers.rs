//! File formats, and the layouts and pyramids inside them.

use super::{check_each_format, check_image, make_tiff, pattern, python_command, python_path};
use crate::prelude::*;

fn vips_save(options: &str) -> String {
    format!("vips copy in.png 'out.{options}'")
}

#[test]
fn every_layout_of_tiff_is_read() {
    check_each_format(
        &pattern(),
        &pattern(),
        &[
            ("striped", &vips_save("tif"), 0.0),
            ("tiled", &vips_save("tif[tile]"), 0.0),
            ("planar", &make_tiff("planar"), 0.0),
            (
                "planar-tiled",
                "vips copy in.png a.tif; tiffcp -p separate -t -c lzw a.tif out.tif",
                0.0,
            ),
            ("one-strip", "vips copy in.png a.tif; tiffcp -r 9999 -c lzw a.tif out.tif", 0.0),
            ("lzw", &vips_save("tif[compression=lzw]"), 0.0),
            ("deflate", &vips_save("tif[compression=deflate]"), 0.0),
            ("packbits", &vips_save("tif[compression=packbits]"), 0.0),
            ("jpeg", &vips_save("tif[compression=jpeg,Q=89]"), 0.5),
            ("big", &vips_save("tif[bigtiff,tile,compression=deflate]"), 0.0),
            ("pyramid", &vips_save("tif[tile,pyramid]"), 1.5),
            ("pyramid-subifd", &vips_save("tif[tile,pyramid,subifd]"), 1.5),
            (
                "pyramid-256",
                &vips_save(
                    "tif[tile,pyramid,compression=jpeg,Q=89,tile-width=256,tile-height=256]",
                ),
                1.5,
            ),
        ],
    );
}

#[test]
fn every_other_container_is_read_whatever_it_is_called() {
    let opj = |options: &str, extension: &str| {
        format!("opj_compress -i in.png -o out.{extension} {options}")
    };
    let layer_rates: Vec<_> = (2..30).rev().map(|rate| (rate * 2).to_string()).collect();
    check_each_format(
        &pattern(),
        &pattern(),
        &[
            ("progressive", &vips_save("jpg[interlace,Q=95]"), 0.0),
            (
                "jpeg-with-trailer",
                &(vips_save("jpg[Q=95]") + "; echo trailing bytes >> out.jpg"),
                0.0,
            ),
            ("interlaced", &vips_save("png[interlace]"), 0.0),
            ("webp", &vips_save("webp[Q=95]"), 0.5),
            ("gif", &vips_save("gif[dither=0]"), 7.0),
            ("heic", &vips_save("heic[Q=90]"), 1.0),
            ("avif", &vips_save("avif[Q=90,effort=0]"), 1.0),
            ("jxl", &vips_save("jxl[Q=95,effort=3]"), 1.0),
            (
                "bmp",
                &format!(
                    "{} -c \"from PIL import Image; Image.open('in.png').save('out.bmp')\"",
                    python_path()
                ),
                0.0,
            ),
            ("jp2", &opj("", "jp2"), 1.0),
            ("codestream", &opj("-n 1", "j2k"), 0.0),
            ("jp2-layers", &opj(&format!("-I -p RPCL -r {}", layer_rates.join(",")), "jp2"), 1.0),
            (
                "jp2-tile-parts",
                &opj("-t 256,256 -TP R -p RPCL -r 40,20,4 -SOP -EPH -PLT", "jp2"),
                1.0,
            ),
            ("jp2-tile-parts-by-layer", &opj("-t 512,512 -TP L -r 40,20,4", "jp2"), 1.0),
            ("jp2-offset", &opj("-d 32,64 -t 256,256", "jp2"), 1.0),
        ],
    );
}

#[test]
fn lossless_and_twelve_bit_jpeg_are_read() {
    let encode = |samples: &str, options: &str| {
        let code = format!(
            "import imagecodecs; rgb = imagecodecs.imread('in.png'); \
             imagecodecs.imwrite('out.jpg', {samples}, codec='jpeg8', {options})"
        );
        format!("{} -c \"{code}\"", python_path())
    };
    let twelve_bits = "rgb.astype('u2') * 16";
    check_each_format(
        &pattern(),
        &pattern(),
        &[
            ("lossless", &encode("rgb", "lossless=True"), 0.0),
            ("lossless-12", &encode(twelve_bits, "lossless=True, bitspersample=12"), 0.5),
            ("lossy-12", &encode(twelve_bits, "level=95, bitspersample=12"), 1.0),
        ],
    );
}

#[test]
fn pages_that_halve_are_not_taken_for_levels() {
    let stack = Stack::start();
    let source = pattern();
    check_image(&stack, "book", &source.through(&make_tiff("halving-pages")), &source, 0.0);
    let second = Picture::from_fn(350, 281, |x, y| source.at(2 * x, 2 * y))
        .map(|[red, green, blue, _]| [!red, !green, !blue, 255]);
    for policy in ["default", "use-original"] {
        stack.api.get(&format!("S/images/book.{policy}")).has(json!({ "pageCount": 2 }));
        check_tiles(&stack.public, &format!("/iiif-img/2/1/book.{policy}/pages/2"), &second, 1.0);
    }
    stack
        .ingest("pyramid", source.saved_as(".tif[tile,pyramid]"), json!({}))
        .has(json!({ "pageCount": 1 }));
}

#[test]
fn a_jpeg_pyramid_is_served_from_its_own_tiles_under_use_original() {
    let stack = Stack::start();
    let source = Picture::pattern(2101, 1301);
    // From quality 90 the tiles are RGB, and below it YCbCr.
    for (id, edge, quality) in [("ycbcr", 512, 85), ("rgb", 512, 92), ("small-tiles", 256, 85)] {
        let file = source.saved_as(&format!(
            ".tif[tile,pyramid,compression=jpeg,Q={quality},tile-width={edge},tile-height={edge}]"
        ));
        stack.ingest(id, file, image_channels("use-original"));
        check_tiles(&stack.public, &format!("/iiif-img/2/1/{id}"), &source, 1.0);
        // Smaller tiles are joined on request.
        assert_eq!(stack.renders() == 0, edge == 512, "{id}");
    }
    assert!(stack.blobs().iter().all(|(path, _)| !path.ends_with(".tif")));
}

#[test]
fn a_pyramid_with_tiles_that_only_libtiff_reads_or_a_damaged_level_is_served_right() {
    let odd = |quality: u8, kind: &str| {
        let options =
            format!("tile,pyramid,compression=jpeg,Q={quality},tile-width=128,tile-height=128");
        format!(
            "{}; {} {kind}",
            vips_save(&format!("tif[{options}]")),
            python_command("spoil_tiles.py")
        )
    };
    check_each_format(
        &pattern(),
        &pattern(),
        &[
            ("padded", &odd(89, "padded"), 1.5),
            ("unended", &odd(89, "unended"), 1.5),
            ("rgb-with-jfif", &odd(92, "jfif"), 1.5),
            ("damaged-level", &odd(89, "damaged-level"), 1.5),
        ],
    );
}

#[test]
fn a_reduction_far_beyond_the_last_level_shows_the_whole_region() {
    let source = Picture::from_fn(6000, 600, |x, y| [(x / 24) as u8, (y / 3) as u8, 90, 255]);
    let stack = Stack::start();
    let flat = source.saved_as(".tif[tile,compression=jpeg,Q=89]");
    for policy in ["default", "use-original"] {
        stack.ingest(policy, flat.clone(), image_channels(policy));
        for (across, width, height) in [(6000, 1, 1), (6000, 20, 2), (6000, 7, 600), (2048, 3, 599)]
        {
            let path =
                format!("/iiif-img/2/1/{policy}/0,0,{across},600/{width},{height}/0/default.jpg");
            let picture = stack.public.get(&path).picture();
            picture.sized(width, height).shows_part(&source, [0, 0, across, 600], -5.0);
        }
    }
}

#[test]
fn colour_stays_in_place_at_an_odd_size_that_ends_with_a_tile() {
    let stripe =
        |x: u32| if (x / 16).is_multiple_of(2) { [200, 60, 60, 255] } else { [60, 110, 170, 255] };
    let stack = Stack::start();
    let source = Picture::from_fn(1100, 600, |x, _| stripe(x));
    stack.ingest("stripes", source.png(), json!({}));

    // The PNG is the reference, since JPEG's halved colour planes are what could shift.
    let [even, odd] = [300, 301].map(|edge| {
        let get = |format: &str| {
            let request = format!("0,0,512,512/{edge},{edge}/0/default.{format}");
            stack.public.get(&format!("/iiif-img/2/1/stripes/{request}")).picture()
        };
        get("jpg").psnr(&get("png"))
    });

    assert!(odd > even - 2.5, "{odd:.1} dB against {even:.1}");
}

#[test]
fn the_tile_renderer_agrees_with_libvips_on_seeded_requests() {
    let stack = Stack::start();
    let source = Picture::pattern(2609, 1777);
    for policy in ["default", "lossless", "use-original"] {
        stack.ingest(policy, source.saved_as(".tif[tile]"), image_channels(policy));
    }
    let bytes = noise(2000);
    let mut numbers = bytes.chunks(2).map(|pair| u32::from(pair[0]) << 8 | u32::from(pair[1]));
    let mut below = |limit: u32| numbers.next().unwrap() % limit;
    for _ in 0..60 {
        let x = below(2600);
        let y = below(1770);
        let region @ [_, _, w, h] = [x, y, 4 + below(2606 - x), 4 + below(1774 - y)];
        let width = (w * (8 + below(110)) / 100).max(4);
        let height = (h * width / w).max(4);
        let get = |policy: &str, format: &str| {
            let path = format!(
                "/iiif-img/2/1/{policy}/{x},{y},{w},{h}/^{width},{height}/0/default.{format}"
            );
            stack.public.get(&path).picture()
        };
        let general = get("use-original", "png");
        general.sized(width, height).shows_part(&source, region, 1.0);
        get("lossless", "png")
            .sized(width, height)
            .shows_part(&general, [0, 0, width, height], 1.0)
            .shows_part(&source, region, 0.0);
        get("default", "jpg")
            .sized(width, height)
            .shows_part(&general, [0, 0, width, height], 2.0)
            .shows_part(&source, region, 0.5);
    }
}

#[test]
fn a_header_that_claims_too_many_pixels_fails_by_name() {
    let stack = Stack::start();
    // Each sets the width and the height in the header to 70,000, and leaves the pixels as they
    // are.
    let claims = [
        "vips copy in.png out.tif; tiffset -s 256 70000 out.tif; tiffset -s 257 70000 out.tif"
            .to_owned(),
        "vips copy in.png a.png; \
         (head -c 16 a.png; printf '\\0\\1\\21\\160\\0\\1\\21\\160'; tail -c +25 a.png) > out.png"
            .into(),
    ];
    for claim in claims {
        stack
            .register("huge", Picture::plain(9, 9, RED).through(&claim), json!({}))
            .is(500)
            .says("4900000000 pixels")
            .says("VITRINE_ENGINE__MAX_PIXELS is 4000000000");
    }
    // The picture has 60 × 40 = 2,400 pixels.
    let strict = Stack::builder().set("ENGINE__MAX_PIXELS", 2399).start();
    for format in [".jpg", ".webp", ".jp2", ".gif"] {
        strict
            .register("huge", Picture::pattern(60, 40).saved_as(format), json!({}))
            .is(500)
            .says("2400 pixels");
    }
}
