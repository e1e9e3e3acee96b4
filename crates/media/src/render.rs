//! Renders the image requests that no stored JPEG answers.
//!
//! The Image API has five steps: region, size, rotation, quality and format. There are two ways to
//! do the first two. A [`Mosaic`] decodes just the tiles that it needs, while [`from_source`] goes
//! through libvips and takes any source. [`finish()`] then does the last three.

mod finish;
mod large_gif;
mod level;
mod mosaic;
mod planar;
mod source_region;
pub mod source_tiles;
pub mod whole_request;

pub use self::finish::{FinishOptions, finish};
pub use self::mosaic::{Block, Mosaic, decode_tile};
pub use self::planar::as_jpeg;
pub use self::source_region::from_source;

pub use crate::compat::render::*;
