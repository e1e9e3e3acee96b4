//! Writes the recipes of new entries into a Canvas.

use serde_json::{Value, json};

use crate::draft::Canvas;
use crate::entry::Entry;
use crate::error::{Error, Result};
use crate::json::{append, as_list, items_mut};
use crate::ordering::EntryGroup;
use crate::{paintings, recipe};

/// Adds one painting annotation for each group.
pub(super) fn add_annotations(
    canvas: &mut Canvas,
    groups: &[EntryGroup],
    image_services: &[String],
) {
    let public_id = canvas.public_id().to_owned();
    let canvas = &mut canvas.json;
    let labels_body = label_canvas(canvas, groups.iter().flat_map(|group| &group.entries));
    let was_painted = paintings::annotations(canvas).next().is_some();
    recipe::add_canvas_placeholders(canvas, was_painted);

    // A page without `items` is only a reference to one elsewhere, and cannot be added to.
    let last_page = as_list(&canvas["items"]).last();
    if last_page.is_none_or(|page| !page["items"].is_array()) {
        append(&mut canvas["items"], json!({ "id": null, "type": "AnnotationPage", "items": [] }));
    }
    if let Some(page) = items_mut(canvas).last()
        && let Value::Array(annotations) = &mut page["items"]
    {
        for group in groups {
            annotations.push(annotation(group, &public_id, image_services, labels_body));
        }
    }
}

fn annotation(
    group: &EntryGroup,
    canvas_id: &str,
    image_services: &[String],
    labels_body: bool,
) -> Value {
    let recipes =
        group.entries.iter().filter_map(|entry| entry.recipe(image_services, labels_body));
    let mut members: Vec<_> = recipes.map(|recipe| recipe.to_body()).collect();
    let body = if group.is_choice() {
        json!({ "type": "Choice", "items": members })
    } else {
        members.remove(0)
    };
    // A Choice is one annotation, so it takes the first target that any of its members gives.
    let target = group.entries.iter().find_map(|entry| entry.target.as_ref());
    // A null keeps the property's position until it is filled in, once the order is final.
    json!({
        "id": null,
        "type": "Annotation",
        "motivation": "painting",
        "body": body,
        "target": target.map(|target| target.for_annotation(canvas_id)),
    })
}

/// Adds the group's entries to the body of one of the Canvas's painting annotations, as a Choice.
pub(super) fn join_choice(
    canvas: &mut Canvas,
    annotation_index: usize,
    group: &EntryGroup,
    image_services: &[String],
) -> Result<()> {
    let canvas = &mut canvas.json;
    let canvas_order = group.rank;
    let labels_body = label_canvas(canvas, group.entries.iter());

    // A body that was alone counts as the first choice.
    let mut members: Vec<(i32, Value)> = paintings::on_canvas(canvas)
        .into_iter()
        .filter(|member| member.annotation_index == annotation_index)
        .map(|member| (member.choice_order.unwrap_or(1), member.json.clone()))
        .collect();
    for entry in &group.entries {
        let Some(choice_order) = entry.choice_order else { continue };
        if members.iter().any(|(taken, _)| *taken == choice_order) {
            return Err(Error::MergeConflict(format!(
                "items already has another painting at canvasOrder {canvas_order} and choiceOrder \
                 {choice_order}"
            )));
        }
        if let Some(recipe) = entry.recipe(image_services, labels_body) {
            members.push((choice_order, recipe.to_body()));
        }
    }
    members.sort_by_key(|(choice_order, _)| *choice_order);

    recipe::add_canvas_placeholders(canvas, true);
    let Some(annotation) = paintings::annotations_mut(canvas).nth(annotation_index) else {
        return Ok(());
    };
    let body = match &mut annotation["body"] {
        Value::Array(bodies) if bodies.len() > 1 => {
            return Err(Error::MergeConflict(format!(
                "the annotation at canvasOrder {canvas_order} has several bodies, and is no Choice"
            )));
        }
        Value::Array(bodies) => &mut bodies[0],
        body => body,
    };
    // A Choice that the client wrote keeps its other properties.
    if body.get("type").is_none_or(|name| name != "Choice") {
        *body = json!({ "type": "Choice" });
    }
    body["items"] = members.into_iter().map(|(_, member)| member).collect();
    Ok(())
}

/// Gives the Canvas the entries' first `canvasLabel`, or else their first `label`. Returns whether it
/// then has a label of its own, in which case each entry's `label` belongs on its body.
fn label_canvas<'a>(
    canvas: &mut Value,
    mut entries: impl Iterator<Item = &'a Entry> + Clone,
) -> bool {
    if paintings::has_own_label(canvas, &paintings::on_canvas(canvas)) {
        return true;
    }
    // This replaces a label that the Canvas only took from an earlier entry's `label`.
    if let Some(label) = entries.clone().find_map(|entry| entry.canvas_label.clone()) {
        canvas["label"] = label;
        return true;
    }
    if canvas["label"].is_null()
        && let Some(label) = entries.find_map(|entry| entry.label.clone())
    {
        canvas["label"] = label;
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::entries;

    #[test]
    fn a_canvas_keeps_its_label_or_takes_the_first_canvas_label_or_else_the_first_label() {
        let label = |text: &str| json!({ "en": [text] });
        let both = json!([{ "label": label("entry") }, { "canvasLabel": label("canvas") }]);
        for (mut canvas, sent, expected, is_own) in [
            (json!({ "label": label("own") }), both.clone(), "own", true),
            (json!({}), both, "canvas", true),
            (json!({}), json!([{}, { "label": label("entry") }]), "entry", false),
        ] {
            assert_eq!(label_canvas(&mut canvas, entries(sent).iter()), is_own);
            assert_eq!(canvas["label"], label(expected));
        }
    }
}
