//! The tile grid that an info.json advertises, and the requests that viewers derive from it.

use crate::{Dimensions, Rect};

/// The edge of a tile, unless `maxWidth` is smaller.
pub const TILE_EDGE: u32 = 512;

/// The advertised tile edge under a `maxWidth` of `limit`.
pub fn edge_within(limit: u32) -> u32 {
    // The largest power of two that is within both the limit and the usual edge.
    1 << limit.clamp(1, TILE_EDGE).ilog2()
}

/// 1, 2, 4… up to the first factor at which `image` fits one tile.
pub fn scale_factors(image: Dimensions, edge: u32) -> impl Iterator<Item = u32> {
    let longest = image.longer_edge();
    std::iter::successors(Some(1_u32), move |&factor| {
        factor.checked_mul(2).filter(|_| longest.div_ceil(factor) > edge)
    })
}

/// One cell of the grid at one scale factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tile {
    pub region: Rect,
    pub factor: u32,
}

impl Tile {
    /// The tile in this column and row, clipped to the image. Absent when it lies outside.
    pub fn at(image: Dimensions, edge: u32, factor: u32, column: u32, row: u32) -> Option<Self> {
        // A tile covers this many pixels of the full image on each edge.
        let span = edge.saturating_mul(factor);
        let cell = Rect::new(column.checked_mul(span)?, row.checked_mul(span)?, span, span);
        Some(Self { region: cell.clipped_to(image)?, factor })
    }

    /// Every tile of the grid, finest first and in reading order.
    pub fn all(image: Dimensions, edge: u32) -> impl Iterator<Item = Self> {
        scale_factors(image, edge).flat_map(move |factor| {
            // Dividing a level's pixels by the edge, rounded up, counts its columns and rows.
            let grid = image.reduced_by(factor).reduced_by(edge);
            let cells = (0..grid.height).flat_map(move |r| (0..grid.width).map(move |c| (c, r)));
            cells.filter_map(move |(column, row)| Self::at(image, edge, factor, column, row))
        })
    }

    /// The tile that covers exactly `region` and is `width` wide, whether a viewer rounded its
    /// width up or down. The access rules use it to recognise a tile in a request that is over a limit.
    pub fn asked_by_width(image: Dimensions, edge: u32, region: Rect, width: u32) -> Option<Self> {
        scale_factors(image, edge).find_map(|factor| {
            let span = edge.saturating_mul(factor);
            // The same region can be a tile at several factors, and the width says which is meant.
            let tile = Self::at(image, edge, factor, region.x / span, region.y / span)?;
            (tile.region == region && tile.roundings().iter().any(|size| size.width == width))
                .then_some(tile)
        })
    }

    /// The size that the standard's own formula gives.
    pub fn size(self) -> Dimensions {
        self.region.size().reduced_by(self.factor)
    }

    /// The size rounded up, then down.
    pub fn roundings(self) -> [Dimensions; 2] {
        let down = |length: u32| (length / self.factor).max(1);
        [self.size(), Dimensions::new(down(self.region.width), down(self.region.height))]
    }

    /// Every distinct size, within `limit`, at which a viewer may ask for this tile: rounded up
    /// or down, and written `w,h` or `w,`. The first is [`Self::size`].
    pub fn spellings(self, limit: u32) -> Vec<Dimensions> {
        let mut sizes = Vec::with_capacity(4);
        for rounded in self.roundings() {
            // With `w,` the server derives the height, which can differ from the viewer's own.
            for size in [rounded, self.region.size().scaled_to_width(rounded.width)] {
                if size.longer_edge() <= limit && !sizes.contains(&size) {
                    sizes.push(size);
                }
            }
        }
        sizes
    }
}
