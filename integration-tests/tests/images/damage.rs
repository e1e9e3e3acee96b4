//! Lost content fails an asset. A doubt is served with a warning.

use super::{HEIGHT, POLICIES, WIDTH, check_image, make_tiff, pattern, python_command};
use crate::prelude::*;

/// The first `percent` of a file.
pub fn cut(file: &[u8], percent: usize) -> Vec<u8> {
    file[..file.len() * percent / 100].into()
}

/// A file whose second half was never written, though room was made for it.
fn half_zeroed(file: &[u8]) -> Vec<u8> {
    let mut zeroed = cut(file, 50);
    zeroed.resize(file.len(), 0);
    zeroed
}

/// A JPEG with bytes between two segments, of which libjpeg complains before it goes on.
pub fn with_stray_bytes(mut jpeg: Vec<u8>) -> Vec<u8> {
    // This marker begins the quantisation tables.
    let tables = jpeg.windows(2).position(|marker| marker == [0xFF, 0xDB]).unwrap();
    jpeg.splice(tables..tables, [7; 5]);
    jpeg
}

/// The percentage in a message.
#[track_caller]
pub fn stated_share(message: &str) -> u32 {
    let (before, _) = message.split_once('%').unwrap_or_else(|| panic!("{message}"));
    before.rsplit(' ').next().unwrap().parse().unwrap()
}

fn five_pages() -> Vec<u8> {
    pattern().through(&make_tiff("five-pages"))
}

/// Files that have the top of the pattern, and have lost about half of it.
fn half_lost_files() -> Vec<(&'static str, Vec<u8>)> {
    let jpeg = pattern().saved_as(".jpg[Q=95]");
    let tiff = pattern().through(&make_tiff("big-endian-16"));
    let jp2 = pattern().through("opj_compress -i in.png -t 700,64 -o out.jp2");
    vec![
        ("jpeg", cut(&jpeg, 50)),
        ("jpeg-with-end-marker", [cut(&jpeg, 50), vec![0xFF, 0xD9]].concat()),
        ("jpeg-zeroed", half_zeroed(&jpeg)),
        ("tiff", cut(&tiff, 50)),
        ("jp2", cut(&jp2, 50)),
        ("png", cut(&pattern().saved_as(".png"), 50)),
    ]
}

#[test]
fn an_image_that_lost_content_fails_and_says_how_much() {
    let stack = Stack::start();
    let mut files = half_lost_files();
    files.extend([
        ("jp2-untiled", cut(&pattern().through("opj_compress -i in.png -o out.jp2"), 50)),
        ("webp", cut(&pattern().saved_as(".webp"), 50)),
        ("bmp", cut(&pattern().through("convert in.png out.bmp"), 50)),
    ]);
    for (name, file) in files {
        for policy in POLICIES {
            let id = format!("{name}.{policy}");
            let error = stack.refusal(&id, file.clone(), image_channels(policy));
            assert!(error.contains("damaged"), "{id}: {error}");
            assert!((40..=60).contains(&stated_share(&error)), "{id}: {error}");
            stack.public.get(&format!("/iiif-img/2/1/{id}/info.json")).is(404);
        }
    }

    let progressive = cut(&pattern().saved_as(".jpg[interlace,Q=95]"), 50);
    let error = stack.refusal("progressive", progressive, json!({}));
    assert!(error.contains("of its detail is coarse or missing"), "{error}");
    let error = stack.refusal("book", cut(&five_pages(), 59), json!({}));
    assert!(error.contains("2 of its 5 pages are missing"), "{error}");
}

#[test]
fn an_archive_can_publish_what_is_left_with_a_warning() {
    let mut stack = Stack::builder()
        .set("ENGINE__PUBLISH_DAMAGED", true)
        .set("CUSTOMERS__3__PUBLISH_DAMAGED", false)
        .start();
    let top = [0, 0, WIDTH, HEIGHT / 3];
    for (name, file) in half_lost_files() {
        for policy in POLICIES {
            let id = format!("{name}.{policy}");
            let warning = stack.ingest(&id, file.clone(), image_channels(policy)).at("/warnings/0");
            assert!(warning.starts_with("published although it is damaged"), "{id}: {warning}");
            assert!((40..=60).contains(&stated_share(&warning)), "{id}: {warning}");
            let get = |region: &str| {
                let path = format!("/iiif-img/2/1/{id}/{region}/max/0/default.png");
                stack.public.get(&path).picture()
            };
            get(&format!("0,0,{WIDTH},{}", top[3])).shows_part(&pattern(), top, 1.0);
            get("full").sized(WIDTH, HEIGHT);
        }
    }
    let book = stack.ingest("book", cut(&five_pages(), 59), json!({}));
    book.has(json!({ "pageCount": 3 })).says("2 of its 5 pages are missing");

    stack.api = stack.new_customer("strict");
    let error = stack.refusal("book", cut(&five_pages(), 59), json!({}));
    assert!(error.contains("damaged"), "{error}");
}

#[test]
fn a_whole_picture_with_a_doubt_is_served_with_a_warning() {
    let stack = Stack::start();
    let without_end_marker = |mut file: Vec<u8>| {
        file.truncate(file.len() - 2);
        file
    };
    let codestream = pattern().through("opj_compress -i in.png -o out.j2k");
    let spoiled_profile = format!("{} damaged-profile out.jpg", python_command("make_colour.py"));
    for (name, file, doubt) in [
        ("jpeg", without_end_marker(pattern().saved_as(".jpg[Q=95]")), "end marker"),
        (
            "progressive",
            without_end_marker(pattern().saved_as(".jpg[Q=95,interlace]")),
            "end marker",
        ),
        ("codestream", without_end_marker(codestream), "end marker"),
        ("profile", pattern().through(&spoiled_profile), "colour profile"),
    ] {
        check_image(&stack, name, &file, &pattern(), 1.0);
        for policy in POLICIES {
            let asset = stack.api.get(&format!("S/images/{name}.{policy}"));
            assert!(asset.at("/warnings/0").contains(doubt), "{name}: {}", asset["warnings"]);
        }
    }

    // Blank paper is coded as zeros, which are not those of an interrupted copy.
    let blank = Picture::plain(2000, 2000, [255; 3]);
    let mut padded = without_end_marker(with_stray_bytes(blank.saved_as(".jpg[optimize_coding]")));
    padded.extend([7; 40].iter().chain(&[0xFF, 0xD9]));
    stack.ingest("blank", padded, json!({})).says("stray bytes");
    check_tiles(&stack.public, "/iiif-img/2/1/blank", &blank, 0.0);

    // A warning is about one source, and goes with it.
    stack.register("jpeg.default", small_png(), json!({})).is(200);
    stack.api.finished("S/images/jpeg.default").has(json!({ "width": 60, "warnings": [] }));
}
