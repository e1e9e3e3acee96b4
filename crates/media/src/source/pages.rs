//! Looks at each page of a source, and decides its decode plan. A plain image has one page.

use vitrine_iiif::Dimensions;

use super::colour::ColourPlan;
use super::jp2::Jp2;
use super::pdf::Pdf;
use super::plan::{DecodePlan, Layer};
use super::{Container, ReadOptions, Source, loaders, tiff};
use crate::file_slice::FileSlice;
use crate::limits::check_size;
use crate::vips::Image;
use crate::{Error, Result};

/// Resolutions across and down that differ by less are rounding, and by more are a mistake.
const UNSQUARE_RATIOS: std::ops::Range<f64> = 1.02..4.5;

/// A source whose pages are read one after another. A PDF stays open in between.
pub struct Pages<'a> {
    source: &'a Source,
    pdf: Option<Pdf>,
}

/// What the header of a page says.
struct Header {
    size: Dimensions,
    layers: Vec<Layer>,
    is_seekable: bool,
    orientation: u32,
    /// Pixels for each unit of length, across and down. Only TIFF and JPEG 2000 have one that
    /// counts, since browsers ignore that of other formats.
    resolution: Option<[f64; 2]>,
}

impl Source {
    pub fn pages(&self) -> Result<Pages<'_>> {
        Pages::of(self)
    }

    pub fn page_count(&self) -> Result<usize> {
        Ok(self.pages()?.count())
    }

    /// [`Pages::inspect`], for a caller that wants one page.
    pub fn inspect(&self, page: usize, max_pixels: u64) -> Result<DecodePlan> {
        self.pages()?.inspect(page, max_pixels)
    }
}

impl<'a> Pages<'a> {
    fn of(source: &'a Source) -> Result<Self> {
        let is_pdf = source.container == Container::Pdf;
        let pdf = if is_pdf { Some(Pdf::open(&source.path)?) } else { None };
        let pages = Self { source, pdf };
        if pages.count() == 0 {
            return Err(Error::codec(source.loss().unwrap_or("it has no pages")));
        }
        Ok(pages)
    }

    pub fn count(&self) -> usize {
        match &self.pdf {
            Some(pdf) => pdf.page_count(),
            None => self.source.tiff_pages.len().max(1),
        }
    }

    /// Looks at the page counted from 0. A size over `max_pixels` is refused from the header alone.
    pub fn inspect(&self, page: usize, max_pixels: u64) -> Result<DecodePlan> {
        self.plan_page(page, max_pixels, &ReadOptions::default())
    }

    pub(crate) fn plan_page(
        &self,
        page: usize,
        max_pixels: u64,
        options: &ReadOptions,
    ) -> Result<DecodePlan> {
        let Some(pdf) = &self.pdf else { return self.plan_image(page, max_pixels, options) };
        let page = page as u32;
        let (dpi, size) = pdf.choose_resolution(page, &options.warnings)?;
        check_size(size, max_pixels)?;
        Ok(DecodePlan {
            conversion: None,
            container: Container::Pdf,
            layers: vec![Layer::Pdf { page, dpi }],
            seekable: false,
            orientation: 1,
            colour: ColourPlan::SRGB,
            size,
        })
    }

    /// The page that `plan` describes, at its full size.
    pub(crate) fn image(&self, plan: &DecodePlan, options: &ReadOptions) -> Result<Image> {
        match (&self.pdf, plan.layers[0]) {
            (Some(pdf), Layer::Pdf { page, dpi }) => pdf.draw(page, dpi, &options.warnings),
            _ => plan.open(&self.source.path, 0, options),
        }
    }

    fn plan_image(
        &self,
        page: usize,
        max_pixels: u64,
        options: &ReadOptions,
    ) -> Result<DecodePlan> {
        let Source { ref path, container, conversion, .. } = *self.source;
        let Header { size: stored, mut layers, is_seekable, orientation, resolution } =
            self.header(page, max_pixels, options)?;
        let size = resolution.map_or(stored, |resolution| with_square_pixels(stored, resolution));
        check_size(size, max_pixels)?;
        let is_stretched = size != stored;
        // Only the full size is ever stretched, and no level may be less than one pixel across.
        let halvings = if is_stretched { 0 } else { size.width.min(size.height).ilog2() };
        layers.truncate(halvings as usize + 1);

        let first = layers[0];
        let read = || first.read_raw(path, container, false, options);
        let orientation = if (1..=8).contains(&orientation) { orientation as u8 } else { 1 };
        let colour = ColourPlan::decide(read, &options.warnings)?;
        let seekable = is_seekable && !(is_stretched && container == Container::Jp2);
        // Orientations 5 to 8 turn the picture on its side.
        let size = if orientation > 4 { Dimensions::new(size.height, size.width) } else { size };
        Ok(DecodePlan { conversion, container, layers, seekable, orientation, colour, size })
    }

    fn header(&self, page: usize, max_pixels: u64, options: &ReadOptions) -> Result<Header> {
        let Source { ref path, container, ref tiff_pages, .. } = *self.source;
        if let Some(page) = tiff_pages.get(page) {
            check_size(page.size(), max_pixels)?;
            let offsets: Vec<_> = page.offsets().collect();
            let display = tiff::display_info(path, offsets[0], options)?;
            return Ok(Header {
                size: page.size(),
                layers: offsets.into_iter().map(Layer::Directory).collect(),
                is_seekable: display.is_tiled,
                orientation: display.orientation,
                resolution: display.resolution,
            });
        }
        if container == Container::Jp2 {
            let jp2 = Jp2::open(&FileSlice::of_file(path)?)?;
            return Ok(Header {
                size: jp2.size(),
                layers: (0..jp2.level_count()).map(Layer::Wavelet).collect(),
                is_seekable: true,
                orientation: 1,
                resolution: jp2.resolution,
            });
        }
        if let Some(claimed) = container.claimed_size(path) {
            check_size(claimed, max_pixels)?;
        }
        let image = loaders::load(path, container, 1, false, options)?;
        Ok(Header {
            size: image.size(),
            layers: match container {
                Container::Jpeg => [1, 2, 4, 8].map(Layer::Shrink).into(),
                _ => vec![Layer::Only],
            },
            is_seekable: false,
            orientation: image.int(c"orientation").unwrap_or(1),
            resolution: None,
        })
    }
}

/// The size at which the pixels are square. The coarser direction is lengthened, so that no detail
/// is lost.
fn with_square_pixels(stored: Dimensions, [across, down]: [f64; 2]) -> Dimensions {
    let lengthened = |length: u32, ratio: f64| match UNSQUARE_RATIOS.contains(&ratio) {
        true => (f64::from(length) * ratio).round() as u32,
        false => length,
    };
    Dimensions::new(
        lengthened(stored.width, down / across),
        lengthened(stored.height, across / down),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pixels_are_made_square_unless_the_resolutions_differ_by_very_little_or_very_much() {
        let stored = Dimensions::square(1000);
        let cases = [
            ([200.0, 100.0], Dimensions::new(1000, 2000)),
            ([100.0, 150.0], Dimensions::new(1500, 1000)),
            ([300.0, 299.0], stored),
            ([300.0, 1.0], stored),
            ([0.0, 0.0], stored),
        ];
        for (resolution, expected) in cases {
            assert_eq!(with_square_pixels(stored, resolution), expected);
        }
    }
}
