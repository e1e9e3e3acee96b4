//! A customer, and the keys and portal users that act for it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::links;

links! {
    CustomerLinks:
    "spaces"
    "allImages"
    "queue"
    "adjunctQueue"
    "deliveryChannelPolicies"
    "defaultDeliveryChannels"
    "originStrategies"
    "namedQueries"
    "customHeaders"
    "storage"
    "keys"
    "portalUsers"
    "roles"
    "authServices"
    "roleProviders"
    "webhook"
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Customer {
    pub name: String,
    pub display_name: String,
    pub created: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub administrator: Option<bool>,
    #[serde(flatten)]
    pub links: CustomerLinks,
}

// A customer in the public list, which shows nothing but its URL.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Reference {}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CustomerInput {
    /// Part of public URLs. It cannot change.
    pub name: Option<String>,
    pub display_name: Option<String>,
    // These two are read only so that they can be refused.
    #[schemars(skip)]
    pub administrator: Option<bool>,
    #[schemars(skip)]
    pub keys: Option<Value>,
}

// The answer of `/whoami`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Caller {
    pub id: i32,
    /// The base URL of the presentation service.
    pub presentation: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Key {
    pub key: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PortalUser {
    pub email: String,
    pub created: String,
    pub enabled: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct PortalUserInput {
    pub email: Option<String>,
    pub password: Option<String>,
}
