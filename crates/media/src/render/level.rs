//! Chooses the level of a pyramid that a request is rendered from.

use vitrine_iiif::{Dimensions, Rect};

/// The coarsest of `count` halving levels on which `region` still has `size` pixels.
pub(super) fn level_for(region: Rect, size: Dimensions, count: usize) -> usize {
    let enough = |level: &usize| {
        region.width >> level >= size.width && region.height >> level >= size.height
    };
    (0..count.min(32)).rev().find(enough).unwrap_or(0)
}
