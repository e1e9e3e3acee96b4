//! The request grammar and the size arithmetic: worked cases, then seeded properties.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use vitrine_iiif::Dialect::{V2, V3Lenient, V3Strict};
use vitrine_iiif::tiles::{Tile, edge_within, scale_factors};
use vitrine_iiif::{Dialect, Dimensions, ImageRequest, Rect, Region, Rotation, Size};

fn resolve(size: &str, region: (u32, u32), limit: u32, dialect: Dialect) -> Option<(u32, u32)> {
    let region = Dimensions::new(region.0, region.1);
    let result = Size::parse(size, dialect).ok()?.resolve(region, limit, dialect).ok()?;
    Some((result.width, result.height))
}

#[test]
fn sizes_resolve_as_documented() {
    let wide = (5000, 2000);
    let small = (300, 200);
    for (size, region, limit, dialect, expected) in [
        ("max", wide, 5000, V3Strict, Some((5000, 2000))),
        ("max", wide, 1024, V3Strict, Some((1024, 409))),
        ("full", wide, 1024, V3Lenient, Some((1024, 409))),
        ("full", small, 5000, V2, Some((300, 200))),
        ("full", small, 5000, V3Strict, None),
        ("^full", small, 5000, V3Lenient, None),
        ("^max", small, 900, V3Strict, Some((900, 600))),
        ("^max", small, 900, V2, None),
        ("1336,", wide, 5000, V3Strict, Some((1336, 534))),
        (",250", wide, 5000, V3Strict, Some((625, 250))),
        ("1,", wide, 5000, V3Strict, Some((1, 1))),
        ("301,", small, 5000, V3Lenient, None),
        ("600,", small, 5000, V2, Some((600, 400))),
        ("^600,", small, 5000, V3Strict, Some((600, 400))),
        ("^600,", small, 599, V3Strict, None),
        (",400", wide, 999, V3Strict, None),
        ("10,200", small, 5000, V3Strict, Some((10, 200))),
        ("10,201", small, 5000, V3Strict, None),
        ("pct:29", (100, 100), 5000, V3Strict, Some((29, 29))),
        ("pct:33.3", small, 5000, V3Strict, Some((99, 66))),
        ("pct:0", small, 5000, V3Strict, None),
        ("pct:100.1", small, 5000, V3Lenient, None),
        ("^pct:150", small, 5000, V3Strict, Some((450, 300))),
        ("!1024,1024", wide, 5000, V3Strict, Some((1024, 409))),
        ("!4000,4000", wide, 500, V3Strict, Some((500, 200))),
        ("!900,900", small, 5000, V3Lenient, Some((300, 200))),
        ("!900,900", small, 5000, V3Strict, None),
        ("!900,200", small, 5000, V3Strict, Some((300, 200))),
        ("!900,900", small, 5000, V2, Some((900, 600))),
        ("^!900,900", small, 600, V3Strict, Some((600, 400))),
        ("0,", small, 5000, V2, None),
        ("!,10", small, 5000, V2, None),
        ("!10,", small, 5000, V2, None),
        ("+10,", small, 5000, V2, None),
        ("99999999999999999999,", small, 5000, V2, None),
    ] {
        assert_eq!(resolve(size, region, limit, dialect), expected, "{size} in {dialect:?}");
    }
}

#[test]
fn regions_are_clipped_and_round_down() {
    for (text, expected) in [
        ("full", Some(Rect::new(0, 0, 301, 200))),
        ("square", Some(Rect::new(50, 0, 200, 200))),
        ("300,199,50,99999999999", Some(Rect::new(300, 199, 1, 1))),
        ("pct:10,29,50.5,100", Some(Rect::new(30, 58, 152, 142))),
        ("301,0,1,1", None),
        ("0,0,0,1", None),
        ("pct:0,0,0.1,50", None),
        ("-1,0,1,1", None),
        ("0,0,1,1,1", None),
        ("0,0,1.5,1", None),
        ("pct:1e1,0,1,1", None),
    ] {
        let resolved = text.parse::<Region>().and_then(|r| r.resolve(Dimensions::new(301, 200)));
        assert_eq!(resolved.ok(), expected, "{text}");
    }
}

#[test]
fn rotation_is_a_plain_decimal_up_to_a_full_turn() {
    let read = |text: &str| text.parse::<Rotation>().ok().map(|r| (r.mirrored, r.degrees()));
    assert_eq!(read("22.5"), Some((false, 22.5)));
    assert_eq!(read("!90"), Some((true, 90.0)));
    assert_eq!(read("360"), Some((false, 0.0)));
    for bad in ["", "!", ".", "360.1", "-1", "1e2", "NaN", "!!0"] {
        assert_eq!(read(bad), None, "{bad}");
    }
}

#[test]
fn the_grid_stops_when_one_tile_holds_the_image() {
    let factors = |w, h| scale_factors(Dimensions::new(w, h), 512).collect::<Vec<_>>();
    assert_eq!(factors(512, 1), [1]);
    assert_eq!(factors(1, 513), [1, 2]);
    assert_eq!(factors(1025, 1025), [1, 2, 4]);
    assert_eq!([5000, 512, 511, 100, 1].map(edge_within), [512, 512, 256, 64, 1]);
    assert_eq!(Tile::all(Dimensions::new(7421, 5843), 512).count(), 245);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(2000)
    })]

    #[test]
    fn no_request_passes_the_limit_or_leaves_the_image(
        region in r"full|square|(pct:)?[0-9]{1,3}(,[0-9]{1,11}){3}|\PC{0,9}",
        size in r"\^?(max|pct:[0-9]{1,12}(\.[0-9]{0,22})?|!?[0-9]{0,4},[0-9]{0,4}|[0-9]{9,12},)|\PC{0,9}",
        (width, height, limit) in (1..70_000_u32, 1..70_000_u32, 1..6000_u32),
        dialect in prop::sample::select(vec![V2, V3Lenient, V3Strict]),
    ) {
        let image = Dimensions::new(width, height);
        if let Ok(request) = ImageRequest::parse([&region, &size, "0", "default.jpg"], dialect)
            && let Ok(rect) = request.region.resolve(image)
        {
            prop_assert!(rect.right() <= width && rect.bottom() <= height);
            if let Ok(result) = request.size.resolve(rect.size(), limit, dialect) {
                prop_assert!(result.area() > 0 && result.longer_edge() <= limit);
                prop_assert!(dialect == V2 || size.starts_with('^') || !result.exceeds(rect.size()));
            }
        }
    }

    #[test]
    fn a_derived_edge_is_the_floor_of_the_exact_ratio(
        (width, height, to) in (1..70_000_u64, 1..70_000_u64, 1..5000_u64),
    ) {
        let scaled = Dimensions::new(width as u32, height as u32).scaled_to_width(to as u32);
        let derived = u64::from(scaled.height);
        prop_assert!(derived == 1 || derived * width <= height * to);
        prop_assert!((derived + 1) * width > height * to);
    }

    #[test]
    fn each_level_of_tiles_covers_the_image_once(width in 1..6000_u32, height in 1..6000_u32) {
        let image = Dimensions::new(width, height);
        for factor in scale_factors(image, 512) {
            let level = Tile::all(image, 512).filter(|tile| tile.factor == factor);
            prop_assert_eq!(level.map(|tile| tile.region.size().area()).sum::<u64>(), image.area());
        }
    }
}
