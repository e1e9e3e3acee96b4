//! Turns a draft's recipes into IIIF, from the assets as they are.

use std::collections::HashMap;

use serde_json::{Map, Value};
use vitrine_domain::AssetId;
use vitrine_domain::asset::Asset;
use vitrine_domain::manifest::{Painter, Painting, Style};
use vitrine_domain::repository::image_versions;

use super::envelope::{CONTEXT, supply};
use super::marks::GENERATED;
use super::recipe::{LISTS, Recipe, SINGLE};
use super::walk::{self, Painted};

pub const PROCESSING: &str = "processing";
/// The longer edge of the body of an image without thumbnails.
const FALLBACK_EDGE: u32 = 1024;
/// The size of a Canvas all of whose assets have failed.
const BLANK_EDGE: u32 = 1000;

pub struct Renderer<'a> {
    pub painter: Painter<'a>,
    pub assets: &'a HashMap<AssetId, Asset>,
    /// Whether an ingesting asset is waited for. Otherwise it shows what it showed before.
    pub waits: bool,
}

/// What one recipe gives.
#[derive(Default)]
pub struct Outcome {
    /// Its body, or its transcodes. Empty when it has failed or is waited for.
    pub members: Vec<Value>,
    pub is_awaited: bool,
    /// Without its body.
    pub painting: Painting,
}

impl Renderer<'_> {
    fn outcome(&mut self, recipe: &Recipe, is_alone: bool) -> Outcome {
        let asset = match self.assets.get(&recipe.asset) {
            Some(asset) if asset.is_ingesting() && self.waits => {
                return Outcome { is_awaited: true, ..Outcome::default() };
            }
            Some(asset) if asset.outputs.is_some() => asset,
            _ => return Outcome::default(),
        };
        let style = Style {
            services: &image_versions(&recipe.services),
            width: recipe.width,
            height: recipe.height,
            fallback_edge: FALLBACK_EDGE,
        };
        let mut painting = self.painter.paint(asset, recipe.page, style);
        let mut members = match painting.body.take() {
            Some(mut choice) if choice["type"] == "Choice" => {
                walk::items_mut(&mut choice).map(Value::take).collect()
            }
            body => Vec::from_iter(body),
        };
        for member in &mut members {
            if let Some(label) = recipe.label.as_ref().filter(|_| recipe.labels_body || !is_alone) {
                member["label"] = label.clone();
            }
            if let Some(thumbnail) = painting.thumbnail.as_ref().filter(|_| !is_alone) {
                member["thumbnail"] = vec![thumbnail.clone()].into();
            }
        }
        Outcome { members, is_awaited: false, painting }
    }

    /// For each of a Canvas's paintings; `None` for those that a client wrote.
    pub fn outcomes(&mut self, painted: &[Painted<'_>]) -> Vec<Option<Outcome>> {
        painted
            .iter()
            .map(|painting| Some(self.outcome(painting.recipe.as_ref()?, painted.len() == 1)))
            .collect()
    }

    /// The contexts and the services that the Canvases so far need.
    pub fn needs(&self) -> [(&'static str, Vec<Value>); 2] {
        let contexts = walk::list(&self.painter.context())
            .iter()
            .filter(|context| *context != CONTEXT)
            .cloned()
            .collect();
        [("@context", contexts), ("services", self.painter.services())]
    }

    pub fn supply_needs(&self, document: &mut Map<String, Value>) {
        for (name, members) in self.needs() {
            supply(document, name, members, name == "@context");
        }
    }
}

/// What we would give a Canvas's property, or add to its list. Null when that is nothing.
pub fn generated(name: &str, canvas: &Value, outcomes: &[Option<Outcome>]) -> Value {
    let paintings = || outcomes.iter().flatten().map(|outcome| &outcome.painting);
    let (size, duration) = (
        paintings().find_map(|painting| painting.size),
        paintings().find_map(|painting| painting.duration),
    );
    let is_blank = duration.is_none()
        && !canvas["duration"].is_number()
        && !outcomes.iter().flatten().any(|outcome| outcome.is_awaited);
    match name {
        "width" => size.map(|size| size.width).or(is_blank.then_some(BLANK_EDGE)).into(),
        "height" => size.map(|size| size.height).or(is_blank.then_some(BLANK_EDGE)).into(),
        "duration" => duration.into(),
        "thumbnail" => paintings()
            .find_map(|painting| painting.thumbnail.clone())
            .map(|thumbnail| vec![thumbnail])
            .into(),
        "behavior" => paintings()
            .next()
            .filter(|first| first.is_placeholder)
            .map(|_| vec!["placeholder"])
            .into(),
        _ => {
            let mut renderings: Vec<_> =
                paintings().filter_map(|painting| painting.rendering.clone()).collect();
            renderings.dedup();
            renderings.into()
        }
    }
}

/// A Canvas as it is served. With `references`, one for each painting, it is that of the API view,
/// which keeps annotations that have no body.
pub fn canvas(draft: &Value, outcomes: &[Option<Outcome>], references: Option<&[Value]>) -> Value {
    let mut canvas = draft.clone();
    let mut paintings = outcomes.iter().enumerate();
    for page in walk::items_mut(&mut canvas) {
        let Some(Value::Array(annotations)) = page.get_mut("items") else { continue };
        annotations.retain_mut(|annotation| {
            if !walk::is_painting(annotation) {
                return true;
            }
            let mut is_awaited = false;
            walk::replace_members(&mut annotation["body"], &mut |member| {
                let (index, outcome) = paintings.next().expect("there is one for each painting");
                is_awaited |= outcome.as_ref().is_some_and(|outcome| outcome.is_awaited);
                let mut members = outcome
                    .as_ref()
                    .map_or_else(|| vec![member], |outcome| outcome.members.clone());
                for (member, references) in members
                    .iter_mut()
                    .filter(|member| member.is_object())
                    .zip(references.into_iter().cycle())
                {
                    member["paintedResource"] = references[index].clone();
                }
                members
            });
            if is_awaited {
                annotation["behavior"] =
                    [walk::list(&annotation["behavior"]), &[PROCESSING.into()]].concat().into();
            }
            let is_empty = is_awaited || walk::members(&annotation["body"]).is_empty();
            annotation
                .as_object_mut()
                .filter(|_| is_empty)
                .map(|properties| properties.shift_remove("body"));
            !is_empty || references.is_some()
        });
    }
    for name in SINGLE.into_iter().chain(LISTS) {
        if !walk::list(&draft[name]).iter().any(|member| member == GENERATED) {
            continue;
        }
        let mut value = generated(name, draft, outcomes);
        if let Value::Array(members) = &draft[name] {
            let expanded = members.iter().flat_map(|member| {
                if member == GENERATED { walk::list(&value) } else { std::slice::from_ref(member) }
            });
            value = expanded.cloned().collect();
        }
        match canvas.as_object_mut() {
            Some(properties) if walk::list(&value).is_empty() => {
                drop(properties.shift_remove(name))
            }
            _ => canvas[name] = value,
        }
    }
    canvas
}
