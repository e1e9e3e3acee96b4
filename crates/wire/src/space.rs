//! A space: a numbered group of one customer's assets.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::links;

links!(SpaceLinks: "images" "defaultDeliveryChannels" "storage");

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Space {
    pub id: i32,
    pub name: String,
    pub created: String,
    pub approximate_number_of_images: i64,
    pub default_tags: Vec<String>,
    pub default_roles: Vec<String>,
    pub max_unauthorised: i32,
    #[serde(flatten)]
    pub links: SpaceLinks,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SpaceInput {
    pub name: Option<String>,
    /// Given to a new asset that has no `tags`.
    pub default_tags: Option<Vec<String>>,
    /// Given to a new asset that has no `roles`.
    pub default_roles: Option<Vec<String>>,
    /// Stored, and without effect.
    pub max_unauthorised: Option<i32>,
}
