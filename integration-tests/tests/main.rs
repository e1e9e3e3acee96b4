//! Vitrine from outside. `make test` starts the services that these need. In a path, a leading `C`
//! stands for `/customers/2`, and `S` for its space 1.

mod access;
mod api;
mod delivery;
mod images;

mod import;
mod ingest;
mod manifests;
mod media;
mod operation;
mod portal;
mod repository;

mod prelude {
    pub use std::process::Command;

    pub use serde_json::{Value, json};
    pub use vitrine_harness::*;

    pub const BOTH_DEPLOYMENTS: [Deployment; 2] = [Deployment::OneProcess, Deployment::Separate];
    pub const RED: [u8; 3] = [200, 30, 30];
    pub const BLUE: [u8; 3] = [30, 30, 200];

    /// A 60×40 image.
    pub fn small_png() -> Vec<u8> {
        Picture::pattern(60, 40).png()
    }

    pub fn file_channel() -> Value {
        json!([{ "channel": "file", "policy": "none" }])
    }

    /// An asset's fields for `iiif-img` under this policy, with the default thumbnails.
    pub fn image_channels(policy: &str) -> Value {
        json!({ "deliveryChannels": [{ "channel": "iiif-img", "policy": policy }, "thumbs"] })
    }

    /// `base` with the properties of `more`, which win. It does not look inside them.
    pub fn merged(mut base: Value, more: Value) -> Value {
        base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        base
    }

    /// An asset that needs no origin and no processing.
    pub fn unprocessed_asset(fields: Value) -> Value {
        merged(json!({ "mediaType": "image/png", "deliveryChannels": ["none"] }), fields)
    }

    /// The `sizes` of an info.json, as widths and heights.
    pub fn sizes(info: &Reply) -> Vec<(u64, u64)> {
        let listed = info["sizes"].as_array().into_iter().flatten();
        listed
            .map(|size| (size["width"].as_u64().unwrap(), size["height"].as_u64().unwrap()))
            .collect()
    }

    /// Asserts that a page in [`browser`] made requests, and that each one gave 200.
    #[track_caller]
    pub fn assert_all_loaded(seen: &Value) {
        let responses = seen["responses"].as_array().unwrap();
        assert!(!responses.is_empty(), "{seen}");
        assert!(responses.iter().all(|response| response["status"] == 200), "{seen}");
    }

    pub fn base64(bytes: impl AsRef<[u8]>) -> String {
        base64::Engine::encode(&base64::engine::general_purpose::STANDARD, bytes)
    }

    /// Bytes that do not compress, and differ everywhere.
    pub fn noise(length: usize) -> Vec<u8> {
        let next =
            |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
        let block: Vec<u8> = std::iter::successors(Some(7), next)
            .map(|state| (state >> 56) as u8)
            .take(length.min(65_537))
            .collect();
        // The block's odd length keeps it from lining up with any buffer or part.
        let mut bytes = block.repeat(length / 65_537 + 1);
        bytes.truncate(length);
        bytes
    }
}
