//! Media types, which decide the channels that an asset can have.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::Invalid;

/// Extensions of formats that Vitrine reads, and that the usual table lacks or files under
/// `application`.
const ARCHIVAL_TYPES: [(&[&str], &str); 13] = [
    (&["j2c", "j2k", "jpc"], "image/j2c"),
    (&["jph"], "image/jph"),
    (&["jhc"], "image/jphc"),
    (&["btf", "ptif", "ptiff", "tf8"], "image/tiff"),
    (&["hif"], "image/heif"),
    (&["mpo"], "image/jpeg"),
    (&["mxf"], "video/mxf"),
    (&["bwf", "rf64"], "audio/wav"),
    (&["w64"], "audio/x-w64"),
    (&["wv"], "audio/x-wavpack"),
    (&["ape"], "audio/x-ape"),
    (&["dff", "dsf"], "audio/x-dsd"),
    (&["amr"], "audio/amr"),
];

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
        let extension = Path::new(path).extension()?.to_str()?.to_ascii_lowercase();
        let archival = ARCHIVAL_TYPES.iter().find(|(known, _)| known.contains(&extension.as_str()));
        // Our own table comes first, since it corrects the usual one.
        let text = match archival {
            Some((_, text)) => text,
            None => mime_guess::from_ext(&extension).first_raw()?,
        };
        Some(Self(text.into()))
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
        let is_token = |part: &str| {
            !part.is_empty()
                && part.bytes().all(|b| b.is_ascii_alphanumeric() || b"!#$&-^_.+".contains(&b))
        };
        let candidate = Self(text.trim().into());
        // The parameters are not parsed, but they go out in `Content-Type` as they came.
        let printable = candidate.0.bytes().all(|b| (b' '..=b'~').contains(&b));
        match candidate.essence().split_once('/') {
            Some((kind, subtype)) if printable && is_token(kind) && is_token(subtype) => {
                Ok(candidate)
            }
            _ => Err(Invalid(format!("mediaType {text:?} is not of the form type/subtype"))),
        }
    }
}

impl fmt::Display for MediaType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
