//! Turns any source that Vitrine takes into upright 8-bit sRGB or grey.
//!
//! Everything that depends on the whole image is decided once, at ingest, and kept as a
//! [`Recipe`]. A pixel therefore has one colour in every crop and size.

mod colour;
mod container;
mod convert;
mod jp2;
mod tiff_layout;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use vitrine_iiif::{Dimensions, Rect};

use self::colour::Colour;
pub use self::container::Container;
pub use self::convert::{CONVERTED, Conversion, ConversionOrder};
use self::tiff_layout::TiffPage;
use crate::index::TileLayout;
use crate::resample::Area;
use crate::vips::{Call, Image};
use crate::{Error, Result, poppler};

const PDF_DPI: f64 = 300.0;
/// A PDF page that would be larger than this at that resolution is drawn at a lower one.
const PDF_MAX_EDGE: f64 = 8000.0;

/// A file, identified by its first bytes and never by its name or declared type.
pub struct Source {
    path: PathBuf,
    container: Container,
    conversion: Option<Conversion>,
    tiff_pages: Vec<TiffPage>,
}

/// A source whose pages are read one after another. A PDF stays open in between.
pub struct Pages<'a> {
    source: &'a Source,
    pdf: Option<poppler::Document>,
}

impl Pages<'_> {
    pub fn count(&self) -> usize {
        match &self.pdf {
            Some(document) => document.page_count(),
            None => self.source.tiff_pages.len().max(1),
        }
    }

    /// Looks at the page counted from 0. A size over `max_pixels` is refused from the header alone.
    pub fn inspect(&self, page: usize, max_pixels: u64) -> Result<Recipe> {
        let Some(document) = &self.pdf else { return self.source.inspect_image(page, max_pixels) };
        let drawing = document.page(page as u32)?;
        let points = drawing.size_at(72.0).longer_edge();
        let dpi = PDF_DPI.min(PDF_MAX_EDGE * 72.0 / f64::from(points));
        let size = drawing.size_at(dpi);
        check_size(size, max_pixels)?;
        Ok(Recipe {
            conversion: None,
            container: Container::Pdf,
            layers: vec![Layer::Pdf { page: page as u32, dpi }],
            seekable: false,
            orientation: 1,
            colour: Colour::SRGB,
            size,
        })
    }

    /// The page that `recipe` describes, at its full size.
    pub(crate) fn image(&self, recipe: &Recipe) -> Result<Image> {
        match (&self.pdf, recipe.layers[0]) {
            (Some(document), Layer::Pdf { page, dpi }) => {
                Image::from_pixels(document.page(page)?.draw(dpi))
            }
            _ => recipe.open(&self.source.path, 0),
        }
    }
}

/// Which image of a file a loader reads.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Layer {
    Only,
    /// A TIFF directory, or a JPEG 2000 resolution.
    Page(u32),
    SubIfd {
        page: u32,
        index: u32,
    },
    Shrink(u32),
    Pdf {
        page: u32,
        dpi: f64,
    },
}

