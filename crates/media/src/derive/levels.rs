//! Cuts a stream of rows into the tiles of every level, holding one row of tiles per level.

use vitrine_iiif::Dimensions;
use vitrine_iiif::tiles::TILE_EDGE;

use crate::pixels::halve_rows;
use crate::{Pixels, Result};

/// A tile without padding. Those of one level come in reading order.
pub struct RawTile {
    pub level: usize,
    pub column: u32,
    pub row: u32,
    pub pixels: Pixels,
}

struct Level {
    size: Dimensions,
    rows_seen: u32,
    /// The tiles being filled.
    tiles: Vec<Vec<u8>>,
    /// An even row that waits for its partner.
    upper: Vec<u8>,
    halved: Vec<u8>,
}

/// Takes the rows of an image, and hands `emit` each tile of each level as soon as it is full.
pub struct PyramidTiler<F> {
    levels: Vec<Level>,
    bands: usize,
    emit: F,
}

impl<F: FnMut(RawTile) -> Result<()>> PyramidTiler<F> {
    /// Each of `sizes` must be half the one before, rounded up.
    pub fn new(sizes: &[Dimensions], bands: usize, emit: F) -> Self {
        let level = |&size: &Dimensions| Level {
            size,
            rows_seen: 0,
            tiles: vec![Vec::new(); size.width.div_ceil(TILE_EDGE) as usize],
            upper: Vec::new(),
            halved: Vec::new(),
        };
        Self { levels: sizes.iter().map(level).collect(), bands, emit }
    }

    /// Takes the next row of the full image.
    pub fn push(&mut self, row: &[u8]) -> Result<()> {
        let mut row = row;
        for (number, level) in self.levels.iter_mut().enumerate() {
            let y = level.rows_seen;
            level.rows_seen += 1;
            let is_last_row = level.rows_seen == level.size.height;
            let height = (level.size.height - y / TILE_EDGE * TILE_EDGE).min(TILE_EDGE);
            let parts = row.chunks(TILE_EDGE as usize * self.bands);
            for (column, (part, tile)) in (0..).zip(parts.zip(&mut level.tiles)) {
                if tile.is_empty() {
                    tile.reserve_exact(part.len() * height as usize);
                }
                tile.extend_from_slice(part);
                if is_last_row || level.rows_seen.is_multiple_of(TILE_EDGE) {
                    let size = Dimensions::new((part.len() / self.bands) as u32, height);
                    let pixels = Pixels::from_data(size, self.bands, std::mem::take(tile));
                    (self.emit)(RawTile { level: number, column, row: y / TILE_EDGE, pixels })?;
                }
            }
            // Two rows make one of the next level. A last row without a partner is paired with itself.
            if y.is_multiple_of(2) {
                level.upper.clear();
                level.upper.extend_from_slice(row);
                if !is_last_row {
                    break;
                }
            }
            halve_rows(&level.upper, row, self.bands, &mut level.halved);
            row = &level.halved;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_is_cut_into_unpadded_tiles() {
        let sizes = [Dimensions::new(600, 513), Dimensions::new(300, 257)];
        let mut tiles = Vec::new();
        let mut tiler = PyramidTiler::new(&sizes, 1, |tile: RawTile| {
            let Dimensions { width, height } = tile.pixels.size();
            tiles.push((tile.level, [tile.column, tile.row], [width, height]));
            Ok(())
        });

        for _ in 0..513 {
            tiler.push(&[7; 600]).unwrap();
        }

        let expected = [
            (0, [0, 0], [512, 512]),
            (0, [1, 0], [88, 512]),
            (0, [0, 1], [512, 1]),
            (0, [1, 1], [88, 1]),
            (1, [0, 0], [300, 257]),
        ];
        assert_eq!(tiles, expected);
    }
}
