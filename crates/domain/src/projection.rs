//! A named query as a PDF or a zip: which images go in, and who may have it.

use serde::{Deserialize, Serialize};

use crate::asset::Asset;
use crate::channel::Channel;
use crate::role::Role;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    Pdf,
    Zip,
}

impl Format {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Pdf => "pdf",
            Self::Zip => "zip",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Shown,
    Withheld,
    Absent,
}

/// What becomes of `asset`, given the roles that the operator allows into the customer's PDFs.
pub fn part(format: Format, asset: &Asset, allowed: &[String]) -> Part {
    let pictured = asset.channels.has(Channel::Image) || asset.channels.has(Channel::Thumbs);
    if !pictured || asset.pages().is_empty() || asset.media_type.kind() == crate::MediaKind::Video {
        return Part::Absent;
    }
    let is_allowed =
        |role: &String| allowed.iter().any(|listed| Role::parse(listed) == Role::parse(role));
    match (asset.guard(), format) {
        (None, _) => Part::Shown,
        (Some(_), Format::Zip) => Part::Absent,
        (Some(roles), Format::Pdf) if !roles.is_empty() && roles.iter().all(is_allowed) => {
            Part::Shown
        }
        (Some(_), Format::Pdf) => Part::Withheld,
    }
}

/// A finished build, as the catalogue keeps it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Built {
    pub bytes: u64,
    pub items: usize,
    /// The distinct role lists of the restricted images that it shows. A caller needs one of each.
    pub guards: Vec<Vec<String>>,
}
