//! The smaller things that a customer sets up: origin strategies, named queries, custom headers
//! and the webhook.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CustomerOriginStrategy {
    pub regex: String,
    pub strategy: String,
    pub credentials: String,
    pub optimised: bool,
    pub order: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host_keys: Option<BTreeMap<String, String>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct OriginStrategyInput {
    /// Searched for in the origin, in any case.
    pub regex: Option<String>,
    pub strategy: Option<String>,
    /// A JSON object with `user` and `password`, inside a string.
    pub credentials: Option<String>,
    /// With `s3-ambient`: serve originals from the customer's bucket, without a copy.
    pub optimised: Option<bool>,
    pub order: Option<i32>,
    /// With `sftp`: `SHA256:` fingerprints by `host:port`. A host that is not listed is added on
    /// first contact.
    pub host_keys: Option<BTreeMap<String, String>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct NamedQuery {
    pub name: String,
    pub template: String,
    pub global: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct NamedQueryInput {
    /// Part of public URLs. It cannot change.
    pub name: Option<String>,
    pub template: Option<String>,
    /// Offered to every customer. Only an administrator may set it.
    pub global: Option<bool>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct CustomHeader {
    pub key: String,
    pub value: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub space: Option<i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct CustomHeaderInput {
    pub key: Option<String>,
    pub value: Option<String>,
    /// Only for the assets of this space.
    pub space: Option<i32>,
    /// Only for assets with this role.
    pub role: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Webhook {
    pub url: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_attempt: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_error: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct WebhookInput {
    pub url: Option<String>,
    /// Replaces the signing secret.
    pub rotate_secret: Option<bool>,
}
