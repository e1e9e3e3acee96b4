//! The formats that libvips reads.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use super::jpeg_damage::{self, Frame, Verdict};
use super::range::Range;
use super::stored::{Reading, Stored};
use super::{Container, declared_colour};
use crate::vips::{self, Call, Image, Sample};
use crate::warnings::percent;
use crate::{Error, Result, stated_length};

/// A JPEG can be reduced by a `shrink` of 2, 4 or 8 as it is decoded.
pub fn load(
    path: &Path,
    container: Container,
    shrink: u32,
    is_random: bool,
    reading: &Reading,
) -> Result<Image> {
    // libjpeg's complaints are judged afterwards, by `check_complaints`.
    let goes_on = reading.tolerates_damage || container == Container::Jpeg;
    let mut call = Call::new(container.loader()?)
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

pub fn stored(
    path: &Path,
    container: Container,
    shrink: u32,
    is_random: bool,
    reading: &Reading,
) -> Result<Stored> {
    let image = load(path, container, shrink, is_random, reading)?;
    if let Some(count @ 2..) = image.int(c"n-pages") {
        reading.warnings.add(format!("it holds {count} frames or pictures, and one is served"));
    }
    let usual_ranges = match image.sample() {
        Sample::U8 | Sample::U16 => Vec::new(),
        Sample::Float | Sample::Other => Range::USUAL_FOR_FLOATS.into(),
    };
    Ok(Stored { profile: declared_colour::profile(path, container, &image), image, usual_ranges })
}

/// After a loader has read all of its file without failing: whether it made up part of it.
pub fn check_complaints(path: &Path, container: Container, reading: &Reading) -> Result<()> {
    let said = vips::take_messages();
    if reading.tolerates_damage || container != Container::Jpeg || !said.contains("VipsJpeg") {
        return Ok(());
    }
    match jpeg_damage::examine(&std::fs::read(path)?) {
        Verdict::Sound => {}
        Verdict::Doubtful(doubt) => reading.warnings.add(doubt),
        Verdict::Lost(loss) => return Err(Error::Codec(loss)),
    }
    Ok(())
}

/// Adds to a loader's `cause` how much is missing. It had given `good_rows` of `height`, if known.
pub fn describe_loss(
    path: &Path,
    container: Container,
    cause: String,
    rows: Option<(u32, u32)>,
) -> String {
    if container == Container::Jpeg
        && let Ok(bytes) = std::fs::read(path)
        && Frame::of(&bytes).is_none_or(|frame| !frame.is_lossless && frame.bits == 8)
        && let Verdict::Lost(loss) = jpeg_damage::examine(&bytes)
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
        (None, Some((good_rows, height))) => format!(
            "up to {} of the picture cannot be decoded ({cause})",
            percent((height - good_rows).into(), height.into())
        ),
        (None, None) => format!("some or all of the picture cannot be decoded ({cause})"),
    }
}

/// libvips reads ahead on several threads, so where it stopped says little. This counts the rows.
fn loss_of_png(path: &Path) -> Option<String> {
    let mut reader = png::Decoder::new(BufReader::new(File::open(path).ok()?)).read_info().ok()?;
    let all = reader.output_buffer_size()? as u64;
    let mut decoded = 0;
    let cause = loop {
        match reader.next_row() {
            Ok(row) => decoded += row?.data().len() as u64,
            Err(cause) => break cause,
        }
    };
    let share = percent(all.saturating_sub(decoded), all);
    Some(format!("{share} of the picture cannot be decoded ({cause})"))
}
