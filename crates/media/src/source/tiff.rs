//! Reads TIFF. libtiff decompresses, and every layout, depth and colour model is interpreted here.

mod bands;
mod chunks;
mod directory;
pub mod jpeg_tiles;
mod layout;
mod numbers;
pub mod pages;
mod subsampled;

use std::path::Path;

use self::bands::Bands;
use self::chunks::Chunks;
use self::directory::{Directory, tag};
use self::layout::OpenDirectory;
use super::declared_colour::ADOBE_RGB_INDEX;
use super::profiles;
use super::raw_image::{ColourBands, RawImage, ReadOptions, interpreted};
use crate::Result;
use crate::libtiff::ShortField;
use crate::vips::{BlockGrid, Image};

/// How a directory's picture is to be shown.
pub struct DisplayInfo {
    /// As in EXIF, from 1 to 8.
    pub orientation: u32,
    /// Pixels for each unit of length, across and down.
    pub resolution: Option<[f64; 2]>,
    pub is_tiled: bool,
}

/// `offset` is that of a directory. Fails at once if the file ends before the directory's data.
pub fn display_info(path: &Path, offset: u64, options: &ReadOptions) -> Result<DisplayInfo> {
    let opened = OpenDirectory::new(path, offset)?;
    let along = |tag| opened.directory.fractions(tag).first().copied();
    let info = DisplayInfo {
        orientation: opened.handle.short(ShortField::Orientation).unwrap_or(1).into(),
        resolution: along(tag::X_RESOLUTION).zip(along(tag::Y_RESOLUTION)).map(Into::into),
        is_tiled: opened.layout.is_tiled,
    };
    Chunks::new(opened, Vec::new(), options).check_byte_ranges()?;
    Ok(info)
}

/// The samples of the directory at `offset`, which are decoded when they are first looked at.
pub fn read_raw(path: &Path, offset: u64, options: &ReadOptions) -> Result<RawImage> {
    let opened = OpenDirectory::new(path, offset)?;
    let layout = opened.layout;
    if layout.is_photometric_guessed {
        options.warnings.add("it does not say what its samples stand for, so that was guessed");
    }
    let bands = Bands::new(&opened)?;
    let Bands { colours, opacity, .. } = bands;
    let profile = opened.directory.bytes(tag::ICC_PROFILE);
    let profile = profile.or_else(|| declared_profile(&opened.directory, colours));
    let usual_ranges = bands.usual_ranges();

    // A tile that the file leaves out is filled with its mark for "no data", or else with zeros.
    let absent =
        bands.no_data.and_then(|mark| numbers::sample_bytes(mark, layout.bits, layout.number));
    let mut chunks = Chunks::new(opened, absent.unwrap_or(vec![0]), options);
    let grid = BlockGrid {
        size: layout.size,
        block: chunks.block_size(),
        bands: bands.count(),
        format: bands.format,
        is_forward_only: chunks.is_forward_only(),
    };
    let image = Image::from_blocks(grid, move |block| {
        let planes = chunks.read(block)?;
        Ok(bands.pixels(planes, block.size()))
    })?;
    Ok(RawImage { image: interpreted(image, grid, colours, opacity)?, profile, usual_ranges })
}

/// A profile for a camera's file that names Adobe RGB in its EXIF, and embeds none.
fn declared_profile(directory: &Directory, colours: ColourBands) -> Option<Vec<u8>> {
    let exif = directory.child(tag::EXIF_DIRECTORY)?;
    let index = exif.child(tag::INTEROPERABILITY_DIRECTORY)?.text(tag::INTEROPERABILITY_INDEX)?;
    let is_adobe_rgb = index == ADOBE_RGB_INDEX && colours == ColourBands::Rgb;
    if is_adobe_rgb { profiles::adobe_rgb() } else { None }
}
