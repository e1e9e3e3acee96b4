//! The way from a Canvas to what is painted on it.

use serde_json::Value;
use vitrine_domain::AssetId;
use vitrine_domain::repository::MAX_CANVASES;

use super::recipe::Recipe;
use super::{Canvas, marks};
use crate::error::{Fault, Result};

/// A property that may be absent, one value, or an array.
pub fn list(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        one => std::slice::from_ref(one),
    }
}

pub fn items_mut(value: &mut Value) -> impl Iterator<Item = &mut Value> {
    value
        .get_mut("items")
        .and_then(Value::as_array_mut)
        .into_iter()
        .flatten()
        .filter(|item| item.is_object())
}

pub fn check_canvases(canvases: &[Value]) -> Result<()> {
    if canvases.len() > MAX_CANVASES {
        return Fault::ValidationFailed.refuse(format!(
            "the Manifest has {} Canvases; the limit is {MAX_CANVASES}",
            canvases.len()
        ));
    }
    let holds_objects = |value: &Value| {
        value["items"].is_null()
            || value["items"].as_array().is_some_and(|items| items.iter().all(Value::is_object))
    };
    for (index, canvas) in canvases.iter().enumerate() {
        let fault = if !canvas["type"].is_null() && canvas["type"] != "Canvas" {
            "is not a Canvas"
        } else if !canvas["id"].is_null() && marks::text(&canvas["id"]).is_none() {
            "has an id that is not a string"
        } else if !canvas["label"].is_null() && !super::envelope::is_label(&canvas["label"]) {
            "has a label that is not a language map"
        } else if !holds_objects(canvas) || !list(&canvas["items"]).iter().all(holds_objects) {
            "has items that are not an array of objects"
        } else {
            continue;
        };
        return Fault::CannotValidateIIIF.refuse(format!("items[{index}] {fault}"));
    }
    Ok(())
}

pub fn paints(annotation: &Value) -> bool {
    list(&annotation["motivation"]).iter().any(|motivation| motivation == "painting")
}

/// A Canvas's painting annotations that have a body.
pub fn annotations(canvas: &Value) -> impl Iterator<Item = &Value> {
    list(&canvas["items"])
        .iter()
        .flat_map(|page| list(&page["items"]))
        .filter(|annotation| is_painting(annotation))
}

pub fn annotations_mut(canvas: &mut Value) -> impl Iterator<Item = &mut Value> {
    items_mut(canvas).flat_map(items_mut).filter(|annotation| is_painting(annotation))
}

pub fn is_painting(annotation: &Value) -> bool {
    paints(annotation) && !members(&annotation["body"]).is_empty()
}

/// The body itself, or the members of a Choice.
pub fn members(body: &Value) -> Vec<&Value> {
    match body {
        Value::Null => Vec::new(),
        Value::Array(items) => items.iter().flat_map(members).collect(),
        choice if choice["type"] == "Choice" => members(&choice["items"]),
        member => vec![member],
    }
}

/// Puts in each member's place what `replace` gives. Several in place of a lone body are a Choice.
pub fn replace_members(body: &mut Value, replace: &mut dyn FnMut(Value) -> Vec<Value>) {
    fn replaced(value: Value, replace: &mut dyn FnMut(Value) -> Vec<Value>) -> Vec<Value> {
        match value {
            Value::Null => vec![value],
            Value::Array(items) => {
                vec![items.into_iter().flat_map(|item| replaced(item, replace)).collect()]
            }
            mut choice if choice["type"] == "Choice" => {
                choice
                    .get_mut("items")
                    .into_iter()
                    .for_each(|items| replace_members(items, replace));
                vec![choice]
            }
            member => replace(member),
        }
    }
    let mut all = replaced(body.take(), replace);
    *body = if all.len() > 1 {
        vitrine_iiif::object! { "type": "Choice", "items": all }
    } else {
        all.pop().unwrap_or_default()
    };
}

/// One body, or one member of a Choice.
pub struct Painted<'a> {
    /// Among its Canvas's painting annotations.
    pub position: usize,
    pub choice: Option<i32>,
    pub annotation: &'a Value,
    pub member: &'a Value,
    pub recipe: Option<Recipe>,
}

/// Finds the asset behind a body that a client wrote.
pub type Recogniser<'a> = &'a dyn Fn(&Value) -> Option<AssetId>;

impl Painted<'_> {
    pub fn asset(&self, recognise: Recogniser<'_>) -> Option<AssetId> {
        self.recipe.as_ref().map(|recipe| recipe.asset.clone()).or_else(|| recognise(self.member))
    }
}

pub fn painted(canvas: &Value) -> Vec<Painted<'_>> {
    let mut all = Vec::new();
    for (position, annotation) in annotations(canvas).enumerate() {
        let (members, mut last) = (members(&annotation["body"]), 0_i32);
        let is_choice = members.len() > 1 || list(&annotation["body"])[0]["type"] == "Choice";
        for member in members {
            let recipe = Recipe::of(member);
            last = recipe
                .as_ref()
                .and_then(|recipe| recipe.choice)
                .unwrap_or(0)
                .max(last.saturating_add(1));
            all.push(Painted {
                position,
                choice: is_choice.then_some(last),
                annotation,
                member,
                recipe,
            });
        }
    }
    all
}

pub fn all_painted(canvases: &[Canvas]) -> impl Iterator<Item = Painted<'_>> {
    canvases.iter().flat_map(|canvas| painted(&canvas.json))
}
