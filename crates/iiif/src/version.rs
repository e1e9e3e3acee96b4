//! Image API versions, and how strictly a request is read.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(try_from = "u8")]
pub enum Version {
    V2,
    V3,
}

impl Version {
    /// The path element that selects this version.
    pub const fn prefix(self) -> &'static str {
        match self {
            Self::V2 => "v2",
            Self::V3 => "v3",
        }
    }

    pub const fn image_context(self) -> &'static str {
        match self {
            Self::V2 => "http://iiif.io/api/image/2/context.json",
            Self::V3 => "http://iiif.io/api/image/3/context.json",
        }
    }
}

impl TryFrom<u8> for Version {
    type Error = String;

    fn try_from(number: u8) -> Result<Self, String> {
        match number {
            2 => Ok(Self::V2),
            3 => Ok(Self::V3),
            _ => Err(format!("version {number} is not offered; use 2 or 3")),
        }
    }
}

/// The rules by which a size parameter is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Upscales without being told to, and has no `^`.
    V2,
    /// Version 3 that also accepts `full` and an oversize `!w,h`, as links published for
    /// version 2 need.
    V3Lenient,
    V3Strict,
}

impl Dialect {
    /// The dialect of a URL with this version `prefix`, on a server with this `default`.
    pub fn of(prefix: Option<Version>, default: Version) -> Self {
        match (prefix, default) {
            (Some(Version::V3), _) => Self::V3Strict,
            (None, Version::V3) => Self::V3Lenient,
            (Some(Version::V2), _) | (None, Version::V2) => Self::V2,
        }
    }

    pub fn version(self) -> Version {
        match self {
            Self::V2 => Version::V2,
            Self::V3Lenient | Self::V3Strict => Version::V3,
        }
    }
}
