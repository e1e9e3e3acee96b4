//! The contexts, behaviors and profiles that the platform reads and writes in a document.

use serde_json::Value;
use vitrine_iiif::{Version, presentation};

/// The last context of every stored document.
pub const PRESENTATION_CONTEXT: &str = presentation::context(Version::V3);
/// The first context of the API view.
pub const API_CONTEXT: &str = "http://tbc.org/iiif-repository/1/context.json";

/// The behavior of a Collection whose `items` are always its children.
pub const STORAGE_COLLECTION: &str = "storage-collection";
/// The behavior of a Storage Collection that the public may read. It is also the `profile` of the
/// API view's `seeAlso` link to the public form.
pub const PUBLIC_IIIF: &str = "public-iiif";
/// The behavior that hides a resource from the public.
pub const PRIVATE_IIIF: &str = "private-iiif";
/// The `profile` of the API view's `seeAlso` link to the hierarchical URL.
pub(crate) const API_HIERARCHICAL: &str = "api-hierarchical";
/// The behavior of an annotation whose asset is still ingesting.
pub(crate) const PROCESSING: &str = "processing";

/// Whether a resource's behavior is the platform's own, which only the API view shows.
pub fn is_platform_behavior(behavior: &Value) -> bool {
    [STORAGE_COLLECTION, PUBLIC_IIIF, PRIVATE_IIIF].iter().any(|ours| behavior == ours)
}
