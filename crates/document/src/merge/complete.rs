//! Fills in the ids, types and targets that the pages and annotations of recipes lack.
//!
//! A page's id is `{canvas}/painting`. An annotation's is `{page}/{canvasOrder}/{choiceOrder}`, with
//! its first `choiceOrder`, or `n` if it is no Choice. So the order of the Canvases must be final.

use std::collections::HashSet;

use serde_json::Value;

use crate::draft::{Canvas, MAX_PAINTINGS};
use crate::error::{Error, Result};
use crate::json::{as_list, items_mut};
use crate::paintings::{self, PaintedMember};
use crate::placeholders::{self, GENERATED};

/// As the index of a new property: after all the others.
const AT_END: usize = usize::MAX;

/// Also refuses a Manifest that has too many paintings.
pub(crate) fn fill_in(canvases: &mut [Canvas]) -> Result<()> {
    let mut canvas_order = 0;
    let mut painting_count = 0;
    for canvas in canvases {
        let painted = paintings::on_canvas(&canvas.json);
        painting_count += painted.len();
        let id_endings = annotation_id_endings(&painted, canvas_order);
        canvas_order += id_endings.len();
        fill_in_canvas(canvas, id_endings);
    }
    if painting_count > MAX_PAINTINGS {
        return Err(Error::Invalid(format!(
            "the Manifest would have {painting_count} paintings; the limit is {MAX_PAINTINGS}"
        )));
    }
    Ok(())
}

/// `{canvasOrder}/{choiceOrder}` for each painting annotation of one Canvas.
fn annotation_id_endings(painted: &[PaintedMember<'_>], first_order: usize) -> Vec<String> {
    let ending = |members: &[PaintedMember<'_>]| {
        let canvas_order = first_order + members[0].annotation_index;
        match members[0].choice_order {
            Some(choice_order) => format!("{canvas_order}/{choice_order}"),
            None => format!("{canvas_order}/n"),
        }
    };
    painted.chunk_by(|a, b| a.annotation_index == b.annotation_index).map(ending).collect()
}

fn fill_in_canvas(canvas: &mut Canvas, id_endings: Vec<String>) {
    let public_id = canvas.public_id().to_owned();
    let page_id = placeholders::canvas_url(&canvas.id) + "/painting";
    let mut used_ids = UsedIds::on(&canvas.json);
    let mut id_endings = id_endings.into_iter();

    set_if_missing(&mut canvas.json, 1, "type", || "Canvas".into());
    // Pages and annotations without a recipe are the client's, and stay as they were written.
    for page in items_mut(&mut canvas.json) {
        if as_list(&page["items"]).iter().any(has_recipe) {
            set_if_missing(page, 0, "id", || used_ids.claim(&page_id));
            set_if_missing(page, 1, "type", || "AnnotationPage".into());
        }
        for annotation in items_mut(page).filter(|annotation| paintings::is_painting(annotation)) {
            let ending = id_endings.next().unwrap_or_default();
            if has_recipe(annotation) {
                set_if_missing(annotation, 0, "id", || {
                    used_ids.claim(&format!("{page_id}/{ending}"))
                });
                set_if_missing(annotation, 1, "type", || "Annotation".into());
                set_if_missing(annotation, AT_END, "target", || public_id.clone());
            }
        }
    }
}

fn has_recipe(annotation: &Value) -> bool {
    paintings::members(&annotation["body"]).iter().any(|member| member.get(GENERATED).is_some())
}

/// Sets a property that is null, or inserts one that is absent at `index`.
fn set_if_missing(object: &mut Value, index: usize, name: &str, value: impl FnOnce() -> String) {
    let Some(properties) = object.as_object_mut() else { return };
    if !properties.contains_key(name) {
        properties.shift_insert(index.min(properties.len()), name.into(), value().into());
    } else if properties[name].is_null() {
        properties[name] = value().into();
    }
}

/// The ids of one Canvas's pages and painting annotations.
struct UsedIds(HashSet<String>);

impl UsedIds {
    fn on(canvas: &Value) -> Self {
        let parts = as_list(&canvas["items"]).iter().chain(paintings::annotations(canvas));
        Self(parts.filter_map(|part| part["id"].as_str().map(String::from)).collect())
    }

    /// `wanted`, or else the first free one of `wanted-2`, `wanted-3` and so on. An annotation keeps
    /// its id when its order changes, so the id for a new one can be in use.
    fn claim(&mut self, wanted: &str) -> String {
        let mut id = wanted.to_owned();
        let mut number = 1;
        while !self.0.insert(id.clone()) {
            number += 1;
            id = format!("{wanted}-{number}");
        }
        id
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::fixtures::Repository;

    #[test]
    fn generated_ids_name_the_canvas_the_order_and_the_first_choice() {
        let sent = json!([{ "canvasId": "p" }, { "canvasId": "q", "choiceOrder": 3 }, { "choiceOrder": 4 }]);
        let draft = Repository::new(800).paint(sent);
        for (canvas, pointer, expected) in [
            (0, "/items/0/id", "\0<p\0>/painting"),
            (0, "/items/0/items/0/id", "\0<p\0>/painting/0/n"),
            (0, "/items/0/items/0/target", "\0<p\0>"),
            (1, "/items/0/items/0/id", "\0<q\0>/painting/1/3"),
        ] {
            assert_eq!(draft.canvases[canvas].json.pointer(pointer).unwrap(), expected);
        }
    }

    #[test]
    fn an_id_that_is_in_use_gets_a_number() {
        let mut used = UsedIds::on(&json!({ "items": [{ "id": "a" }] }));
        assert_eq!(["a", "a", "b"].map(|id| used.claim(id)), ["a-2", "a-3", "b"]);
    }
}
