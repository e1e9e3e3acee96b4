//! Decodes the JPEG tiles of a customer's own TIFF, as work for a decoder process.
//!
//! The tiles of one [`Block`] go in as one file, and the parts of them that the block needs come
//! out as another, of plain pixels.

use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vitrine_iiif::{Dimensions, Rect};

use super::Block;
use super::mosaic::part_in;
use crate::index::TileLayout;
use crate::{Pixels, Result, jpeg};

const INPUT: &str = "tiles";
const OUTPUT: &str = "pixels";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    /// Complete JPEGs, one after another.
    pub tiles: PathBuf,
    pub directory: PathBuf,
    tile_size: Dimensions,
    bands: usize,
    /// The length of each JPEG, and the part of it that is wanted.
    parts: Vec<(usize, Rect)>,
}

impl Order {
    /// Writes the block's `tiles` into `directory`.
    pub fn write(
        layout: &TileLayout,
        block: &Block,
        tiles: Vec<Bytes>,
        directory: &Path,
    ) -> Result<Self> {
        let level = &layout.levels[block.level];
        let path = directory.join(INPUT);
        let mut file = File::create(&path)?;
        let mut parts = Vec::new();
        for (tile, &bounds) in tiles.into_iter().zip(&block.tile_bounds) {
            let jpeg = level.complete(tile);
            file.write_all(&jpeg)?;
            parts.push((jpeg.len(), part_in(bounds, block.window)));
        }
        Ok(Self {
            tiles: path,
            directory: directory.into(),
            tile_size: level.tile,
            bands: layout.bands.into(),
            parts,
        })
    }

    /// Once the order is done: the wanted part of the tile at this position, and its place in it.
    pub fn read_part(&self, position: usize) -> Result<(Pixels, Rect)> {
        // The parts lie one after another, with nothing between them.
        let earlier_pixels: u64 =
            self.parts[..position].iter().map(|(_, part)| part.size().area()).sum();
        let (_, part) = self.parts[position];
        let mut pixels = Pixels::new(part.size(), self.bands);
        let file = File::open(self.directory.join(OUTPUT))?;
        file.read_exact_at(pixels.data_mut(), earlier_pixels * self.bands as u64)?;
        Ok((pixels, part))
    }
}

/// The decoder's side: reads the file of tiles, and writes the file of pixels.
pub fn decode(order: &Order) -> Result<()> {
    let mut input = File::open(&order.tiles)?;
    let mut output = BufWriter::new(File::create(order.directory.join(OUTPUT))?);
    for &(length, wanted) in &order.parts {
        let mut tile = vec![0; length];
        input.read_exact(&mut tile)?;
        let (pixels, given) = jpeg::decode_part(&tile, order.tile_size, order.bands, wanted)?;
        let part = pixels.crop(part_in(given, wanted));
        output.write_all(part.data())?;
    }
    Ok(output.flush()?)
}
