//! An error is about its own file, and names the kind of the cause.

use super::damage::{cut, with_stray_bytes};
use super::{make_tiff, pattern, python_command};
use crate::media::{as_pages, ffmpeg, pdf_of};
use crate::prelude::*;

const KINDS: [&str; 4] = ["damaged", "unsupported", "protected", "limit"];

#[test]
fn an_error_tells_damaged_unsupported_protected_and_over_a_limit_apart() {
    let stack = Stack::builder().set("ENGINE__MAX_PIXELS", 1_000_000).start();
    let image = image_channels("default");
    let document = as_pages();
    let film = json!({ "mediaType": "video/mp4" });
    let tiff = |kind: &str| pattern().through(&make_tiff(kind));
    let locked = pattern().through(&format!(
        "{} Japan1 A; mv out.pdf a.pdf; qpdf --encrypt reader owner 256 -- a.pdf out.pdf",
        python_command("make_pdf.py")
    ));
    let key = "0123456789abcdef".repeat(2);
    let encrypted = ffmpeg(&format!(
        "-loop 1 -i in.png -t 1 -encryption_scheme cenc-aes-ctr \
         -encryption_key {key} -encryption_kid {key} out.mp4"
    ));
    let unknown_codec = "-loop 1 -i in.png -t 1 -c:v mjpeg -tag:v ZZZZ -strict -2 out.avi";
    let large_film = "-f lavfi -i color=s=1200x1000:d=0.1 -preset ultrafast out.mp4";

    for (id, file, fields, kind) in [
        ("cut-png", cut(&small_png(), 50), &image, "damaged"),
        ("cut-pdf", cut(&pdf_of(&pattern(), 2), 70), &document, "damaged"),
        ("jpeg-xl-tiles", tiff("jpeg-xl-tiles"), &image, "unsupported"),
        ("targa", pattern().through("convert in.png out.tga"), &image, "unsupported"),
        ("unknown-codec", ffmpeg(unknown_codec), &film, "unsupported"),
        ("locked", locked, &document, "protected"),
        ("encrypted", encrypted, &film, "protected"),
        ("large", Picture::plain(1200, 1000, RED).png(), &image, "limit"),
        ("large-film", ffmpeg(large_film), &film, "limit"),
    ] {
        let error = stack.refusal(id, file, fields.clone());
        let named: Vec<_> = KINDS.into_iter().filter(|kind| error.contains(kind)).collect();
        assert_eq!(named, [kind], "{id}: {error}");
        assert!(!error.contains("/scratch") && !error.contains("/tmp"), "{id}: {error}");
    }
}

#[test]
fn an_error_is_the_same_whatever_was_read_before() {
    let stack = Stack::builder().set("ENGINE__WORKERS", 1).start();
    let spoiled = cut(&pattern().png(), 30);
    let first = stack.refusal("first", spoiled.clone(), json!({}));

    let untidy = with_stray_bytes(pattern().saved_as(".jpg"));
    for round in 0..3 {
        stack.ingest(&format!("untidy-{round}"), untidy.clone(), json!({}));
        assert_eq!(stack.refusal(&format!("again-{round}"), spoiled.clone(), json!({})), first);
        stack
            .ingest(&format!("sound-{round}"), small_png(), json!({}))
            .has(json!({ "warnings": [] }));
    }
    assert!(!first.contains("/scratch"), "{first}");
}
