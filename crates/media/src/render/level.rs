//! Chooses the level of a pyramid that a request is rendered from.

use vitrine_iiif::{Dimensions, Rect};

/// The coarsest of `count` halving levels on which `region` still has `size` pixels.
pub(super) fn level_for(region: Rect, size: Dimensions, count: usize) -> usize {
    let enough = |level: &usize| {
        region.width >> level >= size.width && region.height >> level >= size.height
    };
    (0..count.min(32)).rev().find(enough).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_level_is_the_smallest_that_needs_no_enlarging() {
        let region = Rect::new(0, 0, 4000, 2000);
        // The width and height asked for, the number of levels, and the level.
        let cases = [
            (8000, 4000, 5, 0),
            (2001, 1000, 5, 0),
            (2000, 1000, 5, 1),
            (100, 1000, 5, 1),
            (500, 250, 5, 3),
            (500, 250, 2, 1),
        ];
        for (width, height, count, level) in cases {
            assert_eq!(level_for(region, Dimensions::new(width, height), count), level);
        }
    }
}
