//! Turns any source that Vitrine takes into upright 8-bit sRGB or grey.
//!
//! A *reader* gives a file's samples as they are stored. TIFF and JPEG 2000 have readers of our own,
//! PDF is drawn by Poppler, and the other formats use the loaders of libvips.
//!
//! Everything that depends on the whole image is decided once, at ingest, and kept as a [`DecodePlan`].
//! A pixel therefore has one colour in every crop and size.

mod bmp;
mod colour;
mod container;
mod conversion;
mod convert;
mod declared_colour;
mod file;
mod jp2;
mod jpeg_damage;
mod linear_light;
mod loaders;
mod lossless_jpeg;
mod pages;
mod pdf;
mod plan;
mod profiles;
mod range;
mod raw_image;
mod tiff;
mod ycbcr;

pub use self::container::Container;
pub use self::conversion::Conversion;
pub use self::convert::{CONVERTED, ConversionOrder};
pub use self::file::Source;
pub(crate) use self::loaders::RowsRead;
pub use self::pages::Pages;
pub use self::plan::DecodePlan;
pub(crate) use self::raw_image::ReadOptions;

pub use crate::compat::source::*;
