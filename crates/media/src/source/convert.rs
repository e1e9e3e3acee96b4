//! Sources that no reader takes are first rewritten in a format that one does.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::jp2::Jp2;
use super::jpeg_damage::Frame;
use super::{Container, Conversion, ReadOptions, Source, bmp, declared_colour, lossless_jpeg};
use crate::file_slice::FileSlice;
use crate::limits::check_size;
use crate::vips::{Image, SampleType};
use crate::{Error, Result, av, file_copy};

/// The name of the converted file in an order's directory.
pub const CONVERTED: &str = "converted";

/// A conversion on its own, for a source that an ingest has already measured.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ConversionOrder {
    pub conversion: Conversion,
    pub source: PathBuf,
    pub directory: PathBuf,
}

impl ConversionOrder {
    pub fn run(&self) -> Result<()> {
        self.conversion.run(&self.source, &self.directory.join(CONVERTED), u64::MAX)
    }
}

impl Source {
    /// The conversion without which no reader takes the file.
    pub fn needed_conversion(&self) -> Option<Conversion> {
        // Metadata comes before a JPEG's frame header, and is rarely longer than this.
        const JPEG_HEAD_BYTES: u64 = 1 << 20;
        match self.container {
            Container::Bmp => Some(Conversion::Bmp),
            Container::Jpeg => {
                let head = FileSlice::of_file(&self.path).ok()?.head(JPEG_HEAD_BYTES).ok()?;
                let frame = Frame::of(&head)?;
                (frame.is_lossless || frame.bits == 12).then_some(Conversion::RareJpeg)
            }
            _ => None,
        }
    }

    /// This source, through a `conversion` that writes the file `to`.
    pub fn converted(&self, conversion: Conversion, to: &Path, max_pixels: u64) -> Result<Self> {
        conversion.run(&self.path, to, max_pixels)?;
        Ok(Self { conversion: Some(conversion), ..Self::open(to)? })
    }

    /// This source, converted into `directory` if it needs that.
    pub(crate) fn converted_if_needed(self, directory: &Path, max_pixels: u64) -> Result<Self> {
        match self.needed_conversion() {
            Some(conversion) => self
                .converted(conversion, &directory.join(CONVERTED), max_pixels)
                .map_err(|error| self.explain_loss(error, None)),
            None => Ok(self),
        }
    }
}

impl Conversion {
    /// Writes the converted source to the new file `to`.
    pub fn run(self, from: &Path, to: &Path, max_pixels: u64) -> Result<()> {
        match self {
            Self::Bmp => bmp(from, to, max_pixels),
            Self::OpenJpeg => jpeg_2000(from, to, max_pixels),
            Self::TiffStrips => file_copy::copy(from, to).map(drop),
            Self::RareJpeg => rare_jpeg(from, to, max_pixels),
        }
    }
}

fn save_tiff(image: &Image, to: &Path) -> Result<()> {
    image.operation(c"tiffsave").file(to).set(c"tile", true).set(c"bigtiff", true).run()
}

fn bmp(from: &Path, to: &Path, max_pixels: u64) -> Result<()> {
    let pixels = bmp::decode(std::fs::read(from)?, max_pixels)?;
    let profile = declared_colour::of_bmp(&FileSlice::of_file(from)?);
    let image = Image::from_pixels(pixels)?.with_profile(profile.as_deref())?;
    save_tiff(&image, to)
}

/// Only decode plans of format version 1 name this. They expect 16 bits of a source that has more
/// than 8.
fn jpeg_2000(from: &Path, to: &Path, max_pixels: u64) -> Result<()> {
    let options = ReadOptions::default();
    let stored = Jp2::open(&FileSlice::of_file(from)?)?.read_raw(0, &options)?.image;
    let mut plan = Source::open(from)?.inspect(0, max_pixels)?;
    plan.size = stored.size();
    let mut image = plan.open(from, 0, &options)?.with_profile(None)?;
    if stored.sample() != SampleType::U8 {
        // 255 × 257 is 65,535.
        image = image.linear(257.0, 0.0)?.operation(c"cast").set(c"format", "ushort").image()?;
    }
    save_tiff(&image, to)
}

fn rare_jpeg(from: &Path, to: &Path, max_pixels: u64) -> Result<()> {
    let jpeg = std::fs::read(from)?;
    let frame = Frame::of(&jpeg).ok_or_else(|| Error::codec("it has no frame header"))?;
    check_size(frame.size, max_pixels)?;
    match frame.is_lossless {
        true => save_tiff(&lossless_jpeg::image(&jpeg, frame)?, to),
        false => av::jpeg_to_tiff(from, to),
    }
}
