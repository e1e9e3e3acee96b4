//! The names of the conversions that a source may need before it can be read. `convert` runs them.

use serde::{Deserialize, Serialize};

/// The encoding of stored decode plans numbers these, so a new one goes at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Conversion {
    /// libvips reads BMP only through ImageMagick, which is not on the allow-list.
    Bmp,
    /// In decode plans of format version 1: a JPEG 2000 that is read as a TIFF in sRGB.
    OpenJpeg,
    /// In decode plans of format version 1: a TIFF with its colour planes in tiles. It is read as
    /// it is.
    TiffStrips,
    /// libjpeg reads neither lossless nor 12-bit JPEG.
    RareJpeg,
}
