//! Chooses the pages that go into a PDF or a zip, and the size of each.

use std::cmp::Reverse;

use vitrine_domain::access::Limits;
use vitrine_domain::asset::Asset;
use vitrine_domain::manifest;
use vitrine_domain::projection::{Inclusion, ProjectionContents, ProjectionFormat};
use vitrine_domain::thumbnails::ThumbnailSizes;
use vitrine_iiif::Dimensions;

/// The longer edge, in pixels, that a page's image should be near.
const TARGET_EDGE: u32 = 1000;

pub struct Contents<'a> {
    pub pages: Vec<DownloadPage<'a>>,
    /// The roles of the restricted images that are shown. A client needs one role from each list.
    pub role_lists: Vec<Vec<String>>,
}

/// One page of one asset.
#[derive(Clone, Copy)]
pub struct DownloadPage<'a> {
    pub asset: &'a Asset,
    pub number: u32,
    /// `None` if its image is withheld.
    pub size: Option<Dimensions>,
}

impl<'a> Contents<'a> {
    pub fn of(selection: &'a ProjectionContents, platform_max_width: u32) -> Self {
        let mut pages = Vec::new();
        let mut role_lists = Vec::new();
        for (part, asset) in &selection.parts {
            if *part == Inclusion::Absent {
                continue;
            }
            let is_shown = *part == Inclusion::Shown;
            for number in manifest::pages(asset) {
                let size = image_size(asset, number, platform_max_width).filter(|_| is_shown);
                // A PDF has a page that says that the image is withheld. A zip leaves it out.
                if size.is_some() || selection.format == ProjectionFormat::Pdf {
                    pages.push(DownloadPage { asset, number, size });
                }
            }
            if is_shown && let Some(roles) = asset.guard() {
                role_lists.push(roles.to_vec());
            }
        }
        role_lists.sort();
        role_lists.dedup();
        Self { pages, role_lists }
    }
}

/// The stored thumbnail that is nearest to [`TARGET_EDGE`], or else a size to render.
fn image_size(asset: &Asset, number: u32, platform_max_width: u32) -> Option<Dimensions> {
    let page = asset.page(number)?;
    let outputs = asset.outputs.as_ref()?;
    // The limit is the one for a client with the role, since no other client gets the file.
    let max_edge = Limits::of(asset, platform_max_width).max;
    let allowed = ThumbnailSizes::plan(&outputs.thumbs_policy, page.size, max_edge);
    let is_stored = |size: &Dimensions| page.thumbnails.iter().any(|stored| stored.size == *size);
    // Of two that are equally near, the larger wins.
    let distance =
        |size: &Dimensions| (size.longer_edge().abs_diff(TARGET_EDGE), Reverse(size.area()));
    if let Some(nearest) = allowed.all().filter(is_stored).min_by_key(distance) {
        return Some(nearest);
    }
    // Only a page with a tile index can be rendered.
    let bounds = Dimensions::square(TARGET_EDGE.min(max_edge));
    page.index.is_some().then(|| page.size.shrunk_to(bounds))
}
