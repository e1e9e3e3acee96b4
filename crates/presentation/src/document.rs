//! Stored documents, and pure functions on them.
//!
//! A Manifest is stored as a draft: the client's JSON, in which each body that we generate is a
//! recipe. [`render`] turns recipes into IIIF from the assets as they are, and [`restore`] turns
//! what a client sends back unchanged into recipes again. So our JSON follows its assets, and a
//! client's stays as it was written.

mod apply;
pub mod arrange;
pub mod entry;
pub mod envelope;
pub mod identity;
pub mod marks;
pub mod merge;
pub mod recipe;
pub mod render;
pub mod restore;
#[cfg(test)]
mod tests;
pub mod views;
pub mod walk;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub use self::apply::Request;
use crate::error::{Fault, Result};
use crate::visit::MAX_BODY;

pub const MAX_PAINTINGS: usize = 60_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Canvas {
    /// Its internal id.
    pub id: String,
    /// With its public id.
    pub json: Value,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Draft {
    /// Plain IIIF, with marks. It always has `@context`, `id`, `type` and `items`.
    pub document: Map<String, Value>,
    /// What only the API view echoes.
    pub extras: Map<String, Value>,
    /// A Manifest's `items`.
    pub canvases: Vec<Canvas>,
}

/// A write, as far as it is the same for Manifests and Collections.
pub struct Change {
    pub draft: Draft,
    /// Absent when they stay as they are.
    pub items: Option<Vec<Value>>,
    pub before: Option<Draft>,
}

pub fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("JSON can be written to memory")
}

impl Draft {
    /// A Collection with nothing but a label.
    pub fn labelled(label: Value) -> Self {
        let properties = [
            ("@context", envelope::CONTEXT.into()),
            ("id", marks::OWN_ID.into()),
            ("type", "Collection".into()),
            ("label", label),
            ("items", marks::GENERATED.into()),
        ];
        Self {
            document: properties.into_iter().map(|(name, value)| (name.into(), value)).collect(),
            ..Self::default()
        }
    }

    /// Additions can make a document larger than any request, up to a quarter.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let bytes = to_bytes(self);
        if bytes.len() as u64 > MAX_BODY.bytes() / 4 * 5 {
            return Fault::ValidationFailed
                .refuse(format!("the document would be larger than the limit of {MAX_BODY}"));
        }
        Ok(bytes)
    }
}
