//! Asks ffprobe what a file holds, and refuses what cannot be transcoded.

use serde_json::Value;
use vitrine_iiif::Dimensions;

use super::ffmpeg::{Input, PACKAGE};
use super::streams::{self, number, stream_seconds};
use crate::file_slice::FileSlice;
use crate::{Error, Result, program};

/// The most that ffmpeg mixes.
const MAX_CHANNELS: u32 = 64;
/// Formats whose length ffprobe works out from the data that is there.
const WITHOUT_STATED_LENGTH: [&str; 3] = ["mpeg", "mpegts", "ogg"];
/// Formats in which sound has no gaps, unless some of it is lost.
const WITHOUT_GAPS: [&str; 2] = ["flac", "mxf"];
const WITH_INDEX_AT_END: [&str; 5] = ["mov", "matroska", "avi", "mxf", "asf"];
const PLAYLISTS: [&str; 5] = ["hls", "concat", "dash", "imf", "webm_dash_manifest"];

/// What a file holds. Times are in seconds.
pub struct Probe {
    pub seconds: Option<f64>,
    /// Whether lengths are from the file's own header, and not guesses from its bit rate.
    pub states_its_length: bool,
    /// Whether `seconds` are from the last timestamp in the file, and count what is lost before it.
    pub ends_with_its_length: bool,
    pub may_have_gaps: bool,
    pub may_end_with_index: bool,
    pub video: Option<Video>,
    /// The sound tracks that are heard together.
    pub tracks: Vec<Track>,
    /// Warnings about the parts of the file that will not be served.
    pub omissions: Vec<String>,
}

pub struct Video {
    pub stream: u64,
    end: Option<f64>,
    /// The size of its frames as they are stored.
    coded: Dimensions,
    /// A pixel's width over its height.
    pixel_shape: f64,
    /// Whether the shape that it states for its pixels cannot be meant.
    pub has_absurd_pixels: bool,
    /// Whether it is to be shown turned by a quarter, as a phone held upright records it.
    sideways: bool,
    pub interlaced: bool,
    pub high_dynamic_range: bool,
    /// High definition that does not say which colours it means, and so by custom means Rec. 709.
    pub untagged_709: bool,
    /// ffmpeg's name for its primaries, if they are far from those of Rec. 709.
    pub wide_primaries: Option<&'static str>,
}

pub struct Track {
    pub stream: u64,
    pub channels: u32,
    pub rate: u32,
    /// ffmpeg's name for its loudspeakers. Empty if the file names none.
    pub layout: String,
    /// The seconds from the start of the file to its first sample.
    pub delay: f64,
    pub end: Option<f64>,
}

/// When the streams of a file start and end, counted from the start of the first.
#[derive(Clone, Copy)]
struct Timeline {
    start: f64,
    /// ffprobe shortens an AVI's stated length to suit the bytes that are there.
    counts_frames: bool,
}

impl Timeline {
    fn delay(self, stream: &Value) -> f64 {
        number(&stream["start_time"]).map_or(0.0, |start: f64| start - self.start)
    }

    fn end(self, stream: &Value) -> Option<f64> {
        let counted = || {
            let (ticks, per) = stream["time_base"].as_str()?.split_once('/')?;
            let frames: f64 = number(&stream["nb_frames"])?;
            Some(frames * ticks.parse::<f64>().ok()? / per.parse::<f64>().ok()?)
        };
        let is_counted = self.counts_frames && stream["codec_type"] == "video";
        let seconds = if is_counted { counted() } else { stream_seconds(stream) };
        seconds.filter(|&seconds| seconds > 0.0).map(|seconds| self.delay(stream) + seconds)
    }
}

impl Video {
    fn read(stream: &Value, timeline: Timeline) -> Option<Self> {
        let edge = |name: &str| u32::try_from(stream[name].as_u64()?).ok().filter(|&edge| edge > 0);
        let text = |name: &str| stream[name].as_str().unwrap_or("unknown");
        let shape = text("sample_aspect_ratio").split_once(':').and_then(|(width, height)| {
            Some(width.parse::<f64>().ok()? / height.parse::<f64>().ok()?)
        });
        let rotation = stream["side_data_list"]
            .as_array()
            .into_iter()
            .flatten()
            .find_map(|data| data["rotation"].as_f64());
        let coded = Dimensions::new(edge("width")?, edge("height")?);
        let sane_shape = shape.filter(|shape| (0.1..=10.0).contains(shape));
        let wide_primaries = match (text("color_primaries"), text("color_space")) {
            ("bt2020", _) | ("unknown", "bt2020nc" | "bt2020c") => Some("bt2020"),
            (named, _) => ["smpte431", "smpte432", "film"].into_iter().find(|wide| *wide == named),
        };
        Some(Self {
            stream: stream["index"].as_u64()?,
            end: timeline.end(stream),
            coded,
            pixel_shape: sane_shape.unwrap_or(1.0),
            has_absurd_pixels: shape != sane_shape,
            wide_primaries,
            sideways: rotation.is_some_and(|degrees| (degrees.abs() % 180.0 - 90.0).abs() < 1.0),
            // The four orders in which the top and bottom fields can be coded and shown.
            interlaced: ["tt", "bb", "tb", "bt"].contains(&text("field_order")),
            // These are ffmpeg's names for PQ and HLG.
            high_dynamic_range: ["smpte2084", "arib-std-b67"].contains(&text("color_transfer")),
            untagged_709: text("color_space") == "unknown" && coded.height > 576,
        })
    }

