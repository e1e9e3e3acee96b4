//! Turns any source that Vitrine takes into upright 8-bit sRGB or grey.
//!
//! A reader gives a file's samples as they are stored. Everything that depends on the whole image is
//! decided once, at ingest, and kept as a [`Recipe`]. A pixel therefore has one colour in every crop
//! and size.

mod bmp;
mod colour;
mod container;
mod convert;
mod declared_colour;
mod jp2;
mod jpeg_damage;
mod linear_light;
mod loaders;
mod lossless_jpeg;
mod pages;
mod pdf;
mod profiles;
mod range;
mod recipe;
mod stored;
mod tiff;
mod ycbcr;

use std::path::{Path, PathBuf};

use vitrine_iiif::Dimensions;

pub use self::container::Container;
pub use self::convert::{CONVERTED, Conversion, ConversionOrder};
pub use self::pages::Pages;
pub use self::recipe::Recipe;
pub(crate) use self::stored::Reading;
use crate::extent::Extent;
use crate::index::TileLayout;
use crate::{Error, Result};

/// A file, identified by its first bytes and never by its name or declared type.
pub struct Source {
    path: PathBuf,
    container: Container,
    conversion: Option<Conversion>,
    tiff_pages: Vec<tiff::pages::Page>,
    /// Says what is missing, if the file's structure shows that whole pages are.
    loss: Option<String>,
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        let container = Container::of(path)?;
        let mut source = Self {
            path: path.into(),
            container,
            conversion: None,
            tiff_pages: Vec::new(),
            loss: None,
        };
        match container {
            Container::Tiff => {
                let read = tiff::pages::read(path)?;
                source.tiff_pages = read.pages;
                source.loss = read.loss;
            }
            Container::Pdf => source.loss = pdf::loss(path),
            _ => {}
        }
        Ok(source)
    }

    /// This source, through a `conversion` that writes the file `to`.
    pub fn converted(&self, conversion: Conversion, to: &Path, max_pixels: u64) -> Result<Self> {
        conversion.run(&self.path, to, max_pixels)?;
        Ok(Self { conversion: Some(conversion), ..Self::open(to)? })
    }

    /// This source, converted into `directory` if it needs that.
    pub(crate) fn made_readable(self, directory: &Path, max_pixels: u64) -> Result<Self> {
        match self.needed_conversion() {
            Some(conversion) => self
                .converted(conversion, &directory.join(CONVERTED), max_pixels)
                .map_err(|error| self.with_loss(error, None)),
            None => Ok(self),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn container(&self) -> Container {
        self.container
    }

    pub(crate) fn loss(&self) -> Option<&str> {
        self.loss.as_deref()
    }

    /// The conversion without which no reader takes the file.
    pub fn needed_conversion(&self) -> Option<Conversion> {
        // Metadata comes before a JPEG's frame header, and is rarely longer than this.
        const JPEG_HEAD_BYTES: u64 = 1 << 20;
        match self.container {
            Container::Bmp => Some(Conversion::Bmp),
            Container::Jpeg => {
                let head = Extent::of_file(&self.path).ok()?.head(JPEG_HEAD_BYTES).ok()?;
                let frame = jpeg_damage::Frame::of(&head)?;
                (frame.is_lossless || frame.bits == 12).then_some(Conversion::RareJpeg)
            }
            _ => None,
        }
    }

    pub fn pages(&self) -> Result<Pages<'_>> {
        Pages::of(self)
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
        let header = || loaders::load(&self.path, self.container, 1, false, &Reading::default());
        let is_whole = match self.container {
            Container::Jpeg => header()?.int(c"jpeg-multiscan") == Some(1),
            Container::Png => header()?.int(c"interlaced") == Some(1),
            Container::Webp | Container::Gif | Container::Heif | Container::Jxl => true,
            Container::Jp2 => {
                let jp2 = jp2::Jp2::open(&Extent::of_file(&self.path)?)?;
                return Ok(jp2.bytes_decoded_at_once() > bytes);
            }
            Container::Tiff | Container::Bmp | Container::Pdf => false,
        };
        // A progressive JPEG holds two bytes for each sample, and the others are near that.
        Ok(is_whole && header()?.size().area() * 6 > bytes)
    }

    /// The page's own JPEG tiles, when their pixels are already what `recipe` would make of them.
    pub(crate) fn servable_tiles(&self, page: usize, recipe: &Recipe) -> Option<TileLayout> {
        let page = self.tiff_pages.get(page)?;
        let is_as_stored = recipe.conversion.is_none()
            && recipe.orientation == 1
            && recipe.size == page.size()
            && recipe.colour.is_as_stored();
        is_as_stored.then(|| tiff::jpeg_tiles::layout(&self.path, page))?
    }

    /// Once all of a page has been read: fails if its reader made up part of it.
    pub(crate) fn check_complaints(&self, reading: &Reading) -> Result<()> {
        loaders::check_complaints(&self.path, self.container, reading)
    }

    /// Adds to an error how much is missing, where its reader has not said. `rows` are those that
    /// were read before it, and all that there are.
    pub(crate) fn with_loss(&self, error: Error, rows: Option<(u32, u32)>) -> Error {
        match (error, self.container) {
            (error, Container::Tiff | Container::Jp2 | Container::Pdf) => error,
            (Error::Codec(cause), container) => {
                Error::Codec(loaders::describe_loss(&self.path, container, cause, rows))
            }
            (error, _) => error,
        }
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
