//! How a role provider decides who gets roles.

use std::collections::BTreeMap;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Invalid;
use crate::role::Role;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RoleProvider {
    pub default: ProviderConfiguration,
    /// By lower-case public host.
    pub by_host: BTreeMap<String, ProviderConfiguration>,
}

/// How a role provider works on one host. The *gesture* is the page on which a visitor confirms.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ProviderConfiguration {
    pub gesture_title: Option<String>,
    pub gesture_message: Option<String>,
    pub method: LoginMethod,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum LoginMethod {
    Clickthrough,
    Oidc(Box<Oidc>),
    /// Every request from these networks holds the roles, with no login.
    Network(Vec<IpNet>),
}

/// What a claim's value means when the mapping lacks it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum UnknownValue {
    Throw,
    UseClaim,
    Fallback,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Oidc {
    pub domain: String,
    pub client_id: String,
    pub sealed_secret: Option<Vec<u8>>,
    pub scopes: Vec<String>,
    pub claim_type: String,
    pub mapping: BTreeMap<String, Vec<String>>,
    pub fallback_mapping: Vec<String>,
    pub unknown_value: UnknownValue,
}

impl Oidc {
    /// The roles that an ID token's claims give. Under `Throw`, one mapped value is enough, since a
    /// list of groups nearly always has others.
    pub fn roles(&self, claims: &Value) -> Result<Vec<Role>, Invalid> {
        let values = match &claims[&self.claim_type] {
            Value::Null => {
                return Err(Invalid(format!(
                    "the identity provider sent no claim {}",
                    self.claim_type
                )));
            }
            Value::Array(values) => values.iter().collect(),
            value => vec![value],
        };
        let mut roles = Vec::new();
        for value in values {
            // A claim that is not a string is mapped by its JSON, such as `true`.
            let value = match value.as_str() {
                Some(text) => text.to_owned(),
                None => value.to_string(),
            };
            let uris = match (self.mapping.get(&value), self.unknown_value) {
                (Some(mapped), _) => &mapped[..],
                (None, UnknownValue::UseClaim) => std::slice::from_ref(&value),
                (None, UnknownValue::Fallback) => &self.fallback_mapping,
                (None, UnknownValue::Throw) => &[],
            };
            roles.extend(uris.iter().map(|uri| Role::parse(uri)));
        }
        if roles.is_empty() && self.unknown_value == UnknownValue::Throw {
            return Err(Invalid(format!("no value of the claim {} gives a role", self.claim_type)));
        }
        Ok(roles)
    }
}

/// A bare domain means HTTPS.
pub fn issuer_url(domain: &str) -> String {
    if domain.contains("://") { domain.into() } else { format!("https://{domain}") }
}
