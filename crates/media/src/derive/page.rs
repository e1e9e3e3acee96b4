//! Makes the pyramid, the ready-made tiles and the thumbnails of one page.

use std::collections::HashMap;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;

use vitrine_domain::channel::ImagePolicy;
use vitrine_domain::outputs::{Blob, Page, Span, Thumbnail};
use vitrine_domain::thumbnails::ThumbnailSizes;
use vitrine_iiif::tiles::{self, TILE_EDGE};
use vitrine_iiif::{Dimensions, Rect};

use super::levels::{PyramidTiler, RawTile};
use super::prepared::PreparedFile;
use super::{Order, pyramid_file};
use crate::index::{Codec, Level, StoredIn, TileIndex, TileLayout};
use crate::render::{Mosaic, decode_tile};
use crate::source::{Pages, ReadOptions, RowsRead, Source};
use crate::{Pixels, Result, jpeg};

/// Smaller tiles than this are rendered on request; there would be too many to store.
const MIN_STORED_TILE_EDGE: u32 = 64;
/// A picture that is smaller than one unit of a JPEG would lose its colours in one.
const MIN_JPEG_EDGE: u32 = 16;
/// Levels up to this many pixels stay in memory, so that thumbnails skip a JPEG generation.
const KEPT_LEVEL_PIXELS: u64 = 4_200_000;

/// A pyramid is built under every policy, because that proves that the whole source decodes and is
/// the cheapest way to the thumbnails. It is kept only when the image service reads it.
pub fn derive(
    order: &Order,
    source: &Source,
    pages: &Pages<'_>,
    page: usize,
    uses_original: bool,
    options: &ReadOptions,
) -> Result<Page> {
    let plan = pages.plan_page(page, order.max_pixels, options);
    let mut plan = plan.map_err(|error| source.explain_loss(error, None))?;
    let size = plan.size;
    let bands = plan.bands();
    let has_alpha = bands.is_multiple_of(2);
    let is_tiny = size.longer_edge() < MIN_JPEG_EDGE;
    // JPEG has no alpha.
    let is_lossless = order.image == Some(ImagePolicy::Lossless) || has_alpha || is_tiny;
    let codec = if is_lossless { Codec::Deflate } else { Codec::Jpeg };
    let keeps_pyramid = order.image.is_some() && !uses_original;
    let own_tiles = uses_original.then(|| source.servable_tiles(page, &plan)).flatten();
    // Requests will then be rendered from the source's reduced levels, which this pass does not read.
    if uses_original && own_tiles.is_none() {
        plan.drop_damaged_levels(source.path())?;
    }

    let grids = stored_tile_edges(&order.service_limits, keeps_pyramid, own_tiles.is_some());
    // The pyramid goes on until the whole image fits one tile of the finest grid.
    let smallest_edge = grids.first().copied().unwrap_or(TILE_EDGE);
    let mut layout = empty_layout(size, smallest_edge, codec, bands);

    let number = page as u32 + 1;
    let pyramid_path = order.directory.join(Blob::Pyramid(number).file_name());
    let prepared_path = order.directory.join(Blob::Prepared(number).file_name());
    let mut prepared = PreparedFile::create(&prepared_path, size, order.quality)?;
    let mut kept = HashMap::new();
    let image = pages.image(&plan, options).map_err(|error| source.explain_loss(error, None))?;
    pyramid_file::write(&pyramid_path, &mut layout, order.quality, |append, layout| {
        let sizes: Vec<_> = layout.levels.iter().map(|level| level.size).collect();
        let mut levels = PyramidTiler::new(&sizes, bands, |tile: RawTile| {
            let encoded = encode_tile(&tile.pixels, codec, order.quality)?;
            let span = append(&encoded)?;
            let level = &mut layout.levels[tile.level];
            level.spans.push(span);
            // A stored tile can be sent as it lies only if it is a JPEG.
            let in_master = match &own_tiles {
                Some(own) => own_tile(own, &tile),
                None => (codec == Codec::Jpeg).then_some(span),
            };
            // Under use-original, tiles are stored only to complete the source's own grid.
            let is_on_own_grid =
                own_tiles.as_ref().is_some_and(|own| own.levels[0].tile == level.tile);
            if keeps_pyramid || in_master.is_some() || is_on_own_grid {
                let holder = StoredIn::Master { level: tile.level as u8 };
                let stored = in_master.map(|span| (holder, span));
                for &edge in &grids {
                    prepared.add_tiles(&tile, edge, stored)?;
                }
            }
            if level.size.area() <= KEPT_LEVEL_PIXELS {
                kept.insert(span, tile.pixels);
            }
            Ok(())
        });
        let mut rows_read = 0;
        let read = image.for_each_row(&mut |row| {
            rows_read += 1;
            levels.push(row)
        });
        read.map_err(|error| {
            source.explain_loss(error, Some(RowsRead { good: rows_read, total: size.height }))
        })
    })?;
    drop(image);
    source.check_complaints(options)?;

    let mut thumbnails = Vec::new();
    let thumbnail_sizes =
        ThumbnailSizes::plan(&order.thumbs_policy, size, order.max_thumbnail_edge);
    for wanted in thumbnail_sizes.all() {
        let pixels = from_pyramid(&pyramid_path, &layout, &kept, size, wanted)?;
        let encoded = jpeg::encode(&pixels, order.quality)?;
        let span = prepared.append(&encoded)?;
        thumbnails.push(Thumbnail { size: wanted, span });
    }
    if !keeps_pyramid {
        fs::remove_file(&pyramid_path)?;
    }
    let tiles = if uses_original { own_tiles } else { Some(layout) };
    let original = uses_original.then_some(plan);
    // A page that has only thumbnails has no image service, and so needs no index.
    let index = order.image.map(|_| TileIndex { ready: Vec::new(), tiles, original });
    let index = prepared.finish(index)?;
    Ok(Page { size, index, thumbnails })
}

