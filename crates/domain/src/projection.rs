//! A *projection* is the result of a named query as a PDF or a zip. This module decides which
//! images go in, who may have it, and which stored ones make way for a new one.

use serde::{Deserialize, Serialize};

use crate::asset::Asset;
use crate::channel::Channel;
pub use crate::compat::projection::*;
use crate::named_query::Query;
use crate::outputs::Folder;
use crate::role::Role;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ProjectionFormat {
    Pdf,
    Zip,
}

impl ProjectionFormat {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Pdf => "pdf",
            Self::Zip => "zip",
        }
    }
}

/// How an asset appears in a projection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Inclusion {
    Shown,
    /// A page that says so stands in its place.
    Withheld,
    Absent,
}

/// What becomes of `asset`, given the roles that the operator allows into the customer's PDFs.
pub fn inclusion(format: ProjectionFormat, asset: &Asset, allowed: &[String]) -> Inclusion {
    // A video's thumbnails are only its poster, which is no page of a document.
    let pictured = asset.serves(Channel::Image) || asset.serves(Channel::Thumbs);
    if !pictured || asset.pages().is_empty() || asset.media_type.kind() == crate::MediaKind::Video {
        return Inclusion::Absent;
    }
    let is_allowed =
        |role: &String| allowed.iter().any(|listed| Role::parse(listed) == Role::parse(role));
    match (asset.guard(), format) {
        (None, _) => Inclusion::Shown,
        (Some(_), ProjectionFormat::Zip) => Inclusion::Absent,
        // An empty guard admits nobody, though `all` would be true of it.
        (Some(roles), ProjectionFormat::Pdf)
            if !roles.is_empty() && roles.iter().all(is_allowed) =>
        {
            Inclusion::Shown
        }
        (Some(_), ProjectionFormat::Pdf) => Inclusion::Withheld,
    }
}

/// All that decides what is in a PDF or a zip.
pub struct ProjectionContents {
    pub format: ProjectionFormat,
    /// Every asset that the query matches, in order.
    pub parts: Vec<(Inclusion, Asset)>,
    pub title: Option<String>,
    pub cover_url: Option<String>,
    /// The text of a withheld page.
    pub withheld_message: Option<String>,
}

impl ProjectionContents {
    pub fn new(
        format: ProjectionFormat,
        query: &Query,
        matched: Vec<Asset>,
        allowed: &[String],
    ) -> Self {
        let parts = matched.into_iter().map(|asset| (inclusion(format, &asset, allowed), asset));
        // None of these texts is in a zip's bytes, so they must not tell two zips apart.
        let in_pdf =
            |text: &Option<String>| text.clone().filter(|_| format == ProjectionFormat::Pdf);
        Self {
            format,
            parts: parts.collect(),
            title: in_pdf(&query.object_name),
            cover_url: in_pdf(&query.cover_page).filter(|url| !url.is_empty()),
            withheld_message: in_pdf(&query.redacted_message),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.parts.iter().all(|(part, _)| *part == Inclusion::Absent)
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
pub struct BuiltProjection {
    pub bytes: u64,
    pub items: usize,
    /// The distinct role lists of the restricted images that it shows. A caller needs one of each.
    pub guards: Vec<Vec<String>>,
}

/// The stored projections that must go for the rest to fit the limits. `by_use` has the folder and
/// the bytes of each, in the order in which they deserve to stay. `newest` always stays.
pub fn surplus(
    by_use: impl IntoIterator<Item = (Folder, u64)>,
    newest: Folder,
    max_results: usize,
    max_bytes: u64,
) -> Vec<Folder> {
    let mut total_bytes = 0;
    let mut surplus = Vec::new();
    for (position, (folder, bytes)) in by_use.into_iter().enumerate() {
        total_bytes += bytes;
        if folder.id != newest.id && (position >= max_results || total_bytes > max_bytes) {
            surplus.push(folder);
        }
    }
    surplus
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::CUSTOMER;

    #[test]
    fn the_least_used_projections_go_first_and_the_newest_never_does() {
        let folders = [(); 3].map(|()| Folder::mint(CUSTOMER));
        for (max_results, max_bytes, kept) in [(3, 30, 3), (2, 30, 2), (3, 29, 2), (3, 5, 1)] {
            let by_use = folders.map(|folder| (folder, 10));
            assert_eq!(surplus(by_use, folders[0], max_results, max_bytes), folders[kept..]);
        }
    }
}
