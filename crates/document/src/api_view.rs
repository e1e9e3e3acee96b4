//! A Manifest's API view: the form that editors get, and can save again.
//!
//! It differs from the plain view in that Canvases go by their internal ids, and `paintedResources`
//! has an entry for each painted member. The entries are not stored, but derived from the Canvases.

use serde_json::{Map, Value, json};
use vitrine_domain::asset::Asset;
use vitrine_iiif::{Extent, object};

use crate::draft::{Canvas, Draft};
use crate::json::as_list;
use crate::paintings::{self, AssetRecogniser, PaintedMember};
use crate::placeholders;
use crate::relink::{NewIds, relink, relink_document};
use crate::render::{self, CanvasForm, RenderedRecipe, Renderer};
use crate::target::Target;
use crate::validate::is_language_map;
use crate::writer::{ArrayWriter, write_document};

/// Renders the API view of one Manifest.
pub struct ApiViewRenderer<'a> {
    pub renderer: Renderer<'a>,
    pub recognise: AssetRecogniser<'a>,
    /// Gives an asset's JSON, as the management API shows it.
    pub describe_asset: &'a dyn Fn(&Asset) -> Value,
    /// What each entry's id begins with.
    pub entries_url: &'a str,
    /// The customer's `paintingAssetThumbnailSize`.
    pub thumbnail_size: Extent,
}

/// A Manifest's API view, to which the caller can still add top-level properties.
pub struct ApiView {
    /// Its `items` and `paintedResources` only hold the positions of the arrays below.
    pub document: Map<String, Value>,
    items: ArrayWriter,
    entries: ArrayWriter,
}

impl ApiView {
    /// JSON that still has placeholders for URLs and protected numbers.
    pub fn into_bytes(self) -> Vec<u8> {
        let arrays = [("items", self.items), ("paintedResources", self.entries)];
        write_document(&self.document, &arrays).bytes
    }
}

struct CanvasWithEntries {
    canvas: Value,
    entries: Vec<Value>,
}

impl ApiViewRenderer<'_> {
    pub fn manifest(&mut self, draft: &Draft) -> ApiView {
        let mut items = ArrayWriter::default();
        let mut entries = ArrayWriter::default();
        for rendered in self.canvases(draft) {
            items.push(&rendered.canvas);
            for entry in &rendered.entries {
                entries.push(entry);
            }
        }
        let mut document = draft.document.clone();
        // Ranges and `start` must name the Canvases by the ids that they have in this view.
        relink_document(&mut document, &internal_ids(draft));
        self.renderer.add_top_level_needs(&mut document);
        document.insert("paintedResources".into(), Value::Null);
        ApiView { document, items, entries }
    }

    /// The Manifest's `paintedResources`, rendered as they are asked for.
    pub fn entries(&mut self, draft: &Draft) -> impl Iterator<Item = Value> {
        self.canvases(draft).flat_map(|rendered| rendered.entries)
    }

    /// The Canvas with this internal id.
    pub fn canvas(&mut self, draft: &Draft, id: &str) -> Option<Value> {
        let index = draft.canvases.iter().position(|canvas| canvas.id == id)?;
        let first_order = draft.canvases[..index].iter().map(annotation_count).sum();
        let rendered =
            self.render_canvas(&draft.canvases[index], first_order, &internal_ids(draft));
        Some(rendered.canvas)
    }

    fn canvases(&mut self, draft: &Draft) -> impl Iterator<Item = CanvasWithEntries> {
        let internal_ids = internal_ids(draft);
        let mut next_order = 0;
        draft.canvases.iter().map(move |canvas| {
            let first_order = next_order;
            next_order += annotation_count(canvas);
            self.render_canvas(canvas, first_order, &internal_ids)
        })
    }

    /// `first_order` is the `canvasOrder` of the Canvas's first painting.
    fn render_canvas(
        &mut self,
        canvas: &Canvas,
        first_order: usize,
        internal_ids: &NewIds,
    ) -> CanvasWithEntries {
        let painted = paintings::on_canvas(&canvas.json);
        let rendered = self.renderer.render_recipes(&painted);
        let mut entries = Vec::with_capacity(painted.len());
        for (member, rendered) in painted.iter().zip(&rendered) {
            let canvas_order = first_order + member.annotation_index;
            entries.push(self.entry(canvas, member, rendered.as_ref(), canvas_order));
        }
        // A Canvas takes its first `canvasLabel`, so only its first entry shows one.
        if let Some(first) = entries.first_mut()
            && paintings::has_own_label(&canvas.json, &painted)
        {
            first["canvasPainting"]["canvasLabel"] = canvas.json["label"].clone();
        }

        let reference = |entry: &Value| json!({ "id": entry["id"], "type": "PaintedResource" });
        let references: Vec<_> = entries.iter().map(reference).collect();
        let form = CanvasForm::ApiView { entry_references: &references };
        let mut json = render::canvas(&canvas.json, &rendered, form);
        relink(&mut json, internal_ids);
        json["id"] = placeholders::canvas_url(&canvas.id).into();
        if let Some(properties) = json.as_object_mut() {
            properties.shift_remove("publicId");
            properties.shift_insert(1, "publicId".into(), canvas.public_id().into());
        }
        CanvasWithEntries { canvas: json, entries }
    }

    /// `rendered` is `None` for a member that a client wrote.
    fn entry(
        &self,
        canvas: &Canvas,
        member: &PaintedMember<'_>,
        rendered: Option<&RenderedRecipe>,
        canvas_order: usize,
    ) -> Value {
        let asset = member.asset(self.recognise).and_then(|id| self.renderer.assets.get(&id));
        let recipe = member.recipe.as_ref();
        // A recipe that gives several transcodes has one entry, which describes the first.
        let body = match rendered {
            Some(rendered) => rendered.bodies.first().unwrap_or(&Value::Null),
            None => member.json,
        };
        let page = recipe.map_or(1, |recipe| recipe.page);
        let thumbnail = match asset {
            Some(asset) => {
                self.renderer.painter.thumbnail_url(asset, page, self.thumbnail_size).into()
            }
            None => external_thumbnail(body, &canvas.json),
        };
        let label = match recipe {
            Some(recipe) => recipe.label.as_ref(),
            None => body.get("label"),
        };
        // Until there is a body to measure, an entry shows the size that it asked for.
        let asked_width = recipe.and_then(|recipe| recipe.width).map(u64::from);
        let asked_height = recipe.and_then(|recipe| recipe.height).map(u64::from);
        let mut canvas_painting = json!({
            "canvasId": placeholders::canvas_url(&canvas.id),
            "canvasOriginalId": canvas.original_id(),
            "canvasOrder": canvas_order,
            "choiceOrder": member.choice_order,
            "thumbnail": thumbnail,
            // A body's label is not validated, and a bad one would be refused when the view is saved.
            "label": label.filter(|label| is_language_map(label)),
            "canvasLabel": null,
            "target": entry_target(member),
            "staticWidth": body["width"].as_u64().or(asked_width),
            "staticHeight": body["height"].as_u64().or(asked_height),
        });
        if let Some(duration) = body.get("duration") {
            canvas_painting["duration"] = duration.clone();
        }
        if page > 1 {
            canvas_painting["page"] = page.into();
        }
        // Outside a Choice, an entry's id has 0 where a generated annotation's has `n`.
        let choice_order = member.choice_order.unwrap_or(0);
        object! {
            "id": format!("{}/{}/{canvas_order}/{choice_order}", self.entries_url, canvas.id),
            "type": "PaintedResource",
            "canvasPainting": canvas_painting,
            "asset": asset.map(self.describe_asset),
        }
    }
}

