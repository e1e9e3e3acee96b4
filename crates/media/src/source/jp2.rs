//! Reads JPEG 2000, by region and by level.
//!
//! OpenJPEG decodes the codestream. The boxes around it, which say what the samples mean, are read
//! here. Memory is bounded by one block of samples and the compressed data of the tiles under it.
//! HTJ2K is the exception: OpenJPEG 2.5.3 gives flat grey for part of a tile, so it decodes whole ones.

mod boxes;
mod channels;
mod codestream;
mod read_ahead;

use std::sync::Arc;

use vitrine_iiif::{Dimensions, Rect};

use self::boxes::ColourBox;
use self::channels::Channels;
use self::codestream::Codestream;
use self::read_ahead::ReadAhead;
use super::range::SampleRange;
use super::raw_image::{RawImage, ReadOptions, interpreted, largest_sample};
use crate::file_slice::FileSlice;
use crate::openjpeg::Decoder;
use crate::vips::{BlockGrid, Image, SampleFormat};
use crate::warnings::percent;
use crate::{Error, Result};

/// The samples that are decoded at once. OpenJPEG holds up to 30 bytes for each.
const BLOCK_SAMPLES: u64 = 8 << 20;
/// Of a JPEG 2000 that is one tile of a TIFF, and is decoded whole.
const MAX_TIFF_TILE_PIXELS: u64 = 64 << 20;
/// Tiles are joined into blocks only up to this size. A tile alone is decoded without a copy.
const TILED_BLOCK_PIXELS: u32 = 1 << 20;
/// A wavelet needs the rows around those that it decodes, so thin blocks repeat much work.
const MIN_BLOCK_ROWS: u32 = 256;

pub struct Jp2 {
    codestream: Codestream,
    channels: Channels,
    /// Samples for each unit of length, across and down.
    pub resolution: Option<[f64; 2]>,
}

impl Jp2 {
    /// `file` is a JP2, JPX or JPH file, or a bare codestream.
    pub fn open(file: &FileSlice) -> Result<Self> {
        let (boxes, bytes) = boxes::read(file)?;
        let codestream = Codestream::read(&bytes)?;
        let channels = Channels::new(&boxes, &codestream.components)?;
        Ok(Self { codestream, channels, resolution: boxes.resolution })
    }

    pub fn size(&self) -> Dimensions {
        self.codestream.area.size()
    }

    /// Level n is the image reduced by 2ⁿ.
    pub fn level_count(&self) -> u32 {
        if self.channels.can_be_reduced { u32::from(self.codestream.halvings) + 1 } else { 1 }
    }

    /// The least memory that decoding any part at full size takes, if that is not small.
    pub fn bytes_decoded_at_once(&self) -> u64 {
        let Codestream { area, ref components, is_high_throughput, .. } = self.codestream;
        let tile = self.codestream.whole_tiles_under(Rect::new(area.x, area.y, 1, 1));
        let bytes = tile.size().area().saturating_mul((size_of::<i32>() * components.len()) as u64);
        if is_high_throughput { bytes } else { 0 }
    }

    /// The image's place on the grid of `level`.
    fn area_at(&self, level: u32) -> Rect {
        let area = self.codestream.area;
        let [left, top, right, bottom] =
            [area.x, area.y, area.right(), area.bottom()].map(|edge| edge.div_ceil(1 << level));
        Rect::new(left, top, right - left, bottom - top)
    }

    /// Whole tiles if they fit, so that none is read twice.
    fn block_size(&self, level: u32, window: Dimensions) -> Dimensions {
        // The most pixels that one block may have.
        let pixels = (BLOCK_SAMPLES / self.codestream.components.len() as u64) as u32;
        if window.area() <= pixels.into() {
            return window;
        }
        let tile = self.codestream.first_tile.size().reduced_by(1 << level);
        if tile.area() > pixels.into() {
            let width = window.width.min(pixels / MIN_BLOCK_ROWS).max(1);
            return Dimensions::new(width, (pixels / width).max(1));
        }
        let rows = MIN_BLOCK_ROWS.next_multiple_of(tile.height);
        let columns = (TILED_BLOCK_PIXELS.min(pixels) / rows / tile.width).max(1);
        Dimensions::new(columns * tile.width, rows)
    }

    /// The samples of `level`, which are decoded when they are first looked at.
    pub fn read_raw(self, level: u32, options: &ReadOptions) -> Result<RawImage> {
        match self.codestream.loss() {
            Some(loss) if !options.tolerates_damage => return Err(Error::Codec(loss)),
            None if !self.codestream.has_end_marker => {
                options.warnings.add("the file lacks its end marker, but its tiles are whole")
            }
            _ => {}
        }
        if self.channels.has_unused_colour_box {
            options.warnings.add(super::colour::DROPPED_PROFILE_WARNING);
        }

        if let count @ 1.. = self.channels.unused_count {
            options.warnings.add(format!("it has channels that are not shown: {count}"));
        }

        let area = self.area_at(level);
        // Only the window is decoded. It is set into an image of the full size further down.
        let window = options.window.and_then(|window| window.clipped_to(area.size()));
        let window = window.unwrap_or(Rect::whole(area.size()));
        let grid = BlockGrid {
            size: window.size(),
            block: self.block_size(level, window.size()),
            bands: self.channels.band_count(),
            format: self.channels.format,
            is_forward_only: false,
        };
        let jp2 = Arc::new(self);
        let mut blocks = Blocks::new(jp2.clone(), level, options.tolerates_damage);
        let mut reader = ReadAhead::start(grid, move |block| {
            let x = area.x + window.x + block.x;
            let y = area.y + window.y + block.y;
            blocks.read(Rect { x, y, ..block })
        })?;
        let mut image = Image::from_blocks(grid, move |block| reader.read(block))?;
        if window.size() != area.size() {
            image = image.embedded(window.x, window.y, area.size())?;
        }

        let Channels { colours, opacity, is_signed, ref profile, .. } = jp2.channels;
        let full = SampleRange { low: 0.0, high: largest_sample(grid.format).into() };
        Ok(RawImage {
            image: interpreted(image, grid, colours, opacity)?,
            profile: profile.clone(),
            usual_ranges: if is_signed { vec![full] } else { Vec::new() },
        })
    }
}

