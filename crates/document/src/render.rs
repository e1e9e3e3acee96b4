//! Turns a draft's recipes into IIIF, from the assets as they are at this moment.
//!
//! A *recipe* names an asset where an annotation's `body` will be. A body is one *member*, or a IIIF
//! `Choice` of several, and each member is either a recipe or JSON that a client wrote. The domain's
//! `Painter` makes the IIIF for one asset, which it calls a `Painting`. Where a Canvas takes a property
//! from its assets, such as its width, the draft holds the placeholder `GENERATED`.

use std::collections::HashMap;

use serde_json::{Map, Value, json};
use vitrine_domain::AssetId;
use vitrine_domain::asset::Asset;
use vitrine_domain::manifest::{ImageStyle, Painter, Painting};
use vitrine_domain::repository::image_versions;

use crate::json::{append, as_list, items_mut, remove_property};
use crate::lists;
use crate::paintings::{self, PaintedMember};
use crate::placeholders::GENERATED;
use crate::recipe::{self, Recipe};
use crate::vocabulary::{PRESENTATION_CONTEXT, PROCESSING};

/// The longer edge of the body of an image that has no thumbnails.
const FALLBACK_EDGE: u32 = 1024;
/// The width and height of a Canvas all of whose assets have failed. IIIF requires it to have a size
/// or a duration.
const BLANK_EDGE: u32 = 1000;

/// Renders the recipes of one Manifest, and remembers the contexts and services that they need.
pub struct Renderer<'a> {
    pub painter: Painter<'a>,
    pub assets: &'a HashMap<AssetId, Asset>,
    /// Whether an asset that is ingesting gives no body yet. If not, it shows what it showed before.
    /// It is true while a save of the Manifest is waiting to be published.
    pub waits_for_ingests: bool,
}

/// What one recipe gives.
#[derive(Default)]
pub(crate) struct RenderedRecipe {
    /// Its body, or one for each transcode. Empty when its asset has failed, is gone or is waited for.
    pub bodies: Vec<Value>,
    is_awaited: bool,
    /// What the Canvas can take from the asset, such as its size. Its `body` has moved to `bodies`.
    painting: Painting,
}

impl Renderer<'_> {
    /// One result for each member that is painted on a Canvas: `None` if a client wrote the member.
    pub(crate) fn render_recipes(
        &mut self,
        painted: &[PaintedMember<'_>],
    ) -> Vec<Option<RenderedRecipe>> {
        let is_alone = painted.len() == 1;
        let recipes = painted.iter().map(|member| member.recipe.as_ref());
        recipes.map(|recipe| Some(self.render_recipe(recipe?, is_alone))).collect()
    }

    /// `is_alone` says whether nothing else is painted on the Canvas.
    fn render_recipe(&mut self, recipe: &Recipe, is_alone: bool) -> RenderedRecipe {
        let asset = match self.assets.get(&recipe.asset) {
            Some(asset) if asset.is_ingesting() && self.waits_for_ingests => {
                return RenderedRecipe { is_awaited: true, ..RenderedRecipe::default() };
            }
            // An asset keeps its outputs when a later ingest fails, and so is still painted.
            Some(asset) if asset.outputs.is_some() => asset,
            _ => return RenderedRecipe::default(),
        };
        let style = ImageStyle {
            services: &image_versions(&recipe.services),
            width: recipe.width,
            height: recipe.height,
            fallback_edge: FALLBACK_EDGE,
        };
        let mut painting = self.painter.paint(asset, recipe.page, style);
        let mut bodies = match painting.body.take() {
            // Transcodes are taken out of their Choice, because the recipe may stand in one itself.
            Some(mut choice) if choice["type"] == "Choice" => {
                items_mut(&mut choice).map(Value::take).collect()
            }
            body => Vec::from_iter(body),
        };
        // A lone body leaves its thumbnail to the Canvas, and its label too unless the Canvas has one.
        let label = recipe.label.as_ref().filter(|_| recipe.labels_body || !is_alone);
        let thumbnail = painting.thumbnail.as_ref().filter(|_| !is_alone);
        for body in &mut bodies {
            if let Some(label) = label {
                body["label"] = label.clone();
            }
            if let Some(thumbnail) = thumbnail {
                body["thumbnail"] = vec![thumbnail.clone()].into();
            }
        }
        RenderedRecipe { bodies, is_awaited: false, painting }
    }

    /// What the recipes rendered so far need in the Manifest's `@context` and `services`.
    pub(crate) fn top_level_needs(&self) -> [(&'static str, Vec<Value>); 2] {
        let mut extensions = as_list(&self.painter.context()).to_vec();
        extensions.retain(|context| context != PRESENTATION_CONTEXT);
        [("@context", extensions), ("services", self.painter.services())]
    }

    /// To be called once every Canvas has been rendered.
    pub(crate) fn add_top_level_needs(&self, document: &mut Map<String, Value>) {
        for (name, members) in self.top_level_needs() {
            lists::add_missing(document, name, members);
        }
    }
}

/// Which form of a Canvas to make.
#[derive(Clone, Copy)]
pub(crate) enum CanvasForm<'a> {
    Plain,
    /// For an editor: each member links to its entry in `paintedResources`.
    ApiView {
        entry_references: &'a [Value],
    },
}

