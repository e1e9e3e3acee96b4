//! The entry point of the API, and the fixed lists that are the same for every customer.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::links;

links! {
    EntryPoint:
    "customers"
    "originStrategies"
    "storagePolicies"
    "queue"
    "imageOptimisationPolicies"
    "thumbnailPolicies"
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct OriginStrategy {
    pub requires_credentials: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ThumbnailPolicy {
    pub name: String,
    pub sizes: [u32; 4],
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ImageOptimisationPolicy {
    pub name: String,
    pub technical_details: String,
    pub global: bool,
}
