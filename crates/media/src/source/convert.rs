//! Sources that libvips cannot be trusted with are first rewritten in a format that it can.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::process::Command;

use image::ImageDecoder;
use image::codecs::bmp::BmpDecoder;
use serde::{Deserialize, Serialize};
use vitrine_iiif::Dimensions;

use crate::vips::Image;
use crate::{Error, Pixels, Result, tool};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Conversion {
    /// libvips reads BMP only through ImageMagick, which is not on the allow-list.
    Bmp,
    /// OpenJPEG's own tool reads valid codestreams that libvips's tile-by-tile loader fails on.
    OpenJpeg,
    /// libvips reads separate colour planes from strips, but not from tiles.
    TiffStrips,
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
            Self::OpenJpeg => open_jpeg(from, to),
            Self::TiffStrips => tool::run(
                Command::new("tiffcp")
                    .args(["-8", "-s", "-r", "64", "-c", "lzw", "-m", "0"])
                    .arg(from)
                    .arg(to),
                "libtiff-tools",
            )
            .map(drop),
        }
    }
}

fn bmp(from: &Path, to: &Path, max_pixels: u64) -> Result<()> {
    let decoder = BmpDecoder::new(BufReader::new(File::open(from)?)).map_err(Error::codec)?;
    let (width, height) = decoder.dimensions();
    let size = Dimensions::new(width, height);
    super::check_size(size, max_pixels)?;
    let mut pixels = Pixels::new(size, decoder.color_type().channel_count().into());
    decoder.read_image(pixels.data_mut()).map_err(Error::codec)?;
    Image::from_pixels(pixels)?
        .call(c"tiffsave")
        .file(to)
        .set(c"tile", true)
        .set(c"bigtiff", true)
        .run()
}

/// The tool recognises its input by content, but needs an extension on its output.
fn open_jpeg(from: &Path, to: &Path) -> Result<()> {
    let output = to.with_extension("tif");
    let deep = super::jp2::header(from).is_some_and(|header| header.bits > 8);
    let mut command = Command::new("opj_decompress");
    command.arg("-i").arg(from).arg("-o").arg(&output).args([
        "-upsample",
        "-p",
        if deep { "16S" } else { "8S" },
    ]);
    tool::run(&mut command, "libopenjp2-tools")?;
    Ok(std::fs::rename(output, to)?)
}
