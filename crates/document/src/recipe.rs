//! A recipe is what a draft holds in place of a body that Vitrine generates: which asset to paint,
//! and how. A Canvas with recipes also has placeholders for the properties that come from its assets.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use vitrine_domain::AssetId;

use crate::json::{append, as_list};
use crate::placeholders::GENERATED;

/// The properties of a Canvas that are either wholly generated or wholly the client's.
pub(crate) const WHOLE_PROPERTIES: [&str; 4] = ["width", "height", "duration", "thumbnail"];
/// The lists of a Canvas in which generated members can stand beside the client's.
pub(crate) const LIST_PROPERTIES: [&str; 2] = ["behavior", "rendering"];

/// This is a stored format, so its fields keep their names and their order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Recipe {
    pub asset: AssetId,
    /// The page of a PDF or a multi-page TIFF, from 1.
    pub page: u32,
    pub label: Option<Value>,
    /// Whether the Canvas has a label of its own, so that `label` goes on the body.
    pub labels_body: bool,
    /// The entry's `staticWidth`.
    pub width: Option<u32>,
    /// The entry's `staticHeight`.
    pub height: Option<u32>,
    /// The entry's `choiceOrder`.
    pub choice: Option<i32>,
    /// The entry's `target`, as the client spelt it.
    pub target: Option<Value>,
    /// The customer's `imageServices` when the recipe was made.
    pub services: Vec<String>,
}

impl Recipe {
    /// The recipe that a stored body is, or `None` for a body that a client wrote.
    pub(crate) fn from_body(body: &Value) -> Option<Self> {
        Self::deserialize(body.get(GENERATED)?).ok()
    }

    pub fn to_body(&self) -> Value {
        json!({ GENERATED: self })
    }
}

/// Gives a Canvas that gains a recipe a placeholder for each property that it lacks. One that
/// `was_painted` already keeps its thumbnail and its behavior as they are, even if it has none.
pub fn add_canvas_placeholders(canvas: &mut Value, was_painted: bool) {
    let has_size = !canvas["width"].is_null() || !canvas["height"].is_null();
    for name in WHOLE_PROPERTIES {
        let is_wanted = match name {
            "width" | "height" => !has_size,
            "thumbnail" => !was_painted,
            _ => true,
        };
        if is_wanted && canvas[name].is_null() {
            canvas[name] = GENERATED.into();
        }
    }
    for name in LIST_PROPERTIES {
        let is_wanted = name != "behavior" || !was_painted;
        if is_wanted && !has_placeholder(&canvas[name]) {
            append(&mut canvas[name], GENERATED.into());
        }
    }
}

/// The names of the properties of a stored Canvas that are generated, wholly or in part.
pub(crate) fn generated_properties(canvas: &Value) -> impl Iterator<Item = &'static str> {
    let names = WHOLE_PROPERTIES.into_iter().chain(LIST_PROPERTIES);
    names.filter(|name| has_placeholder(&canvas[name]))
}

fn has_placeholder(property: &Value) -> bool {
    as_list(property).iter().any(|member| member == GENERATED)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_recipe_is_read_and_written_byte_for_byte() {
        let stored = concat!(
            r#"{"\u0000":{"asset":{"customer":2,"space":1,"name":"a0"},"#,
            r#""page":1,"label":null,"labelsBody":false,"width":200,"#,
            r#""height":null,"choice":2,"target":"xywh=1,2,3,4","services":["ImageService3"]}}"#,
        );
        let recipe = Recipe::from_body(&serde_json::from_str(stored).unwrap()).unwrap();
        assert_eq!(recipe.to_body().to_string(), stored);
    }

    #[test]
    fn a_canvas_takes_from_its_assets_only_what_it_lacks() {
        let everything = ["width", "height", "duration", "thumbnail", "behavior", "rendering"];
        for (mut canvas, was_painted, expected) in [
            (json!({}), false, &everything[..]),
            (json!({ "width": 5 }), false, &everything[2..]),
            (json!({ "width": 5, "height": 5 }), true, &["duration", "rendering"]),
        ] {
            add_canvas_placeholders(&mut canvas, was_painted);
            assert_eq!(Vec::from_iter(generated_properties(&canvas)), expected);
        }
    }
}
