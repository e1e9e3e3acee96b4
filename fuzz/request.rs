//! An image request that is accepted stays inside its image and its limit.
#![no_main]

use vitrine_iiif::{Dialect, Dimensions, ImageRequest};

libfuzzer_sys::fuzz_target!(|input: (u32, u32, u16, &str)| {
    let (width, height, limit, path) = input;
    let image = Dimensions::new(width.max(1), height.max(1));
    let limit = u32::from(limit).max(1);
    let Ok(segments) = <[&str; 4]>::try_from(path.split('/').collect::<Vec<_>>()) else { return };
    for dialect in [Dialect::V2, Dialect::V3Lenient, Dialect::V3Strict] {
        let Ok(request) = ImageRequest::parse(segments, dialect) else { continue };
        assert!((0.0..=360.0).contains(&request.rotation.degrees()));
        let Ok(region) = request.region.resolve(image) else { continue };
        assert_eq!(region.clipped_to(image), Some(region));
        if let Ok(size) = request.size.resolve(region.size(), limit, dialect) {
            assert!(size.area() > 0 && size.longer_edge() <= limit);
        }
    }
});
