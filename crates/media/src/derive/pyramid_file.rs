//! Writes a standard tiled pyramidal TIFF.
//!
//! libvips's writer pads edge tiles with black, which tints their last pixels; rounds levels down
//! where viewers round up; and leaves the JPEG tables out of each tile, so that none can be sent
//! as it lies. This one does none of those.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use tiff::TiffError;
use tiff::encoder::{
    DirectoryEncoder, Rational, TiffEncoder, TiffKind, TiffKindBig, TiffKindStandard,
};
use tiff::tags::Tag;
use vitrine_domain::outputs::Span;

use crate::index::{Codec, TileLayout};
use crate::jpeg::FULL_CHROMA_QUALITY;
use crate::{Error, Pixels, Result};

/// Values of the TIFF fields that are written here.
const COMPRESSION_JPEG: u16 = 7;
const COMPRESSION_DEFLATE: u16 = 8;
const PHOTOMETRIC_GREY: u16 = 1;
const PHOTOMETRIC_RGB: u16 = 2;
const PHOTOMETRIC_YCBCR: u16 = 6;
const PLANAR_INTERLEAVED: u16 = 1;
const PREDICTOR_HORIZONTAL: u16 = 2;
const EXTRA_SAMPLE_STRAIGHT_ALPHA: u16 = 2;
/// Fields for which the `tiff` crate is given a number.
const TAG_YCBCR_SUBSAMPLING: u16 = 530;
const TAG_REFERENCE_BLACK_WHITE: u16 = 532;

/// Writes one encoded tile to the file, and says where it lies.
pub type Append<'a> = dyn FnMut(&[u8]) -> Result<Span> + Send + 'a;

impl From<TiffError> for Error {
    fn from(error: TiffError) -> Self {
        match error {
            TiffError::IoError(error) => Self::Io(error),
            other => Self::codec(other),
        }
    }
}

/// Has `fill` append every tile and note its span in `layout`, and then writes the directories.
pub fn write(
    path: &Path,
    layout: &mut TileLayout,
    quality: u8,
    fill: impl FnOnce(&mut Append<'_>, &mut TileLayout) -> Result<()>,
) -> Result<()> {
    let mut file = BufWriter::with_capacity(1 << 20, File::create(path)?);
    let raw_bytes: u64 =
        layout.levels.iter().map(|level| level.size.area() * u64::from(layout.bands)).sum();
    // A standard TIFF has 32-bit offsets. The compressed size is not known yet, so the raw size decides.
    if raw_bytes < 3 << 30 {
        write_as::<TiffKindStandard>(&mut file, layout, quality, fill)?;
    } else {
        write_as::<TiffKindBig>(&mut file, layout, quality, fill)?;
    }
    Ok(file.flush()?)
}

fn write_as<K: TiffKind + Send>(
    file: &mut BufWriter<File>,
    layout: &mut TileLayout,
    quality: u8,
    fill: impl FnOnce(&mut Append<'_>, &mut TileLayout) -> Result<()>,
) -> Result<()> {
    let mut encoder = TiffEncoder::<_, K>::new_generic(file)?;
    let mut first = encoder.image_directory()?;
    // The tiles of all levels come mixed, so all are written as data of the first directory.
    let mut append = |tile: &[u8]| {
        let offset = first.write_data(tile)?;
        Ok(Span { offset, length: tile.len() as u32 })
    };
    fill(&mut append, layout)?;
    write_directory(first, layout, 0, quality)?;
    for number in 1..layout.levels.len() {
        let directory = encoder.image_directory()?;
        write_directory(directory, layout, number, quality)?;
    }
    Ok(())
}

/// Writes the fields that describe the level with this `number`.
fn write_directory<K: TiffKind>(
    mut directory: DirectoryEncoder<'_, &mut BufWriter<File>, K>,
    layout: &TileLayout,
    number: usize,
    quality: u8,
) -> Result<()> {
    let level = &layout.levels[number];
    let (compression, photometric) = match (layout.codec, layout.bands) {
        (Codec::Jpeg, 1) => (COMPRESSION_JPEG, PHOTOMETRIC_GREY),
        (Codec::Jpeg, _) => (COMPRESSION_JPEG, PHOTOMETRIC_YCBCR),
        (Codec::Deflate, 1 | 2) => (COMPRESSION_DEFLATE, PHOTOMETRIC_GREY),
        (Codec::Deflate, _) => (COMPRESSION_DEFLATE, PHOTOMETRIC_RGB),
    };
    // 1 marks a reduced copy of the first image, so that readers do not take it for a page.
    directory.write_tag(Tag::NewSubfileType, u32::from(number > 0))?;
    directory.write_tag(Tag::ImageWidth, level.size.width)?;
    directory.write_tag(Tag::ImageLength, level.size.height)?;
    directory.write_tag(Tag::BitsPerSample, &[8_u16; 4][..layout.bands.into()])?;
    directory.write_tag(Tag::Compression, compression)?;
    directory.write_tag(Tag::PhotometricInterpretation, photometric)?;
    directory.write_tag(Tag::SamplesPerPixel, u16::from(layout.bands))?;
    directory.write_tag(Tag::PlanarConfiguration, PLANAR_INTERLEAVED)?;
    directory.write_tag(Tag::TileWidth, level.tile.width)?;
    directory.write_tag(Tag::TileLength, level.tile.height)?;
    let offsets = level
        .spans
        .iter()
        .map(|span| K::convert_offset(span.offset))
        .collect::<Result<Vec<_>, _>>()?;
    directory.write_tag(Tag::TileOffsets, K::convert_slice(&offsets))?;
    let lengths: Vec<_> = level.spans.iter().map(|span| span.length).collect();
    directory.write_tag(Tag::TileByteCounts, &lengths[..])?;
    if layout.codec == Codec::Deflate {
        directory.write_tag(Tag::Predictor, PREDICTOR_HORIZONTAL)?;
    }
    if layout.bands.is_multiple_of(2) {
        directory.write_tag(Tag::ExtraSamples, EXTRA_SAMPLE_STRAIGHT_ALPHA)?;
    }
    if photometric == PHOTOMETRIC_YCBCR {
        // This must agree with what `jpeg::encode` did at that quality.
        let step: u16 = if quality < FULL_CHROMA_QUALITY { 2 } else { 1 };
        directory.write_tag(Tag::from_u16_exhaustive(TAG_YCBCR_SUBSAMPLING), &[step; 2][..])?;
        // The full range of JPEG, with the zero of each colour difference at 128.
        let references = [0, 255, 128, 255, 128, 255].map(|n| Rational { n, d: 1 });
        directory
            .write_tag(Tag::from_u16_exhaustive(TAG_REFERENCE_BLACK_WHITE), &references[..])?;
    }
    Ok(directory.finish()?)
}

/// Encodes a tile for [`Codec::Deflate`].
pub fn deflate(pixels: &Pixels) -> Result<Vec<u8>> {
    let bands = pixels.bands();
    let mut differences = Vec::with_capacity(pixels.data().len());
    for row in pixels.data().chunks_exact(pixels.stride()) {
        // TIFF's horizontal predictor: the first pixel as it is, and each other less its neighbour.
        differences.extend_from_slice(&row[..bands]);
        differences
            .extend(row[bands..].iter().zip(row).map(|(sample, left)| sample.wrapping_sub(*left)));
    }
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(3));
    encoder.write_all(&differences)?;
    Ok(encoder.finish()?)
}
