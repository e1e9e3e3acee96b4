//! Stored Manifests and Collections: their names, their URLs, and a customer's choices about them.
//!
//! Each has a *flat id*, which never changes, and a *slug*, which is its name in its parent and one
//! segment of its hierarchical URL.

mod names;
mod slug;
mod urls;

use serde::{Deserialize, Serialize};
use vitrine_iiif::{Dialect, Size, Version};

pub use self::names::{Class, check_id, check_slug, fold, mint_id, reserved};
pub use self::slug::slug_of;
pub use self::urls::{RepositoryUrls, Templates, UrlTarget};
pub use crate::compat::repository::*;
use crate::{Invalid, Problems};

/// The flat id of each customer's topmost Collection.
pub const ROOT: &str = "root";
pub const MAX_DEPTH: usize = 64;
pub const MAX_CANVASES: usize = 20_000;
const MAX_PUBLIC_ITEMS: i64 = 500;

/// A customer's choices about its stored resources, as the API reads and writes them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Configuration {
    pub public_uri_structure: String,
    pub default_storage_collection_behavior: Option<String>,
    pub public_storage_collection_max_items: i64,
    pub painting_asset_thumbnail_size: String,
    pub image_services: Vec<String>,
}

impl Default for Configuration {
    fn default() -> Self {
        Self {
            public_uri_structure: "hierarchical".into(),
            default_storage_collection_behavior: Some("public-iiif".into()),
            public_storage_collection_max_items: MAX_PUBLIC_ITEMS,
            painting_asset_thumbnail_size: "!100,100".into(),
            image_services: vec!["ImageService3".into()],
        }
    }
}

fn image_version(service: &str) -> Option<Version> {
    match service {
        "ImageService2" => Some(Version::V2),
        "ImageService3" => Some(Version::V3),
        _ => None,
    }
}

/// The versions that a list such as `imageServices` names.
pub fn image_versions(services: &[String]) -> Vec<Version> {
    services.iter().filter_map(|service| image_version(service)).collect()
}

impl Configuration {
    pub fn is_flat(&self) -> bool {
        self.public_uri_structure == "flat"
    }

    pub fn thumbnail_size(&self) -> Option<Size> {
        Size::parse(&self.painting_asset_thumbnail_size, Dialect::V3Strict).ok()
    }

    pub fn checked(mut self) -> Result<Self, Invalid> {
        let mut problems = Problems::default();
        match self.public_uri_structure.as_str() {
            "flat" | "hierarchical" => {}
            // The misspelling is accepted, and stored corrected.
            "hierachical" => self.public_uri_structure = "hierarchical".into(),
            _ => problems.add("publicUriStructure must be flat or hierarchical"),
        }
        if self
            .default_storage_collection_behavior
            .as_ref()
            .is_some_and(|word| word != "public-iiif")
        {
            problems.add("defaultStorageCollectionBehavior must be public-iiif or null");
        }
        if !(1..=MAX_PUBLIC_ITEMS).contains(&self.public_storage_collection_max_items) {
            problems.add(format!(
                "publicStorageCollectionMaxItems must be from 1 to {MAX_PUBLIC_ITEMS}"
            ));
        }
        if self.thumbnail_size().is_none() {
            problems.add("paintingAssetThumbnailSize must be a IIIF size, such as !100,100");
        }
        let versions = image_versions(&self.image_services);
        if versions.len() != self.image_services.len()
            || !matches!(
                versions[..],
                [_] | [Version::V2, Version::V3] | [Version::V3, Version::V2]
            )
        {
            problems.add("imageServices must hold ImageService3, ImageService2 or both");
        }
        problems.finish_with(Some(self))
    }
}
