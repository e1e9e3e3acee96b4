//! The IIIF Image API, versions 2.1 and 3.0, and the Presentation vocabulary, as pure functions and
//! types.
//!
//! [`ImageRequest::parse`] reads an image URL. [`Region::resolve`] and [`Size::resolve`] turn it
//! into pixels of one image. [`info`] writes `info.json`, and [`tiles`] describes the grid that it
//! advertises.

mod error;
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

pub use error::BadRequest;
pub use geometry::{Dimensions, Rect};
pub use number::Percent;
pub use region::Region;
pub use request::{Format, ImageRequest, Quality};
pub use rotation::Rotation;
pub use size::{Extent, Size};
pub use version::{Dialect, Version};
