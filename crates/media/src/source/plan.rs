//! How to read one page of a source: which image of the file, its orientation, and its colours.
//!
//! A decode plan is decided at ingest. Under `use-original` it is stored in the tile index, and
//! every later render follows it. *Format version 1* is the first release's way of writing decode
//! plans, which must go on being read.

use std::path::Path;

use serde::{Deserialize, Serialize};
use vitrine_iiif::{Dimensions, Rect};

use super::colour::ColourPlan;
use super::jp2::Jp2;
use super::raw_image::{RawImage, ReadOptions};
use super::{Container, Conversion, loaders, tiff};
use crate::file_slice::FileSlice;
use crate::resample::Area;
use crate::vips::Image;
use crate::{Error, Result};

/// Which image of a file is read. The encoding numbers these, so a new one goes at the end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Layer {
    Only,
    /// In decode plans of format version 1: a TIFF directory by its number, or a JPEG 2000 level.
    Page(u32),
    /// In decode plans of format version 1: a TIFF directory below another.
    SubIfd {
        page: u32,
        index: u32,
    },
    /// A JPEG, reduced by this factor.
    Shrink(u32),
    Pdf {
        page: u32,
        dpi: f64,
    },
    /// A TIFF directory by its offset.
    Directory(u64),
    /// A JPEG 2000 level.
    Wavelet(u32),
}

impl Layer {
    fn is_of_version_1(self, container: Container) -> bool {
        match self {
            Self::Page(_) | Self::SubIfd { .. } => true,
            Self::Only => container == Container::Tiff,
            _ => false,
        }
    }

    /// The samples as the file has them. With `is_random`, they may be asked for in any order.
    pub(super) fn read_raw(
        self,
        path: &Path,
        container: Container,
        is_random: bool,
        options: &ReadOptions,
    ) -> Result<RawImage> {
        // Format version 1 published damaged sources, and what it served goes on being served.
        let tolerates_damage = options.tolerates_damage || self.is_of_version_1(container);
        let options = &ReadOptions { tolerates_damage, ..options.clone() };
        let directory = |offset| tiff::read_raw(path, offset, options);
        match (container, self) {
            (Container::Jp2, Self::Wavelet(level) | Self::Page(level)) => {
                Jp2::open(&FileSlice::of_file(path)?)?.read_raw(level, options)
            }
            (_, Self::Directory(offset)) => directory(offset),
            (Container::Tiff, Self::Only) => directory(tiff::pages::offset_of(path, 0, None)?),
            (_, Self::Page(number)) => directory(tiff::pages::offset_of(path, number, None)?),
            (_, Self::SubIfd { page, index }) => {
                directory(tiff::pages::offset_of(path, page, Some(index))?)
            }
            (_, Self::Shrink(factor)) => {
                loaders::read_raw(path, container, factor, is_random, options)
            }
            _ => loaders::read_raw(path, container, 1, is_random, options),
        }
    }
}

/// Everything that is decided once about a page, so that every crop of it agrees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DecodePlan {
    /// What the source must go through first. The rest describes the result.
    pub conversion: Option<Conversion>,
    pub(super) container: Container,
    /// Layer n is the page reduced by 2ⁿ.
    pub(super) layers: Vec<Layer>,
    /// Whether any part can be decoded without what comes before it. A JPEG 2000 that is
    /// stretched does not count, since a region of it is not the same region of its samples.
    pub(super) seekable: bool,
    /// The EXIF orientation, from 1 to 8.
    pub(super) orientation: u8,
    pub(super) colour: ColourPlan,
    /// Upright, and with square pixels. A page whose stored pixels are not square has one layer.
    pub size: Dimensions,
}

impl DecodePlan {
    pub(crate) fn level_count(&self) -> usize {
        self.layers.len()
    }

