//! The region parameter of an image request: which part of the image is wanted.

use std::str::FromStr;

use crate::number::integer;
use crate::{BadRequest, Dimensions, Percent, Rect};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    Full,
    Square,
    /// `x,y,w,h`
    Pixels([u32; 4]),
    /// `pct:x,y,w,h`
    Percent([Percent; 4]),
}

impl Region {
    /// The pixels of `image` that this region covers.
    pub fn resolve(self, image: Dimensions) -> Result<Rect, BadRequest> {
        let Dimensions { width, height } = image;
        let asked = match self {
            Self::Full => Rect::whole(image),
            Self::Square => {
                let side = width.min(height);
                Rect::new((width - side) / 2, (height - side) / 2, side, side)
            }
            Self::Pixels([x, y, w, h]) => Rect::new(x, y, w, h),
            Self::Percent([x, y, w, h]) => {
                Rect::new(x.of(width), y.of(height), w.of(width), h.of(height))
            }
        };
        // The standard crops a region that runs past an edge, and refuses one that lies wholly
        // outside.
        asked.clipped_to(image).ok_or(BadRequest::EmptyRegion(image))
    }
}

impl FromStr for Region {
    type Err = BadRequest;

    fn from_str(text: &str) -> Result<Self, BadRequest> {
        let region = match (text, text.strip_prefix("pct:")) {
            ("full", _) => Some(Self::Full),
            ("square", _) => Some(Self::Square),
            (_, Some(numbers)) => four_numbers(numbers, Percent::parse).map(Self::Percent),
            (_, None) => four_numbers(text, integer)
                .filter(|[_, _, w, h]| *w > 0 && *h > 0)
                .map(Self::Pixels),
        };
        region.ok_or_else(|| BadRequest::Region(text.into()))
    }
}

fn four_numbers<T>(text: &str, parse: fn(&str) -> Option<T>) -> Option<[T; 4]> {
    let mut parts = text.split(',');
    let mut next = || parts.next().and_then(parse);
    let numbers = [next()?, next()?, next()?, next()?];
    parts.next().is_none().then_some(numbers)
}
