//! Requests about many assets at once.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use vitrine_json::OneOrMany;

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Identifier {
    /// `customer/space/id`.
    pub id: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct ManifestsEdit {
    pub member: Option<Vec<Identifier>>,
    /// Only `manifests`.
    pub field: Option<String>,
    /// `add`, `remove` or `replace`.
    pub operation: Option<String>,
    pub value: Option<Vec<String>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Message {
    pub message: String,
}

/// The JSON in the `q` parameter of a list of assets. An asset is listed if every condition holds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct AssetConditions {
    pub string1: OneOrMany<String>,
    pub string2: OneOrMany<String>,
    pub string3: OneOrMany<String>,
    pub number1: OneOrMany<i32>,
    pub number2: OneOrMany<i32>,
    pub number3: OneOrMany<i32>,
    pub manifests: OneOrMany<String>,
    pub tags: OneOrMany<String>,
    pub roles: OneOrMany<String>,
    pub id: OneOrMany<String>,
    pub space: Option<i32>,
    pub policy: Option<String>,
    pub finished_before: Option<String>,
    pub text: Option<String>,
    pub failed: Option<bool>,
}
