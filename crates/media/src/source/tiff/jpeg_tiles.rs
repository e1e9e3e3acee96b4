//! Finds the JPEG tiles of a customer's own pyramid, so that they can be served as they lie.

use std::path::Path;

use vitrine_domain::outputs::Span;

use super::directory::tag;
use super::layout::{OpenDirectory, compression, photometric};
use super::pages::Page;
use crate::jpeg::{self, Components};
use crate::libtiff::ShortField;
use crate::tile_layout::{Codec, Level, TileLayout};

const MAX_TILE_EDGE: u32 = 2048;
const MAX_TILE_BYTES: u64 = 32 << 20;
/// Says that the three components are red, green and blue as they stand.
const ADOBE_RGB_MARKER: &[u8] = b"\xFF\xEE\x00\x0EAdobe\x00\x64\x00\x00\x00\x00\x00";

/// The tiles of every level, if all are 8-bit grey or colour JPEGs.
pub fn layout(path: &Path, page: &Page) -> Option<TileLayout> {
    let mut bands = None;
    let mut levels = Vec::new();
    for offset in page.offsets() {
        let (level_bands, level) = level(path, offset)?;
        if *bands.get_or_insert(level_bands) != level_bands {
            return None;
        }
        levels.push(level);
    }
    Some(TileLayout { codec: Codec::Jpeg, bands: bands?, levels })
}

/// The number of bands and the tiles of the directory at `offset`. libtiff forgives more than a
/// browser or our renderer does, so each tile is tried.
fn level(path: &Path, offset: u64) -> Option<(u8, Level)> {
    let OpenDirectory { directory, handle, layout } = OpenDirectory::new(path, offset).ok()?;
    let (components, marker) = match (handle.short(ShortField::Photometric)?, layout.samples) {
        (photometric::MIN_IS_BLACK, 1) => (Components::Grey, &[][..]),
        (photometric::YCBCR, 3) => (Components::YCbCr, &[][..]),
        (photometric::RGB, 3) => (Components::Rgb, ADOBE_RGB_MARKER),
        _ => return None,
    };
    let is_interleaved_jpeg = layout.compression == compression::JPEG && !layout.is_planar;
    if !is_interleaved_jpeg || !layout.is_tiled || layout.chunk.longer_edge() > MAX_TILE_EDGE {
        return None;
    }

    let tables = directory.bytes(tag::JPEG_TABLES).unwrap_or_default();
    // The shared tables are stored as a JPEG of their own, between a start and an end marker.
    let tables = tables
        .strip_prefix(b"\xFF\xD8")
        .and_then(|rest| rest.strip_suffix(b"\xFF\xD9"))
        .unwrap_or_default();
    let span = |number: u32| {
        let range = handle.byte_range(number);
        let length = range.end - range.start;
        let span = Span { offset: range.start, length: length as u32 };
        (4..=MAX_TILE_BYTES).contains(&length).then_some(span)
    };
    let level = Level {
        size: layout.size,
        tile: layout.chunk,
        jpeg_head: [b"\xFF\xD8", marker, tables].concat(),
        spans: (0..layout.chunk_count()).map(span).collect::<Option<_>>()?,
    };
    let decodes_cleanly = |span: &Span| {
        let mut tile = vec![0; span.length as usize];
        directory.file().bytes.fill(span.offset, &mut tile).is_ok()
            && jpeg::decodes_cleanly(&level.complete(tile.into()), level.tile, components)
    };
    level.spans.iter().all(decodes_cleanly).then_some((layout.samples as u8, level))
}
