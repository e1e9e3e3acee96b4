//! Tiles line up, and come from the store, whatever the size of the image.

use crate::prelude::*;

/// Every way in which OpenSeadragon and Leaflet-IIIF ask for a tile.
fn check_every_spelling(stack: &Stack, id: &str, source: &Picture, slack: f64) {
    let info = stack.public.get(&format!("/iiif-img/2/1/{id}/info.json"));
    for (region @ [x, y, w, h], factor) in viewer_tiles(info.json()) {
        // Viewers differ in how they round the size of a tile at the edge.
        let roundings =
            [(w.div_ceil(factor), h.div_ceil(factor)), ((w / factor).max(1), (h / factor).max(1))];
        let mut asked: Vec<_> = roundings
            .iter()
            .flat_map(|(width, height)| {
                [("", format!("{width},{height}"), *width), ("v2/", format!("{width},"), *width)]
            })
            .collect();
        asked.sort();
        asked.dedup();
        for (prefix, size, width) in asked {
            let place =
                if (w, h) == source.size() { "full".into() } else { format!("{x},{y},{w},{h}") };
            let path = format!("/iiif-img/{prefix}2/1/{id}/{place}/{size}/0/default.jpg");
            let tile = stack.public.get(&path).picture();
            assert_eq!(tile.size().0, width);
            tile.shows_part(source, region, slack);
        }
    }
}

#[test]
fn awkward_sizes_line_up_and_take_the_fast_path() {
    let stack = Stack::start();
    for (width, height) in
        [(1, 1), (300, 200), (513, 513), (1025, 1025), (3073, 3073), (2609, 3424), (40_000, 300)]
    {
        let id = format!("{width}x{height}");
        let source = Picture::pattern(width, height);
        let file = source.png();
        let before = stack.renders();
        stack.ingest(&id, file.clone(), json!({}));
        check_every_spelling(&stack, &id, &source, 1.0);
        assert_eq!(stack.renders(), before, "{id}");

        stack.ingest(
            &format!("{id}.original"),
            source.saved_as(".tif[tile]"),
            image_channels("use-original"),
        );
        check_tiles(&stack.public, &format!("/iiif-img/2/1/{id}.original"), &source, 1.0);
        for id in [id.clone(), id + ".original"] {
            let largest =
                stack.public.get(&format!("/iiif-img/2/1/{id}/full/max/0/default.jpg")).picture();
            // `max` stops at the default limit of 5,000 pixels.
            largest.sized(width.min(5000), if width > 5000 { 37 } else { height }).shows(&source);
            let path = format!("/thumbs/2/1/{id}/full/max/0/default.jpg");
            stack.public.get(&path).picture().shows_part(&source, [0, 0, width, height], 1.0);
        }
    }
}