/// The samples of a tile of a TIFF, as they stand, and how many of them a row has.
pub fn tile_samples(
    bytes: &FileSlice,
    bands: usize,
    format: SampleFormat,
) -> Result<(Vec<u8>, usize)> {
    let (_, codestream_bytes) = boxes::read(bytes)?;
    let codestream = Codestream::read(&codestream_bytes)?;
    // The TIFF says what the samples mean, so they are read as plain grey (17) or sRGB (16).
    let plain = ColourBox::Enumerated(if bands < 3 { 17 } else { 16 }, Vec::new());
    let boxes = boxes::Boxes { colours: vec![plain], ..Default::default() };
    let channels = Channels::new(&boxes, &codestream.components)?;
    let area = codestream.area;
    if channels.band_count() != bands || channels.format != format {
        return Err(Error::unsupported("its JPEG 2000 tiles have other samples than it states"));
    }
    if area.size().area() > MAX_TIFF_TILE_PIXELS {
        return Err(Error::unsupported("its JPEG 2000 tiles have more than 64 megapixels"));
    }
    let jp2 = Jp2 { codestream, channels, resolution: None };
    let samples = Blocks::new(Arc::new(jp2), 0, false).decode(area)?;
    Ok((samples, area.width as usize * bands))
}

/// Decodes the blocks of one level.
struct Blocks {
    jp2: Arc<Jp2>,
    level: u32,
    tolerates_damage: bool,
    /// The decoder that was last used, and the area of the full-size grid that it has decoded.
    kept: Option<(Decoder, Rect)>,
}

impl Blocks {
    fn new(jp2: Arc<Jp2>, level: u32, tolerates_damage: bool) -> Self {
        Self { jp2, level, tolerates_damage, kept: None }
    }

    /// `block` is on the level's grid.
    fn read(&mut self, block: Rect) -> Result<Vec<u8>> {
        match self.decode(block) {
            Err(Error::Codec(_)) if self.tolerates_damage => {
                let channels = &self.jp2.channels;
                let pixel_bytes = channels.band_count() * channels.format.bytes();
                // What is lost is shown as a middle grey.
                Ok(vec![0x80; block.size().area() as usize * pixel_bytes])
            }
            Err(Error::Codec(cause)) => {
                let area = self.jp2.area_at(self.level);
                let share = percent((area.bottom() - block.y).into(), area.height.into());
                Err(Error::Codec(format!(
                    "up to {share} of the picture cannot be decoded ({cause})"
                )))
            }
            decoded => decoded,
        }
    }

    fn decode(&mut self, block: Rect) -> Result<Vec<u8>> {
        let codestream = &self.jp2.codestream;
        let mut area = self.on_full_grid(block);
        if codestream.is_high_throughput {
            area = codestream.whole_tiles_under(area);
        }
        let holds_area = |(_, held): &(Decoder, Rect)| {
            held.x <= area.x
                && held.y <= area.y
                && held.right() >= area.right()
                && held.bottom() >= area.bottom()
        };
        let kept = match self.kept.take() {
            Some(kept) if holds_area(&kept) => kept,
            other => {
                // The decoder of a file with one tile has read all of it, and can be asked again.
                let mut decoder = match other.filter(|_| codestream.tile_grid().area() == 1) {
                    Some((decoder, _)) => decoder,
                    None => {
                        Decoder::new(codestream.selection(area), self.level, self.tolerates_damage)?
                    }
                };
                decoder.decode(area)?;
                (decoder, area)
            }
        };
        let (decoder, _) = self.kept.insert(kept);
        self.jp2.channels.pixels(&decoder.planes()?, block)
    }

    /// The part of the full-size grid that holds every sample of `block`. A component with fewer
    /// samples may have the one that is needed just before the block.
    fn on_full_grid(&self, block: Rect) -> Rect {
        let Codestream { area, ref components, .. } = self.jp2.codestream;
        let steps = components.iter().map(|component| component.step.longer_edge());
        let lead = steps.max().unwrap_or(1) - 1;
        let full = |position: u32, limit: u32| {
            (u64::from(position) << self.level).min(limit.into()) as u32
        };
        let left = full(block.x.saturating_sub(lead), area.right()).max(area.x);
        let top = full(block.y.saturating_sub(lead), area.bottom()).max(area.y);
        let right = full(block.right(), area.right());
        let bottom = full(block.bottom(), area.bottom());
        Rect::new(left, top, right - left, bottom - top)
    }
}
