//! A whole pixel request: `{region}/{size}/{rotation}/{quality}.{format}`.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{BadRequest, Dialect, Region, Rotation, Size};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Quality {
    /// `default`, `native` and `color`: all the colour that the image has.
    Color,
    Gray,
    Bitonal,
}

impl FromStr for Quality {
    type Err = BadRequest;

    fn from_str(text: &str) -> Result<Self, BadRequest> {
        match text {
            "default" | "native" | "color" => Ok(Self::Color),
            "gray" => Ok(Self::Gray),
            "bitonal" => Ok(Self::Bitonal),
            _ => Err(BadRequest::Quality(text.into())),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Format {
    Jpg,
    Png,
    Gif,
    Tif,
    Webp,
    Jp2,
}

impl Format {
    pub const ALL: [Self; 6] = [Self::Jpg, Self::Png, Self::Gif, Self::Tif, Self::Webp, Self::Jp2];

    pub const fn extension(self) -> &'static str {
        match self {
            Self::Jpg => "jpg",
            Self::Png => "png",
            Self::Gif => "gif",
            Self::Tif => "tif",
            Self::Webp => "webp",
            Self::Jp2 => "jp2",
        }
    }

    pub const fn media_type(self) -> &'static str {
        match self {
            Self::Jpg => "image/jpeg",
            Self::Png => "image/png",
            Self::Gif => "image/gif",
            Self::Tif => "image/tiff",
            Self::Webp => "image/webp",
            Self::Jp2 => "image/jp2",
        }
    }
}

impl FromStr for Format {
    type Err = BadRequest;

    fn from_str(text: &str) -> Result<Self, BadRequest> {
        let found = Self::ALL.into_iter().find(|format| format.extension() == text);
        found.ok_or_else(|| BadRequest::Format(text.into()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageRequest {
    pub region: Region,
    pub size: Size,
    pub rotation: Rotation,
    pub quality: Quality,
    pub format: Format,
}

impl ImageRequest {
    /// Reads the last four path segments, already percent-decoded.
    pub fn parse(segments: [&str; 4], dialect: Dialect) -> Result<Self, BadRequest> {
        let [region, size, rotation, file] = segments;
        // With no dot the format is empty, and is refused below in its turn.
        let (quality, format) = file.rsplit_once('.').unwrap_or((file, ""));
        Ok(Self {
            region: region.parse()?,
            size: Size::parse(size, dialect)?,
            rotation: rotation.parse()?,
            quality: quality.parse()?,
            format: format.parse()?,
        })
    }

    /// Whether this asks for an upright colour JPEG, which is how tiles and thumbnails are stored.
    pub fn is_plain_jpeg(&self) -> bool {
        self.rotation.is_identity() && self.quality == Quality::Color && self.format == Format::Jpg
    }
}
