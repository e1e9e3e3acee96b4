//! The IIIF Image API, versions 2.1 and 3.0, and the Presentation vocabulary, as pure functions and types.

mod geometry;
pub mod info;
mod number;
pub mod presentation;
mod region;
mod request;
mod rotation;
mod size;
pub mod tiles;
mod version;

pub use geometry::{Dimensions, Rect};
pub use number::Percent;
pub use region::Region;
pub use request::{BadRequest, Format, ImageRequest, Quality};
pub use rotation::Rotation;
pub use size::{Extent, Size};
pub use version::{Dialect, Version};
