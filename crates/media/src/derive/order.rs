//! What the engine asks to have made of one image or PDF.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use vitrine_domain::channel::ImagePolicy;

/// What to make of a source.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    pub source: PathBuf,
    /// Receives each blob under its [`vitrine_domain::outputs::Blob::file_name`].
    pub directory: PathBuf,
    /// Absent when only thumbnails are wanted.
    pub image: Option<ImagePolicy>,
    pub thumbs_policy: Vec<String>,
    /// The `maxWidth` of each image service, which decides its tile size.
    pub service_limits: Vec<u32>,
    pub max_thumbnail_edge: u32,
    pub quality: u8,
    pub max_pixels: u64,
    pub max_pages: usize,
    /// Whether a source that has lost content is served with a warning. Otherwise it is refused.
    pub publishes_damaged: bool,
}