    /// The size at which a player shows it.
    pub fn shown(&self) -> Dimensions {
        let stretched = f64::from(self.coded.width) * self.pixel_shape;
        let width = (stretched.round() as u32).max(1);
        let height = self.coded.height;
        if self.sideways { Dimensions::new(height, width) } else { Dimensions::new(width, height) }
    }
}

impl Track {
    fn read(stream: &Value, timeline: Timeline) -> Option<Self> {
        // There is no name for a codec that ffmpeg does not know.
        stream["codec_name"].as_str()?;
        Some(Self {
            stream: stream["index"].as_u64()?,
            channels: stream["channels"].as_u64().filter(|&count| count > 0)? as u32,
            rate: number(&stream["sample_rate"]).filter(|&rate| rate > 0)?,
            layout: stream["channel_layout"].as_str().unwrap_or_default().replace("unknown", ""),
            delay: timeline.delay(stream),
            end: timeline.end(stream),
        })
    }
}

impl Probe {
    pub fn of(input: &Input) -> Result<Self> {
        let mut command = input.command("ffprobe", &["-v", "warning"]);
        command.args(["-of", "json", "-show_streams", "-show_format", "-show_programs"]);
        let probed = program::run_with_log(&mut command, PACKAGE).map_err(explain_refusal)?;
        let report: Value =
            serde_json::from_str(&String::from_utf8_lossy(&probed.output)).map_err(Error::codec)?;
        let format = report["format"]["format_name"].as_str().unwrap_or_default();
        // A demuxer may have several names, as in `mov,mp4,m4a`. The first is its own.
        let format = format.split(',').next().unwrap_or_default();
        if probed.log.contains("DRM protected") || format == "mov" && is_encrypted(input)? {
            return Err(Error::protected("encryption or DRM"));
        }

        let start = number(&report["format"]["start_time"]).unwrap_or(0.0);
        let timeline = Timeline { start, counts_frames: format == "avi" };
        let main_video = streams::main_video(&report);
        let (sound, alternatives) = streams::sound_tracks(&report, main_video);
        let tracks: Vec<_> =
            sound.iter().filter_map(|track| Track::read(track, timeline)).collect();
        // A track that cannot be decoded is only left out, unless no other track can be.
        let unread_sound = sound.first().filter(|_| tracks.is_empty()).copied();
        if let Some(stream) = main_video.into_iter().chain(unread_sound).find(has_unknown_codec) {
            let tag = stream["codec_tag_string"].as_str().unwrap_or_default();
            return Err(Error::unsupported(format!("it uses the codec {tag}")));
        }
        if let Some(track) = tracks.iter().find(|track| track.channels > MAX_CHANNELS) {
            return Err(Error::Unsuitable(format!(
                "the source has a track of {} channels; the limit is {MAX_CHANNELS}",
                track.channels
            )));
        }

        let left_out = [
            (alternatives, "are other languages or commentary"),
            (sound.len() - tracks.len(), "cannot be decoded"),
        ];
        let omission = |(count, why): (usize, &str)| {
            (count > 0).then(|| format!("sound tracks that {why} are left out: {count}"))
        };
        Ok(Self {
            seconds: number(&report["format"]["duration"]).filter(|&seconds: &f64| seconds > 0.0),
            states_its_length: !WITHOUT_STATED_LENGTH.contains(&format)
                && !probed.log.contains("Estimating duration from bitrate"),
            ends_with_its_length: format == "ogg",
            may_have_gaps: !WITHOUT_GAPS.contains(&format),
            may_end_with_index: WITH_INDEX_AT_END.contains(&format),
            video: main_video.and_then(|video| Video::read(video, timeline)),
            tracks,
            omissions: left_out.into_iter().filter_map(omission).collect(),
        })
    }

    /// How long the file says that its sound lasts, with or without its picture. The length of the
    /// whole file will not do, since subtitles count towards that.
    pub fn stated_seconds(&self, with_video: bool) -> Option<f64> {
        let video = self.video.iter().filter(|_| with_video).map(|video| video.end);
        let ends = self.tracks.iter().map(|track| track.end).chain(video);
        ends.flatten().reduce(f64::max).filter(|_| self.states_its_length)
    }
}

fn has_unknown_codec(stream: &&Value) -> bool {
    stream["codec_name"].is_null()
}

/// An MP4 describes an encrypted track in a box `sinf`, which starts with a box `frma`.
fn is_encrypted(input: &Input) -> Result<bool> {
    let Some(movie) = FileSlice::of_file(&input.path)?.find_box(b"moov") else { return Ok(false) };
    Ok(memchr::memmem::find(&movie.head(64 << 20)?, b"sinf\0\0\0\x0Cfrma").is_some())
}

/// A line of ffprobe's starts with the demuxer's name in brackets, once one has been chosen.
fn explain_refusal(error: Error) -> Error {
    let Error::Codec(log) = error else { return error };
    let demuxer_of = |line: &str| Some(line.strip_prefix('[')?.split_once(']')?.0.to_owned());
    let refused = log.split("; ").find(|line| line.contains("not on whitelist"));
    let message = match refused.and_then(demuxer_of) {
        Some(format) if PLAYLISTS.contains(&&*format) => {
            "the source is a playlist, which is unsupported; send the audio or video file itself"
                .into()
        }
        Some(format) => {
            format!("the source is not audio or video, or is in an unsupported format ({format})")
        }
        None if log.contains('[') => return Error::from_library(&log),
        None => {
            format!("the source is not audio or video, or is in an unsupported format ({log})")
        }
    };
    Error::Unsuitable(message)
}