/// How to read one page of a source.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Recipe {
    /// What the source must go through first. The rest describes the result.
    pub conversion: Option<Conversion>,
    container: Container,
    /// Layer n is the page reduced by 2ⁿ.
    layers: Vec<Layer>,
    /// Whether any part can be decoded without what comes before it.
    seekable: bool,
    /// The EXIF orientation, from 1 to 8.
    orientation: u8,
    colour: Colour,
    /// Upright.
    pub size: Dimensions,
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        let container = Container::of(path)?;
        let tiff_pages =
            if container == Container::Tiff { tiff_layout::pages(path) } else { Vec::new() };
        Ok(Self { path: path.into(), container, conversion: None, tiff_pages })
    }

    /// This source, through a `conversion` that writes the file `to`.
    pub fn converted(&self, conversion: Conversion, to: &Path, max_pixels: u64) -> Result<Self> {
        let mut claimed = self
            .tiff_pages
            .iter()
            .map(|page| page.size)
            .chain(self.container.claimed_size(&self.path));
        claimed.try_for_each(|size| check_size(size, max_pixels))?;
        conversion.run(&self.path, to, max_pixels)?;
        Ok(Self { conversion: Some(conversion), ..Self::open(to)? })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn container(&self) -> Container {
        self.container
    }

    /// The conversion without which libvips would refuse or misread the file.
    pub fn needed_conversion(&self) -> Option<Conversion> {
        match self.container {
            Container::Bmp => Some(Conversion::Bmp),
            Container::Jp2 if jp2::header(&self.path)?.is_offset => Some(Conversion::OpenJpeg),
            _ => self
                .tiff_pages
                .iter()
                .any(|page| page.tiled && page.planar)
                .then_some(Conversion::TiffStrips),
        }
    }

    pub fn pages(&self) -> Result<Pages<'_>> {
        let is_pdf = self.container == Container::Pdf;
        let pdf = is_pdf.then(|| poppler::Document::open(&self.path)).transpose()?;
        let pages = Pages { source: self, pdf };
        if pages.count() == 0 {
            return Err(Error::codec("it has no pages"));
        }
        Ok(pages)
    }

    pub fn page_count(&self) -> Result<usize> {
        Ok(self.pages()?.count())
    }

    /// [`Pages::inspect`], for a caller that wants one page.
    pub fn inspect(&self, page: usize, max_pixels: u64) -> Result<Recipe> {
        self.pages()?.inspect(page, max_pixels)
    }

    /// Whether reading any part of it means holding more than `bytes`, because its format must be
    /// decoded whole.
    pub(crate) fn is_decoded_whole_in_more_than(&self, bytes: u64) -> Result<bool> {
        let header = || load(&self.path, self.container, Layer::Only, false);
        let is_whole = match self.container {
            Container::Jpeg => header()?.int(c"jpeg-multiscan") == Some(1),
            Container::Png => header()?.int(c"interlaced") == Some(1),
            Container::Webp | Container::Gif | Container::Heif | Container::Jxl => true,
            Container::Tiff | Container::Jp2 | Container::Bmp | Container::Pdf => false,
        };
        // A progressive JPEG holds two bytes for each sample, and the others are near that.
        Ok(is_whole && header()?.size().area() * 6 > bytes)
    }

    fn inspect_image(&self, page: usize, max_pixels: u64) -> Result<Recipe> {
        let tiff = self.tiff_pages.get(page);
        let claimed =
            tiff.map(|tiff| tiff.size).or_else(|| self.container.claimed_size(&self.path));
        claimed.map_or(Ok(()), |size| check_size(size, max_pixels))?;
        let mut layers = match (self.container, tiff) {
            (Container::Jpeg, _) => [1, 2, 4, 8].map(Layer::Shrink).into(),
            (_, Some(tiff)) => tiff.layers.clone(),
            _ => vec![Layer::Only],
        };
        let first = layers[0];
        let read = || load(&self.path, self.container, first, false);
        let image = read()?;
        check_size(image.size(), max_pixels)?;
        if self.container == Container::Jp2 {
            layers = (0..image.int(c"n-pages").unwrap_or(1).max(1)).map(Layer::Page).collect();
        }
        let Dimensions { width, height } = image.size();
        layers.truncate(width.min(height).ilog2() as usize + 1);

        let hints = colour::Hints {
            bits: (self.container == Container::Jp2)
                .then(|| jp2::header(&self.path))
                .flatten()
                .map(|header| header.bits),
            no_alpha: tiff.is_some_and(|tiff| tiff.extra_is_not_alpha),
        };
        let orientation =
            image.int(c"orientation").filter(|n| (1..=8).contains(n)).unwrap_or(1) as u8;
        Ok(Recipe {
            conversion: self.conversion,
            container: self.container,
            layers,
            seekable: self.container == Container::Jp2 || tiff.is_some_and(|tiff| tiff.tiled),
            orientation,
            colour: Colour::decide(&image, hints, read)?,
            size: if orientation > 4 { Dimensions::new(height, width) } else { image.size() },
        })
    }

    /// The page's own JPEG tiles, when their pixels are already what `recipe` would make of them.
    pub(crate) fn servable_tiles(&self, page: usize, recipe: &Recipe) -> Option<TileLayout> {
        let as_stored =
            recipe.conversion.is_none() && recipe.orientation == 1 && recipe.colour.is_as_stored();
        self.tiff_pages.get(page).filter(|_| as_stored)?.jpeg_tiles(&self.path)
    }
}

pub(crate) fn check_size(size: Dimensions, max_pixels: u64) -> Result<()> {
    if size.area() > max_pixels {
        return Err(Error::Unsuitable(format!(
            "the image is {size}, which is {} pixels; the limit VITRINE_ENGINE__MAX_PIXELS is {max_pixels}",
            size.area()
        )));
    }
    Ok(())
}

fn load(path: &Path, container: Container, layer: Layer, random: bool) -> Result<Image> {
    let call = Call::new(container.loader()?).file(path).set(c"fail_on", "error");
    let call = call.set(c"access", if random { "random" } else { "sequential" });
    match layer {
        Layer::Only => call,
        Layer::Page(page) => call.set(c"page", page),
        Layer::SubIfd { page, index } => call.set(c"page", page).set(c"subifd", index),
        Layer::Shrink(factor) => call.set(c"shrink", factor),
        Layer::Pdf { page, dpi } => call.set(c"page", page).set(c"dpi", dpi),
    }
    .image()
}

impl Recipe {
    pub(crate) fn level_count(&self) -> usize {
        self.layers.len()
    }

    /// Forgets a TIFF's reduced levels from the first that is damaged. Other formats derive theirs
    /// from the full image.
    pub(crate) fn drop_damaged_levels(&mut self, path: &Path) -> Result<()> {
        let stored = if self.container == Container::Tiff { self.layers.len() } else { 1 };
        for level in 1..stored {
            match self.open(path, level).and_then(|image| image.for_each_row(&mut |_| Ok(()))) {
                Err(Error::Codec(_)) => {
                    self.layers.truncate(level);
                    break;
                }
                read => read?,
            }
        }
        Ok(())
    }

    pub(crate) fn bands(&self) -> usize {
        self.colour.bands()
    }

    /// Where `region` lies on a level of `extent`, for drawing it at `size`.
    pub(crate) fn place_on(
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
    pub(crate) fn open(&self, path: &Path, level: usize) -> Result<Image> {
        let random = self.seekable || self.orientation > 2;
        let mut image =
            self.colour.apply(&load(path, self.container, self.layers[level], random)?)?;
        let (angle, flip) = [
            ("d0", false),
            ("d0", true),
            ("d180", false),
            ("d180", true),
            ("d90", true),
            ("d90", false),
            ("d270", true),
            ("d270", false),
        ][usize::from(self.orientation - 1)];
        if angle != "d0" {
            image = image.call(c"rot").set(c"angle", angle).image()?;
        }
        if flip {
            image = image.call(c"flip").set(c"direction", "horizontal").image()?;
        }
        Ok(image)
    }
}
