//! A named query as a PDF or a zip: which images go in, and who may have it.

use serde::{Deserialize, Serialize};

use crate::asset::Asset;
use crate::channel::Channel;
use crate::named_query::Query;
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Part {
    Shown,
    Withheld,
    Absent,
}

/// What becomes of `asset`, given the roles that the operator allows into the customer's PDFs.
pub fn part(format: Format, asset: &Asset, allowed: &[String]) -> Part {
    let pictured = asset.serves(Channel::Image) || asset.serves(Channel::Thumbs);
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

/// All that decides what is in a PDF or a zip.
pub struct Selection {
    pub format: Format,
    /// Every asset that the query matches, in order.
    pub parts: Vec<(Part, Asset)>,
    pub title: Option<String>,
    pub cover_url: Option<String>,
    /// The text of a withheld page.
    pub withheld_message: Option<String>,
}

impl Selection {
    pub fn new(format: Format, query: &Query, matched: Vec<Asset>, allowed: &[String]) -> Self {
        let parts = matched.into_iter().map(|asset| (part(format, &asset, allowed), asset));
        let in_pdf = |text: &Option<String>| text.clone().filter(|_| format == Format::Pdf);
        Self {
            format,
            parts: parts.collect(),
            title: in_pdf(&query.object_name),
            cover_url: in_pdf(&query.cover_page).filter(|url| !url.is_empty()),
            withheld_message: in_pdf(&query.redacted_message),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.parts.iter().all(|(part, _)| *part == Part::Absent)
    }

    /// Equal for selections that give the same file. A change to a member discards its results, so
    /// the members' ids stand for their content.
    pub fn description(&self) -> Vec<u8> {
        let members: Vec<_> =
            self.parts.iter().map(|(part, asset)| (part, asset.id.to_string())).collect();
        let texts = [&self.title, &self.cover_url, &self.withheld_message];
        serde_json::to_vec(&(self.format, members, texts)).expect("these are plain values")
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
