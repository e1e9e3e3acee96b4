//! A frame that stands for a video.

use std::path::Path;
use std::process::Command;

use vitrine_iiif::Dimensions;

use super::encode;
use super::ffmpeg::{Input, PACKAGE};
use super::probe::Video;
use crate::{Result, tool};

/// Where to look, as shares of the length. Openings are often black, or bars and titles.
const PLACES: [f64; 6] = [0.2, 0.4, 0.6, 0.8, 0.95, 0.0];
/// A standard deviation of brightness, out of 255, that a blank frame does not reach.
const ENOUGH_CONTRAST: f64 = 20.0;

fn frame(source: &Input, video: &Video, at: f64, size: Dimensions) -> Command {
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

/// Negative when there is no frame there.
fn contrast(source: &Input, video: &Video, at: f64) -> f64 {
    let grey = tool::run(
        frame(source, video, at, Dimensions::square(64))
            .args(["-pix_fmt", "gray", "-f", "rawvideo", "pipe:1"]),
        PACKAGE,
    )
    .unwrap_or_default();
    let mean = |power: i32| {
        grey.iter().map(|&sample| f64::from(sample).powi(power)).sum::<f64>() / grey.len() as f64
    };
    if grey.is_empty() { -1.0 } else { (mean(2) - mean(1).powi(2)).max(0.0).sqrt() }
}

pub fn write(source: &Input, video: &Video, seconds: f64, to: &Path) -> Result<()> {
    let mut best = (0.0, -1.0);
    for at in PLACES.map(|share| share * seconds) {
        let found = contrast(source, video, at);
        if found > best.1 {
            best = (at, found);
        }
        if found >= ENOUGH_CONTRAST {
            break;
        }
    }
    tool::run(
        frame(source, video, best.0, video.shown())
            .args(["-pix_fmt", "rgb24", "-c:v", "png", "-f", "image2pipe"])
            .arg(to),
        PACKAGE,
    )
    .map(drop)
}