/// The tile sizes, from the smallest, for which every tile is made ready. Each image service has one,
/// which follows from its `maxWidth`.
fn stored_tile_edges(service_limits: &[u32], keeps_pyramid: bool, has_own_tiles: bool) -> Vec<u32> {
    let mut edges: Vec<u32> =
        service_limits.iter().map(|&limit| tiles::edge_within(limit)).collect();
    edges.retain(|&edge| {
        (edge >= MIN_STORED_TILE_EDGE && keeps_pyramid) || (edge == TILE_EDGE && has_own_tiles)
    });
    edges.sort_unstable();
    edges.dedup();
    edges
}

/// The levels of a pyramid for an image of `size`, with no tiles yet.
fn empty_layout(size: Dimensions, smallest_edge: u32, codec: Codec, bands: usize) -> TileLayout {
    let empty_level = |factor| Level {
        size: size.reduced_by(factor),
        tile: Dimensions::square(TILE_EDGE),
        jpeg_head: Vec::new(),
        spans: Vec::new(),
    };
    let levels = tiles::scale_factors(size, smallest_edge).map(empty_level).collect();
    TileLayout { codec, bands: bands as u8, levels }
}

/// The tile of the source's own pyramid that has the same place and size as `tile`.
fn own_tile(own: &TileLayout, tile: &RawTile) -> Option<Span> {
    let level = own.levels.get(tile.level).filter(|level| {
        level.tile == Dimensions::square(TILE_EDGE) && tile.column < level.columns()
    })?;
    level.spans.get((tile.row * level.columns() + tile.column) as usize).copied()
}

fn encode_tile(pixels: &Pixels, codec: Codec, quality: u8) -> Result<Vec<u8>> {
    let padded = pixels.padded_to(Dimensions::square(TILE_EDGE));
    match codec {
        Codec::Jpeg => jpeg::encode(&padded, quality),
        Codec::Deflate => pyramid_file::deflate(&padded),
    }
}

/// The whole `image` at the size `wanted`. Tiles that were `kept` in memory are not decoded again.
fn from_pyramid(
    path: &Path,
    layout: &TileLayout,
    kept: &HashMap<Span, Pixels>,
    image: Dimensions,
    wanted: Dimensions,
) -> Result<Pixels> {
    let file = File::open(path)?;
    let mut mosaic = Mosaic::new(layout, Rect::whole(image), wanted);
    for block in mosaic.blocks() {
        let level = &layout.levels[block.level];
        mosaic.draw(&block, |number, wanted| {
            let span = block.spans[number];
            if let Some(pixels) = kept.get(&span) {
                return Ok((pixels.clone(), Rect::whole(pixels.size())));
            }
            let mut bytes = vec![0; span.length as usize];
            file.read_exact_at(&mut bytes, span.offset)?;
            decode_tile(layout, level, bytes.into(), wanted)
        })?;
    }
    mosaic.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pyramid_gets_the_tiles_of_each_service_that_are_not_too_small() {
        assert_eq!(stored_tile_edges(&[5000, 300, 512, 40], true, false), [256, 512]);
    }

    #[test]
    fn a_source_that_is_served_itself_gets_at_most_the_full_tiles() {
        assert_eq!(stored_tile_edges(&[5000, 300], false, true), [512]);
        assert!(stored_tile_edges(&[5000, 300], false, false).is_empty());
    }
}
