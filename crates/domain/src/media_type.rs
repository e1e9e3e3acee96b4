//! Media types, which decide the channels that an asset can have.

use std::fmt;
use std::str::FromStr;

use crate::Invalid;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MediaKind {
    Image,
    Audio,
    Video,
    Pdf,
    Other,
}

/// A `type/subtype` with optional parameters, kept as the client wrote it and safe in a header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MediaType(String);

impl MediaType {
    pub const MAX_LENGTH: usize = 100;

    /// Wraps text that was checked before it was stored.
    pub fn stored(text: String) -> Self {
        Self(text)
    }

    /// The usual type of the file that `path` names, going by its extension.
    pub fn guess(path: &str) -> Option<Self> {
        mime_guess::from_path(path).first_raw().map(|text| Self(text.into()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// `type/subtype` in lower case, without parameters.
    pub fn essence(&self) -> String {
        self.0.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
    }

    pub fn kind(&self) -> MediaKind {
        match self.essence().split_once('/') {
            Some(("image", _)) => MediaKind::Image,
            Some(("audio", _)) => MediaKind::Audio,
            Some(("video", _)) => MediaKind::Video,
            Some(("application", "pdf")) => MediaKind::Pdf,
            _ => MediaKind::Other,
        }
    }

    /// Whether a browser would run scripts found in content of this type. Of a list, a browser takes
    /// the last type, so a comma can hide one.
    pub fn is_active_content(&self) -> bool {
        let essence = self.essence();
        essence == "text/html"
            || self.0.contains(',')
            || essence.ends_with("xml")
            || essence.ends_with("xsl")
            || essence.starts_with("multipart/")
    }
}

impl FromStr for MediaType {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        if text.len() > Self::MAX_LENGTH {
            return Err(Invalid(format!(
                "mediaType is longer than {} characters",
                Self::MAX_LENGTH
            )));
        }
        let token = |part: &str| {
            !part.is_empty()
                && part.bytes().all(|b| b.is_ascii_alphanumeric() || b"!#$&-^_.+".contains(&b))
        };
        let candidate = Self(text.trim().into());
        let printable = candidate.0.bytes().all(|b| (b' '..=b'~').contains(&b));
        match candidate.essence().split_once('/') {
            Some((kind, subtype)) if printable && token(kind) && token(subtype) => Ok(candidate),
            _ => Err(Invalid(format!("mediaType {text:?} is not of the form type/subtype"))),
        }
    }
}

impl fmt::Display for MediaType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
