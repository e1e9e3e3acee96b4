//! Turns generated JSON that a client has sent back unchanged into recipes and placeholders again.
//!
//! The stored draft is rendered as the client saw it, and compared with what the client sent. What is
//! the same goes on following its asset. What differs has been edited, and is stored as it was sent.

use std::cell::LazyCell;
use std::collections::HashMap;

use serde_json::Value;
use vitrine_iiif::presentation::AUTH_CONTEXT;

use crate::draft::{Canvas, Draft};
use crate::json::{as_list, items_mut, remove_property, to_bytes};
use crate::placeholders::{GENERATED, same_json};
use crate::recipe::{self, WHOLE_PROPERTIES};
use crate::render::{self, RenderedRecipe, Renderer};
use crate::vocabulary::PROCESSING;
use crate::{lists, paintings};

/// A stored recipe, and the bodies that the client saw in its place.
struct SeenRecipe<'a> {
    recipe: &'a Value,
    bodies: &'a [Value],
}

/// A stored annotation that has recipes.
struct StoredAnnotation<'a> {
    body: &'a Value,
    recipes: Vec<SeenRecipe<'a>>,
}

/// Takes off a Canvas the references to entries that the API view puts on its bodies.
pub(crate) fn remove_entry_references(canvas: &mut Value) {
    for annotation in paintings::annotations_mut(canvas) {
        paintings::replace_members(&mut annotation["body"], &mut |mut member| {
            remove_property(&mut member, "paintedResource");
            vec![member]
        });
    }
}

/// Restores the recipes in the Canvases that were `sent`, and takes out of the new `draft` the
/// contexts and services that rendering had added. `as_seen` renders `stored` as the client saw it.
pub(crate) fn restore(
    draft: &mut Draft,
    sent: &mut [Canvas],
    stored: &Draft,
    as_seen: &mut Renderer<'_>,
) {
    let mut sent_by_id: HashMap<_, _> =
        sent.iter_mut().map(|canvas| (canvas.id.as_str(), &mut canvas.json)).collect();
    for stored_canvas in &stored.canvases {
        let painted = paintings::on_canvas(&stored_canvas.json);
        // Even a Canvas that was not sent is rendered, so that the renderer learns what it needed.
        let rendered = as_seen.render_recipes(&painted);
        if let Some(canvas) = sent_by_id.remove(stored_canvas.id.as_str()) {
            restore_canvas(canvas, &stored_canvas.json, &painted, &rendered);
        }
    }
    remove_top_level_needs(draft, sent, stored, as_seen);
}

fn remove_top_level_needs(
    draft: &mut Draft,
    sent: &[Canvas],
    stored: &Draft,
    as_seen: &Renderer<'_>,
) {
    // Most Manifests need nothing, and then their Canvases are never written out.
    let sent_text = LazyCell::new(|| String::from_utf8_lossy(&to_bytes(&sent)).into_owned());
    for (name, mut added) in as_seen.top_level_needs() {
        if added.is_empty() {
            continue;
        }
        // An edited body is no recipe, so rendering will not add its context and services again.
        added.retain(|need| !is_used_in(&sent_text, need));
        let clients_own = stored.document.get(name).map_or(&[][..], as_list);
        let is_added = |member: &Value| added.contains(member) && !clients_own.contains(member);
        lists::remove_added(&mut draft.document, name, Some(stored), is_added);
    }
}

/// Whether the JSON of some Canvases relies on a context or a service.
fn is_used_in(canvases: &str, need: &Value) -> bool {
    match need.as_str() {
        Some(AUTH_CONTEXT) => canvases.contains("\"AuthProbeService2\""),
        // The only other context is that of the born-digital extension.
        Some(_) => canvases.contains("placeholder"),
        None => need["id"].as_str().is_some_and(|service| canvases.contains(service)),
    }
}

