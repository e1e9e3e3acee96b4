//! The size parameter and its arithmetic.
//!
//! The edge that a request fixes is exact. The other rounds down, to no less than 1.

use crate::number::integer;
use crate::{BadRequest, Dialect, Dimensions, Percent};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    /// Whether the parameter starts with `^`.
    pub upscale: bool,
    pub extent: Extent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// `max` or `full`
    Max,
    /// `w,`
    Width(u32),
    /// `,h`
    Height(u32),
    /// `w,h`
    Exact(Dimensions),
    /// `!w,h`
    Confined(Dimensions),
    /// `pct:n`
    Percent(Percent),
}

impl Extent {
    fn parse(text: &str) -> Option<Self> {
        let edge = |text| integer(text).filter(|&n| n > 0);
        let both = |w, h| Some(Dimensions::new(edge(w)?, edge(h)?));
        if text == "max" {
            return Some(Self::Max);
        }
        if let Some(number) = text.strip_prefix("pct:") {
            return Percent::parse(number).map(Self::Percent);
        }
        match text.split_once(',')? {
            (w, "") => edge(w).map(Self::Width),
            ("", h) => edge(h).map(Self::Height),
            (w, h) => match w.strip_prefix('!') {
                Some(w) => both(w, h).map(Self::Confined),
                None => both(w, h).map(Self::Exact),
            },
        }
    }

    /// The width and height that `w,`, `,h` or `w,h` spell out.
    pub fn given_edges(self) -> Option<(Option<u32>, Option<u32>)> {
        match self {
            Self::Width(width) => Some((Some(width), None)),
            Self::Height(height) => Some((None, Some(height))),
            Self::Exact(size) => Some((Some(size.width), Some(size.height))),
            Self::Max | Self::Confined(_) | Self::Percent(_) => None,
        }
    }

    /// What this makes of `region`, before any rule on limits or upscaling.
    pub fn applied_to(self, region: Dimensions) -> Result<Dimensions, BadRequest> {
        Ok(match self {
            Self::Max => region,
            Self::Width(width) => region.scaled_to_width(width),
            Self::Height(height) => region.scaled_to_height(height),
            Self::Exact(size) => size,
            Self::Confined(bounds) => region.fitted_to(bounds),
            Self::Percent(share) => match (share.of(region.width), share.of(region.height)) {
                (0, 0) => return Err(BadRequest::EmptySize),
                // One edge of a thin region may round to nothing while the other does not.
                (width, height) => Dimensions::new(width.max(1), height.max(1)),
            },
        })
    }
}

impl Size {
    pub fn parse(text: &str, dialect: Dialect) -> Result<Self, BadRequest> {
        let caret = text.strip_prefix('^');
        let extent = match (caret, dialect) {
            (Some(_), Dialect::V2) => return Err(BadRequest::CaretInVersion2),
            (None, Dialect::V3Strict) if text == "full" => return Err(BadRequest::FullInVersion3),
            (None, _) if text == "full" => Some(Extent::Max),
            _ => Extent::parse(caret.unwrap_or(text)),
        };
        let extent = extent.ok_or_else(|| BadRequest::Size(text.into()))?;
        Ok(Self { upscale: caret.is_some(), extent })
    }

    /// The size to which `region` is scaled, when neither edge may be longer than `limit`.
    pub fn resolve(
        self,
        region: Dimensions,
        limit: u32,
        dialect: Dialect,
    ) -> Result<Dimensions, BadRequest> {
        // Version 2 has no `^`, and upscales whenever the numbers ask for it.
        let may_enlarge = self.upscale || dialect == Dialect::V2;
        let upscaling_refused = BadRequest::Upscaling(region);
        let result = match self.extent {
            Extent::Max if self.upscale => region.fitted_to(Dimensions::square(limit)),
            Extent::Max => region.shrunk_to(Dimensions::square(limit)),
            Extent::Confined(asked) => {
                // `!w,h` leaves the exact size to the server, so a box over the limit is cut down
                // and not refused.
                let bounds = Dimensions::new(asked.width.min(limit), asked.height.min(limit));
                if may_enlarge {
                    region.fitted_to(bounds)
                } else if dialect == Dialect::V3Strict && asked.surrounds(region) {
                    return Err(upscaling_refused);
                } else {
                    region.shrunk_to(bounds)
                }
            }
            // Judged on the percentage itself, since 100.1% of a small region rounds down to its
            // own size.
            Extent::Percent(share) if share > Percent::HUNDRED && !may_enlarge => {
                return Err(upscaling_refused);
            }
            extent => match extent.applied_to(region)? {
                result if result.exceeds(region) && !may_enlarge => return Err(upscaling_refused),
                result => result,
            },
        };
        if result.longer_edge() > limit {
            return Err(BadRequest::OverLimit { result, limit });
        }
        Ok(result)
    }
}
