//! Values that the unit tests start from.

use crate::adjunct::{Adjunct, AdjunctChange};
use crate::asset::Asset;
use crate::channel::{Channel, DEFAULT};
use crate::outputs::{Folder, Outputs, Upload};
use crate::usage::StoredBytes;
use crate::{AssetId, CustomerId, MediaType, Timestamp};

pub const NOW: Timestamp = Timestamp::UNIX_EPOCH;
pub const CUSTOMER: CustomerId = CustomerId(2);

pub fn asset_id() -> AssetId {
    "2/1/page".parse().unwrap()
}

pub fn upload(bytes: u64) -> Upload {
    Upload { folder: Folder::mint(CUSTOMER), bytes }
}

pub fn outputs(image_bytes: i64) -> Outputs {
    Outputs {
        folder: Folder::mint(CUSTOMER),
        built: NOW,
        original: None,
        source: None,
        pages: Vec::new(),
        transcodes: Vec::new(),
        thumbs_policy: Vec::new(),
        av_policy: Vec::new(),
        bytes: StoredBytes { image: image_bytes, ..StoredBytes::default() },
        warnings: Vec::new(),
    }
}

/// An open image that has been ingested, and holds 100 bytes.
pub fn image() -> Asset {
    let mut asset = Asset::new(asset_id(), MediaType::stored("image/tiff".into()), NOW);
    asset.origin = "https://example.org/page.tif".into();
    asset.channels.set(Channel::Image, DEFAULT);
    asset.outputs = Some(outputs(100));
    asset.finished = Some(NOW);
    asset
}

/// A valid write of an adjunct of [`image`] that takes an upload.
pub fn adjunct_change(id: &str) -> AdjunctChange {
    AdjunctChange {
        asset: asset_id(),
        id: id.into(),
        iiif_type: Some("Text".into()),
        media_type: Some("text/plain".into()),
        link: Some("seeAlso".into()),
        origin: None,
        external_id: None,
        label: None,
        language: None,
        profile: None,
        creator: None,
        source: None,
        motivation: None,
        provides: None,
        roles: None,
        size: None,
    }
}

pub fn adjunct(id: &str) -> Adjunct {
    adjunct_change(id).apply(None, NOW).unwrap()
}
