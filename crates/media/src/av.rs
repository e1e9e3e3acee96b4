//! Transcodes audio and video, through ffmpeg.
//!
//! A source is probed, transcoded once for each preset of its policy, and checked for lost content.
//! A video may also give a *poster*: one frame, from which its thumbnails are made.

mod completeness;
mod encode;
mod ffmpeg;
mod mix;
mod poster;
mod probe;
mod short_header;
mod streams;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use vitrine_domain::av::{Preset, Transcode};
use vitrine_domain::outputs::Blob;
use vitrine_iiif::Dimensions;

use self::ffmpeg::{Input, Report};
use self::mix::Mix;
use self::probe::{Probe, Video};
pub use crate::compat::av::*;
use crate::limits::check_size;
use crate::stated_length::{self, Shortfall};
use crate::warnings::Warnings;
use crate::{Error, Result};

/// What the engine asks to have made of one recording.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    pub source: PathBuf,
    /// Receives each transcode under its [`Blob::file_name`].
    pub directory: PathBuf,
    pub presets: Vec<Preset>,
    /// Where a representative frame is wanted, as a PNG.
    pub poster: Option<PathBuf>,
    pub max_pixels: u64,
    /// Whether a source that has lost content is served with a warning. Otherwise it is refused.
    pub publishes_damaged: bool,
}

/// What was made of one recording.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transcoded {
    /// As it is shown: upright, and with square pixels.
    pub size: Option<Dimensions>,
    /// Milliseconds.
    pub duration: u64,
    pub transcodes: Vec<Transcode>,
    pub warnings: Vec<String>,
}

/// Makes every transcode of `order`. `progress` is told the share that is done, from 0 to 1.
pub fn transcode(order: &Order, progress: &mut dyn FnMut(f64)) -> Result<Transcoded> {
    let mended = order.directory.join("mended");
    let outcome = Transcoder::start(order, &mended).and_then(|transcoder| transcoder.run(progress));
    // The copy exists only if a header had to be corrected, and it is not one of the outputs.
    let _ = std::fs::remove_file(mended);
    outcome.map_err(|error| blame_truncation(error, &order.source).about("audio or video"))
}

/// A file that is cut short is the cause of whatever else went wrong in decoding it.
fn blame_truncation(error: Error, source: &Path) -> Error {
    match (error, stated_length::shortfall(source)) {
        (Error::Codec(_), Some(shortfall)) if !shortfall.is_lower_bound => Error::codec(shortfall),
        (error, _) => error,
    }
}

/// Decodes a still JPEG with all of its bits.
pub(crate) fn jpeg_to_tiff(from: &Path, to: &Path) -> Result<()> {
    let input = Input { path: from.into(), options: vec!["-format_whitelist", "jpeg_pipe"] };
    let mut command = input.command("ffmpeg", &["-f", "jpeg_pipe", "-err_detect", "explode"]);
    command.args(["-frames:v", "1", "-pix_fmt", "rgb48le", "-c:v", "tiff", "-f", "image2pipe"]);
    match ffmpeg::run(command, to, drop) {
        Ok(Report { complaint: None, .. }) => Ok(()),
        Ok(Report { complaint: Some(cause), .. }) | Err(Error::Codec(cause)) => {
            Err(Error::from_library(&cause))
        }
        Err(error) => Err(error),
    }
}

/// The work on one recording, once it has been probed.
struct Transcoder<'a> {
    order: &'a Order,
    input: Input,
    source: Probe,
    /// Missing bytes that may have held only the file's index. The first transcode settles that.
    doubtful_shortfall: Option<Shortfall>,
    is_known_damaged: bool,
    warnings: Warnings,
}

impl<'a> Transcoder<'a> {
    /// Refuses what it can before any transcode has begun.
    fn start(order: &'a Order, mended: &Path) -> Result<Self> {
        let warnings = Warnings::default();
        let input = short_header::with_all_sound(&order.source, mended, &warnings)?;
        let source = Probe::of(&input)?;
        if let Some(video) = &source.video {
            check_size(video.shown(), order.max_pixels)?;
        }
        source.omissions.iter().for_each(|omission| warnings.add(omission));

        let mut shortfall = stated_length::shortfall(&order.source);
        // Only a transcode can show that the content is whole, so without presets there is no doubt.
        let doubtful_shortfall = shortfall.take_if(|found| {
            completeness::may_be_an_index(*found, &source) && !order.presets.is_empty()
        });
        if let Some(shortfall) = shortfall {
            warnings.refuse_or_warn(shortfall.to_string(), order.publishes_damaged)?;
        }
        let is_known_damaged = shortfall.is_some();
        Ok(Self { order, input, source, doubtful_shortfall, is_known_damaged, warnings })
    }

