//! What a caller may see of an image. Every pixel request is decided here, before any stored or
//! cached bytes are looked at.
//!
//! The *substitute service* is a second, open image service of a restricted asset, which stops at
//! `openMaxWidth`. The *level 2* service is `iiif-img`, and the *level 0* service is `thumbs`.

use vitrine_iiif::tiles::{self, Tile};
use vitrine_iiif::{BadRequest, Dialect, Dimensions, Extent, ImageRequest, Rect};

use crate::asset::Asset;
use crate::channel::Channel;
pub use crate::compat::access::*;
use crate::outputs::Page;
use crate::thumbnails::{ThumbnailSizes, near_match};

/// The limits in force on an asset. Each bounds the longer edge of a result. Only `max` counts the
/// corners that an oblique rotation adds, since they show nothing more of the image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub restricted: bool,
    /// For everyone.
    pub max: u32,
    /// For the whole of a restricted image, without a role; 0 allows nothing.
    pub open_full: u32,
    /// For any region on the substitute service; 0 when there is no such service.
    pub substitute: u32,
}

impl Limits {
    pub fn of(asset: &Asset, platform_max: u32) -> Self {
        let set = asset.served_limits();
        let max = if set.max_width > 0 { set.max_width.min(platform_max) } else { platform_max };
        let restricted = asset.is_restricted();
        // The open limits mean something only beside roles, and never lift the limit for everyone.
        let open = |limit: u32| if restricted { limit.min(max) } else { 0 };
        Self {
            restricted,
            max,
            open_full: open(set.open_full_max),
            substitute: open(set.open_max_width),
        }
    }

    /// Thumbnails are never access controlled, so none is larger than what anyone may see.
    pub fn thumbnail_ceiling(self) -> u32 {
        if self.restricted { self.open_full.max(self.substitute) } else { self.max }
    }

    /// The limits of the substitute service, which is open and stops at `openMaxWidth`.
    pub fn for_substitute(self) -> Option<Self> {
        (self.substitute > 0).then_some(Self {
            restricted: false,
            max: self.substitute,
            open_full: 0,
            substitute: 0,
        })
    }
}

/// A pixel request that may be answered, in exact terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AllowedRequest {
    pub region: Rect,
    pub size: Dimensions,
    /// Whether anyone would get the same answer.
    pub public: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    BadRequest(#[from] BadRequest),
    #[error("this image needs a role that the request does not have")]
    RoleNeeded,
    #[error("thumbnails take only the full region, a size in pixels, rotation 0 and default.jpg")]
    NotAThumbnailRequest,
    #[error("there is no thumbnail of that size; info.json lists the sizes")]
    NoSuchThumbnail,
}

/// The size whose rotation stays within `max`. A request that leaves the size to us gets a smaller
/// one; a request that fixes it is refused.
fn fit_rotated(
    request: &ImageRequest,
    size: Dimensions,
    max: u32,
) -> Result<Dimensions, BadRequest> {
    let fits = |size: &Dimensions| request.rotation.bounds(*size).longer_edge() <= max;
    if request.rotation.quarter_turns().is_some() || fits(&size) {
        return Ok(size);
    }
    let result = request.rotation.bounds(size);
    let over_limit = BadRequest::OverLimit { result, limit: max };
    if !matches!(request.size.extent, Extent::Max | Extent::Confined(_)) {
        return Err(over_limit);
    }
    // Rounding can leave the estimate too large, so the search goes down from it.
    let estimate = u64::from(size.longer_edge()) * u64::from(max) / u64::from(result.longer_edge());
    let mut smaller =
        (1..=estimate as u32).rev().map(|edge| size.shrunk_to(Dimensions::square(edge)));
    smaller.find(fits).ok_or(over_limit)
}

/// One page of an asset, under the asset's present roles, limits and channels.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ImageView {
    pub size: Dimensions,
    pub limits: Limits,
    pub thumbnails: ThumbnailSizes,
}

impl ImageView {
    pub fn of(asset: &Asset, page: &Page, platform_max: u32) -> Self {
        let limits = Limits::of(asset, platform_max);
        let policy = asset.outputs.as_ref().filter(|_| asset.serves(Channel::Thumbs));
        let policy = policy.map_or(&[][..], |outputs| &outputs.thumbs_policy);
        let mut thumbnails = ThumbnailSizes::plan(policy, page.size, limits.thumbnail_ceiling());
        // The limits may have widened since the ingest, which stored only what they allowed then.
        thumbnails.retain(|&size| page.thumbnails.iter().any(|stored| stored.size == size));
        Self { size: page.size, limits, thumbnails }
    }

    pub fn substitute(&self) -> Option<Self> {
        let limits = self.limits.for_substitute()?;
        let mut thumbnails = self.thumbnails.clone();
        thumbnails.retain(|size| size.longer_edge() <= limits.max);
        Some(Self { size: self.size, limits, thumbnails })
    }

