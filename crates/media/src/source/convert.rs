//! Sources that no reader takes are first rewritten in a format that one does.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::jp2::Jp2;
use super::jpeg_damage::Frame;
use super::{Reading, Source, bmp, check_size, declared_colour, lossless_jpeg};
use crate::extent::Extent;
use crate::vips::{Image, Sample};
use crate::{Error, Result, av, file_copy};

/// The encoding of stored recipes numbers these, so a new one goes at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Conversion {
    /// libvips reads BMP only through ImageMagick, which is not on the allow-list.
    Bmp,
    /// In recipes of format version 1: a JPEG 2000 that is read as a TIFF in sRGB.
    OpenJpeg,
    /// In recipes of format version 1: a TIFF with its colour planes in tiles. It is read as it is.
    TiffStrips,
    /// libjpeg reads neither lossless nor 12-bit JPEG.
    RareJpeg,
}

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
    image.call(c"tiffsave").file(to).set(c"tile", true).set(c"bigtiff", true).run()
}

fn bmp(from: &Path, to: &Path, max_pixels: u64) -> Result<()> {
    let pixels = bmp::decode(std::fs::read(from)?, max_pixels)?;
    let profile = declared_colour::of_bmp(&Extent::of_file(from)?);
    save_tiff(&Image::from_pixels(pixels)?.with_profile(profile.as_deref())?, to)
}

/// Those recipes expect 16 bits of a source that has more than 8.
fn jpeg_2000(from: &Path, to: &Path, max_pixels: u64) -> Result<()> {
    let reading = Reading::default();
    let stored = Jp2::open(&Extent::of_file(from)?)?.stored(0, &reading)?.image;
    let mut recipe = Source::open(from)?.inspect(0, max_pixels)?;
    recipe.size = stored.size();
    let mut image = recipe.open(from, 0, &reading)?.with_profile(None)?;
    if stored.sample() != Sample::U8 {
        image = image.linear(257.0, 0.0)?.call(c"cast").set(c"format", "ushort").image()?;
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
