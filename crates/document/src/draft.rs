//! The draft: a Manifest or a Collection as it is stored for editing. The crate's documentation has
//! an example.
//!
//! These structs are a stored format, so their fields keep their names and their order.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::vocabulary::PRESENTATION_CONTEXT;
use crate::{json, placeholders};

/// The size of the largest request body, in megabytes.
pub const MAX_BODY_MB: u32 = 64;
/// How many bodies and Choice members one Manifest may paint.
pub const MAX_PAINTINGS: usize = 60_000;
/// A draft holds more than the request that made it, so it may be a quarter larger.
const MAX_DRAFT_BYTES: u64 = ((MAX_BODY_MB as u64) << 20) / 4 * 5;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Draft {
    /// Plain IIIF, with placeholders. It always has `@context`, `id`, `type` and `items`. A Manifest's
    /// `items` is a placeholder, which keeps its position among the properties.
    pub document: Map<String, Value>,
    /// The properties that only the API view shows, such as `tags`.
    pub extras: Map<String, Value>,
    /// A Manifest's `items`.
    pub canvases: Vec<Canvas>,
}

/// One of a Manifest's Canvases. It has two ids: an *internal* one, which is a short string that
/// belongs to this Manifest alone, and a *public* one, which is the URL that the public sees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Canvas {
    /// The internal id.
    pub id: String,
    /// The Canvas, whose `id` is the public id.
    pub json: Value,
}

impl Draft {
    /// A Collection that has nothing but a label, and lists its children.
    pub fn empty_collection(label: Value) -> Self {
        let properties = [
            ("@context", PRESENTATION_CONTEXT.into()),
            ("id", placeholders::OWN_ID.into()),
            ("type", "Collection".into()),
            ("label", label),
            ("items", placeholders::GENERATED.into()),
        ];
        let document = properties.into_iter().map(|(name, value)| (name.into(), value)).collect();
        Self { document, ..Self::default() }
    }

    /// The bytes to store, unless there are too many.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let bytes = json::to_bytes(self);
        if bytes.len() as u64 > MAX_DRAFT_BYTES {
            return Err(Error::Invalid(format!(
                "the document would be larger than the limit of {MAX_BODY_MB} MB"
            )));
        }
        Ok(bytes)
    }
}

impl Canvas {
    pub(crate) fn public_id(&self) -> &str {
        self.json["id"].as_str().unwrap_or_default()
    }

    /// The `canvasOriginalId`: the public id, unless that is just the URL of the internal id.
    pub fn original_id(&self) -> Option<&str> {
        let public_id = self.public_id();
        let is_internal = placeholders::canvas_id_in(public_id) == Some(&self.id);
        (!is_internal).then_some(public_id)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_stored_draft_is_read_and_written_byte_for_byte() {
        let stored = concat!(
            r#"{"document":{"id":"\u0000i","z":1,"a":2},"extras":{"tags":"t"},"#,
            r#""canvases":[{"id":"c1","json":{"id":"\u0000<c1\u0000>"}}]}"#,
        );
        let draft: Draft = serde_json::from_str(stored).unwrap();
        assert_eq!(draft.to_bytes().unwrap(), stored.as_bytes());
    }

    #[test]
    fn a_canvas_has_an_original_id_unless_its_public_id_is_its_internal_one() {
        for (public_id, expected) in [
            ("\0<c1\0>", None),
            ("\0<other\0>", Some("\0<other\0>")),
            ("https://elsewhere.example/c1", Some("https://elsewhere.example/c1")),
        ] {
            let canvas = Canvas { id: "c1".into(), json: json!({ "id": public_id }) };
            assert_eq!(canvas.original_id(), expected);
        }
    }
}
