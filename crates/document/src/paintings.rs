//! Finds what is painted on a Canvas.
//!
//! A Canvas has annotation pages, and those have annotations. The `body` of a painting annotation
//! is one resource, an array of them, or a Choice between several. Each of those resources is a
//! *member* of the body, and has one entry in `paintedResources`.

use serde_json::Value;
use vitrine_domain::AssetId;

use crate::json::{as_list, items_mut};
use crate::recipe::Recipe;

/// Finds the asset that a member which a client wrote refers to, if there is one.
pub type AssetRecogniser<'a> = &'a dyn Fn(&Value) -> Option<AssetId>;

/// One member of a body, with its place on its Canvas.
pub struct PaintedMember<'a> {
    /// The index of its annotation among the Canvas's painting annotations.
    pub annotation_index: usize,
    /// Its `choiceOrder`, unless it is its annotation's only body.
    pub choice_order: Option<i32>,
    pub annotation: &'a Value,
    /// The member as it is stored.
    pub json: &'a Value,
    /// `None` if a client wrote the member.
    pub recipe: Option<Recipe>,
}

impl PaintedMember<'_> {
    pub fn asset(&self, recognise: AssetRecogniser<'_>) -> Option<AssetId> {
        match &self.recipe {
            Some(recipe) => Some(recipe.asset.clone()),
            None => recognise(self.json),
        }
    }
}

/// Every member that is painted on a Canvas, in order.
pub fn on_canvas(canvas: &Value) -> Vec<PaintedMember<'_>> {
    let mut painted = Vec::new();
    for (annotation_index, annotation) in annotations(canvas).enumerate() {
        let body = &annotation["body"];
        let members = members(body);
        // `annotations` yields no empty body, so it has a first element. A Choice may have one member.
        let is_choice = members.len() > 1 || as_list(body)[0]["type"] == "Choice";
        let mut choice_order = 0_i32;
        for json in members {
            let recipe = Recipe::from_body(json);
            // A recipe keeps the `choiceOrder` that it was given, as long as the numbers still rise.
            let given = recipe.as_ref().and_then(|recipe| recipe.choice).unwrap_or(0);
            choice_order = given.max(choice_order.saturating_add(1));
            painted.push(PaintedMember {
                annotation_index,
                choice_order: is_choice.then_some(choice_order),
                annotation,
                json,
                recipe,
            });
        }
    }
    painted
}

/// Whether the Canvas has a label that it did not simply take from the `label` of one of its entries.
pub(crate) fn has_own_label(canvas: &Value, painted: &[PaintedMember<'_>]) -> bool {
    let lent_its_label =
        |recipe: &Recipe| !recipe.labels_body && recipe.label.as_ref() == canvas.get("label");
    let mut recipes = painted.iter().filter_map(|member| member.recipe.as_ref());
    !canvas["label"].is_null() && !recipes.any(lent_its_label)
}

pub(crate) fn has_painting_motivation(annotation: &Value) -> bool {
    as_list(&annotation["motivation"]).iter().any(|motivation| motivation == "painting")
}

/// Whether an annotation has the motivation `painting`, and something to paint.
pub(crate) fn is_painting(annotation: &Value) -> bool {
    has_painting_motivation(annotation) && !members(&annotation["body"]).is_empty()
}

/// A Canvas's painting annotations that have a body. `canvasOrder` counts these.
pub(crate) fn annotations(canvas: &Value) -> impl Iterator<Item = &Value> {
    let pages = as_list(&canvas["items"]).iter();
    pages.flat_map(|page| as_list(&page["items"])).filter(|annotation| is_painting(annotation))
}

/// A Canvas's painting annotations that have a body, to change.
pub fn annotations_mut(canvas: &mut Value) -> impl Iterator<Item = &mut Value> {
    items_mut(canvas).flat_map(items_mut).filter(|annotation| is_painting(annotation))
}

/// The body itself, or what is in its array or its Choice, at any depth.
pub(crate) fn members(body: &Value) -> Vec<&Value> {
    match body {
        Value::Null => Vec::new(),
        Value::Array(items) => items.iter().flat_map(members).collect(),
        choice if choice["type"] == "Choice" => members(&choice["items"]),
        member => vec![member],
    }
}

/// Replaces each member of a body with the none, one or several that `replace` gives for it.
pub fn replace_members(body: &mut Value, replace: &mut dyn FnMut(Value) -> Vec<Value>) {
    let mut replacements = replacements_for(body.take(), replace);
    // Several in place of a lone body, such as the transcodes of a video, become a Choice.
    *body = if replacements.len() > 1 {
        vitrine_iiif::object! { "type": "Choice", "items": replacements }
    } else {
        replacements.pop().unwrap_or_default()
    };
}

fn replacements_for(value: Value, replace: &mut dyn FnMut(Value) -> Vec<Value>) -> Vec<Value> {
    match value {
        Value::Null => vec![value],
        Value::Array(items) => {
            // Inside an array they lie side by side, so one Choice is never put inside another.
            let array = items.into_iter().flat_map(|item| replacements_for(item, replace));
            vec![array.collect()]
        }
        mut choice if choice["type"] == "Choice" => {
            if let Some(items) = choice.get_mut("items") {
                replace_members(items, replace);
            }
            vec![choice]
        }
        member => replace(member),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_painting_annotations_with_a_body_count_and_choice_members_are_numbered_from_one() {
        let canvas = json!({ "items": [{ "items": [
            { "motivation": "commenting", "body": { "id": "comment" } },
            { "motivation": "painting" },
            { "motivation": ["painting"], "body": { "id": "a" } },
            { "motivation": "painting", "body": { "type": "Choice", "items": [{ "id": "b" }, { "id": "c" }] } },
        ] }] });
        let found: Vec<_> = on_canvas(&canvas)
            .iter()
            .map(|member| json!([member.json["id"], member.annotation_index, member.choice_order]))
            .collect();
        assert_eq!(json!(found), json!([["a", 0, null], ["b", 1, 1], ["c", 1, 2]]));
    }

    #[test]
    fn several_replacements_make_a_choice_but_never_a_nested_one() {
        let choice = |items: Value| json!({ "type": "Choice", "items": items });
        for (mut body, expected) in [
            (json!("a"), choice(json!(["a", "a"]))),
            (choice(json!(["a", "b"])), choice(json!(["a", "a", "b", "b"]))),
        ] {
            replace_members(&mut body, &mut |member| vec![member.clone(), member]);
            assert_eq!(body, expected);
        }
    }
}
