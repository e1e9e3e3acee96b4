//! Manifests: saving them together with their assets, publishing them, and their views.
//!
//! A Manifest is *pending* while its draft waits for assets to ingest. The public then go on seeing
//! the copy that was published before, until the [`publisher`] replaces it.

mod asset_definitions;
mod painting_context;
pub mod painting_request;
pub mod publisher;
pub mod save;
pub mod space;
pub mod view;
