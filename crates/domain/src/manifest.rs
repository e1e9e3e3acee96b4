//! Assets as IIIF Presentation documents.
//!
//! To *paint* an asset is to work out what it puts on a Canvas: a body, a thumbnail, and the
//! services that go with them. A [`Painter`] does that for the Manifests that are generated on
//! request, of one asset or of a named query, and for the Canvases of stored Manifests.

mod adjuncts;
mod auth;
mod generated;
mod image;
mod links;
mod painter;
mod painting;
mod version_2;
mod version_3;

pub use self::adjuncts::inline_annotations;
pub use self::auth::{AuthServices, ProbeTarget};
pub use self::generated::{GeneratedManifest, ManifestHeading, pages};
pub use self::image::ImageStyle;
pub use self::links::{AuthPaths, AuthRoute, Links};
pub use self::painter::Painter;
pub use self::painting::Painting;
pub use crate::compat::manifest::*;
