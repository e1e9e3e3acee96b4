//! The blob of ready-made JPEGs: tiles that the master cannot supply as they are, and thumbnails.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use vitrine_domain::outputs::Span;
use vitrine_iiif::tiles::{self, TILE_EDGE, Tile};
use vitrine_iiif::{Dimensions, Rect};

use super::levels::RawTile;
use crate::index::{Holder, Ready, TileIndex};
use crate::resample::Area;
use crate::{Error, Result, jpeg};

/// A sliver asked for as `w,` can derive any height. Beyond this many tile edges it is rendered.
const MAX_STRETCH: u32 = 16;

pub struct Prepared {
    file: BufWriter<File>,
    length: u64,
    image: Dimensions,
    quality: u8,
    ready: Vec<Ready>,
}

impl Prepared {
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
        let span =
            Span { offset: self.length, length: bytes.len().try_into().map_err(Error::codec)? };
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
        in_master: Option<(Holder, Span)>,
    ) -> Result<()> {
        let Some(factor) = tiles::scale_factors(self.image, edge).nth(raw.level) else {
            return Ok(());
        };
        let per_side = TILE_EDGE / edge;
        for (down, across) in
            (0..per_side).flat_map(|down| (0..per_side).map(move |across| (down, across)))
        {
            let (column, row) = (raw.column * per_side + across, raw.row * per_side + down);
            let Some(tile) = Tile::at(self.image, edge, factor, column, row) else { continue };
            let (region, exact) = (tile.region, tile.size());
            for size in tile.spellings(edge * MAX_STRETCH) {
                let whole = size == Dimensions::square(TILE_EDGE)
                    && region.size() == Dimensions::square(TILE_EDGE * factor);
                let (holder, span) = match in_master.filter(|_| whole) {
                    Some(place) => place,
                    None => {
                        let mut pixels = raw.pixels.crop(Rect::new(
                            across * edge,
                            down * edge,
                            exact.width,
                            exact.height,
                        ));
                        // A level's last pixel can stand for less than a whole one of the image.
                        if size != exact
                            || region.size()
                                != Dimensions::new(exact.width * factor, exact.height * factor)
                        {
                            let reduced = |length: u32| f64::from(length) / f64::from(factor);
                            pixels = pixels.resampled(
                                Area {
                                    x: 0.0,
                                    y: 0.0,
                                    width: reduced(region.width),
                                    height: reduced(region.height),
                                },
                                size,
                            )?;
                        }
                        (Holder::Prepared, self.append(&jpeg::encode(&pixels, self.quality)?)?)
                    }
                };
                self.ready.push(Ready { region, size, holder, span });
            }
        }
        Ok(())
    }

    /// Ends the blob with `index`, completed by the tiles added here, and returns where that lies.
    pub fn finish(mut self, index: Option<TileIndex>) -> Result<Option<Span>> {
        let mut ready = std::mem::take(&mut self.ready);
        ready.sort_by_key(|entry| (entry.region, entry.size));
        ready.dedup_by_key(|entry| (entry.region, entry.size));
        let span =
            index.map(|index| self.append(&TileIndex { ready, ..index }.encode()?)).transpose()?;
        self.file.flush()?;
        Ok(span)
    }
}
