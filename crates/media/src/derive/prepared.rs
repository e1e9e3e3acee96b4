//! Writes the `page-N.prepared` blob: ready-made JPEGs, and then the tile index.
//!
//! The JPEGs are the thumbnails, and the tiles that the master cannot supply as they are, such as
//! those at an edge. The *master* is the file that a page is rendered from: our pyramid, or the
//! customer's own file under `use-original`.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use vitrine_domain::outputs::Span;
use vitrine_iiif::tiles::{self, TILE_EDGE, Tile};
use vitrine_iiif::{Dimensions, Rect};

use super::levels::RawTile;
use crate::index::{ReadyTile, StoredIn, TileIndex};
use crate::resample::Area;
use crate::{Error, Pixels, Result, jpeg};

/// A sliver asked for as `w,` can derive any height. Beyond this many tile edges it is rendered.
const MAX_STRETCH: u32 = 16;

pub struct PreparedFile {
    file: BufWriter<File>,
    length: u64,
    image: Dimensions,
    quality: u8,
    ready: Vec<ReadyTile>,
}

impl PreparedFile {
    pub fn create(path: &Path, image: Dimensions, quality: u8) -> Result<Self> {
        Ok(Self {
            file: BufWriter::with_capacity(1 << 18, File::create(path)?),
            length: 0,
            image,
            quality,
            ready: Vec::new(),
        })
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<Span> {
        let length = bytes.len().try_into().map_err(Error::codec)?;
        let span = Span { offset: self.length, length };
        self.file.write_all(bytes)?;
        self.length = span.range().end;
        Ok(span)
    }

    /// Makes ready every request that a viewer derives, on a grid of `edge`, for the area of `raw`.
    /// `in_master` is where that area already lies as a JPEG of the full tile size.
    pub fn add_tiles(
        &mut self,
        raw: &RawTile,
        edge: u32,
        in_master: Option<(StoredIn, Span)>,
    ) -> Result<()> {
        let Some(factor) = tiles::scale_factors(self.image, edge).nth(raw.level) else {
            return Ok(());
        };
        // A smaller grid has several tiles within each tile of the pyramid.
        let per_side = TILE_EDGE / edge;
        for down in 0..per_side {
            for across in 0..per_side {
                let column = raw.column * per_side + across;
                let row = raw.row * per_side + down;
                let Some(tile) = Tile::at(self.image, edge, factor, column, row) else { continue };
                let region = tile.region;
                let exact = tile.size();
                let part = Rect::new(across * edge, down * edge, exact.width, exact.height);
                // Viewers round the size of an edge tile in different ways, and each gets its own JPEG.
                for size in tile.spellings(edge * MAX_STRETCH) {
                    let is_full_tile = size == Dimensions::square(TILE_EDGE)
                        && region.size() == Dimensions::square(TILE_EDGE * factor);
                    let (holder, span) = match in_master {
                        Some(stored) if is_full_tile => stored,
                        _ => {
                            let pixels =
                                fitted(raw.pixels.crop(part), region.size(), factor, size)?;
                            let encoded = jpeg::encode(&pixels, self.quality)?;
                            (StoredIn::Prepared, self.append(&encoded)?)
                        }
                    };
                    self.ready.push(ReadyTile { region, size, holder, span });
                }
            }
        }
        Ok(())
    }

    /// Ends the blob with `index`, completed by the tiles added here, and returns where that lies.
    pub fn finish(mut self, index: Option<TileIndex>) -> Result<Option<Span>> {
        let mut ready = std::mem::take(&mut self.ready);
        // `TileIndex::find` searches by this key, and two grids can have the same request.
        ready.sort_by_key(|entry| (entry.region, entry.size));
        ready.dedup_by_key(|entry| (entry.region, entry.size));
        let span = match index {
            Some(index) => {
                let encoded = TileIndex { ready, ..index }.encode()?;
                Some(self.append(&encoded)?)
            }
            None => None,
        };
        self.file.flush()?;
        Ok(span)
    }
}

/// Brings to `size` the `pixels` that show a `region` of the image reduced by `factor`.
fn fitted(pixels: Pixels, region: Dimensions, factor: u32, size: Dimensions) -> Result<Pixels> {
    let exact = pixels.size();
    // A level's last pixel can stand for less than a whole one of the image.
    let covers_exactly = region == Dimensions::new(exact.width * factor, exact.height * factor);
    if size == exact && covers_exactly {
        return Ok(pixels);
    }
    let reduced = |length: u32| f64::from(length) / f64::from(factor);
    let area =
        Area { x: 0.0, y: 0.0, width: reduced(region.width), height: reduced(region.height) };
    pixels.resampled(area, size)
}
