//! Cuts a region out of a customer's own file and scales it, through libvips.
//!
//! This serves `use-original` assets whose sources have no JPEG tiles that could be used directly.

use std::path::Path;

use vitrine_iiif::{Dimensions, Rect};

use super::level::level_for;
use crate::resample::Area;
use crate::source::DecodePlan;
use crate::vips::Image;
use crate::{Pixels, Result};

/// Up to this many pixels of a reduced level are read whole, and resampled with their fractions.
const EXACT_WINDOW_PIXELS: u64 = 3_000_000;

/// `region` of the source at `path`, scaled to `size`.
pub fn from_source(
    path: &Path,
    plan: &DecodePlan,
    region: Rect,
    size: Dimensions,
) -> Result<Pixels> {
    let level = level_for(region, size, plan.level_count());
    let options = plan.options_for(level, region);
    let image = plan.open(path, level, &options)?;
    let pixels_on_level = region.size().area() >> (2 * level);
    // On the full-size level a region is whole pixels, so there are no fractions to keep.
    if level > 0 && pixels_on_level <= EXACT_WINDOW_PIXELS {
        let area = plan.area_on_level(level, image.size(), region, size);
        resample_exactly(&image, area, size)
    } else {
        resample_whole_pixels(&image, level, region, size)
    }
}

/// Reads `area` of a level into memory, and resamples it to the fraction of a pixel.
///
/// `area` may reach up to `MARGIN` pixels beyond the level, whose edges are repeated to meet it.
fn resample_exactly(level: &Image, area: Area, size: Dimensions) -> Result<Pixels> {
    const MARGIN: u32 = 3;
    let Dimensions { width, height } = level.size();
    let padded =
        level.embedded(MARGIN, MARGIN, Dimensions::new(width + 2 * MARGIN, height + 2 * MARGIN))?;
    let x = area.x + f64::from(MARGIN);
    let y = area.y + f64::from(MARGIN);
    let pixels = |start: f64, length: f64| (start.fract() + length).ceil() as u32;
    let window = Rect::new(x as u32, y as u32, pixels(x, area.width), pixels(y, area.height));
    let in_window = Area { x: x.fract(), y: y.fract(), ..area };
    let cropped = padded.crop(window)?.to_pixels()?;
    cropped.resampled(in_window, size)
}

/// Rounds `region` to whole pixels of the level, and has libvips reduce it. That streams, and so takes
/// a region of any size.
fn resample_whole_pixels(
    image: &Image,
    level: usize,
    region: Rect,
    size: Dimensions,
) -> Result<Pixels> {
    let span = |start: u32, end: u32, edge: u32| {
        let nearest = |position: u32| ((u64::from(position) + (1 << level >> 1)) >> level) as u32;
        let start = nearest(start).min(edge - 1);
        (start, nearest(end).clamp(start + 1, edge) - start)
    };
    let (x, width) = span(region.x, region.right(), image.size().width);
    let (y, height) = span(region.y, region.bottom(), image.size().height);
    let mut image = image.crop(Rect::new(x, y, width, height))?;

    // libvips only reduces. It enlarges off-centre, so that is left to the resampler below.
    let reduced = Dimensions::new(size.width.min(width), size.height.min(height));
    if reduced != image.size() {
        let has_alpha = image.bands().is_multiple_of(2);
        // Otherwise the colours of transparent pixels would leak into their neighbours.
        if has_alpha {
            image = image.operation(c"premultiply").image()?;
        }
        image = image.stretched(reduced)?;
        if has_alpha {
            image = image.operation(c"unpremultiply").image()?.to_u8(1.0, 0.0)?;
        }
    }
    image.to_pixels()?.scaled_to(size)
}
