//! Policies, which say what a delivery channel makes of an asset, and the default channels that a
//! new asset gets when it names none.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ChannelPolicies {
    pub title: String,
    pub total_items: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeliveryChannelPolicy {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    pub channel: String,
    pub policy_data: String,
    pub policy_created: String,
    pub policy_modified: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PolicyInput {
    pub name: Option<String>,
    pub display_name: Option<String>,
    pub channel: Option<String>,
    /// A JSON array of thumbnail sizes or transcoding presets, inside a string.
    pub policy_data: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Reprocessing {
    /// The assets that are out of date now.
    pub count: i64,
    /// Where their batches appear.
    pub batches: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DefaultDeliveryChannel {
    pub channel: String,
    pub policy: String,
    pub media_type: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DefaultDeliveryChannelInput {
    pub channel: Option<String>,
    /// A preset, or the name or URL of one of the customer's policies.
    pub policy: Option<String>,
    /// A pattern in which `*` is any run of characters.
    pub media_type: Option<String>,
}
