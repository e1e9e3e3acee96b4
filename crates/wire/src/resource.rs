//! The JSON-LD wrapper around everything that the API answers.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const CONTEXT: &str = "https://dlcs.github.io/vocab/context/future.json";

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "{T}")]
pub struct Resource<T> {
    // Only the outermost resource of a response has it.
    #[serde(rename = "@context", skip_serializing_if = "Option::is_none")]
    pub context: Option<String>,
    #[serde(rename = "@id")]
    pub url: String,
    #[serde(rename = "@type")]
    pub type_name: String,
    #[serde(flatten)]
    pub fields: T,
}

impl<T> Resource<T> {
    pub fn new(url: String, type_name: impl Into<String>, fields: T) -> Self {
        Self { context: None, url, type_name: type_name.into(), fields }
    }

    /// This resource as the whole of a response.
    pub fn with_context(self) -> Self {
        Self { context: Some(CONTEXT.into()), ..self }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Success {
    pub success: bool,
}