    /// Forgets the reduced levels that cannot be read, since an ingest reads only the full size.
    pub(crate) fn drop_damaged_levels(&mut self, path: &Path) -> Result<()> {
        let is_readable = |plan: &Self, level: usize| {
            let image = plan.open(path, level, &ReadOptions::default());
            match image.and_then(|image| image.for_each_row(&mut |_| Ok(()))) {
                Err(Error::Codec(_) | Error::Unsupported(_)) => Ok(false),
                read => read.map(|()| true),
            }
        };
        match self.container {
            Container::Tiff => {
                for level in 1..self.layers.len() {
                    if !is_readable(self, level)? {
                        self.layers.truncate(level);
                        break;
                    }
                }
            }
            // Its levels share their data, but a tile may have fewer than the header says.
            Container::Jp2 => {
                while self.layers.len() > 1 && !is_readable(self, self.layers.len() - 1)? {
                    self.layers.pop();
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn bands(&self) -> usize {
        self.colour.bands()
    }

    /// Where `region` lies on a level of `extent`, for drawing it at `size`.
    pub(crate) fn area_on_level(
        &self,
        level: usize,
        extent: Dimensions,
        region: Rect,
        size: Dimensions,
    ) -> Area {
        let factor = 1_u32 << level;
        let scaled = |length: u32| f64::from(length) / f64::from(factor);
        // A JPEG 2000 level is centred on the first pixel of each block, not on the block. Tiles
        // are left so, since they all agree and stay sharp.
        let off_centre =
            self.container == Container::Jp2 && region.size().reduced_by(factor) != size;
        let shift = if off_centre { 0.5 - scaled(1) / 2.0 } else { 0.0 };
        // Where the orientation reverses an axis, the level's incomplete last pixel comes first.
        let start = |at: u32, whole: u32, edge: u32, reversing: [u8; 4]| {
            let lead = if reversing.contains(&self.orientation) {
                f64::from(edge) - scaled(whole)
            } else {
                0.0
            };
            scaled(at) + shift + lead
        };
        Area {
            x: start(region.x, self.size.width, extent.width, [2, 3, 6, 7]),
            y: start(region.y, self.size.height, extent.height, [3, 4, 7, 8]),
            width: scaled(region.width),
            height: scaled(region.height),
        }
    }

    /// The page in the file at `path`, reduced by 2 to the power of `level`.
    pub(crate) fn open(&self, path: &Path, level: usize, options: &ReadOptions) -> Result<Image> {
        let layer = self.layers[level];
        // Orientations 1 and 2 keep the rows in their order.
        let is_turned = self.orientation > 2;
        let stored = layer.read_raw(path, self.container, is_turned, options)?.image;
        let mut image = match (self.container, layer) {
            // Those decode plans expect samples with empty low bits, which this reader fills.
            (Container::Jp2, Layer::Page(_)) => {
                self.colour.for_all_of(stored.sample()).apply(&stored)?
            }
            _ => self.colour.apply(&stored)?,
        };
        // Turning reads strips many times over. libvips's loaders see to that themselves.
        if is_turned && self.container == Container::Tiff && !self.seekable {
            image = image.spooled_to_disk()?;
        }
        image = upright(image, self.orientation)?;
        // The stored pixels are not square.
        if level == 0 && image.size() != self.size {
            image = image.stretched(self.size)?;
        }
        Ok(image)
    }

    /// How to read a level of which only what lies under `region` will be looked at.
    pub(crate) fn options_for(&self, level: usize, region: Rect) -> ReadOptions {
        // More than any filter reaches.
        const MARGIN: u32 = 8;
        let start = |position: u32| (position >> level).saturating_sub(MARGIN);
        let end = |position: u32| (position >> level) + MARGIN;
        let x = start(region.x);
        let y = start(region.y);
        let window = Rect::new(x, y, end(region.right()) - x, end(region.bottom()) - y);
        ReadOptions { window: self.seekable.then_some(window), ..ReadOptions::default() }
    }
}

/// Undoes an EXIF `orientation`.
fn upright(mut image: Image, orientation: u8) -> Result<Image> {
    let (angle, is_flipped) = match orientation {
        2 => ("d0", true),
        3 => ("d180", false),
        4 => ("d180", true),
        5 => ("d90", true),
        6 => ("d90", false),
        7 => ("d270", true),
        8 => ("d270", false),
        _ => ("d0", false),
    };
    if angle != "d0" {
        image = image.operation(c"rot").set(c"angle", angle).image()?;
    }
    if is_flipped {
        image = image.operation(c"flip").set(c"direction", "horizontal").image()?;
    }
    Ok(image)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Pixels;

    const IS_ALONE: &str = "TEST_IS_ALONE";

    /// Runs the calling test in a process of its own, as a decoder has. A reader's failure is kept
    /// for the whole process, where the next image of any other test would take it.
    fn run_again_alone() {
        let name = std::thread::current().name().unwrap().to_owned();
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        let output = command.args(["--exact", &name]).env(IS_ALONE, "1").output().unwrap();
        let stdout = String::from_utf8_lossy(&output.stdout);
        assert!(stdout.contains("ok. 1 passed"), "{stdout}");
    }

    #[test]
    fn plans_of_version_1_open_a_tiff_that_is_damaged_or_has_fewer_bands_than_they_say() {
        if std::env::var_os(IS_ALONE).is_none() {
            return run_again_alone();
        }
        let size = Dimensions::new(64, 1024);
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("grey.tif");
        let grey = Image::from_pixels(Pixels::from_data(size, 1, vec![70; 64 * 1024])).unwrap();
        grey.operation(c"tiffsave").file(&path).set(c"compression", "deflate").run().unwrap();
        // The first strip follows the header.
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[8..16].fill(0xFF);
        std::fs::write(&path, bytes).unwrap();

        let pixels_of = |layer: Layer| {
            let plan = DecodePlan {
                conversion: None,
                container: Container::Tiff,
                layers: vec![layer],
                seekable: false,
                orientation: 1,
                colour: ColourPlan::SRGB,
                size,
            };
            plan.open(&path, 0, &ReadOptions::default())?.to_pixels()
        };

        for layer in [Layer::Only, Layer::Page(0)] {
            assert_eq!(pixels_of(layer).unwrap().data().last_chunk(), Some(&[70; 3]));
        }
        let offset = tiff::pages::offset_of(&path, 0, None).unwrap();
        assert!(matches!(pixels_of(Layer::Directory(offset)), Err(Error::Codec(_))));
    }
}
