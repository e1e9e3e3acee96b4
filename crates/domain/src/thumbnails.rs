//! Which thumbnails an image has, and which of them a request means.

use std::cmp::Reverse;
use std::str::FromStr;

use vitrine_iiif::{Dialect, Dimensions, Extent, Size};

use crate::Invalid;

/// Bounding squares that are served under any policy, because published links use them.
pub const CUSTOMARY_SQUARES: [u32; 4] = [1024, 400, 200, 100];

/// One entry of a thumbs policy: `w,`, `,h` or `!w,h`, with an optional `^`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ThumbnailRule(Size);

impl FromStr for ThumbnailRule {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let is_allowed = |size: &Size| {
            matches!(size.extent, Extent::Width(_) | Extent::Height(_) | Extent::Confined(_))
        };
        match Size::parse(text, Dialect::V3Strict) {
            Ok(size) if is_allowed(&size) => Ok(Self(size)),
            _ => Err(Invalid(format!(
                "policyData entry {text:?} is not w, or ,h or !w,h \
                 with positive integers and an optional leading ^"
            ))),
        }
    }
}

impl ThumbnailRule {
    /// The thumbnail's size, or `None` when `source` is too small for it.
    fn applied_to(self, source: Dimensions) -> Option<Dimensions> {
        let result = self.0.extent.applied_to(source).ok()?;
        let enlarges = match self.0.extent {
            Extent::Confined(bounds) => bounds.surrounds(source),
            _ => result.exceeds(source),
        };
        (self.0.upscale || !enlarges).then_some(result)
    }
}

/// The thumbnail sizes of one image.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ThumbnailSizes {
    /// Advertised, in policy order.
    pub listed: Vec<Dimensions>,
    /// Served but not advertised.
    pub unlisted: Vec<Dimensions>,
}

impl ThumbnailSizes {
    /// The sizes that the entries of a `policy` give `source`, with no edge over `ceiling`.
    pub fn plan(policy: &[String], source: Dimensions, ceiling: u32) -> Self {
        let rules: Vec<ThumbnailRule> =
            policy.iter().filter_map(|entry| entry.parse().ok()).collect();
        // An asset without the thumbs channel has not even the customary squares.
        if rules.is_empty() {
            return Self::default();
        }
        let mut listed: Vec<_> = rules.iter().filter_map(|rule| rule.applied_to(source)).collect();
        // An image that is too small for every rule is its own thumbnail.
        if listed.is_empty() {
            listed.push(source);
        }
        let mut unlisted =
            CUSTOMARY_SQUARES.map(|edge| source.shrunk_to(Dimensions::square(edge))).to_vec();
        // A request for a box that surrounds the image is answered with the image at its own size.
        let surrounds_source = |rule: &ThumbnailRule| {
            matches!(rule.0.extent, Extent::Confined(_)) && rule.applied_to(source).is_none()
        };
        if rules.iter().any(surrounds_source) {
            unlisted.push(source);
        }

        let mut sizes = Self { listed, unlisted };
        let mut seen = Vec::new();
        // The listed sizes come first, so a size that is in both lists stays listed.
        sizes.retain(|size| {
            let new = !seen.contains(size);
            seen.push(*size);
            new && size.longer_edge() <= ceiling
        });
        sizes
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&Dimensions) -> bool) {
        self.listed.retain(&mut keep);
        self.unlisted.retain(&mut keep);
    }

    pub fn all(&self) -> impl Iterator<Item = Dimensions> + Clone {
        self.listed.iter().chain(&self.unlisted).copied()
    }

    pub fn largest_listed(&self) -> Option<Dimensions> {
        self.listed.iter().copied().max_by_key(|size| size.area())
    }
}

/// The candidate whose edges are each within `tolerance` of the numbers in `extent`, when neither
/// those numbers nor its edges pass `limit`. The closest wins, then the larger.
pub fn near_match(
    extent: Extent,
    candidates: impl Iterator<Item = Dimensions>,
    tolerance: u32,
    limit: u32,
) -> Option<Dimensions> {
    let (width, height) = extent.given_edges()?;
    // The tolerance must not let `401,` past a limit of 400.
    if width.max(height) > Some(limit) {
        return None;
    }
    let gap = |given: Option<u32>, edge: u32| given.map_or(0, |given| given.abs_diff(edge));
    candidates
        .map(|size| (size, gap(width, size.width), gap(height, size.height)))
        .filter(|&(size, across, down)| {
            across.max(down) <= tolerance && size.longer_edge() <= limit
        })
        .min_by_key(|&(size, across, down)| (across + down, Reverse(size.area())))
        .map(|(size, ..)| size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_policy_lists_its_sizes_that_neither_enlarge_nor_pass_the_ceiling() {
        let wide = Dimensions::new(5000, 2000);
        let small = Dimensions::new(300, 200);
        for (policy, source, ceiling, listed) in [
            (&["^!1024,1024", "200,"][..], wide, 5000, &["1024x409", "200x80"][..]),
            (&["!1024,1024", "200,"], wide, 400, &["200x80"]),
            (&["200,", "!200,200"], wide, 5000, &["200x80"]),
            (&["!400,400"], small, 5000, &["300x200"]),
            (&["^600,"], small, 5000, &["600x400"]),
        ] {
            let entries: Vec<_> = policy.iter().map(ToString::to_string).collect();
            let sizes = ThumbnailSizes::plan(&entries, source, ceiling);
            let planned: Vec<_> = sizes.listed.iter().map(ToString::to_string).collect();
            assert_eq!(planned, listed, "{policy:?}");
        }
    }

    #[test]
    fn a_near_match_is_one_pixel_out_at_most_and_never_past_the_limit() {
        let stored = Dimensions::new(400, 160);
        for (extent, limit, is_matched) in [
            (Extent::Exact(Dimensions::new(400, 161)), 400, true),
            (Extent::Exact(Dimensions::new(400, 162)), 400, false),
            (Extent::Width(401), 5000, true),
            (Extent::Width(401), 400, false),
        ] {
            let matched = near_match(extent, [stored].into_iter(), 1, limit);
            assert_eq!(matched.is_some(), is_matched, "{extent:?} {limit}");
        }
    }
}
