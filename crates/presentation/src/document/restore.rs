//! Turns generated JSON that a client has sent back unchanged into recipes again.

use std::cell::LazyCell;
use std::collections::HashMap;

use serde_json::Value;

use vitrine_iiif::presentation::AUTH_CONTEXT;

use super::marks::{self, GENERATED};
use super::recipe::{LISTS, SINGLE};
use super::render::{self, Outcome, PROCESSING, Renderer};
use super::walk::{self, list};
use super::{Canvas, Draft, envelope};

/// Equality that overlooks how a number is spelt, since JavaScript sends 12.0 back as 12.
pub fn same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(name, a)| b.get(name).is_some_and(|b| same(a, b)))
        }
        _ => a == b || marks::number(a).is_some_and(|a| marks::number(b) == Some(a)),
    }
}

/// Takes off a Canvas the references that the API view puts on its bodies.
pub fn remove_references(canvas: &mut Value) {
    for annotation in walk::annotations_mut(canvas) {
        walk::replace_members(&mut annotation["body"], &mut |mut member| {
            member.as_object_mut().map(|properties| properties.shift_remove("paintedResource"));
            vec![member]
        });
    }
}

/// `recipes` are the members of `before`, each with what it gives. Says whether the client saw no body.
fn restore_annotation(
    annotation: &mut Value,
    before: &Value,
    recipes: &[(&Value, &Outcome)],
) -> bool {
    let was_unseen = walk::members(&annotation["body"]).is_empty();
    if list(&annotation["behavior"]).iter().any(|word| word == PROCESSING) {
        let rest: Vec<_> = list(&annotation["behavior"])
            .iter()
            .filter(|word| *word != PROCESSING)
            .cloned()
            .collect();
        match annotation.as_object_mut() {
            Some(properties) if rest.is_empty() => drop(properties.shift_remove("behavior")),
            _ => annotation["behavior"] = rest.into(),
        }
    }
    let sent: Vec<_> = walk::members(&annotation["body"]).into_iter().cloned().collect();
    let is_whole = |outcome: &Outcome| {
        outcome.members.iter().all(|ours| sent.iter().any(|member| same(ours, member)))
    };
    let is_lone_and_whole = before["body"].get(GENERATED).is_some()
        && is_whole(recipes[0].1)
        && recipes[0].1.members.len() == sent.len();
    let is_bare = sent.len() == 1 && annotation["body"] == sent[0]
        || annotation["body"].as_object().is_some_and(|choice| choice.len() == 2 && sent.len() > 1);
    if was_unseen || is_lone_and_whole && is_bare {
        let properties = annotation.as_object_mut().expect("annotations are objects");
        let place = properties
            .keys()
            .position(|name| name == "body" || name == "target")
            .unwrap_or(properties.len());
        properties.shift_insert(place, "body".into(), before["body"].clone());
        return was_unseen;
    }
    let mut unmatched: Vec<_> = recipes
        .iter()
        .filter(|(_, outcome)| !outcome.members.is_empty() && is_whole(outcome))
        .collect();
    let mut following: Vec<&Value> = Vec::new();
    walk::replace_members(&mut annotation["body"], &mut |member| {
        if let Some(at) = following.iter().position(|ours| same(ours, &member)) {
            following.remove(at);
            return Vec::new();
        }
        let Some(at) = unmatched.iter().position(|(_, outcome)| same(&outcome.members[0], &member))
        else {
            return vec![member];
        };
        let (recipe, outcome) = unmatched.remove(at);
        following.extend(&outcome.members[1..]);
        vec![(*recipe).clone()]
    });
    // A Choice keeps the members that the client could not see because their assets have failed.
    if let Some(Value::Array(members)) = annotation["body"].get_mut("items") {
        for (place, member) in walk::members(&before["body"]).into_iter().enumerate() {
            if recipes.iter().any(|(recipe, outcome)| {
                std::ptr::eq(*recipe, member) && outcome.members.is_empty()
            }) {
                members.insert(place.min(members.len()), member.clone());
            }
        }
    }
    false
}

fn restore_canvas(canvas: &mut Value, before: &Value, renderer: &mut Renderer<'_>) {
    let painted = walk::painted(before);
    let outcomes = renderer.outcomes(&painted);
    let mut by_annotation = HashMap::<_, (&Value, Vec<_>)>::new();
    for (painting, outcome) in painted.iter().zip(&outcomes) {
        if let (Some(id), Some(outcome)) = (painting.annotation["id"].as_str(), outcome) {
            by_annotation
                .entry(id)
                .or_insert((painting.annotation, Vec::new()))
                .1
                .push((painting.member, outcome));
        }
    }
    let mut was_unseen = false;
    for annotation in walk::items_mut(canvas)
        .flat_map(walk::items_mut)
        .filter(|annotation| walk::paints(annotation))
    {
        if let Some((was, recipes)) = annotation["id"].as_str().and_then(|id| by_annotation.get(id))
        {
            was_unseen |= restore_annotation(annotation, was, recipes);
        }
    }
    if walk::painted(canvas).iter().all(|painting| painting.recipe.is_none()) {
        return;
    }
    for name in SINGLE
        .into_iter()
        .chain(LISTS)
        .filter(|name| list(&before[name]).iter().any(|member| member == GENERATED))
    {
        let ours = render::generated(name, before, &outcomes);
        if SINGLE.contains(&name) {
            if same(&canvas[name], &ours) || was_unseen && canvas[name].is_null() {
                canvas[name] = GENERATED.into();
            }
            continue;
        }
        let (sent, ours) = (list(&canvas[name]), list(&ours));
        let is_ours = |member: &Value| ours.iter().any(|ours| same(ours, member));
        if was_unseen || ours.iter().all(|ours| sent.iter().any(|member| same(ours, member))) {
            let mut members: Vec<_> =
                sent.iter().filter(|member| !is_ours(member)).cloned().collect();
            members
                .insert(sent.iter().position(is_ours).unwrap_or(members.len()), GENERATED.into());
            canvas[name] = members.into();
        }
    }
}

/// `canvases` are those that the client sent, or `None` if it sent only the rest of the document.
pub fn restore(
    draft: &mut Draft,
    canvases: Option<&mut [Canvas]>,
    before: &Draft,
    renderer: &mut Renderer<'_>,
) {
    let canvases = canvases.unwrap_or_default();
    let mut sent: HashMap<_, _> =
        canvases.iter_mut().map(|canvas| (canvas.id.as_str(), &mut canvas.json)).collect();
    for was in &before.canvases {
        match sent.remove(was.id.as_str()) {
            Some(canvas) => restore_canvas(canvas, &was.json, renderer),
            None => drop(renderer.outcomes(&walk::painted(&was.json))),
        }
    }
    let written =
        LazyCell::new(|| String::from_utf8_lossy(&super::to_bytes(&canvases)).into_owned());
    for (name, mut ours) in renderer.needs().into_iter().filter(|(_, ours)| !ours.is_empty()) {
        // A body that the client has made its own still needs its context and its services.
        ours.retain(|need| match need.as_str() {
            Some(AUTH_CONTEXT) => !written.contains("\"AuthProbeService2\""),
            Some(_) => !written.contains("placeholder"),
            None => need["id"].as_str().is_none_or(|id| !written.contains(id)),
        });
        let own = before.document.get(name).map_or(&[][..], list);
        envelope::withdraw(&mut draft.document, name, Some(before), |member| {
            ours.contains(member) && !own.contains(member)
        });
    }
}
