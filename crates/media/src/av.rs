//! Audio and video, through ffmpeg.

mod encode;
mod poster;
mod probe;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};
use vitrine_domain::av::{Preset, Transcode};
use vitrine_domain::outputs::Blob;
use vitrine_iiif::Dimensions;

use self::probe::Probe;
use crate::{Error, Result, tool};

const PACKAGE: &str = "ffmpeg";
/// The demuxers that read one self-contained file. Playlists, lists and image sequences would open
/// others.
const CONTAINERS: &str = "mov,matroska,avi,asf,flv,mpeg,mpegts,mpegvideo,mxf,dv,ogg,nut,rm,ivf,yuv4mpegpipe,h264,hevc,m4v,gif,\
    wav,w64,aiff,caf,au,flac,mp3,aac,ac3,eac3,dts,amr,ape,wv,tta,dsf";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    pub source: PathBuf,
    /// Receives each transcode under its [`Blob::file_name`].
    pub directory: PathBuf,
    pub presets: Vec<Preset>,
    /// Where a representative frame is wanted, as a PNG.
    pub poster: Option<PathBuf>,
    pub max_pixels: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Made {
    /// As it is shown: upright, and with square pixels.
    pub size: Option<Dimensions>,
    /// Milliseconds.
    pub duration: u64,
    pub transcodes: Vec<Transcode>,
}

/// ffmpeg or ffprobe, able to read `source` and nothing else. `options` apply to reading it.
fn reading(program: &str, source: &Path, options: &[&str]) -> Command {
    let mut input = std::ffi::OsString::from("file:");
    input.push(source);
    let mut command = Command::new(program);
    command
        .args(["-v", "error", "-protocol_whitelist", "file", "-format_whitelist", CONTAINERS])
        .args(options)
        .arg("-i")
        .arg(input);
    command
}

/// Runs ffmpeg into `output`, telling `progress` the seconds written. Returns the last of those.
fn run(mut command: Command, output: &Path, mut progress: impl FnMut(f64)) -> Result<f64> {
    command
        .args(["-progress", "pipe:1", "-y"])
        .arg(output)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().map_err(|error| tool::not_started(&command, PACKAGE, error))?;
    let stderr = child.stderr.take().expect("it is piped");
    let (said, mut seconds) = (std::thread::spawn(|| tool::ending(stderr)), 0.0);
    for line in
        BufReader::new(child.stdout.take().expect("it is piped")).lines().map_while(Result::ok)
    {
        if let Some(microseconds) =
            line.strip_prefix("out_time_us=").and_then(|number| number.parse::<u64>().ok())
        {
            seconds = microseconds as f64 / 1e6;
            progress(seconds);
        }
    }
    tool::outcome(child.wait()?, &said.join().unwrap_or_default()).map(|()| seconds)
}

/// `progress` is told the share that is done, from 0 to 1.
pub fn make(order: &Order, progress: &mut dyn FnMut(f64)) -> Result<Made> {
    make_all(order, progress).map_err(|error| match error {
        Error::Codec(cause) if cause.contains("not on whitelist") => {
            Error::Unsuitable("the source is a playlist or another format that is not accepted; send the audio or video file itself".into())
        }
        Error::Codec(cause) => Error::Codec(format!("the source is not audio or video that can be read: {}", cause.replace(&*order.source.to_string_lossy(), "source"))),
        other => other,
    })
}

fn make_all(order: &Order, progress: &mut dyn FnMut(f64)) -> Result<Made> {
    let source = Probe::of(&order.source)?;
    let size = source.video.as_ref().map(probe::Video::shown);
    size.map_or(Ok(()), |size| crate::source::check_size(size, order.max_pixels))?;
    let mut seconds = match source.seconds {
        Some(seconds) => seconds,
        // A recording that was written as a stream does not state its length.
        None => {
            let mut copy = reading("ffmpeg", &order.source, &[]);
            copy.args(["-c", "copy", "-sn", "-f", "null"]);
            run(copy, Path::new("-"), drop)?
        }
    };

    let suited: Vec<_> = order
        .presets
        .iter()
        .filter(|preset| {
            if preset.format.is_video() { source.video.is_some() } else { source.audio.is_some() }
        })
        .collect();
    if suited.is_empty() && !order.presets.is_empty() {
        let lacking = if order.presets[0].format.is_video() { "video" } else { "audio" };
        return Err(Error::Unsuitable(format!(
            "the source has no {lacking}, which the policy's presets need"
        )));
    }
    let mut transcodes = Vec::new();
    for (number, preset) in (0..).zip(&suited) {
        let output = order.directory.join(Blob::Transcode(number).file_name());
        let share = |written: f64| {
            progress(
                (f64::from(number) + (written / seconds.max(0.001)).min(1.0)) / suited.len() as f64,
            )
        };
        run(encode::command(&order.source, &source, preset), &output, share)?;
        let result = Probe::of(&output)?;
        let length =
            result.seconds.ok_or_else(|| Error::codec("nothing in it could be decoded"))?;
        if source.states_its_length
            && number == 0
            && preset.format.is_video() == source.video.is_some()
            && length < seconds * 0.9 - 1.0
        {
            return Err(Error::Codec(format!(
                "it is truncated, with {length:.0} of its {seconds:.0} seconds"
            )));
        }
        if !source.states_its_length && number == 0 {
            seconds = length;
        }
        let (bytes, size) =
            (std::fs::metadata(&output)?.len(), result.video.as_ref().map(probe::Video::shown));
        transcodes.push(Transcode {
            preset: preset.name.clone(),
            format: preset.format,
            bytes,
            size,
            duration: (length * 1000.0).round() as u64,
        });
    }
    if let Some(path) = &order.poster {
        let video = source.video.as_ref().ok_or_else(|| {
            Error::Unsuitable("the source has no video to make thumbnails of".into())
        })?;
        poster::write(&order.source, video, seconds, path)?;
    }
    Ok(Made { size, duration: (seconds * 1000.0).round() as u64, transcodes })
}
