//! The colour boxes, codings and sample types of JPEG 2000.

use super::{POLICIES, check_each_format, chequers, muted, pattern, python_command, vivid};
use crate::prelude::*;

fn make_jp2(kind: &str) -> String {
    format!("{} {kind}", python_command("make_jp2.py"))
}

#[test]
fn the_boxes_say_what_the_samples_mean() {
    let with_profile = |space: &str| {
        format!("{} {space} a.png; {}", python_command("make_colour.py"), make_jp2("profile a.png"))
    };
    check_each_format(&vivid(), &vivid(), &[("prophoto", &with_profile("prophoto"), 1.5)]);

    let grey = pattern().grey();
    check_each_format(&grey, &grey, &[("linear-grey", &with_profile("linear-grey"), 1.5)]);

    let even = Picture::pattern(700, 560);
    check_each_format(
        &even,
        &even,
        &[
            ("sycc-444", &make_jp2("sycc-444"), 1.5),
            ("sycc-420", &make_jp2("sycc-420"), 1.5),
            ("palette", &make_jp2("palette"), 7.0),
            ("blue-first", &make_jp2("blue-first"), 1.0),
        ],
    );

    let inks = "vips icc_transform in.png a.tif cmyk --input-profile srgb";
    check_each_format(
        &muted(),
        &muted(),
        &[
            ("cmyk", &format!("{inks}; {}", make_jp2("cmyk a.tif")), 4.0),
            ("cmyk-profile", &format!("{inks}; {}", make_jp2("profile a.tif")), 4.0),
        ],
    );
}

#[test]
fn high_throughput_coding_and_miscounted_tile_parts_are_read() {
    check_each_format(
        &pattern(),
        &pattern(),
        &[
            ("untiled", &make_jp2("high-throughput"), 1.0),
            ("tiled", &make_jp2("high-throughput-tiles"), 1.0),
            ("miscounted", &make_jp2("miscounted-parts"), 1.0),
        ],
    );
}

#[test]
fn signed_samples_keep_all_of_their_range() {
    let grey = pattern().grey();
    check_each_format(
        &grey,
        &grey,
        &[("8", &make_jp2("signed-8"), 1.0), ("16", &make_jp2("signed-16"), 1.0)],
    );
}

#[test]
fn a_bitonal_page_is_black_and_white_and_its_fine_lines_reduce_to_grey() {
    check_each_format(
        &chequers(),
        &chequers(),
        &[("white", &make_jp2("one-is-white"), 1.0), ("black", &make_jp2("one-is-black"), 1.0)],
    );

    let stack = Stack::start();
    let lines =
        Picture::from_fn(1200, 800, |x, _| if x % 4 == 0 { [0, 0, 0, 255] } else { [255; 4] });
    let file = lines.through(&make_jp2("one-is-white"));
    for policy in POLICIES {
        stack.ingest(policy, file.clone(), image_channels(policy));
        let reduced = stack.public.get(&format!("/iiif-img/2/1/{policy}/full/150,/0/default.png"));
        // One line in four is black, which leaves three quarters of white.
        reduced.picture().shows(&Picture::plain(150, 100, [191; 3]));
    }
}

#[test]
fn a_large_untiled_file_is_read_in_less_memory_than_its_samples_take() {
    // OpenJPEG holds four bytes for a sample, so all of these would take 576 MB.
    let stack = Stack::builder().set("ENGINE__DECODE_MEMORY_MB", 560).start();
    let small = Picture::pattern(800, 600);
    let file =
        small.through("vips resize in.png a.ppm 10; opj_compress -i a.ppm -r 200 -o out.jp2");
    for policy in ["default", "use-original"] {
        stack.ingest(policy, file.clone(), image_channels(policy)).has(json!({ "width": 8000 }));
        let get = |request: &str| {
            stack.public.get(&format!("/iiif-img/2/1/{policy}/{request}/0/default.png")).picture()
        };
        get("full/800,").shows_part(&small, [0, 0, 800, 600], 1.5);
        get("7000,300,1000,5700/100,").shows_part(&small, [700, 30, 100, 570], 1.5);
    }

    let starved = Stack::builder().set("ENGINE__DECODE_MEMORY_MB", 130).start();
    let error = starved.refusal("large", file, json!({}));
    assert!(error.contains("DECODE_MEMORY_MB") && !error.contains("damaged"), "{error}");
}
