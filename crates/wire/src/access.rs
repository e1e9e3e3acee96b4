//! A customer's access rules. A *role* is a name that assets ask for, an *auth service* is what a
//! viewer shows to someone who lacks it, and a *role provider* is the way in which they then log in.
//! A *grant* is a signed URL that opens one asset with no login.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Role {
    pub id: String,
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auth_service: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RoleInput {
    /// The name in lower camel case when absent.
    pub id: Option<String>,
    pub name: Option<String>,
    /// The URL or name of the auth service that grants it.
    pub auth_service: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AuthService {
    pub name: String,
    pub profile: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role_provider: Option<String>,
    #[serde(flatten)]
    pub texts: BTreeMap<String, Value>,
}

/// The last seven are IIIF language maps, of which `label` is required.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AuthServiceInput {
    /// Part of public URLs.
    pub name: Option<String>,
    /// `active`, `kiosk`, or `external` for a provider by network.
    pub profile: Option<String>,
    /// Its URL or id.
    pub role_provider: Option<String>,
    pub label: Option<Value>,
    pub heading: Option<Value>,
    pub note: Option<Value>,
    pub confirm_label: Option<Value>,
    pub logout_label: Option<Value>,
    pub access_token_error_heading: Option<Value>,
    pub access_token_error_note: Option<Value>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct RoleProvider {
    pub id: String,
    pub configuration: BTreeMap<String, Value>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct RoleProviderInput {
    /// Minted when absent.
    pub id: Option<String>,
    /// By public host, with a required `default`. Each has `config`: `clickthrough`, `oidc` or `network`.
    pub configuration: Option<BTreeMap<String, Value>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Grant {
    pub expires: String,
    /// Stands in for the public origin in the asset's URLs.
    pub prefix: String,
    pub image_service: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct GrantInput {
    /// Seconds; an hour when absent.
    pub expires_in: Option<i64>,
}
