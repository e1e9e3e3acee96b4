//! Finds out whether a recording has lost any of its content.

use super::ffmpeg::{self, Input, Report, StreamCounts};
use super::probe::Probe;
use crate::Result;
use crate::stated_length::Shortfall;
use crate::warnings::percent;

/// A few spoiled frames, as after a dropout of tape, give only a warning.
const TOLERATED_FRAMES: u64 = 12;
/// An index at the end of a film is no more than this share of it.
const INDEX_SHARE: f64 = 0.05;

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
    transcode: &Report,
    seconds: f64,
) -> Result<Option<String>> {
    let has_errors = transcode.complaint.is_some();
    let timed = source.seconds.filter(|_| has_errors && source.ends_with_its_length);
    if let Some(stated) = stated.or(timed) {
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
    let counted = missing_samples(source, transcode).or_else(|| failed_frames(source, transcode));
    if counted.is_some() {
        return Ok(counted);
    }
    // Looking for gaps decodes the source twice more, so it is done only after an error.
    if has_errors { gaps(input, source) } else { Ok(None) }
}

/// Some demuxers step over a lost stretch without an error.
fn missing_samples(source: &Probe, transcode: &Report) -> Option<String> {
    let track = source.tracks.first().filter(|_| !source.may_have_gaps)?;
    let stated = track.end? - track.delay;
    let samples = transcode.decoded.get(&track.stream)?.samples;
    let missing = stated - samples as f64 / f64::from(track.rate);
    (missing > 0.25).then(|| describe(missing, stated))
}

/// A recording of a broadcast starts with pictures that cannot be decoded. It states no length.
fn failed_frames(source: &Probe, transcode: &Report) -> Option<String> {
    let video = source.video.as_ref().filter(|_| source.states_its_length)?;
    let StreamCounts { packets, failed_packets, .. } = *transcode.decoded.get(&video.stream)?;
    let share = percent(failed_packets, packets);
    (failed_packets > TOLERATED_FRAMES).then(|| {
        format!("{failed_packets} of its {packets} frames cannot be decoded, which is {share}")
    })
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
    // The first filter keeps the timestamps, and the second closes up every gap between them.
    let [span, filled] = filters.map(|filter| {
        let mut command = input.command("ffmpeg", &[]);
        command.args(["-map", &format!("0:{stream}"), option, filter]);
        ffmpeg::run_without_output(command).map(|report| report.seconds)
    });
    let span = span?;
    let missing = span - filled?;
    Ok((missing > allowed).then(|| describe(missing, span)))
}