fn annotation_count(canvas: &Canvas) -> usize {
    paintings::annotations(&canvas.json).count()
}

/// The URL of each Canvas's internal id, by its public id, where the two differ.
fn internal_ids(draft: &Draft) -> NewIds {
    let pair = |canvas: &Canvas| {
        let public_id = canvas.original_id()?;
        Some((public_id.to_owned(), placeholders::canvas_url(&canvas.id)))
    };
    draft.canvases.iter().filter_map(pair).collect()
}

/// The annotation's target, in the entry's own spelling unless it has been edited since.
fn entry_target(member: &PaintedMember<'_>) -> Option<Value> {
    let target = Target::from_annotation(&member.annotation["target"])?;
    match member.recipe.as_ref().and_then(|recipe| recipe.target.as_ref()) {
        Some(spelling) if target.is_spelt_by(spelling) => Some(spelling.clone()),
        _ => Some(target.for_entry()),
    }
}

/// One image URL for a body that is not of an asset: its thumbnail, its Canvas's, or the image itself.
fn external_thumbnail(body: &Value, canvas: &Value) -> Value {
    let first_thumbnail =
        |resource: &Value| as_list(&resource["thumbnail"]).first()?.get("id").cloned();
    let image = || body.get("id").filter(|_| body["type"] == "Image").cloned();
    first_thumbnail(body).or_else(|| first_thumbnail(canvas)).or_else(image).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{Repository, external_canvas};

    #[test]
    fn a_canvas_goes_by_its_internal_id_and_each_painting_has_an_entry() {
        let repository = Repository::new(800);
        let public_id = "https://elsewhere.example/c";
        let draft =
            repository.put(&json!({ "items": [external_canvas(public_id, 2)] }), None).unwrap();
        let id = &draft.canvases[0].id;
        let canvas_url = format!("https://iiif.example/2/canvases/{id}");
        let entry_url = format!("https://iiif.example/2/paintedResources/m/{id}/1/0");

        let view = repository.api_view(&draft);

        for (pointer, expected) in [
            ("/items/0/id", canvas_url.as_str()),
            ("/items/0/publicId", public_id),
            ("/items/0/items/0/items/1/target", &format!("{canvas_url}#xywh=1,0,5,5")),
            ("/items/0/items/0/items/1/body/paintedResource/id", &entry_url),
            ("/paintedResources/1/id", &entry_url),
            ("/paintedResources/1/canvasPainting/target", "xywh=1,0,5,5"),
        ] {
            assert_eq!(view.pointer(pointer).unwrap(), expected);
        }
    }

    #[test]
    fn an_external_thumbnail_is_the_nearest_one_or_else_the_image_itself() {
        let with =
            |id: &str| json!({ "id": "image", "type": "Image", "thumbnail": [{ "id": id }] });
        let image = json!({ "id": "image", "type": "Image" });
        for (body, canvas, expected) in [
            (with("own"), with("canvas"), json!("own")),
            (image.clone(), with("canvas"), json!("canvas")),
            (image, json!({}), json!("image")),
            (json!({ "id": "sound", "type": "Sound" }), json!({}), json!(null)),
        ] {
            assert_eq!(external_thumbnail(&body, &canvas), expected);
        }
    }
}