    /// Decides a request to the level 2 service. `has_role` says whether the caller has one of the
    /// asset's roles.
    pub fn decide(
        &self,
        request: &ImageRequest,
        dialect: Dialect,
        has_role: bool,
    ) -> Result<AllowedRequest, Refusal> {
        let Limits { restricted, max, open_full, .. } = self.limits;
        let region = request.region.resolve(self.size)?;
        // A region that is spelt in pixels or percentages is the whole image too, if it covers it.
        let full = region == Rect::whole(self.size);
        let extent = request.size.extent;
        let listed_size = |tolerance, limit| {
            // The sizes that info.json lists are sizes of the whole image.
            let candidates = self.thumbnails.listed.iter().copied().filter(|_| full);
            near_match(extent, candidates, tolerance, limit)
        };
        let authorise = |size: Dimensions| {
            // Access is decided on the size that will be served, after any shrinking to fit.
            let size = fit_rotated(request, size, max)?;
            let public = !restricted || full && size.longer_edge() <= open_full;
            if public || has_role {
                Ok(AllowedRequest { region, size, public })
            } else {
                Err(Refusal::RoleNeeded)
            }
        };

        // A size that info.json lists is served as listed, whatever the arithmetic would give.
        let size = match listed_size(0, max) {
            Some(size) => Ok(size),
            None => self.resolve_size(request, region, dialect),
        };
        let refusal = match size.map_err(Refusal::from).and_then(authorise) {
            Ok(allowed) => return Ok(allowed),
            Err(refusal) => refusal,
        };
        // A request that would be refused, but is within a pixel of a listed size, gets that size.
        let callers_limit = if restricted && !has_role { open_full } else { max };
        match listed_size(1, callers_limit) {
            Some(size) => authorise(size),
            None => Err(refusal),
        }
    }

    /// A sliver of an edge tile asked for as `w,` derives a height far above the tile's own, which
    /// can pass the limit. The viewer is following info.json, so it gets the tile.
    fn resolve_size(
        &self,
        request: &ImageRequest,
        region: Rect,
        dialect: Dialect,
    ) -> Result<Dimensions, BadRequest> {
        let max = self.limits.max;
        let resolved = request.size.resolve(region.size(), max, dialect);
        if let (Err(BadRequest::OverLimit { .. }), Extent::Width(width)) =
            (&resolved, request.size.extent)
            && let Some(tile) =
                Tile::asked_by_width(self.size, tiles::edge_within(max), region, width)
            && let Some(size) = tile.roundings().into_iter().find(|size| size.width == width)
        {
            return Ok(size);
        }
        resolved
    }

    /// The part of a level 0 request that can be checked without an image.
    pub fn check_thumbnail_request(request: &ImageRequest) -> Result<(), Refusal> {
        let in_pixels = !matches!(request.size.extent, Extent::Percent(_));
        if in_pixels && request.is_plain_jpeg() {
            Ok(())
        } else {
            Err(Refusal::NotAThumbnailRequest)
        }
    }

    /// Decides a request to the level 0 service, which only has stored sizes.
    pub fn decide_thumbnail(&self, request: &ImageRequest) -> Result<Dimensions, Refusal> {
        Self::check_thumbnail_request(request)?;
        let largest = self.thumbnails.largest_listed().ok_or(Refusal::NoSuchThumbnail)?;
        if request.region.resolve(self.size)? != Rect::whole(self.size) {
            return Err(Refusal::NotAThumbnailRequest);
        }
        let matching =
            |extent| near_match(extent, self.thumbnails.all(), 1, self.limits.thumbnail_ceiling());
        let size = match request.size.extent {
            Extent::Max => Some(largest),
            Extent::Confined(asked) => {
                let max = self.limits.max;
                let bounds = Dimensions::new(asked.width.min(max), asked.height.min(max));
                // A box around a small image may mean an enlarged thumbnail, or the image at its
                // own size.
                let sizes = [self.size.fitted_to(bounds), self.size.shrunk_to(bounds)];
                sizes.into_iter().find_map(|size| matching(Extent::Exact(size)))
            }
            extent => matching(extent),
        };
        size.ok_or(Refusal::NoSuchThumbnail)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_a_role_only_the_whole_image_is_open_and_only_up_to_open_full_max() {
        let view = ImageView {
            size: Dimensions::new(4000, 2000),
            limits: Limits { restricted: true, max: 2000, open_full: 400, substitute: 0 },
            thumbnails: ThumbnailSizes::default(),
        };
        let over_limit = BadRequest::OverLimit { result: Dimensions::new(2002, 1001), limit: 2000 };
        for (region, size, has_role, is_public) in [
            ("full", "400,", false, Ok(true)),
            ("0,0,4000,2000", "400,", false, Ok(true)),
            ("full", "401,", false, Err(Refusal::RoleNeeded)),
            ("0,0,100,100", "100,", false, Err(Refusal::RoleNeeded)),
            ("full", "401,", true, Ok(false)),
            ("full", "2002,", true, Err(over_limit.into())),
        ] {
            let segments = [region, size, "0", "default.jpg"];
            let request = ImageRequest::parse(segments, Dialect::V3Strict).unwrap();
            let decision = view.decide(&request, Dialect::V3Strict, has_role);
            assert_eq!(decision.map(|allowed| allowed.public), is_public, "{region}/{size}");
        }
    }
}
