//! Reads a PDF as a list of pages, and chooses the resolution at which each is drawn.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

use vitrine_iiif::Dimensions;

use crate::file_slice::FileSlice;
use crate::vips::Image;
use crate::warnings::{Warnings, percent};
use crate::{Error, Result, poppler, program, stderr_capture};

const DPI: f64 = 300.0;
/// A page that would be larger than this at that resolution is drawn at a lower one.
const MAX_EDGE: f64 = 8000.0;
/// A scan is drawn at its own resolution, up to this size. Drawing holds 11 bytes for each pixel.
const MAX_SCAN_PIXELS: f64 = 200e6;
const MAX_SCAN_EDGE: f64 = 32_000.0;
/// Images count as a scan when they cover this share of the page.
const SCAN_COVER: f64 = 0.25;

/// An image as it is placed on a page.
#[derive(Clone, Copy, Debug)]
struct PlacedImage {
    size: Dimensions,
    /// Across and down, rounded to whole numbers.
    dpi: [f64; 2],
}

impl PlacedImage {
    /// Reads a row of `pdfimages -list`, and gives the number of its page.
    fn parse(row: &str) -> Option<(u32, Self)> {
        let fields: Vec<_> = row.split_whitespace().collect();
        let [page, _, _, width, height, .., across, down, _, _] = fields[..] else { return None };
        let size = Dimensions::new(width.parse().ok()?, height.parse().ok()?);
        let dpi: [f64; 2] = [across.parse().ok()?, down.parse().ok()?];
        dpi.iter().all(|dpi| dpi.is_normal()).then_some((page.parse().ok()?, Self { size, dpi }))
    }

    fn finest_dpi(self) -> f64 {
        self.dpi[0].max(self.dpi[1])
    }

    fn square_inches(self) -> f64 {
        self.size.area() as f64 / (self.dpi[0] * self.dpi[1])
    }
}

pub struct Pdf {
    document: poppler::Document,
    /// By the number of their page, from 1, and the finest first.
    images: HashMap<u32, Vec<PlacedImage>>,
}

impl Pdf {
    pub fn open(path: &Path) -> Result<Self> {
        let document = poppler::Document::open(path).map_err(|error| match error {
            Error::Codec(cause) => Error::Codec(loss(path).unwrap_or(cause)),
            other => other,
        })?;
        // Poppler's library gives an image's size only by decoding it, and its tool does not.
        let mut command = Command::new("pdfimages");
        // Joined to `.`, a relative path cannot be taken for an option.
        command.arg("-list").arg(Path::new(".").join(path));
        let listed = match program::run(&mut command, "poppler-utils") {
            // Without the list, every page is drawn at the usual resolution.
            Err(Error::Codec(_)) => Vec::new(),
            listed => listed?,
        };
        let listed = String::from_utf8_lossy(&listed);
        let mut images: HashMap<_, Vec<_>> = HashMap::new();
        for (page, image) in listed.lines().filter_map(PlacedImage::parse) {
            images.entry(page).or_default().push(image);
        }
        for on_page in images.values_mut() {
            on_page.sort_by(|a, b| b.finest_dpi().total_cmp(&a.finest_dpi()));
        }
        Ok(Self { document, images })
    }

    pub fn page_count(&self) -> usize {
        self.document.page_count()
    }

    /// The resolution for the page counted from 0, and its size at that.
    pub fn choose_resolution(&self, page: u32, warnings: &Warnings) -> Result<(f64, Dimensions)> {
        let drawing = self.document.page(page)?;
        let inches = drawing.points().map(|points| points / poppler::POINTS_PER_INCH);
        let longer = inches[0].max(inches[1]);
        let mut dpi = DPI.min(MAX_EDGE / longer);
        let images = self.images.get(&(page + 1)).map_or(&[][..], Vec::as_slice);
        // A hair more than the usual resolution is rounding, and not worth a size of its own.
        if let Some(scanned) = scan_dpi(images, inches).filter(|&scanned| scanned > dpi * 1.01) {
            let largest = (MAX_SCAN_PIXELS / (inches[0] * inches[1])).sqrt();
            dpi = scanned.min(largest).min(MAX_SCAN_EDGE / longer);
            if dpi < scanned {
                warnings.add("its scan is served smaller than it is, at the limit for a PDF page");
            }
        }
        Ok((dpi, drawing.size_at(dpi)))
    }

