//! Reads the formats that are left to the loaders of libvips, and says how much of a damaged one is
//! lost.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use super::jpeg_damage::{self, Frame, Integrity};
use super::range::SampleRange;
use super::raw_image::{RawImage, ReadOptions};
use super::{Container, declared_colour};
use crate::vips::{self, Image, OperationBuilder, SampleType};
use crate::warnings::percent;
use crate::{Error, Result, stated_length};

/// How far a loader had come when it failed.
#[derive(Clone, Copy)]
pub struct RowsRead {
    pub good: u32,
    pub total: u32,
}

/// Opens the file, and reads only its header. A JPEG can be reduced by a `shrink` of 2, 4 or 8 as it
/// is decoded. With `is_random`, pixels may be asked for in any order.
pub fn load(
    path: &Path,
    container: Container,
    shrink: u32,
    is_random: bool,
    options: &ReadOptions,
) -> Result<Image> {
    // libjpeg's complaints are judged afterwards, by `check_complaints`.
    let goes_on = options.tolerates_damage || container == Container::Jpeg;
    let mut call = OperationBuilder::new(container.loader()?)
        .file(path)
        .set(c"fail_on", if goes_on { "none" } else { "error" })
        .set(c"access", if is_random { "random" } else { "sequential" });
    // The decoder's limits on pixels, time and memory stand in for the loader's, which are lower.
    if [Container::Jpeg, Container::Png, Container::Heif].contains(&container) {
        call = call.set(c"unlimited", true);
    }
    if shrink > 1 {
        call = call.set(c"shrink", shrink);
    }
    call.image()
}

pub fn read_raw(
    path: &Path,
    container: Container,
    shrink: u32,
    is_random: bool,
    options: &ReadOptions,
) -> Result<RawImage> {
    let image = load(path, container, shrink, is_random, options)?;
    if let Some(count @ 2..) = image.int(c"n-pages") {
        options.warnings.add(format!("it holds {count} frames or pictures, and one is served"));
    }
    let usual_ranges = match image.sample() {
        SampleType::U8 | SampleType::U16 => Vec::new(),
        SampleType::Float | SampleType::Other => SampleRange::USUAL_FOR_FLOATS.into(),
    };
    let profile = declared_colour::profile(path, container, &image);
    Ok(RawImage { image, profile, usual_ranges })
}

/// After a loader has read all of its file without failing: whether it made up part of it.
pub fn check_complaints(path: &Path, container: Container, options: &ReadOptions) -> Result<()> {
    // They are taken whatever the format, so that none is left for the next page.
    let messages = vips::take_messages();
    if options.tolerates_damage || container != Container::Jpeg || !messages.contains("VipsJpeg") {
        return Ok(());
    }
    match jpeg_damage::examine(&std::fs::read(path)?) {
        Integrity::Intact => {}
        Integrity::Doubtful(doubt) => options.warnings.add(doubt),
        Integrity::Lost(loss) => return Err(Error::Codec(loss)),
    }
    Ok(())
}

/// Adds to a loader's `cause` how much is missing, by the most exact means that the format has.
pub fn describe_loss(
    path: &Path,
    container: Container,
    cause: String,
    rows: Option<RowsRead>,
) -> String {
    // libjpeg cannot examine a lossless or 12-bit JPEG.
    if container == Container::Jpeg
        && let Ok(bytes) = std::fs::read(path)
        && Frame::of(&bytes).is_none_or(|frame| !frame.is_lossless && frame.bits == 8)
        && let Integrity::Lost(loss) = jpeg_damage::examine(&bytes)
    {
        return loss;
    }
    if container == Container::Png
        && let Some(loss) = loss_of_png(path)
    {
        return loss;
    }
    match (stated_length::shortfall(path), rows) {
        (Some(shortfall), _) => shortfall.to_string(),
        (None, Some(RowsRead { good, total })) => format!(
            "up to {} of the picture cannot be decoded ({cause})",
            percent((total - good).into(), total.into())
        ),
        (None, None) => format!("some or all of the picture cannot be decoded ({cause})"),
    }
}

/// libvips reads ahead on several threads, so where it stopped says little. This counts the rows.
fn loss_of_png(path: &Path) -> Option<String> {
    let file = BufReader::new(File::open(path).ok()?);
    let mut reader = png::Decoder::new(file).read_info().ok()?;
    let all = reader.output_buffer_size()? as u64;
    let mut decoded = 0;
    let cause = loop {
        match reader.next_row() {
            // If the rows end without an error, there is no loss to describe.
            Ok(row) => decoded += row?.data().len() as u64,
            Err(cause) => break cause,
        }
    };
    let share = percent(all.saturating_sub(decoded), all);
    Some(format!("{share} of the picture cannot be decoded ({cause})"))
}
