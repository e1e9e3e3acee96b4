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
    fill(
        &mut |tile| Ok(Span { offset: first.write_data(tile)?, length: tile.len() as u32 }),
        layout,
    )?;
    describe(first, layout, 0, quality)?;
    (1..layout.levels.len())
        .try_for_each(|number| describe(encoder.image_directory()?, layout, number, quality))
}

fn describe<K: TiffKind>(
    mut directory: DirectoryEncoder<'_, &mut BufWriter<File>, K>,
    layout: &TileLayout,
    number: usize,
    quality: u8,
) -> Result<()> {
    let level = &layout.levels[number];
    let (compression, photometric) = match (layout.codec, layout.bands) {
        (Codec::Jpeg, 1) => (7_u16, 1_u16),
        (Codec::Jpeg, _) => (7, 6),
        (Codec::Deflate, 1 | 2) => (8, 1),
        (Codec::Deflate, _) => (8, 2),
    };
    directory.write_tag(Tag::NewSubfileType, u32::from(number > 0))?;
    directory.write_tag(Tag::ImageWidth, level.size.width)?;
    directory.write_tag(Tag::ImageLength, level.size.height)?;
    directory.write_tag(Tag::BitsPerSample, &[8_u16; 4][..layout.bands.into()])?;
    directory.write_tag(Tag::Compression, compression)?;
    directory.write_tag(Tag::PhotometricInterpretation, photometric)?;
    directory.write_tag(Tag::SamplesPerPixel, u16::from(layout.bands))?;
    directory.write_tag(Tag::PlanarConfiguration, 1_u16)?;
    directory.write_tag(Tag::TileWidth, level.tile.width)?;
    directory.write_tag(Tag::TileLength, level.tile.height)?;
    let offsets = level
        .spans
        .iter()
        .map(|span| K::convert_offset(span.offset))
        .collect::<Result<Vec<_>, _>>()?;
    directory.write_tag(Tag::TileOffsets, K::convert_slice(&offsets))?;
    directory.write_tag(
        Tag::TileByteCounts,
        &*level.spans.iter().map(|span| span.length).collect::<Vec<_>>(),
    )?;
    if layout.codec == Codec::Deflate {
        directory.write_tag(Tag::Predictor, 2_u16)?;
    }
    if layout.bands.is_multiple_of(2) {
        directory.write_tag(Tag::ExtraSamples, 2_u16)?;
    }
    if photometric == 6 {
        let (subsampling, reference_black_white) =
            (Tag::from_u16_exhaustive(530), Tag::from_u16_exhaustive(532));
        directory.write_tag(
            subsampling,
            &[if quality < FULL_CHROMA_QUALITY { 2_u16 } else { 1 }; 2][..],
        )?;
        directory.write_tag(
            reference_black_white,
            &[0, 255, 128, 255, 128, 255].map(|n| Rational { n, d: 1 })[..],
        )?;
    }
    Ok(directory.finish()?)
}

/// A tile under [`Codec::Deflate`].
pub fn deflate(pixels: &Pixels) -> Result<Vec<u8>> {
    let bands = pixels.bands();
    let mut differences = Vec::with_capacity(pixels.data().len());
    for row in pixels.data().chunks_exact(pixels.stride()) {
        differences.extend_from_slice(&row[..bands]);
        differences
            .extend(row[bands..].iter().zip(row).map(|(sample, left)| sample.wrapping_sub(*left)));
    }
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(3));
    encoder.write_all(&differences)?;
    Ok(encoder.finish()?)
}
