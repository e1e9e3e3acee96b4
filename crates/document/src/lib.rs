//! Stored IIIF Manifests and Collections as JSON: reading what a client sends, and making what is
//! served. There is no I/O here. The presentation service loads the assets and stores the results.
//!
//! A Manifest mixes two kinds of JSON. What the client wrote must come back exactly as it was
//! written. What Vitrine generated from an asset must follow that asset when it is replaced,
//! restricted or deleted. Four things make both possible.
//!
//! # The draft
//!
//! A [`Draft`] is what is stored for editing: the client's JSON, with gaps for all that Vitrine
//! generates. Say that a client asks for one asset to be painted, with this *entry*:
//!
//! ```json
//! { "type": "Manifest",
//!   "paintedResources": [{ "asset": { "id": "cover", "space": 1 }, "canvasPainting": { "canvasId": "c1" } }] }
//! ```
//!
//! Its draft has this Canvas, shortened here, and with `␀` for the NUL character:
//!
//! ```json
//! { "id": "␀<c1␀>", "type": "Canvas", "width": "␀", "height": "␀",
//!   "items": [{ "type": "AnnotationPage", "items": [{
//!     "type": "Annotation", "motivation": "painting", "target": "␀<c1␀>",
//!     "body": { "␀": { "asset": { "customer": 2, "space": 1, "name": "cover" }, "page": 1 } } }] }] }
//! ```
//!
//! # Recipes
//!
//! The `body` above is a [`recipe`]. It says which asset to paint and how, and stands where the IIIF
//! body will be. [`render`] turns recipes into IIIF, from the assets as they are at that time. When a
//! client sends that IIIF back unchanged, saving recognises it and stores the recipe again. A body
//! that the client has edited is the client's own, and is stored as it was sent.
//!
//! # Placeholders
//!
//! The strings that begin with a NUL are [`placeholders`]. `"␀"` is a value that comes from the
//! Canvas's recipes, and `"␀<c1␀>"` is the URL of the Canvas `c1`, which depends on the host that a
//! request comes to. No request can contain a NUL, so no client's text is mistaken for one.
//!
//! # The published copy
//!
//! The [`published`] copy is a draft with its recipes rendered, stored as bytes beside the draft. It
//! is what the public gets. While a newer draft waits for its assets to ingest, the public goes on
//! seeing the older copy. Only URLs and protected numbers are still placeholders in it, so serving
//! it takes one pass over the bytes and no parsing:
//!
//! ```json
//! { "id": "␀<c1␀>", "type": "Canvas", "width": 800, "height": 600,
//!   "items": [{ "type": "AnnotationPage", "items": [{
//!     "type": "Annotation", "motivation": "painting", "target": "␀<c1␀>",
//!     "body": { "id": "␀o/iiif-img/2/1/cover/full/800,600/0/default.jpg", "type": "Image" } }] }] }
//! ```
//!
//! # Where to look
//!
//! | To | Go through |
//! |---|---|
//! | Save | [`parse`] the text, split the [`body`], read each [`entry`], and [`update`] the draft |
//! | Serve the public | [`published`], then [`placeholders::Substitutions`] |
//! | Serve an editor | [`api_view`] and [`api_properties`], then the same substitutions |

pub mod api_properties;
pub mod api_view;
pub mod body;
pub mod canvas_ids;
pub mod canvas_name;
mod draft;
pub mod entry;
mod error;
#[cfg(test)]
mod fixtures;
pub mod json;
pub mod lists;
mod merge;
mod ordering;
pub mod paintings;
pub mod parse;
pub mod placeholders;
pub mod published;
pub mod recipe;
pub mod relink;
pub mod render;
mod restore;
mod target;
#[cfg(test)]
mod tests;
pub mod update;
pub mod validate;
pub mod vocabulary;
pub mod writer;

pub use self::draft::{Canvas, Draft, MAX_BODY_MB, MAX_PAINTINGS};
pub use self::error::{Error, Result};
pub use self::merge::MergeMode;
