//! Regions, sizes, rotations, qualities and formats give the right pixels.

use crate::prelude::*;

#[test]
fn regions_and_sizes_give_the_right_pixels_under_every_policy() {
    let stack = Stack::start();
    let source = Picture::pattern(2500, 1000);
    let whole = [0, 0, 2500, 1000];
    for policy in ["default", "lossless", "use-original"] {
        let fields = merged(image_channels(policy), json!({ "maxWidth": 2400 }));
        stack.ingest(policy, source.png(), fields);
        for (prefix, request, region, (width, height)) in [
            ("", "full/max", whole, (2400, 960)),
            ("", "full/full", whole, (2400, 960)),
            ("", "full/1336,", whole, (1336, 534)),
            ("", "full/,77", whole, (192, 77)),
            ("", "full/!1000,1000", whole, (1000, 400)),
            ("", "full/1024,410", whole, (1024, 410)),
            ("", "full/300,900", whole, (300, 900)),
            ("", "full/pct:33.3", whole, (832, 333)),
            ("", "square/500,", [750, 0, 1000, 1000], (500, 500)),
            ("", "501,499,30,40/max", [501, 499, 30, 40], (30, 40)),
            ("", "2100,700,9999,9999/max", [2100, 700, 400, 300], (400, 300)),
            ("", "pct:10.5,20,50,50.25/333,", [262, 200, 1250, 502], (333, 133)),
            ("", "333,111,1777,801/800,", [333, 111, 1777, 801], (800, 360)),
            ("", "100,100,200,100/!900,900", [100, 100, 200, 100], (200, 100)),
            ("", "100,100,200,100/%5E700,", [100, 100, 200, 100], (700, 350)),
            ("v3/", "100,100,200,100/^max", [100, 100, 200, 100], (2400, 1200)),
            ("v2/", "100,100,200,100/!900,900", [100, 100, 200, 100], (900, 450)),
            ("v2/", "100,100,200,100/pct:150", [100, 100, 200, 100], (300, 150)),
            ("", "2499,999,1,1/max", [2499, 999, 1, 1], (1, 1)),
        ] {
            let reply = stack
                .public
                .get(&format!("/iiif-img/{prefix}2/1/{policy}/{request}/0/default.jpg"));
            reply.picture().sized(width, height).shows_part(&source, region, 0.0);
        }
    }
    for (prefix, request, cause) in [
        ("", "full/2401,", "maxWidth allows 2400"),
        ("", "0,0,10,1000/^100,", "maxWidth allows 2400"),
        ("", "0,0,10,10/11,", "start it with ^"),
        ("", "2500,0,1,1/max", "outside"),
        ("", "full/0,", "above zero"),
        ("", "full/^full", "size \"^full\" is not"),
        ("v2/", "full/^max", "version 3"),
        ("v3/", "full/full", "spelt max"),
        ("v3/", "0,0,10,10/!11,11", "start it with ^"),
    ] {
        stack
            .public
            .get(&format!("/iiif-img/{prefix}2/1/default/{request}/0/default.jpg"))
            .is(400)
            .says(cause);
    }
}

#[test]
fn mirroring_comes_before_any_rotation() {
    let stack = Stack::start();
    let source = Picture::pattern(300, 200);
    stack.ingest("a", source.png(), json!({}));
    let get = |rotation: &str, format: &str| {
        stack.public.get(&format!("/iiif-img/2/1/a/full/max/{rotation}/default.{format}")).picture()
    };
    for (mark, mut expected) in [("", source.clone()), ("!", source.mirrored())] {
        for degrees in ["0", "90", "180.0", "270", "360"] {
            get(&format!("{mark}{degrees}"), "jpg")
                .sized(expected.size().0, expected.size().1)
                .shows(&expected);
            expected = expected.turned();
        }
    }

    let (sine, cosine) = 30_f64.to_radians().sin_cos();
    // The corners are clear in a PNG, and white in a JPEG.
    for (format, corner) in [("png", 0), ("jpg", 255)] {
        let turned = get("30", format);
        let (width, height) = turned.size();
        // These are the bounds of 300 × 200 pixels turned by 30°.
        assert!(width.abs_diff(360) <= 1 && height.abs_diff(323) <= 1, "{width}x{height}");
        assert_eq!((turned.at(1, 1)[3], turned.on_white().at(1, 1)), (corner, [255; 4]));
        for (x, y) in [(20, 20), (280, 30), (150, 100), (40, 180)] {
            // Each point is turned about the centre of the picture, to find where it should be.
            let dx = f64::from(x) - 149.5;
            let dy = f64::from(y) - 99.5;
            let found = turned.at(
                (f64::from(width) / 2.0 + dx * cosine - dy * sine) as u32,
                (f64::from(height) / 2.0 + dx * sine + dy * cosine) as u32,
            );
            assert!(
                found.iter().zip(source.at(x, y)).all(|(a, b)| a.abs_diff(b) < 12),
                "{found:?} for {:?}",
                source.at(x, y)
            );
        }
    }
}

