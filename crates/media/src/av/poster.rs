//! Chooses and writes the poster of a video: the one frame that its thumbnails are made from.

use std::path::Path;
use std::process::Command;

use vitrine_iiif::Dimensions;

use super::encode;
use super::ffmpeg::{Input, PACKAGE};
use super::probe::Video;
use crate::{Result, program};

/// Where to look, as shares of the length. Openings are often black, or bars and titles.
const CANDIDATE_SHARES: [f64; 6] = [0.2, 0.4, 0.6, 0.8, 0.95, 0.0];
/// A standard deviation of brightness, out of 255, that a blank frame does not reach.
const ENOUGH_CONTRAST: f64 = 20.0;

/// The start of a command that writes the frame at `at` seconds.
fn frame_command(source: &Input, video: &Video, at: f64, size: Dimensions) -> Command {
    let mut command = source.command("ffmpeg", &["-ss", &format!("{at:.3}")]);
    command.args([
        "-map",
        &format!("0:{}", video.stream),
        "-frames:v",
        "1",
        "-vf",
        &encode::filters(video, size),
        "-y",
    ]);
    command
}

/// The standard deviation of the brightness of the frame at `at` seconds, if there is a frame.
fn contrast(source: &Input, video: &Video, at: f64) -> Option<f64> {
    let mut command = frame_command(source, video, at, Dimensions::square(64));
    command.args(["-pix_fmt", "gray", "-f", "rawvideo", "pipe:1"]);
    let grey = program::run(&mut command, PACKAGE).ok().filter(|grey| !grey.is_empty())?;
    let mean = |power: i32| {
        grey.iter().map(|&sample| f64::from(sample).powi(power)).sum::<f64>() / grey.len() as f64
    };
    let variance = mean(2) - mean(1).powi(2);
    Some(variance.max(0.0).sqrt())
}

/// Writes, as a PNG, the first frame tried that has enough contrast, or else the one with the most.
pub fn write(source: &Input, video: &Video, seconds: f64, to: &Path) -> Result<()> {
    let mut best_at = 0.0;
    let mut best_contrast = None;
    for at in CANDIDATE_SHARES.map(|share| share * seconds) {
        let Some(found) = contrast(source, video, at) else { continue };
        if best_contrast.is_none_or(|best| found > best) {
            best_at = at;
            best_contrast = Some(found);
        }
        if found >= ENOUGH_CONTRAST {
            break;
        }
    }
    let mut command = frame_command(source, video, best_at, video.shown());
    command.args(["-pix_fmt", "rgb24", "-c:v", "png", "-f", "image2pipe"]).arg(to);
    program::run(&mut command, PACKAGE)?;
    Ok(())
}
