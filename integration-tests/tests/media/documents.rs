use super::pdf_of;
use crate::manifests::checked;
use crate::prelude::*;

fn as_pages() -> Value {
    json!({ "mediaType": "application/pdf", "deliveryChannels": [{ "channel": "iiif-img", "policy": "default" }, { "channel": "thumbs", "policy": "default" }, "file"] })
}

#[test]
fn each_page_of_a_pdf_is_an_image_service_and_a_canvas() {
    let (stack, page) = (Stack::start(), Picture::pattern(900, 1200));
    stack
        .ingest("book", pdf_of(&page, 3), as_pages())
        .has(json!({ "pageCount": 3, "width": 900, "height": 1200 }));
    let inverted = page.map(|[red, green, blue, _]| [!red, !green, !blue, 255]);
    for (suffix, expected) in
        [("", &page), ("/pages/1", &page), ("/pages/2", &inverted), ("/pages/3", &page)]
    {
        check_tiles(&stack.public, &format!("/iiif-img/2/1/book{suffix}"), expected, 2.5);
        stack
            .public
            .get(&format!("/thumbs/v2/2/1/book{suffix}/full/!200,200/0/default.jpg"))
            .picture()
            .shows(expected);
    }
    for number in ["0", "4", "99999999999"] {
        stack.public.get(&format!("/iiif-img/2/1/book/pages/{number}/info.json")).is(404);
    }
    let manifest = checked(&stack, "/iiif-manifest/2/1/book");
    assert_eq!(
        manifest.at("/items/2/items/0/items/0/body/service/1/id"),
        stack.public.url("/iiif-img/2/1/book/pages/3")
    );

    let seen = browser("mirador.mjs", &[&manifest.at("/id"), "mirador-pdf", "3"]);
    assert!(seen["text"].as_str().unwrap().contains("3 of 3"), "{seen}");
    assert!(
        seen["responses"].as_array().unwrap().iter().all(|response| response["status"] == 200),
        "{seen}"
    );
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
