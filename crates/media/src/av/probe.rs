//! What ffprobe finds in a file.

use std::path::Path;

use serde_json::Value;
use vitrine_iiif::Dimensions;

use crate::{Error, Result, tool};

pub struct Probe {
    pub seconds: Option<f64>,
    /// Whether `seconds` is from the file's own index, and not a guess from its bit rate.
    pub states_its_length: bool,
    pub video: Option<Video>,
    pub audio: Option<Audio>,
}

pub struct Video {
    pub stream: u64,
    coded: Dimensions,
    /// A pixel's width over its height.
    pixel_shape: f64,
    sideways: bool,
    pub interlaced: bool,
    pub high_dynamic_range: bool,
    /// High definition that does not say which colours it means, and so by custom means Rec. 709.
    pub untagged_709: bool,
}

pub struct Audio {
    pub stream: u64,
    pub channels: u64,
    pub rate: u32,
}

fn number<T: std::str::FromStr>(value: &Value) -> Option<T> {
    value.as_str()?.parse().ok()
}

impl Video {
    fn read(stream: &Value) -> Option<Self> {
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
        Some(Self {
            stream: stream["index"].as_u64()?,
            coded,
            pixel_shape: shape.filter(|shape| (0.1..=10.0).contains(shape)).unwrap_or(1.0),
            sideways: rotation.is_some_and(|degrees| (degrees.abs() % 180.0 - 90.0).abs() < 1.0),
            interlaced: ["tt", "bb", "tb", "bt"].contains(&text("field_order")),
            high_dynamic_range: ["smpte2084", "arib-std-b67"].contains(&text("color_transfer")),
            untagged_709: text("color_space") == "unknown" && coded.height > 576,
        })
    }

    /// The size at which a player shows it.
    pub fn shown(&self) -> Dimensions {
        let (width, height) = (
            ((f64::from(self.coded.width) * self.pixel_shape).round() as u32).max(1),
            self.coded.height,
        );
        if self.sideways { Dimensions::new(height, width) } else { Dimensions::new(width, height) }
    }
}

impl Audio {
    fn read(stream: &Value) -> Option<Self> {
        Some(Self {
            stream: stream["index"].as_u64()?,
            channels: stream["channels"].as_u64().filter(|&count| count > 0)?,
            rate: number(&stream["sample_rate"])?,
        })
    }
}

impl Probe {
    pub fn of(path: &Path) -> Result<Self> {
        let printed = tool::run(
            super::reading("ffprobe", path, &[]).args([
                "-of",
                "json",
                "-show_streams",
                "-show_format",
            ]),
            super::PACKAGE,
        )?;
        let report: Value =
            serde_json::from_str(&String::from_utf8_lossy(&printed)).map_err(Error::codec)?;
        // Cover art is listed as video. The stream that is marked as the default comes first.
        let streams = |kind: &str| {
            let all = report["streams"].as_array().into_iter().flatten();
            let mut found: Vec<_> = all
                .filter(|stream| {
                    stream["codec_type"] == kind && stream["disposition"]["attached_pic"] != 1
                })
                .collect();
            found.sort_by_key(|stream| stream["disposition"]["default"] != 1);
            found.into_iter()
        };
        let seconds = number(&report["format"]["duration"]).filter(|&seconds: &f64| seconds > 0.0);
        let indexed = report["format"]["format_name"].as_str().is_some_and(|name| {
            ["mov", "matroska", "flac"].iter().any(|start| name.starts_with(start))
        });
        Ok(Self {
            seconds,
            states_its_length: indexed && seconds.is_some(),
            video: streams("video").find_map(Video::read),
            audio: streams("audio").find_map(Audio::read),
        })
    }
}
