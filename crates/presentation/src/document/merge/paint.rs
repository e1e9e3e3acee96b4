//! Writes new paintings into a Canvas.

use std::collections::HashSet;

use serde_json::{Value, json};

use crate::document::arrange::Group;
use crate::document::entry::Entry;
use crate::document::marks::{self, GENERATED};
use crate::document::recipe::{self, Recipe};
use crate::document::walk::{self, Painted};
use crate::document::{Canvas, MAX_PAINTINGS};
use crate::error::{Fault, Result};

/// Whether the Canvas has a label that is not simply that of one of its entries.
pub fn has_own_label(canvas: &Value, painted: &[Painted<'_>]) -> bool {
    let lends =
        |recipe: &Recipe| !recipe.labels_body && recipe.label.as_ref() == canvas.get("label");
    !canvas["label"].is_null()
        && !painted.iter().filter_map(|painting| painting.recipe.as_ref()).any(lends)
}

/// Gives the Canvas its first `canvasLabel`, or else its first `label`. Returns [`has_own_label`].
fn label<'a>(canvas: &mut Value, entries: impl Iterator<Item = &'a Entry> + Clone) -> bool {
    let has_own = has_own_label(canvas, &walk::painted(canvas));
    if let Some(label) =
        entries.clone().find_map(|entry| entry.canvas_label.clone()).filter(|_| !has_own)
    {
        canvas["label"] = label;
        return true;
    }
    if let Some(label) = entries
        .into_iter()
        .find_map(|entry| entry.label.clone())
        .filter(|_| canvas["label"].is_null())
    {
        canvas["label"] = label;
    }
    has_own
}

fn body(entry: &Entry, services: &[String], labels_body: bool) -> Option<Value> {
    Some(Recipe { labels_body, ..entry.recipe(services)? }.body())
}

/// Adds an annotation for each group.
pub fn annotate(canvas: &mut Canvas, groups: &[Group], services: &[String]) {
    let (public, json) = (canvas.public_id().to_owned(), &mut canvas.json);
    let labels_body = label(json, groups.iter().flat_map(|group| &group.members));
    let was_painted = walk::annotations(json).next().is_some();
    recipe::adopt(json, was_painted);
    let annotation = |group: &Group| {
        let mut bodies: Vec<_> =
            group.members.iter().filter_map(|entry| body(entry, services, labels_body)).collect();
        let body = if group.members[0].choice.is_some() {
            json!({ "type": "Choice", "items": bodies })
        } else {
            bodies.remove(0)
        };
        let target = group.members.iter().find_map(|entry| entry.target.as_ref());
        json!({ "id": null, "type": "Annotation", "motivation": "painting", "body": body, "target": target.map(|target| target.on(&public)) })
    };
    // A page that is only referred to cannot be added to.
    if walk::list(&json["items"]).last().is_none_or(|page| !page["items"].is_array()) {
        json["items"] = [
            walk::list(&json["items"]),
            &[json!({ "id": null, "type": "AnnotationPage", "items": [] })],
        ]
        .concat()
        .into();
    }
    if let Some(Value::Array(annotations)) =
        walk::items_mut(json).last().map(|page| &mut page["items"])
    {
        annotations.extend(groups.iter().map(annotation));
    }
}

/// Adds the group's members to the body of one of the Canvas's painting annotations.
pub fn join_choice(
    canvas: &mut Canvas,
    position: usize,
    group: &Group,
    services: &[String],
) -> Result<(), String> {
    let labels_body = label(&mut canvas.json, group.members.iter());
    let held =
        walk::painted(&canvas.json).into_iter().filter(|painting| painting.position == position);
    let mut members: Vec<_> =
        held.map(|painting| (painting.choice.unwrap_or(1), painting.member.clone())).collect();
    for (choice, entry) in group.members.iter().filter_map(|entry| Some((entry.choice?, entry))) {
        if members.iter().any(|(taken, _)| *taken == choice) {
            return Err(format!(
                "items already has another painting at canvasOrder {} and choiceOrder {choice}",
                group.rank
            ));
        }
        members.extend(body(entry, services, labels_body).map(|body| (choice, body)));
    }
    members.sort_by_key(|(choice, _)| *choice);
    recipe::adopt(&mut canvas.json, true);
    if let Some(annotation) = walk::annotations_mut(&mut canvas.json).nth(position) {
        let body = match &mut annotation["body"] {
            Value::Array(bodies) if bodies.len() > 1 => {
                return Err(format!(
                    "the annotation at canvasOrder {} has several bodies, and is no Choice",
                    group.rank
                ));
            }
            Value::Array(bodies) => &mut bodies[0],
            body => body,
        };
        if body.get("type").is_none_or(|kind| kind != "Choice") {
            *body = json!({ "type": "Choice" });
        }
        body["items"] = members.into_iter().map(|(_, member)| member).collect();
    }
    Ok(())
}

/// Gives an object the id, the type or the target that it lacks.
fn complete(object: &mut Value, place: usize, name: &str, value: impl FnOnce() -> String) {
    match object.as_object_mut() {
        Some(properties) if !properties.contains_key(name) => {
            drop(properties.shift_insert(place.min(properties.len()), name.into(), value().into()))
        }
        Some(properties) if properties[name].is_null() => properties[name] = value().into(),
        _ => {}
    }
}

/// Fills in what the Canvases, pages and annotations of recipes lack, now that their order is final.
pub fn finish(canvases: &mut [Canvas]) -> Result<()> {
    let has_recipe = |annotation: &Value| {
        walk::members(&annotation["body"]).iter().any(|member| member.get(GENERATED).is_some())
    };
    let (mut order, mut count) = (0, 0);
    for canvas in canvases {
        let (public, painted) = (canvas.public_id().to_owned(), walk::painted(&canvas.json));
        count += painted.len();
        let mut choices: Vec<_> =
            painted.iter().map(|painting| (painting.position, painting.choice)).collect();
        choices.dedup_by_key(|(position, _)| *position);
        let mut choices = choices
            .into_iter()
            .map(|(_, choice)| choice.map_or("n".into(), |choice| choice.to_string()));
        let parts = walk::list(&canvas.json["items"]).iter().chain(walk::annotations(&canvas.json));
        let mut used: HashSet<_> =
            parts.filter_map(|part| part["id"].as_str().map(String::from)).collect();
        let mut unused = |id: String| {
            let mut tries =
                std::iter::once(id.clone()).chain((2..).map(|number| format!("{id}-{number}")));
            tries.find(|id| used.insert(id.clone())).unwrap_or_default()
        };
        let base = marks::canvas(&canvas.id) + "/painting";
        complete(&mut canvas.json, 1, "type", || "Canvas".into());
        for page in walk::items_mut(&mut canvas.json) {
            if walk::list(&page["items"]).iter().any(has_recipe) {
                complete(page, 0, "id", || unused(base.clone()));
                complete(page, 1, "type", || "AnnotationPage".into());
            }
            for annotation in
                walk::items_mut(page).filter(|annotation| walk::is_painting(annotation))
            {
                let choice = choices.next().unwrap_or_default();
                if has_recipe(annotation) {
                    complete(annotation, 0, "id", || unused(format!("{base}/{order}/{choice}")));
                    complete(annotation, 1, "type", || "Annotation".into());
                    complete(annotation, usize::MAX, "target", || public.clone());
                }
                order += 1;
            }
        }
    }
    if count > MAX_PAINTINGS {
        return Fault::ValidationFailed.refuse(format!(
            "the Manifest would have {count} paintings; the limit is {MAX_PAINTINGS}"
        ));
    }
    Ok(())
}
