//! What a customer, a space or an asset stores, and how much a customer may store.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use vitrine_domain::usage::StoredBytes;

/// Bytes by delivery channel. A source that serves both `file` and `use-original` counts under
/// `file`; one that was uploaded counts under `upload`, whatever reads it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ChannelSizes {
    #[serde(rename = "iiif-img")]
    pub image: i64,
    pub thumbs: i64,
    #[serde(rename = "iiif-av")]
    pub av: i64,
    pub file: i64,
    pub upload: i64,
}

impl From<StoredBytes> for ChannelSizes {
    fn from(StoredBytes { image, thumbs, av, file, upload, .. }: StoredBytes) -> Self {
        Self { image, thumbs, av, file, upload }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CustomerStorage {
    pub number_of_stored_images: i64,
    pub total_size_of_stored_images: i64,
    pub total_size_of_thumbnails: i64,
    pub number_of_stored_adjuncts: i64,
    pub total_size_of_stored_adjuncts: i64,
    pub size_by_channel: ChannelSizes,
    /// The PDFs and zips of named queries. They belong to no space.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stored_downloads: Option<StoredDownloads>,
    pub last_calculated: String,
    pub storage_policy: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct StoredDownloads {
    pub number: i64,
    pub size: i64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ImageStorage {
    pub size: i64,
    pub thumbnail_size: i64,
    pub adjunct_size: i64,
    pub size_by_channel: ChannelSizes,
    pub last_checked: String,
    pub checking_in_progress: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct StoragePolicy {
    pub maximum_number_of_stored_images: i64,
    pub maximum_total_size_of_stored_images: i64,
}
