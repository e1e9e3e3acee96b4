//! Why an image request is refused.

use crate::Dimensions;

/// Why a pixel request cannot be answered. Each is HTTP 400.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadRequest {
    #[error("region {0:?} is not full, square, x,y,w,h or pct:x,y,w,h with an area above zero")]
    Region(String),
    #[error("size {0:?} is not max, w, or ,h or w,h or !w,h or pct:n with numbers above zero")]
    Size(String),
    #[error("rotation {0:?} is not a number from 0 to 360 with an optional leading !")]
    Rotation(String),
    #[error("quality {0:?} is not default, color, gray or bitonal")]
    Quality(String),
    #[error("format {0:?} is not jpg, png, gif, tif, webp or jp2")]
    Format(String),
    #[error("a size with ^ needs Image API version 3")]
    CaretInVersion2,
    #[error("size full is spelt max in Image API version 3")]
    FullInVersion3,
    #[error("the region is empty or lies outside the {0} image")]
    EmptyRegion(Dimensions),
    #[error("the size comes to less than one pixel")]
    EmptySize,
    #[error("the size is larger than the {0} region; start it with ^ to upscale")]
    Upscaling(Dimensions),
    #[error("the size comes to {result}, and maxWidth allows {limit} on either edge")]
    OverLimit { result: Dimensions, limit: u32 },
}