    fn run(&self, progress: &mut dyn FnMut(f64)) -> Result<Transcoded> {
        let Self { order, input, source, .. } = self;
        let presets = self.suited_presets()?;
        let mut seconds = match source.seconds {
            Some(seconds) => seconds,
            // A recording that was written as a stream does not state its length.
            None => {
                let mut copy = input.command("ffmpeg", &[]);
                copy.args(["-c", "copy", "-sn"]);
                ffmpeg::run_without_output(copy)?.seconds
            }
        };
        let mix = if presets.is_empty() { None } else { Mix::of(input, &source.tracks)? };

        let mut transcodes = Vec::new();
        for (number, preset) in (0..).zip(&presets) {
            let output = order.directory.join(Blob::Transcode(number).file_name());
            let report_progress = |written: f64| {
                let of_this = (written / seconds.max(0.001)).min(1.0);
                progress((f64::from(number) + of_this) / presets.len() as f64)
            };
            let command = encode::command(input, source, mix.as_ref(), preset);
            let report = ffmpeg::run(command, &output, report_progress)?;
            let nothing_decoded = || Error::codec("nothing in it could be decoded");
            let encoded = Probe::of(&Input::new(&output)).map_err(|error| match error {
                Error::Io(_) | Error::Killed(_) => error,
                _ => nothing_decoded(),
            })?;
            let length = encoded.seconds.ok_or_else(nothing_decoded)?;
            if number == 0 {
                self.check_for_loss(preset, &report, length)?;
                // What was decoded outranks what the header says, unless the preset left out the picture.
                let is_complete = preset.format.is_video() == source.video.is_some();
                if is_complete && (length - seconds).abs() > 0.1 {
                    seconds = length;
                }
            }
            transcodes.push(Transcode {
                preset: preset.name.clone(),
                format: preset.format,
                bytes: std::fs::metadata(&output)?.len(),
                size: encoded.video.as_ref().map(Video::shown),
                duration: (length * 1000.0).round() as u64,
            });
        }
        if let Some(path) = &order.poster {
            let video = source.video.as_ref().ok_or_else(|| {
                Error::Unsuitable("the source has no video to make thumbnails of".into())
            })?;
            poster::write(input, video, seconds, path)?;
        }
        Ok(Transcoded {
            size: source.video.as_ref().map(Video::shown),
            duration: (seconds * 1000.0).round() as u64,
            transcodes,
            warnings: self.warnings.texts(),
        })
    }

    /// The order's presets for which the source has content: video for some, and sound for others.
    fn suited_presets(&self) -> Result<Vec<&'a Preset>> {
        let suits = |preset: &&Preset| match preset.format.is_video() {
            true => self.source.video.is_some(),
            false => !self.source.tracks.is_empty(),
        };
        let suited: Vec<_> = self.order.presets.iter().filter(suits).collect();
        if let Some(first) = self.order.presets.first().filter(|_| suited.is_empty()) {
            let lacking = if first.format.is_video() { "video" } else { "audio" };
            return Err(Error::Unsuitable(format!(
                "the source has no {lacking}, which the policy's presets need"
            )));
        }
        Ok(suited)
    }

    /// Refuses or warns if content was lost. The first transcode has decoded all of the source, and
    /// is `seconds` long.
    fn check_for_loss(&self, preset: &Preset, transcode: &Report, seconds: f64) -> Result<()> {
        if self.is_known_damaged {
            return Ok(());
        }
        let stated = self.source.stated_seconds(preset.format.is_video());
        let mut loss = completeness::loss(&self.input, &self.source, stated, transcode, seconds)?;
        if let Some(shortfall) = self.doubtful_shortfall.filter(|_| loss.is_none()) {
            let is_whole = stated.is_some_and(|stated| stated - seconds < 0.1);
            if is_whole {
                self.warnings.add("the file lacks its end, but all that it lists was decoded");
            } else {
                loss = Some(shortfall.to_string());
            }
        }
        match (loss, &transcode.complaint) {
            (Some(loss), _) => self.warnings.refuse_or_warn(loss, self.order.publishes_damaged)?,
            (None, Some(complaint)) => {
                self.warnings.add(format!("parts of it may be spoiled ({complaint})"));
            }
            (None, None) => {}
        }
        Ok(())
    }
}
