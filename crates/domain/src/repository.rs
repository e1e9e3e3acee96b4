//! Stored Manifests and Collections: their names, their URLs, and a customer's choices about them.

mod site;
mod slug;

use serde::{Deserialize, Serialize};
use vitrine_iiif::{Dialect, Size, Version};

pub use self::site::{Named, Site, Templates};
pub use self::slug::slug_of;
use crate::{Invalid, Problems};

pub const ROOT: &str = "root";
pub const MAX_DEPTH: usize = 64;
pub const MAX_CANVASES: usize = 20_000;
const MAX_ID_LENGTH: usize = 200;
const MAX_SLUG_LENGTH: usize = 500;
const MAX_PUBLIC_ITEMS: i64 = 500;
const RESERVED: [&str; 11] = [
    "collections",
    "manifests",
    "paintedResources",
    "canvases",
    "annotations",
    "adjuncts",
    "pipelines",
    "queue",
    "assets",
    "configuration",
    "publish",
];

/// Each class has flat ids of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Collection,
    Manifest,
}

impl Class {
    pub const fn iiif_type(self) -> &'static str {
        match self {
            Self::Collection => "Collection",
            Self::Manifest => "Manifest",
        }
    }
}

/// The reserved word that `slug` is, in any case.
pub fn reserved(slug: &str) -> Option<&'static str> {
    RESERVED.into_iter().find(|word| word.eq_ignore_ascii_case(slug))
}

/// The form in which slugs are compared and ordered.
pub fn fold(slug: &str) -> String {
    slug.to_lowercase()
}

pub fn check_slug(slug: &str) -> Result<(), Invalid> {
    let fault = if slug.trim().is_empty() || slug.chars().count() > MAX_SLUG_LENGTH {
        return Err(Invalid(format!("slug needs 1 to {MAX_SLUG_LENGTH} characters")));
    } else if reserved(slug).is_some() {
        "is reserved"
    } else if matches!(slug, "." | "..")
        || slug.contains(|c: char| matches!(c, '/' | '\\') || c.is_control())
    {
        "is not one path segment"
    } else {
        return Ok(());
    };
    Err(Invalid(format!("slug {slug:?} {fault}")))
}

/// Checks the flat id of a resource or a Canvas.
pub fn check_id(id: &str) -> Result<(), Invalid> {
    let plain = id.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._~".contains(&b));
    if !plain || !(1..=MAX_ID_LENGTH).contains(&id.len()) || matches!(id, "." | "..") {
        let shown: String = id.chars().take(MAX_ID_LENGTH).collect();
        return Err(Invalid(format!(
            "id {shown:?} must be 1 to {MAX_ID_LENGTH} of A-Z, a-z, 0-9, -, ., _ and ~"
        )));
    }
    Ok(())
}

/// 80 random bits.
pub fn mint_id() -> String {
    const LETTERS: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
    uuid::Uuid::new_v4()
        .as_bytes()
        .map(|byte| char::from(LETTERS[usize::from(byte % 32)]))
        .iter()
        .collect()
}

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
