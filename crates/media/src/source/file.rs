//! An opened source file: its format, and what its structure shows before any pixel is decoded.

use std::path::{Path, PathBuf};

use super::container::Container;
use super::conversion::Conversion;
use super::loaders::RowsRead;
use super::plan::DecodePlan;
use super::raw_image::ReadOptions;
use super::{jp2, loaders, pdf, tiff};
use crate::file_slice::FileSlice;
use crate::tile_layout::TileLayout;
use crate::{Error, Result};

/// A file, identified by its first bytes and never by its name or declared type.
pub struct Source {
    pub(super) path: PathBuf,
    pub(super) container: Container,
    /// Present when `path` is the result of a conversion, and not the customer's own file.
    pub(super) conversion: Option<Conversion>,
    /// Empty unless it is a TIFF.
    pub(super) tiff_pages: Vec<tiff::pages::Page>,
    /// Says what is missing, if the file's structure shows that whole pages are.
    pub(super) loss: Option<String>,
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

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn container(&self) -> Container {
        self.container
    }

    pub(crate) fn loss(&self) -> Option<&str> {
        self.loss.as_deref()
    }

    /// Whether reading any part of it means holding more than `bytes`, because its format must be
    /// decoded whole.
    pub(crate) fn whole_decode_exceeds(&self, bytes: u64) -> Result<bool> {
        let header =
            || loaders::load(&self.path, self.container, 1, false, &ReadOptions::default());
        let is_whole = match self.container {
            Container::Jpeg => header()?.int(c"jpeg-multiscan") == Some(1),
            Container::Png => header()?.int(c"interlaced") == Some(1),
            Container::Webp | Container::Gif | Container::Heif | Container::Jxl => true,
            Container::Jp2 => {
                let jp2 = jp2::Jp2::open(&FileSlice::of_file(&self.path)?)?;
                return Ok(jp2.bytes_decoded_at_once() > bytes);
            }
            Container::Tiff | Container::Bmp | Container::Pdf => false,
        };
        // A progressive JPEG holds two bytes for each sample, and the others are near that.
        Ok(is_whole && header()?.size().area() * 6 > bytes)
    }

    /// The page's own JPEG tiles, when their pixels are already what `plan` would make of them.
    pub(crate) fn servable_tiles(&self, page: usize, plan: &DecodePlan) -> Option<TileLayout> {
        let page = self.tiff_pages.get(page)?;
        let is_as_stored = plan.conversion.is_none()
            && plan.orientation == 1
            && plan.size == page.size()
            && plan.colour.is_as_stored();
        if !is_as_stored {
            return None;
        }
        tiff::jpeg_tiles::layout(&self.path, page)
    }

    /// Once all of a page has been read: fails if its reader made up part of it.
    pub(crate) fn check_complaints(&self, options: &ReadOptions) -> Result<()> {
        loaders::check_complaints(&self.path, self.container, options)
    }

    /// Adds to an error how much is missing, where its reader has not said.
    pub(crate) fn explain_loss(&self, error: Error, rows: Option<RowsRead>) -> Error {
        match (error, self.container) {
            // The readers of these formats have already said it.
            (error, Container::Tiff | Container::Jp2 | Container::Pdf) => error,
            (Error::Codec(cause), container) => {
                Error::Codec(loaders::describe_loss(&self.path, container, cause, rows))
            }
            (error, _) => error,
        }
    }
}
