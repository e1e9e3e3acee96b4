//! Delivery channels: the ways in which an asset is served, each under a policy.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Invalid, MediaKind, MediaType};

/// In place of a channel, this says that an asset is not delivered. It is also the one policy of
/// `file`, which makes nothing of the source.
pub const NONE: &str = "none";
/// In place of a channel, this gives an asset its space's and customer's default channels again.
pub const DEFAULT: &str = "default";

/// Declared in the alphabetical order of [`Self::name`], which is the order the API lists them in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Channel {
    File,
    Av,
    Image,
    Thumbs,
}

impl Channel {
    pub const ALL: [Self; 4] = [Self::File, Self::Av, Self::Image, Self::Thumbs];

    pub const fn name(self) -> &'static str {
        match self {
            Self::File => "file",
            Self::Av => "iiif-av",
            Self::Image => "iiif-img",
            Self::Thumbs => "thumbs",
        }
    }

    /// A channel with none of these takes the customer's own instead.
    pub const fn built_in_policies(self) -> &'static [&'static str] {
        match self {
            Self::File => &[NONE],
            Self::Image => &[DEFAULT, "use-original", "lossless"],
            Self::Av | Self::Thumbs => &[],
        }
    }

    pub fn suits(self, media_type: &MediaType) -> bool {
        use MediaKind::{Audio, Image, Pdf, Video};
        match self {
            Self::File => true,
            Self::Av => matches!(media_type.kind(), Audio | Video),
            Self::Image => matches!(media_type.kind(), Image | Pdf),
            Self::Thumbs => matches!(media_type.kind(), Image | Pdf | Video),
        }
    }
}

impl FromStr for Channel {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        // DLCS's documents use both names.
        let name = if text == "thumbnail" { "thumbs" } else { text };
        Self::ALL.into_iter().find(|channel| channel.name() == name).ok_or_else(|| {
            Invalid(format!("channel {text:?} is not iiif-img, thumbs, iiif-av or file"))
        })
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// What an image service is served from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ImagePolicy {
    /// A pyramid of JPEG tiles.
    Default,
    /// The source itself.
    UseOriginal,
    /// A pyramid of Deflate tiles.
    Lossless,
}

/// An asset's channels, each with the name of its policy.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Channels {
    policies: [Option<String>; 4],
    marked_none: bool,
}

impl Channels {
    /// No channels because the client said so, as opposed to none because no default matched.
    pub fn marked_none() -> Self {
        Self { marked_none: true, ..Self::default() }
    }

    pub fn is_marked_none(&self) -> bool {
        self.marked_none
    }

    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }

    pub fn policy(&self, channel: Channel) -> Option<&str> {
        self.policies[channel as usize].as_deref()
    }

    pub fn has(&self, channel: Channel) -> bool {
        self.policy(channel).is_some()
    }

    pub fn set(&mut self, channel: Channel, policy: impl Into<String>) {
        self.policies[channel as usize] = Some(policy.into());
        self.marked_none = false;
    }

    pub fn iter(&self) -> impl Iterator<Item = (Channel, &str)> {
        Channel::ALL.into_iter().filter_map(|channel| Some((channel, self.policy(channel)?)))
    }

    pub fn is_file_only(&self) -> bool {
        self.iter().map(|(channel, _)| channel).eq([Channel::File])
    }

    pub fn image_policy(&self) -> Option<ImagePolicy> {
        self.policy(Channel::Image).map(|name| match name {
            "use-original" => ImagePolicy::UseOriginal,
            "lossless" => ImagePolicy::Lossless,
            _ => ImagePolicy::Default,
        })
    }

    pub fn family(&self, media_type: &MediaType) -> Family {
        if self.has(Channel::Av) {
            Family::Timebased
        } else if self.has(Channel::Image) || self.has(Channel::Thumbs) {
            Family::Image
        } else if self.has(Channel::File) {
            Family::File
        } else {
            // An asset without channels has only its media type to go by.
            match media_type.kind() {
                MediaKind::Image => Family::Image,
                MediaKind::Audio | MediaKind::Video => Family::Timebased,
                MediaKind::Pdf | MediaKind::Other => Family::File,
            }
        }
    }
}

/// The coarse kind of an asset that clients from before delivery channels know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Image,
    Timebased,
    File,
}

impl Family {
    pub const fn letter(self) -> &'static str {
        match self {
            Self::Image => "I",
            Self::Timebased => "T",
            Self::File => "F",
        }
    }
}

impl FromStr for Family {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text.to_ascii_lowercase().as_str() {
            "i" | "image" => Ok(Self::Image),
            "t" | "timebased" => Ok(Self::Timebased),
            "f" | "file" => Ok(Self::File),
            _ => Err(Invalid(format!("family {text:?} is not I, T or F"))),
        }
    }
}
