//! Which directories of a TIFF are pages, and which are reductions, thumbnails or masks of them.

use std::collections::HashSet;
use std::path::Path;

use vitrine_iiif::{Dimensions, Rect};

use super::directory::{Directory, TiffFile, tag};
use crate::file_slice::FileSlice;
use crate::source::raw_image::ReadOptions;
use crate::vips::Image;
use crate::{Error, Result};

const MAX_DIRECTORIES: usize = 100_000;
const MAX_SUB_DIRECTORIES: usize = 32;
/// Bits of the subfile type.
const REDUCED: u64 = 1;
const MASK: u64 = 4;
/// The edge of the middle part by which two directories are compared.
const COMPARED_EDGE: u32 = 768;
/// That part is reduced to this many cells along each edge.
const COMPARED_CELLS: u32 = 12;

#[derive(Clone, Copy)]
struct Entry {
    offset: u64,
    size: Dimensions,
    is_reduced: bool,
}

impl Entry {
    /// None for a mask, or for a directory that is no image.
    fn of(directory: &Directory) -> Option<Self> {
        let edge = |tag| u32::try_from(directory.number(tag)?).ok().filter(|&edge| edge > 0);
        let kind = directory.number(tag::SUBFILE_TYPE).unwrap_or(0);
        let size = Dimensions::new(edge(tag::WIDTH)?, edge(tag::HEIGHT)?);
        let is_reduced = kind & REDUCED != 0;
        (kind & MASK == 0).then_some(Self { offset: directory.offset, size, is_reduced })
    }
}

pub struct Page {
    /// The page, and then each reduction by half.
    levels: Vec<Entry>,
}

impl Page {
    pub fn size(&self) -> Dimensions {
        self.levels[0].size
    }

    /// The offset of each level's directory.
    pub fn offsets(&self) -> impl Iterator<Item = u64> {
        self.levels.iter().map(|level| level.offset)
    }

    /// Whether `entry` has the size of the next level, in either rounding.
    fn is_halved_in(&self, entry: &Entry) -> bool {
        let factor = 1_u32 << self.levels.len().min(31);
        let is_halved =
            |full: u32, reduced: u32| (full / factor..=full.div_ceil(factor)).contains(&reduced);
        is_halved(self.size().width, entry.size.width)
            && is_halved(self.size().height, entry.size.height)
    }

    fn offer_level(&mut self, entry: Entry) {
        if self.is_halved_in(&entry) {
            self.levels.push(entry);
        }
    }

    /// A directory with those below it. Camera files put a thumbnail on top and the picture below.
    fn of_family(top: Entry, directory: &Directory) -> Self {
        let offsets = directory.numbers(tag::SUB_DIRECTORIES).into_iter().take(MAX_SUB_DIRECTORIES);
        let below = offsets.filter_map(|offset| Entry::of(&directory.file().directory(offset)?));
        let mut family: Vec<_> = [top].into_iter().chain(below).collect();
        family.sort_by_key(|entry| std::cmp::Reverse(entry.size.area()));
        let mut page = Self { levels: vec![family[0]] };
        family[1..].iter().for_each(|&entry| page.offer_level(entry));
        page
    }
}

/// The pages that were found by following the chain of directories.
pub struct FoundPages {
    pub pages: Vec<Page>,
    /// Says what is missing, if the chain of directories breaks off.
    pub loss: Option<String>,
}

pub fn read(path: &Path) -> Result<FoundPages> {
    let file = TiffFile::new(FileSlice::of_file(path)?);
    let mut pages: Vec<Page> = Vec::new();
    let mut seen = HashSet::new();
    let mut stated_count = None;
    let mut next = Some(file.first_offset().unwrap_or(file.bytes.len()));
    // A chain that loops back on itself ends there.
    while let Some(offset) = next.filter(|&offset| seen.insert(offset)) {
        if seen.len() > MAX_DIRECTORIES {
            return Err(Error::Unsuitable(format!(
                "the source has more directories than the limit of {MAX_DIRECTORIES}"
            )));
        }
        let Some(directory) = file.directory(offset) else {
            let loss = describe_loss(&file, offset, pages.len(), stated_count);
            if pages.is_empty() {
                return Err(Error::Codec(loss));
            }
            // Some writers leave rubbish in place of the end of the chain.
            let has_all = stated_count == Some(pages.len() as u64);
            return Ok(FoundPages { pages, loss: Some(loss).filter(|_| !has_all) });
        };
        next = directory.next;
        // The field's second number is the count of pages.
        stated_count = stated_count.or(directory.numbers(tag::PAGE_NUMBER).get(1).copied());
        if let Some(entry) = Entry::of(&directory) {
            add(&mut pages, Page::of_family(entry, &directory), path);
        }
    }
    if pages.is_empty() {
        return Err(Error::codec("none of its directories describes a picture"));
    }
    Ok(FoundPages { pages, loss: None })
}

