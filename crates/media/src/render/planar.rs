//! A fast path from JPEG tiles to a JPEG, which never leaves their colour space.
//!
//! Brightness and the two half-size colour planes are decoded straight into place, resampled
//! apart, and encoded as they are. That is half the samples of RGB, and no conversion either way.

use std::cell::RefCell;

use bytes::Bytes;
use vitrine_iiif::{Format, Quality, Rect};

use super::mosaic::part_in;
use super::{Block, FinishOptions};
use crate::index::{Codec, TileLayout};
use crate::resample::{self, Area};
use crate::{Result, jpeg};

/// The finished JPEG of a request that is one `block`, unless it needs the general way.
pub fn as_jpeg(
    layout: &TileLayout,
    block: &Block,
    tiles: &[Bytes],
    finish: FinishOptions,
) -> Result<Option<Vec<u8>>> {
    let level = &layout.levels[block.level];
    let size = block.output.size();
    let is_plain_jpeg = finish.format == Format::Jpg
        && finish.quality == Quality::Color
        && finish.rotation.is_identity();
    // Only our own tiles are padded with their edges, which the filter reads.
    let is_ours = layout.codec == Codec::Jpeg && level.jpeg_head.is_empty();
    if !is_plain_jpeg || !is_ours || !jpeg::subsamples(size, finish.lossy_quality) {
        return Ok(None);
    }
    let Some(first) = block.tile_bounds.first() else { return Ok(None) };
    let last = block.tile_bounds.last().unwrap_or(first);
    // The tiles are in reading order, so these two are opposite corners of all that they cover.
    let whole = Rect::new(first.x, first.y, last.right() - first.x, last.bottom() - first.y);
    let needed = in_whole_colour_samples(block);
    let is_covered = needed.right() <= whole.right() && needed.bottom() <= whole.bottom();
    if !is_covered || !tiles.iter().all(|tile| jpeg::is_subsampled(tile, level.tile)) {
        return Ok(None);
    }

    // The planes are kept between renders, so that they are neither allocated nor cleared again.
    thread_local!(static PLANES: RefCell<[Vec<u8>; 3]> = RefCell::default());
    PLANES.with_borrow_mut(|planes| {
        let shrinks = [1, 2, 2];
        for (plane, shrink) in planes.iter_mut().zip(shrinks) {
            let samples = whole.size().reduced_by(shrink).area() as usize;
            plane.resize(plane.len().max(samples), 0);
        }
        for (tile, &bounds) in tiles.iter().zip(&block.tile_bounds) {
            let corner = (bounds.x - whole.x, bounds.y - whole.y);
            let wanted = part_in(bounds, needed);
            jpeg::decode_planes(tile, level.tile, wanted, planes, whole.width, corner)?;
        }
        // Outside this, the planes still hold what earlier renders left.
        let Rect { x, y, width, height } = part_in(whole, needed);
        let mut scaled = Vec::with_capacity(3);
        for (plane, shrink) in planes.iter_mut().zip(shrinks) {
            let target = size.reduced_by(shrink);
            let by = f64::from(shrink);
            let decoded = Rect::new(x / shrink, y / shrink, width / shrink, height / shrink);
            let area = Area {
                x: (f64::from(block.window.x - whole.x) + block.exact.x) / by,
                y: (f64::from(block.window.y - whole.y) + block.exact.y) / by,
                width: block.exact.width * f64::from(target.width) / f64::from(size.width),
                height: block.exact.height * f64::from(target.height) / f64::from(size.height),
            };
            scaled.push(resample::plane(plane, whole.width / shrink, decoded, area, target)?);
        }
        jpeg::encode_planes([&scaled[0], &scaled[1], &scaled[2]], finish.lossy_quality).map(Some)
    })
}

/// The block's window, grown to even edges. An output of odd size has half a colour sample beyond
/// its end, so there is room for one more of its pixels.
fn in_whole_colour_samples(block: &Block) -> Rect {
    let Block { window, exact, output, .. } = block;
    let end = |edge: u32, length: f64, pixels: u32| {
        (edge + pixels % 2 * (length / f64::from(pixels)).ceil() as u32).next_multiple_of(2)
    };
    let x = window.x / 2 * 2;
    let y = window.y / 2 * 2;
    let right = end(window.right(), exact.width, output.width);
    let bottom = end(window.bottom(), exact.height, output.height);
    Rect::new(x, y, right - x, bottom - y)
}
