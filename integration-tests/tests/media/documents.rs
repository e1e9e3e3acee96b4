//! PDFs whose pages are served as images.

use super::{as_pages, pdf_of};
use crate::images::{python_command, python_path};
use crate::manifests::checked_manifest;
use crate::prelude::*;

#[test]
fn each_page_of_a_pdf_is_an_image_service_and_a_canvas() {
    let stack = Stack::start();
    let page = Picture::pattern(900, 1200);
    stack
        .ingest("book", pdf_of(&page, 3), as_pages())
        .has(json!({ "pageCount": 3, "width": 900, "height": 1200 }));
    let inverted = page.map(|[red, green, blue, _]| [!red, !green, !blue, 255]);
    for (suffix, expected) in
        [("", &page), ("/pages/1", &page), ("/pages/2", &inverted), ("/pages/3", &page)]
    {
        check_tiles(&stack.public, &format!("/iiif-img/2/1/book{suffix}"), expected, 2.5);
        let path = format!("/thumbs/v2/2/1/book{suffix}/full/!200,200/0/default.jpg");
        stack.public.get(&path).picture().shows(expected);
    }
    for number in ["0", "4", "99999999999"] {
        stack.public.get(&format!("/iiif-img/2/1/book/pages/{number}/info.json")).is(404);
    }
    let manifest = checked_manifest(&stack, "/iiif-manifest/2/1/book");
    assert_eq!(
        manifest.at("/items/2/items/0/items/0/body/service/1/id"),
        stack.public.url("/iiif-img/2/1/book/pages/3")
    );

    let seen = browser("mirador.mjs", &[&manifest.at("/id"), "mirador-pdf", "3"]);
    assert!(seen["text"].as_str().unwrap().contains("3 of 3"), "{seen}");
    assert_all_loaded(&seen);
}

#[test]
fn three_hundred_pages_fit_a_decoder_that_could_not_hold_them() {
    // Together the pages are 648 MB of pixels.
    let stack = Stack::builder().set("ENGINE__DECODE_MEMORY_MB", 500).start();
    let page = Picture::plain(800, 900, RED);
    stack.ingest("long", pdf_of(&page, 300), as_pages()).has(json!({ "pageCount": 300 }));
    stack.public.get("/iiif-img/2/1/long/pages/299/full/100,/0/default.jpg").picture().shows(&page);

    stack.register("damaged", &pdf_of(&page, 1)[..300], as_pages()).is(500).says("damaged PDF");
    let strict = Stack::builder().set("ENGINE__MAX_PAGES", 2).start();
    strict
        .register("three", pdf_of(&page, 3), as_pages())
        .is(500)
        .says("VITRINE_ENGINE__MAX_PAGES");
}

#[test]
fn a_scan_in_a_pdf_keeps_its_resolution() {
    let stack = Stack::start();
    let scan = Picture::pattern(900, 1200);
    for dpi in [400, 600, 1200] {
        let save = format!("Image.open('in.png').save('out.pdf', resolution={dpi}, quality=95)");
        let pdf = scan.through(&format!("{} -c \"from PIL import Image; {save}\"", python_path()));
        stack.ingest(&dpi.to_string(), pdf, as_pages());
        check_tiles(&stack.public, &format!("/iiif-img/2/1/{dpi}"), &scan, 1.5);
    }
}

#[test]
fn chinese_japanese_and_korean_are_drawn_without_an_embedded_font() {
    let stack = Stack::start();
    for collection in ["Japan1", "GB1", "Korea1"] {
        // The character for three is three bars. The box for a missing one is not.
        let pdf = Picture::plain(1, 1, RED)
            .through(&format!("{} {collection} 三", python_command("make_pdf.py")));
        stack.ingest(collection, pdf, as_pages()).has(json!({ "warnings": [] }));

        let path = format!("/iiif-img/2/1/{collection}/full/400,400/0/default.png");
        let page = stack.public.get(&path).picture();
        let is_ink = |y: u32| page.at(160, y)[0] < 128;
        let bars = (1..400).filter(|&y| is_ink(y) && !is_ink(y - 1)).count();
        assert_eq!(bars, 3, "{collection}");
    }
}

#[test]
fn a_page_whose_scan_is_spoiled_has_a_warning() {
    let stack = Stack::start();
    let mut pdf = pdf_of(&Picture::pattern(900, 1200), 1);
    let middle = pdf.len() / 2;
    // The JPEG's end marker, half-way through its data.
    pdf[middle..middle + 2].copy_from_slice(&[0xFF, 0xD9]);

    let warning = stack.ingest("scan", pdf, as_pages()).at("/warnings/0");

    assert!(warning.contains("part of it may not have been drawn"), "{warning}");
}