/// `painted` and `rendered` are those of the `stored` Canvas.
fn restore_canvas(
    canvas: &mut Value,
    stored: &Value,
    painted: &[paintings::PaintedMember<'_>],
    rendered: &[Option<RenderedRecipe>],
) {
    let mut stored_by_id = HashMap::new();
    for (member, rendered) in painted.iter().zip(rendered) {
        let Some(id) = member.annotation["id"].as_str() else { continue };
        let Some(rendered) = rendered else { continue };
        let annotation = stored_by_id
            .entry(id)
            .or_insert(StoredAnnotation { body: &member.annotation["body"], recipes: Vec::new() });
        annotation.recipes.push(SeenRecipe { recipe: member.json, bodies: &rendered.bodies });
    }

    // The API view shows no body while an asset ingests, so annotations without one count here.
    let mut lacked_a_body = false;
    for annotation in items_mut(canvas).flat_map(items_mut) {
        if paintings::has_painting_motivation(annotation)
            && let Some(stored) = annotation["id"].as_str().and_then(|id| stored_by_id.get(id))
        {
            lacked_a_body |= paintings::members(&annotation["body"]).is_empty();
            restore_annotation(annotation, stored);
        }
    }
    // With no recipe left, nothing could fill in a placeholder.
    if paintings::on_canvas(canvas).iter().all(|member| member.recipe.is_none()) {
        return;
    }
    for name in recipe::generated_properties(stored) {
        let generated = render::canvas_property(name, stored, rendered);
        restore_property(canvas, name, &generated, lacked_a_body);
    }
}

/// A client that `lacked_a_body` read the Canvas before its asset was ready. It never saw what the
/// asset gives now, so leaving that out is no edit.
fn restore_property(canvas: &mut Value, name: &str, generated: &Value, lacked_a_body: bool) {
    if WHOLE_PROPERTIES.contains(&name) {
        if same_json(&canvas[name], generated) || (lacked_a_body && canvas[name].is_null()) {
            canvas[name] = GENERATED.into();
        }
        return;
    }
    let sent = as_list(&canvas[name]);
    let generated = as_list(generated);
    if lacked_a_body || contains_all(sent, generated) {
        let is_generated = |member: &Value| generated.iter().any(|ours| same_json(ours, member));
        let mut members: Vec<_> =
            sent.iter().filter(|member| !is_generated(member)).cloned().collect();
        // The placeholder goes where the generated members were, so the client's keep their order.
        let index = sent.iter().position(is_generated).unwrap_or(members.len());
        members.insert(index, GENERATED.into());
        canvas[name] = members.into();
    }
}

fn contains_all(sent: &[Value], generated: &[Value]) -> bool {
    generated.iter().all(|ours| sent.iter().any(|member| same_json(ours, member)))
}

fn restore_annotation(annotation: &mut Value, stored: &StoredAnnotation<'_>) {
    remove_processing_behavior(annotation);
    let sent: Vec<_> = paintings::members(&annotation["body"]).into_iter().cloned().collect();
    // An annotation without a body is one that the API view showed while its asset was not ready.
    if sent.is_empty() || is_unchanged_lone_recipe(&annotation["body"], &sent, stored) {
        let properties = annotation.as_object_mut().expect("annotations are objects");
        // If rendering took the body away, it goes back before `target`.
        let index = properties.keys().position(|name| name == "body" || name == "target");
        properties.shift_insert(
            index.unwrap_or(properties.len()),
            "body".into(),
            stored.body.clone(),
        );
        return;
    }
    restore_members(&mut annotation["body"], &sent, stored);
    keep_unseen_choice_members(&mut annotation["body"], stored);
}

fn remove_processing_behavior(annotation: &mut Value) {
    let behavior = as_list(&annotation["behavior"]);
    if !behavior.iter().any(|word| word == PROCESSING) {
        return;
    }
    let rest: Vec<_> = behavior.iter().filter(|word| *word != PROCESSING).cloned().collect();
    if rest.is_empty() {
        remove_property(annotation, "behavior");
    } else {
        annotation["behavior"] = rest.into();
    }
}

/// Whether the stored body is one recipe, and `body`, whose members are `sent`, is just what it gave.
fn is_unchanged_lone_recipe(body: &Value, sent: &[Value], stored: &StoredAnnotation<'_>) -> bool {
    if stored.body.get(GENERATED).is_none() {
        return false;
    }
    let seen = stored.recipes[0].bodies;
    let is_bare_member = sent.len() == 1 && *body == sent[0];
    // Rendering puts transcodes in a Choice that has only `type` and `items`. More is the client's.
    let is_bare_choice = sent.len() > 1 && body.as_object().is_some_and(|choice| choice.len() == 2);
    seen.len() == sent.len() && contains_all(sent, seen) && (is_bare_member || is_bare_choice)
}

/// Puts back each recipe all of whose bodies were `sent` unchanged, where the first of them is.
fn restore_members(body: &mut Value, sent: &[Value], stored: &StoredAnnotation<'_>) {
    let is_intact =
        |seen: &&SeenRecipe<'_>| !seen.bodies.is_empty() && contains_all(sent, seen.bodies);
    let mut intact: Vec<_> = stored.recipes.iter().filter(is_intact).collect();
    // The other transcodes of recipes that have been put back. They are dropped as they come.
    let mut covered: Vec<&Value> = Vec::new();
    paintings::replace_members(body, &mut |member| {
        if let Some(index) = covered.iter().position(|ours| same_json(ours, &member)) {
            covered.remove(index);
            return Vec::new();
        }
        let Some(index) = intact.iter().position(|seen| same_json(&seen.bodies[0], &member)) else {
            return vec![member];
        };
        let seen = intact.remove(index);
        covered.extend(&seen.bodies[1..]);
        vec![seen.recipe.clone()]
    });
}

/// A Choice keeps the recipes that the client could not see, because their assets have failed.
fn keep_unseen_choice_members(body: &mut Value, stored: &StoredAnnotation<'_>) {
    let Some(Value::Array(members)) = body.get_mut("items") else { return };
    for (index, member) in paintings::members(stored.body).into_iter().enumerate() {
        // Both refer into the stored Canvas, so one member has one address.
        let is_unseen =
            |seen: &SeenRecipe<'_>| std::ptr::eq(seen.recipe, member) && seen.bodies.is_empty();
        if stored.recipes.iter().any(is_unseen) {
            members.insert(index.min(members.len()), member.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::fixtures::{FAILED, Repository, painted_resource};

    const BODY: &str = "/items/0/items/0/items/0/body";

    #[test]
    fn what_a_client_edits_stays_and_the_rest_follows_the_asset() {
        // The widths of the Canvas and of its body, after the asset has gone from 800 to 640.
        for (edited, value, expected) in [
            (format!("{BODY}/width"), json!(800.0), [640, 640]),
            (format!("{BODY}/format"), json!("image/png"), [800, 800]),
            ("/items/0/width".to_owned(), json!(5), [5, 640]),
        ] {
            let repository = Repository::new(800);
            let draft = repository.paint(json!([{}]));
            let mut sent = repository.plain(&draft);
            *sent.pointer_mut(&edited).unwrap() = value;

            let saved = repository.put(&sent, Some(&draft)).unwrap();

            let later = Repository::new(640).plain(&saved);
            let widths = [&later["items"][0]["width"], &later.pointer(BODY).unwrap()["width"]];
            assert_eq!(widths, expected, "{edited}");
        }
    }

    #[test]
    fn a_choice_keeps_a_member_whose_asset_has_failed() {
        let repository = Repository::new(800);
        let entries = [
            painted_resource(FAILED, json!({ "choiceOrder": 1 })),
            painted_resource(0, json!({ "choiceOrder": 2 })),
        ];
        let draft = repository.put(&json!({ "paintedResources": entries }), None).unwrap();
        let sent = repository.plain(&draft);
        assert_eq!(paintings::members(sent.pointer(BODY).unwrap()).len(), 1);

        assert_eq!(repository.put(&sent, Some(&draft)).unwrap().canvases, draft.canvases);
    }
}
