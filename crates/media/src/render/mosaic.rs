//! Draws a region from the tiles of the nearest level, a block at a time.
//!
//! A *block* is a rectangle of the output, and its *window* is the part of the level that it is
//! resampled from. Each window is bounded, so memory does not grow with the region, and the caller
//! can fetch tiles, or give up, between blocks.

use std::io::Read;

use bytes::Bytes;
use vitrine_domain::outputs::Span;
use vitrine_iiif::{Dimensions, Rect};

use super::level::level_for;
use crate::index::{Codec, Level, TileLayout};
use crate::resample::Area;
use crate::{Error, Pixels, Result, jpeg};

/// The most level pixels along one edge of a block, before the filter's margin.
const WINDOW_EDGE: f64 = 2048.0;
/// The filter's margin grows with the reduction, so one beyond this takes a second pass.
const MAX_STEP: f64 = 64.0;
const LANCZOS_RADIUS: f64 = 3.0;

/// One direction of the mapping from the output to a level.
#[derive(Clone, Copy, Debug)]
struct Axis {
    start: f64,
    end: f64,
    output: u32,
}

/// A stretch of the output along one axis.
#[derive(Clone, Copy, Debug)]
struct Run {
    output: Interval<u32>,
    /// The level pixels that the filter reads.
    window: Interval<u32>,
    /// Where the stretch lies in that window.
    exact: Interval<f64>,
}

#[derive(Clone, Copy, Debug)]
struct Interval<T> {
    start: T,
    length: T,
}

impl Axis {
    fn new(start: u32, end: u32, level: usize, edge: u32, output: u32) -> Self {
        let on_level = |position: u32| f64::from(position) / f64::from(1_u32 << level);
        // A level that was rounded down lacks the last fraction of a pixel.
        let end = on_level(end).min(edge.into());
        let start = on_level(start).min((end - 1.0).max(0.0));
        let fewest_pixels = ((end - start) / MAX_STEP).ceil() as u32;
        Self { start, end, output: output.max(fewest_pixels) }
    }

    fn runs(self) -> impl Iterator<Item = Run> {
        let step = (self.end - self.start) / f64::from(self.output);
        let length = ((WINDOW_EDGE / step.max(1.0)) as u32).max(1);
        // When it reduces, the filter widens by the same factor.
        let margin = LANCZOS_RADIUS * step.max(1.0);
        (0..self.output).step_by(length as usize).map(move |first| {
            let count = length.min(self.output - first);
            let from = self.start + f64::from(first) * step;
            let extent = f64::from(count) * step;
            // The window stops at the region's edge, so that nothing outside the region shows in it.
            let low = (from - margin).max(self.start).floor();
            let high = (from + extent + margin).min(self.end).ceil();
            Run {
                output: Interval { start: first, length: count },
                window: Interval { start: low as u32, length: (high - low) as u32 },
                exact: Interval { start: from - low, length: extent },
            }
        })
    }
}

/// A part of the output, and the tiles that it is drawn from.
#[derive(Clone, Debug)]
pub struct Block {
    pub level: usize,
    pub spans: Vec<Span>,
    /// Where each of those tiles lies on the level.
    pub(super) tile_bounds: Vec<Rect>,
    /// The pixels of the level that the filter reads.
    pub(super) window: Rect,
    /// What the block shows, measured from the window's corner.
    pub(super) exact: Area,
    /// Where the block lies in the output.
    pub(super) output: Rect,
}

/// A picture that is being drawn from tiles.
pub struct Mosaic {
    blocks: Vec<Block>,
    /// What the blocks add up to, which is `wanted` unless there is a second pass.
    size: Dimensions,
    wanted: Dimensions,
    bands: usize,
    output: Option<Pixels>,
}

impl Mosaic {
    pub fn new(layout: &TileLayout, region: Rect, size: Dimensions) -> Self {
        let number = level_for(region, size, layout.levels.len());
        let level = &layout.levels[number];
        let across = Axis::new(region.x, region.right(), number, level.size.width, size.width);
        let down = Axis::new(region.y, region.bottom(), number, level.size.height, size.height);
        let rows = down.runs().map(|y| across.runs().map(move |x| block(level, number, x, y)));
        Self {
            blocks: rows.flatten().collect(),
            size: Dimensions::new(across.output, down.output),
            wanted: size,
            bands: layout.bands.into(),
            output: None,
        }
    }

    /// The size of the picture that it holds while it is drawn.
    pub fn working_size(&self) -> Dimensions {
        self.size
    }