#[test]
fn every_quality_comes_in_every_format() {
    let stack = Stack::start();
    let source = Picture::pattern(300, 200);
    stack.ingest("a", source.png(), image_channels("lossless"));
    let bitonal =
        source.grey().map(|[luma, ..]| if luma < 128 { [0, 0, 0, 255] } else { [255; 4] });
    for (format, media_type, magic) in [
        ("jpg", "jpeg", &b"JFIF"[..]),
        ("png", "png", b"PNG"),
        ("gif", "gif", b"GIF"),
        ("tif", "tiff", b"II*"),
        ("webp", "webp", b"WEBP"),
        ("jp2", "jp2", b"jP  "),
    ] {
        for (quality, expected, slack) in [
            ("default", &source, 0.0),
            ("native", &source, 0.0),
            ("color", &source, 0.0),
            ("gray", &source.grey(), 0.0),
            ("bitonal", &bitonal, 3.0),
        ] {
            let reply = stack
                .public
                .get(&format!("/iiif-img/2/1/a/full/max/0/{quality}.{format}"))
                .with_header("content-type", &format!("image/{media_type}"));
            assert!(reply.body[..16].windows(magic.len()).any(|window| window == magic));
            // A GIF has only 256 colours.
            reply.picture().shows_part(
                expected,
                [0, 0, 300, 200],
                slack + if format == "gif" { 7.0 } else { 0.5 },
            );
        }
    }
    assert_eq!(
        stack.public.get("/iiif-img/2/1/a/full/max/0/default.png").picture().psnr(&source),
        f64::INFINITY
    );
}

#[test]
fn a_large_gif_keeps_its_colours_greys_and_open_corners() {
    let stack = Stack::start();
    let source = Picture::pattern(2100, 2000);
    stack.ingest("a", source.png(), image_channels("lossless"));
    let gif =
        |ending: &str| stack.public.get(&format!("/iiif-img/2/1/a/full/{ending}.gif")).picture();

    gif("max/0/default").shows_part(&source, [0, 0, 2100, 2000], 7.0);
    assert!(gif("max/0/gray").psnr(&source.grey()) > 45.0);
    let bitonal = gif("max/0/bitonal");
    let levels: std::collections::BTreeSet<_> = (0..2000).map(|n| bitonal.at(n, n)[0]).collect();
    assert_eq!(levels, [0, 255].into());

    for quality in ["default", "gray"] {
        let turned = gif(&format!("1470,1400/45/{quality}"));
        assert!(turned.size().0 > 2000);
        assert_eq!(turned.at(5, 5)[3], 0);
        assert_eq!(turned.at(1000, 1000)[3], 255);
    }
}

#[test]
fn a_small_max_width_shrinks_the_tiles_and_they_stay_stored() {
    let stack = Stack::start();
    let source = Picture::pattern(1100, 700);
    stack.ingest("a", source.png(), json!({ "maxWidth": 300 }));
    let info = stack
        .public
        .get("/iiif-img/2/1/a/info.json")
        .has(json!({ "maxWidth": 300, "tiles": [{ "width": 256, "scaleFactors": [1, 2, 4, 8] }] }));
    assert_eq!(sizes(&info), [(200, 127), (100, 63)]);
    check_tiles(&stack.public, "/iiif-img/2/1/a", &source, 0.0);
    assert_eq!(stack.renders(), 0);
    stack.public.get("/iiif-img/2/1/a/full/max/0/default.jpg").picture().sized(300, 190);
    stack.public.get("/iiif-img/2/1/a/0,0,512,512/512,512/0/default.jpg").is(400);
    stack.public.get("/thumbs/2/1/a/full/400,/0/default.jpg").is(404);

    stack.api.patch("S/images/a", json!({ "maxWidth": 9000 })).is(200);
    stack.public.soon("/thumbs/2/1/a/full/400,/0/default.jpg", 200);
    // The platform's own limit still applies.
    stack.public.get("/iiif-img/2/1/a/info.json").has(json!({ "maxWidth": 5000 }));
}

#[test]
fn the_stored_pyramid_is_a_standard_tiff() {
    let stack = Stack::start();
    let source = Picture::pattern(1301, 700);
    for policy in ["default", "lossless"] {
        let before = stack.blobs();
        stack.ingest(policy, source.png(), image_channels(policy));
        let (path, _) = stack
            .blobs()
            .into_iter()
            .find(|blob| blob.0.ends_with(".tif") && !before.contains(blob))
            .unwrap();
        let report = Command::new("tiffinfo").arg(&path).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&report.stderr), "");
        // One for each level.
        assert_eq!(
            String::from_utf8_lossy(&report.stdout)
                .matches("Tile Width: 512 Tile Length: 512")
                .count(),
            3
        );
        for (page, width, height) in [(0, 1301, 700), (1, 651, 350), (2, 326, 175)] {
            Picture::decode(&source.through(&format!("vips copy '{path}[page={page}]' out.png")))
                .sized(width, height)
                .shows_part(&source, [0, 0, 1301, 700], 2.0);
        }
    }
}
