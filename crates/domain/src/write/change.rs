//! What a client asks of an asset in one write, and what its customer and space add to that.

use crate::Timestamp;
use crate::defaults::DefaultChannel;
use crate::outputs::Upload;
use crate::policy::PolicyNames;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    /// Creates or updates, and always processes.
    Put,
    /// Updates, and processes when something that shapes the outputs changes.
    Patch,
}

/// One entry of `deliveryChannels`, as sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChannelChoice {
    pub channel: String,
    pub policy: Option<String>,
}

/// The fields that a client supplied. An absent one keeps its value.
#[derive(Clone, Debug, Default)]
pub struct AssetChange {
    pub media_type: Option<String>,
    pub origin: Option<String>,
    /// Content that came with the request and is already stored.
    pub upload: Option<Upload>,
    pub channels: Option<Vec<ChannelChoice>>,
    pub width: Option<i32>,
    pub height: Option<i32>,
    pub duration: Option<i64>,
    pub roles: Option<Vec<String>>,
    pub max_width: Option<i32>,
    pub open_full_max: Option<i32>,
    pub open_max_width: Option<i32>,
    pub tags: Option<Vec<String>>,
    pub strings: [Option<String>; 3],
    pub numbers: [Option<i32>; 3],
    pub manifests: Option<Vec<String>>,
    pub legacy: LegacyChange,
}

/// The fields that clients sent before delivery channels existed. See [`crate::legacy`].
#[derive(Clone, Debug, Default)]
pub struct LegacyChange {
    pub family: Option<String>,
    pub delivery_channel: Option<String>,
    pub image_optimisation_policy: Option<String>,
    pub thumbnail_policy: Option<String>,
    pub max_unauthorised: Option<i32>,
}

/// What the customer and the space contribute to a write.
#[derive(Clone, Copy, Debug)]
pub struct WriteContext<'a> {
    pub policies: &'a PolicyNames,
    pub defaults: &'a [DefaultChannel],
    pub default_tags: &'a [String],
    pub default_roles: &'a [String],
    pub legacy_mode: bool,
    pub now: Timestamp,
}
