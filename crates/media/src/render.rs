//! Answers the requests that nothing stored answers: region, size, rotation, quality, format.
//!
//! There are two ways to the first two steps. A [`Mosaic`] decodes just the tiles that it needs.
//! [`from_source`] goes through libvips, and takes any source.

mod finish;
mod large_gif;
mod level;
mod mosaic;
mod planar;
mod source_region;
pub mod source_tiles;
pub mod whole_request;

pub use self::finish::{Finish, finish};
pub use self::mosaic::{Block, Mosaic, decode_tile};
pub use self::planar::as_jpeg;
pub use self::source_region::from_source;
