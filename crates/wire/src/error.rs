//! The body of a failed request.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::resource::CONTEXT;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Error")]
pub struct ErrorBody {
    #[serde(rename = "@context")]
    pub context: String,
    #[serde(rename = "@type")]
    pub type_name: String,
    pub status: u16,
    pub status_code: u16,
    pub title: String,
    pub detail: String,
    pub description: String,
    pub instance: String,
}

impl ErrorBody {
    /// `instance` is the URL of the request.
    pub fn new(status: u16, title: &str, detail: String, instance: String) -> Self {
        // `statusCode` and `description` are Hydra's names. `status` and `detail` are those of
        // RFC 9457, and say the same.
        Self {
            context: CONTEXT.into(),
            type_name: "Error".into(),
            status,
            status_code: status,
            title: title.into(),
            description: detail.clone(),
            detail,
            instance,
        }
    }
}