/// Adds what was `found` as a new page, or as a level of the last one.
fn add(pages: &mut Vec<Page>, found: Page, path: &Path) {
    let entry = found.levels[0];
    let Some(last) = pages.last_mut() else { return pages.push(found) };
    if last.levels[0].is_reduced && (!entry.is_reduced || entry.size.area() > last.size().area()) {
        // What came first was a thumbnail of this.
        *last = found;
    } else if entry.is_reduced {
        last.offer_level(entry);
    } else if last.is_halved_in(&entry) && shows_the_same(path, last, entry) {
        last.levels.push(entry);
    } else {
        pages.push(found);
    }
}

fn describe_loss(file: &TiffFile, offset: u64, found: usize, stated: Option<u64>) -> String {
    let cause = match offset.checked_sub(file.bytes.len()) {
        Some(beyond) => format!("it ends at least {} bytes early", beyond + 1),
        None => format!("the directory at byte {offset} cannot be read"),
    };
    match stated.filter(|&stated| stated > found as u64) {
        _ if found == 0 => {
            format!("{cause}, and without its directory all of the picture is missing")
        }
        Some(stated) => {
            format!("{cause}, and {} of its {stated} pages are missing", stated - found as u64)
        }
        None => format!("{cause}, and all that follows page {found} is missing"),
    }
}

/// ImageMagick marks the levels of a pyramid as pages. Only their content tells them from a book
/// whose next page happens to be half as large.
fn shows_the_same(path: &Path, page: &Page, half: Entry) -> bool {
    let whole = page.levels[page.levels.len() - 1];
    let size = Dimensions::new(
        half.size.width.min(whole.size.width / 2).clamp(1, COMPARED_EDGE),
        half.size.height.min(whole.size.height / 2).clamp(1, COMPARED_EDGE),
    );
    let x = (half.size.width - size.width) / 2;
    let y = (half.size.height - size.height) / 2;
    let in_half = Rect::new(x, y, size.width, size.height);
    let in_whole = Rect::new(2 * x, 2 * y, 2 * size.width, 2 * size.height);
    let cells = |entry: Entry, area: Rect| {
        let image = super::read_raw(path, entry.offset, &ReadOptions::default()).ok()?.image;
        cell_means(&image, area.clipped_to(entry.size)?, size).ok()
    };
    let (Some(ours), Some(theirs)) = (cells(half, in_half), cells(whole, in_whole)) else {
        return false;
    };
    let largest = theirs.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let difference: f64 = ours.iter().zip(&theirs).map(|(a, b)| (a - b).abs()).sum();
    // The smallest levels are mostly what their filter and their compression made of them.
    let allowed = if size.longer_edge() < 8 * COMPARED_CELLS { 0.1 } else { 0.03 };
    ours.len() == theirs.len() && difference <= largest * allowed * ours.len() as f64
}

/// `area` of `image`, reduced to a few cells, and to no more than `limit`.
fn cell_means(image: &Image, area: Rect, limit: Dimensions) -> Result<Vec<f64>> {
    let scale = |limit: u32, length: u32| f64::from(COMPARED_CELLS.min(limit)) / f64::from(length);
    let call = image.crop(area)?.operation(c"resize").set(c"kernel", "linear");
    let call = call.set(c"scale", scale(limit.width, area.width));
    let cells = call.set(c"vscale", scale(limit.height, area.height)).image()?;
    let mut values = Vec::new();
    cells.for_each_value(&mut |value| values.push(value))?;
    Ok(values)
}

/// The offset of a directory, by its place in the chain and below the one that is there.
pub fn offset_of(path: &Path, number: u32, sub_directory: Option<u32>) -> Result<u64> {
    let file = TiffFile::new(FileSlice::of_file(path)?);
    let first = file.first_offset().and_then(|offset| file.directory(offset));
    let mut chain = std::iter::successors(first, |directory| file.directory(directory.next?));
    let found = chain.nth(number as usize).and_then(|directory| match sub_directory {
        Some(index) => directory.numbers(tag::SUB_DIRECTORIES).get(index as usize).copied(),
        None => Some(directory.offset),
    });
    found.ok_or_else(|| Error::codec("one of its directories is missing"))
}
