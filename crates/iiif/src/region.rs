//! The region parameter.

use std::str::FromStr;

use crate::number::integer;
use crate::{BadRequest, Dimensions, Percent, Rect};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    Full,
    Square,
    Pixels([u32; 4]),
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
        asked.clipped_to(image).ok_or(BadRequest::EmptyRegion(image))
    }
}

impl FromStr for Region {
    type Err = BadRequest;

    fn from_str(text: &str) -> Result<Self, BadRequest> {
        match (text, text.strip_prefix("pct:")) {
            ("full", _) => Some(Self::Full),
            ("square", _) => Some(Self::Square),
            (_, Some(numbers)) => four(numbers, Percent::parse).map(Self::Percent),
            (_, None) => {
                four(text, integer).filter(|[_, _, w, h]| *w > 0 && *h > 0).map(Self::Pixels)
            }
        }
        .ok_or_else(|| BadRequest::Region(text.into()))
    }
}

fn four<T>(text: &str, parse: fn(&str) -> Option<T>) -> Option<[T; 4]> {
    let mut parts = text.split(',');
    let mut next = || parts.next().and_then(parse);
    let numbers = [next()?, next()?, next()?, next()?];
    parts.next().is_none().then_some(numbers)
}