    pub fn draw(&self, page: u32, dpi: f64, warnings: &Warnings) -> Result<Image> {
        let drawing = self.document.page(page)?;
        // Poppler does not pass on what libjpeg says of a scan.
        let ((pixels, complaint), stderr) = stderr_capture::capture(|| drawing.draw(dpi))?;
        let of_scan = stderr.lines().find(|line| line.starts_with("Corrupt JPEG data"));
        if let Some(complaint) = complaint.as_deref().or(of_scan) {
            warnings.add(format!("part of it may not have been drawn ({complaint})"));
        }
        Image::from_pixels(pixels)
    }
}

/// The finest resolution at which `images`, the finest first, cover much of a page.
fn scan_dpi(images: &[PlacedImage], page_inches: [f64; 2]) -> Option<f64> {
    let mut covered = 0.0;
    let scan = images.iter().find(|image| {
        covered += image.square_inches();
        covered >= page_inches[0] * page_inches[1] * SCAN_COVER
    })?;
    // An image that fills the page gives its resolution without rounding, and so keeps its size.
    let exact = f64::from(scan.size.longer_edge()) / page_inches[0].max(page_inches[1]);
    Some(if (exact - scan.finest_dpi()).abs() <= 0.5 { exact } else { scan.finest_dpi() })
}

fn has_end_marker(file: &FileSlice) -> bool {
    // Some programs pad a file after its end.
    let tail = file.after(file.len().saturating_sub(64 << 10)).head(u64::MAX).unwrap_or_default();
    let after_marker = memchr::memmem::rfind(&tail, b"%%EOF").map(|at| &tail[at..]);
    // An object after the last marker belongs to an update that was cut short.
    after_marker.is_some_and(|rest| memchr::memmem::find(rest, b" obj").is_none())
}

/// The length that a PDF for the web states at its start.
fn stated_length(file: &FileSlice) -> Option<u64> {
    let head = file.head(1024).ok()?;
    let head = String::from_utf8_lossy(&head);
    let (_, parameters) = head.split_once("/Linearized")?;
    let (_, rest) = parameters.split_once("/L ")?;
    rest.trim_start().split(|letter: char| !letter.is_ascii_digit()).next()?.parse().ok()
}

/// Says what is missing, if the file has been cut short.
pub fn loss(path: &Path) -> Option<String> {
    let file = FileSlice::of_file(path).ok()?;
    if has_end_marker(&file) {
        return None;
    }
    let tail = file.after(file.len().saturating_sub(64)).head(64).ok()?;
    let lacks_only_its_marker = memchr::memmem::find(&tail, b"startxref").is_some();
    match stated_length(&file).filter(|&stated| stated > file.len()) {
        _ if lacks_only_its_marker => None,
        Some(stated) => {
            let missing = stated - file.len();
            Some(format!(
                "it ends {missing} bytes early, so {} is missing",
                percent(missing, stated)
            ))
        }
        None => Some(format!(
            "it breaks off at byte {}, and the index of its pages and objects is missing",
            file.len()
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_of_pdfimages_gives_an_image_and_its_heading_gives_none() {
        let row = "   3     0 image    2480  3508  rgb     3   8  jpeg   no   9  0   300   150  512K 2.0%";
        let (page, image) = PlacedImage::parse(row).unwrap();
        assert_eq!((page, image.size, image.dpi), (3, Dimensions::new(2480, 3508), [300.0, 150.0]));

        let heading =
            "page num type width height color comp bpc enc interp object ID x-ppi y-ppi size ratio";
        assert!(PlacedImage::parse(heading).is_none());
    }

    #[test]
    fn a_small_sharp_logo_does_not_set_the_resolution_of_a_scan() {
        let logo = PlacedImage { size: Dimensions::square(1200), dpi: [1200.0; 2] };
        let scan = PlacedImage { size: Dimensions::new(3200, 4000), dpi: [400.0; 2] };
        assert_eq!(scan_dpi(&[logo, scan], [8.0, 10.0]), Some(400.0));
        assert_eq!(scan_dpi(&[logo], [8.0, 10.0]), None);
    }
}