    /// Hands over the blocks, each of which must be drawn.
    pub fn blocks(&mut self) -> Vec<Block> {
        std::mem::take(&mut self.blocks)
    }

    /// `decode` is asked for a part of each of the [`Block::spans`], by its number. It gives pixels
    /// that cover the part, and their place in the tile.
    pub fn draw(
        &mut self,
        block: &Block,
        decode: impl Fn(usize, Rect) -> Result<(Pixels, Rect)>,
    ) -> Result<()> {
        let area = block.window;
        let mut window = Pixels::new(area.size(), self.bands);
        for (number, &bounds) in block.tile_bounds.iter().enumerate() {
            let wanted = part_in(bounds, area);
            let (pixels, given) = decode(number, wanted)?;
            let to = part_in(area, bounds);
            window.paste(&pixels, part_in(given, wanted), to.x, to.y);
        }
        let drawn = window.resampled(block.exact, block.output.size())?;
        // A picture of one block needs no copy.
        if drawn.size() == self.size {
            self.output = Some(drawn);
        } else {
            let output = self.output.get_or_insert_with(|| Pixels::new(self.size, self.bands));
            output.paste(&drawn, Rect::whole(drawn.size()), block.output.x, block.output.y);
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Pixels> {
        let drawn = self.output.unwrap_or_else(|| Pixels::new(self.size, self.bands));
        // This is the second pass, if the reduction was beyond `MAX_STEP`.
        drawn.scaled_to(self.wanted)
    }
}

/// What lies in `frame` of an `area` that overlaps it, measured from the frame's corner.
pub(super) fn part_in(frame: Rect, area: Rect) -> Rect {
    let x = area.x.max(frame.x);
    let y = area.y.max(frame.y);
    let right = area.right().min(frame.right());
    let bottom = area.bottom().min(frame.bottom());
    Rect::new(x - frame.x, y - frame.y, right - x, bottom - y)
}

fn block(level: &Level, number: usize, x: Run, y: Run) -> Block {
    let window = Rect::new(x.window.start, y.window.start, x.window.length, y.window.length);
    let tile = level.tile;
    let columns = window.x / tile.width..window.right().div_ceil(tile.width);
    let rows = window.y / tile.height..window.bottom().div_ceil(tile.height);
    let (spans, tile_bounds) = rows
        .flat_map(|row| columns.clone().map(move |column| (column, row)))
        .map(|(column, row)| {
            let bounds = Rect::new(column * tile.width, row * tile.height, tile.width, tile.height);
            (level.spans[(row * level.columns() + column) as usize], bounds)
        })
        .unzip();
    Block {
        level: number,
        spans,
        tile_bounds,
        window,
        exact: Area {
            x: x.exact.start,
            y: y.exact.start,
            width: x.exact.length,
            height: y.exact.length,
        },
        output: Rect::new(x.output.start, y.output.start, x.output.length, y.output.length),
    }
}

/// Decodes at least the pixels `wanted` of a stored tile. Returns them, and where they lie in it.
pub fn decode_tile(
    layout: &TileLayout,
    level: &Level,
    stored: Bytes,
    wanted: Rect,
) -> Result<(Pixels, Rect)> {
    let bands = usize::from(layout.bands);
    if layout.codec == Codec::Jpeg {
        return jpeg::decode_part(&level.complete(stored), level.tile, bands, wanted);
    }
    let mut pixels = Pixels::new(level.tile, bands);
    flate2::bufread::ZlibDecoder::new(&*stored)
        .read_exact(pixels.data_mut())
        .map_err(Error::codec)?;
    let stride = pixels.stride();
    // Each sample was stored as its difference from the one to its left.
    for row in pixels.data_mut().chunks_exact_mut(stride) {
        for index in bands..stride {
            row[index] = row[index].wrapping_add(row[index - bands]);
        }
    }
    Ok((pixels, Rect::whole(level.tile)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn runs_cover_the_output_and_no_window_grows_with_the_region(
            start in 0..1000_u32,
            length in 1..500_000_u32,
            output in prop_oneof![1..20_u32, 1..16_000_u32],
        ) {
            let axis = Axis::new(start, start + length, 0, start + length, output);

            let runs: Vec<_> = axis.runs().collect();

            prop_assert!(axis.output >= output);
            prop_assert_eq!(runs.iter().map(|run| run.output.length).sum::<u32>(), axis.output);
            prop_assert!(runs.iter().all(|run| run.window.length <= 2440));
        }
    }
}
