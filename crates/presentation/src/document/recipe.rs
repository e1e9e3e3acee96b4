//! What a draft holds in place of a body that we generate, and of the Canvas properties that come
//! from it.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use vitrine_domain::AssetId;

use super::marks::GENERATED;
use super::walk::list;

/// A Canvas's properties that we can generate whole.
pub const SINGLE: [&str; 4] = ["width", "height", "duration", "thumbnail"];
/// Its lists that we can add to.
pub const LISTS: [&str; 2] = ["behavior", "rendering"];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Recipe {
    pub asset: AssetId,
    pub page: u32,
    pub label: Option<Value>,
    /// Whether the Canvas has a label of its own, so that `label` goes on the body.
    pub labels_body: bool,
    pub width: Option<u32>,
    pub height: Option<u32>,
    pub choice: Option<i32>,
    /// As the entry spelt it.
    pub target: Option<Value>,
    /// The customer's `imageServices` at the time.
    pub services: Vec<String>,
}

impl Recipe {
    pub fn of(member: &Value) -> Option<Self> {
        Self::deserialize(member.get(GENERATED)?).ok()
    }

    pub fn body(&self) -> Value {
        json!({ GENERATED: self })
    }
}

/// Has a Canvas that gains a recipe take what it lacks from that. One that a client has painted
/// keeps its look.
pub fn adopt(canvas: &mut Value, was_painted: bool) {
    let has_size = !canvas["width"].is_null() || !canvas["height"].is_null();
    for name in SINGLE {
        let wanted = match name {
            "width" | "height" => !has_size,
            "thumbnail" => !was_painted,
            _ => true,
        };
        if wanted && canvas[name].is_null() {
            canvas[name] = GENERATED.into();
        }
    }
    for name in LISTS.into_iter().filter(|&name| name != "behavior" || !was_painted) {
        if !list(&canvas[name]).iter().any(|member| member == GENERATED) {
            canvas[name] = [list(&canvas[name]), &[GENERATED.into()]].concat().into();
        }
    }
}