/// A stored Canvas as it is served. `rendered` is from [`Renderer::render_recipes`].
pub(crate) fn canvas(
    stored: &Value,
    rendered: &[Option<RenderedRecipe>],
    form: CanvasForm<'_>,
) -> Value {
    let mut canvas = stored.clone();
    // This loop meets the members in the order in which `paintings::on_canvas` lists them.
    let mut remaining = rendered.iter().enumerate();
    for page in items_mut(&mut canvas) {
        let Some(Value::Array(annotations)) = page.get_mut("items") else { continue };
        annotations.retain_mut(|annotation| {
            if !paintings::is_painting(annotation) {
                return true;
            }
            let has_body = fill_body(annotation, &mut remaining, form);
            // The API view keeps an annotation without a body, so that saving it keeps the recipe.
            has_body || matches!(form, CanvasForm::ApiView { .. })
        });
    }
    for name in recipe::generated_properties(stored) {
        let generated = canvas_property(name, stored, rendered);
        let value = match &stored[name] {
            Value::Array(members) => expand_placeholder(members, as_list(&generated)),
            _ => generated,
        };
        // A property with nothing in it is left out, and not served as null or `[]`.
        if as_list(&value).is_empty() {
            remove_property(&mut canvas, name);
        } else {
            canvas[name] = value;
        }
    }
    canvas
}

/// Replaces an annotation's recipes, taking one of `remaining` for each of its members. Returns
/// whether it is left with a body.
fn fill_body<'a>(
    annotation: &mut Value,
    remaining: &mut impl Iterator<Item = (usize, &'a Option<RenderedRecipe>)>,
    form: CanvasForm<'_>,
) -> bool {
    let mut is_awaited = false;
    paintings::replace_members(&mut annotation["body"], &mut |member| {
        let (index, rendered) = remaining.next().expect("there is one for each painted member");
        let mut bodies = match rendered {
            Some(rendered) => {
                is_awaited |= rendered.is_awaited;
                rendered.bodies.clone()
            }
            None => vec![member],
        };
        if let CanvasForm::ApiView { entry_references } = form {
            for body in bodies.iter_mut().filter(|body| body.is_object()) {
                body["paintedResource"] = entry_references[index].clone();
            }
        }
        bodies
    });
    if is_awaited {
        append(&mut annotation["behavior"], PROCESSING.into());
    }
    // A Choice shows none of its members until all that it waits for have finished.
    let has_body = !is_awaited && !paintings::members(&annotation["body"]).is_empty();
    if !has_body {
        remove_property(annotation, "body");
    }
    has_body
}

/// A stored list, with the generated members where its placeholder is.
fn expand_placeholder(stored: &[Value], generated: &[Value]) -> Value {
    let expanded = stored.iter().flat_map(|member| {
        if member == GENERATED { generated } else { std::slice::from_ref(member) }
    });
    expanded.cloned().collect()
}

/// What the recipes give for one of a Canvas's generated properties. Null or empty if that is nothing.
pub(crate) fn canvas_property(
    name: &str,
    stored: &Value,
    rendered: &[Option<RenderedRecipe>],
) -> Value {
    let paintings = || rendered.iter().flatten().map(|recipe| &recipe.painting);
    // Each comes from the first asset that has one.
    let size = paintings().find_map(|painting| painting.size);
    let duration = paintings().find_map(|painting| painting.duration);

    let has_duration = duration.is_some() || stored["duration"].is_number();
    let is_waiting = rendered.iter().flatten().any(|recipe| recipe.is_awaited);
    let blank_edge = (!has_duration && !is_waiting).then_some(BLANK_EDGE);
    match name {
        "width" => size.map(|size| size.width).or(blank_edge).into(),
        "height" => size.map(|size| size.height).or(blank_edge).into(),
        "duration" => duration.into(),
        "thumbnail" => {
            let first = paintings().find_map(|painting| painting.thumbnail.clone());
            first.map(|thumbnail| vec![thumbnail]).into()
        }
        // This `placeholder` is the born-digital extension's, and none of ours. It is a Canvas that
        // stands in for a file.
        "behavior" => match paintings().next() {
            Some(first) if first.is_placeholder => json!(["placeholder"]),
            _ => Value::Null,
        },
        "rendering" => {
            let mut renderings: Vec<_> =
                paintings().filter_map(|painting| painting.rendering.clone()).collect();
            // Several pages of one PDF on a Canvas would each offer the same file.
            renderings.dedup();
            renderings.into()
        }
        _ => Value::Null,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{FAILED, INGESTING, Repository, painted_resource};

    /// The plain and the API form of a Canvas that paints one asset.
    fn canvas_of(asset: u32) -> [Value; 2] {
        let repository = Repository::new(800);
        let body = json!({ "paintedResources": [painted_resource(asset, json!({}))] });
        let draft = repository.put(&body, None).unwrap();
        [repository.plain(&draft), repository.api_view(&draft)].map(|view| view["items"][0].clone())
    }

    #[test]
    fn a_canvas_takes_its_size_from_its_asset() {
        let [plain, _] = canvas_of(0);
        assert_eq!([&plain["width"], &plain["height"]], [800, 300]);
        assert_eq!(plain["items"][0]["items"][0]["body"]["type"], "Image");
        assert_eq!(plain.get("duration"), None);
    }

    #[test]
    fn an_ingesting_asset_leaves_an_annotation_that_is_processing_and_has_no_body() {
        let [_, api] = canvas_of(INGESTING);
        let annotation = &api["items"][0]["items"][0];
        assert_eq!(annotation["behavior"], json!(["processing"]));
        assert_eq!([annotation.get("body"), api.get("width")], [None, None]);
    }

    #[test]
    fn a_failed_asset_leaves_the_public_a_blank_canvas() {
        let [plain, _] = canvas_of(FAILED);
        assert_eq!(plain["items"][0]["items"], json!([]));
        assert_eq!([&plain["width"], &plain["height"]], [1000, 1000]);
    }
}
