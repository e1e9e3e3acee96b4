//! Finds out whether a recording has lost any of its content.

use std::os::unix::fs::FileExt;
use std::path::Path;

use super::ffmpeg::{self, Finished, Input};
use super::probe::Probe;
use crate::extent::Extent;
use crate::stated_length::{self, Shortfall};
use crate::warnings::{Warnings, percent};
use crate::{Result, file_copy};

/// Less than this after the stated end of the sound is padding.
const STRAY_BYTES: u64 = 1024;
/// An index at the end of a film is no more than this share of it.
const INDEX_SHARE: f64 = 0.05;

/// How to read all the sound of a WAV or AIFF whose recorder stopped before it wrote the length.
/// An AIFF needs a mended copy, which is written to `copy`.
pub fn with_all_sound(source: &Path, copy: &Path, warnings: &Warnings) -> Result<Input> {
    const TOO_SHORT: &str =
        "its header states too short a length, and all the sound that follows is served";
    let file = Extent::of_file(source)?;
    let mut input = Input::new(source);
    if file.has(0, b"RIFF")
        && let Some(data) = stated_length::wave_data(&file)
        && !stated_length::is_placeholder(data.length)
        && is_sound(&file.after(data.start + u64::from(data.length)))
    {
        input.options = vec!["-ignore_length", "1"];
        warnings.add(TOO_SHORT);
    } else if let Some((start, length)) = aiff_sound(&file)
        && is_sound(&file.after(start + length))
        && let Ok(whole) = u32::try_from(file.len() - start)
    {
        let mended = file_copy::copy(source, copy)?;
        mended.write_all_at(&whole.to_be_bytes(), start - 4)?;
        mended.write_all_at(&(file.len() as u32 - 8).to_be_bytes(), 4)?;
        input = Input::new(copy);
        warnings.add(TOO_SHORT);
    }
    Ok(input)
}

/// The start and the stated length of the chunk that holds an AIFF's sound.
fn aiff_sound(file: &Extent) -> Option<(u64, u64)> {
    let mut position = (file.has(0, b"FORM") && file.has(8, b"AIF")).then_some(12)?;
    for _ in 0..1000 {
        let length = u64::from(file.be32(position + 4)?);
        if file.has(position, b"SSND") {
            return Some((position + 8, length));
        }
        position += 8 + length.next_multiple_of(2);
    }
    None
}

/// Whether what follows the stated end is more samples, and not a chunk, a tag or padding.
fn is_sound(rest: &Extent) -> bool {
    let is_chunk = |at: u64| {
        let is_named = rest.array::<4>(at).is_some_and(|name| {
            name.iter().all(|letter| letter.is_ascii_alphanumeric() || b" _".contains(letter))
        });
        let lengths = [rest.le32(at + 4), rest.be32(at + 4)];
        is_named && lengths.into_iter().flatten().any(|length| u64::from(length) < rest.len())
    };
    let is_tag = [&b"ID3"[..], b"TAG", b"APETAGEX"].iter().any(|tag| rest.has(0, tag));
    // A recorder that reserves room leaves it empty. Sound is somewhere, even if it starts silent.
    let has_content = (0..64).any(|step| {
        let sample = rest.after(rest.len() / 64 * step).head(4096).unwrap_or_default();
        sample.iter().any(|&byte| byte != 0)
    });
    // A chunk of odd length is followed by one byte of padding, or wrongly by none.
    rest.len() > STRAY_BYTES && has_content && !is_tag && !is_chunk(0) && !is_chunk(1)
}

/// Whether a shortfall may have cost only an index. Decoding then shows if the content is whole.
pub fn may_be_an_index(shortfall: Shortfall, source: &Probe) -> bool {
    let missing = (shortfall.stated - shortfall.actual) as f64;
    source.may_end_with_index && missing < shortfall.stated as f64 * INDEX_SHARE
}

/// Says what is missing, given the `seconds` that a `transcode` of the source came to.
pub fn loss(
    input: &Input,
    source: &Probe,
    stated: Option<f64>,
    transcode: &Finished,
    seconds: f64,
) -> Result<Option<String>> {
    let has_errors = transcode.complaint.is_some();
    if let Some(stated) = stated {
        // A film may hold its last frame, which a transcode does not. Sound has an exact length.
        let allowed = match source.video {
            Some(_) if !has_errors && source.may_end_with_index => f64::INFINITY,
            Some(_) if !has_errors => 1.0 + stated / 10.0,
            _ => 0.25 + stated / 1000.0,
        };
        if stated - seconds > allowed {
            return Ok(Some(describe(stated - seconds, stated)));
        }
    }
    if has_errors { gaps(input, source) } else { Ok(None) }
}

fn describe(missing: f64, whole: f64) -> String {
    let share = percent((missing * 1000.0) as u64, (whole * 1000.0) as u64);
    format!("{missing:.1} of its {whole:.1} seconds are missing, which is {share}")
}

/// Compares the time that a stream spans with the time that its frames fill.
fn gaps(input: &Input, source: &Probe) -> Result<Option<String>> {
    // A recording of a broadcast starts with pictures that cannot be decoded, so sound tells more.
    let (stream, option, filters, allowed) = match (source.tracks.first(), &source.video) {
        (Some(track), _) => {
            (track.stream, "-af", ["asetpts=PTS-STARTPTS", "asetpts=N/SR/TB"], 0.25)
        }
        (None, Some(video)) => {
            (video.stream, "-vf", ["setpts=PTS-STARTPTS", "setpts=N/FRAME_RATE/TB"], 0.5)
        }
        (None, None) => return Ok(None),
    };
    let [span, filled] = filters.map(|filter| {
        let mut command = input.command("ffmpeg", &[]);
        command.args(["-map", &format!("0:{stream}"), option, filter]);
        ffmpeg::run_without_output(command).map(|finished| finished.seconds)
    });
    let span = span?;
    let missing = span - filled?;
    Ok((missing > allowed).then(|| describe(missing, span)))
}
