//! A Manifest's two views, as bytes with marks in them.

use std::collections::HashMap;

use serde_json::{Map, Value, json};
use vitrine_catalog::repository::contents::Published;
use vitrine_domain::urls::Urls;
use vitrine_hydra::assets::body::Image;
use vitrine_iiif::Extent;

use super::entry::Target;
use super::identity::relink;
use super::merge::has_own_label;
use super::render::{self, Outcome, Renderer};
use super::walk::{self, Painted, Recogniser};
use super::{Canvas, Draft, marks, to_bytes};

/// A JSON array that is written one member at a time, which bounds memory.
#[derive(Default)]
pub struct Members(Vec<u8>);

impl Members {
    /// Returns the member's start, from that of the array, and its length.
    pub fn push(&mut self, member: &Value) -> [usize; 2] {
        self.0.push(if self.0.is_empty() { b'[' } else { b',' });
        let start = self.0.len();
        serde_json::to_writer(&mut self.0, member).expect("JSON can be written to memory");
        [start, self.0.len() - start]
    }
}

/// Writes a document with these arrays as the properties of their names. Also returns where `items` starts.
pub fn assemble(document: &Map<String, Value>, arrays: &[(&str, Members)]) -> (Vec<u8>, usize) {
    let (mut bytes, mut items) = (
        Vec::with_capacity(arrays.iter().map(|(_, members)| members.0.len()).sum::<usize>() + 4096),
        0,
    );
    for (name, value) in document {
        bytes.push(if bytes.is_empty() { b'{' } else { b',' });
        bytes.extend(to_bytes(name));
        bytes.push(b':');
        items = if name == "items" { bytes.len() } else { items };
        match arrays.iter().find(|(array, _)| array == name) {
            Some((_, Members(members))) => bytes
                .extend(if members.is_empty() { b"[" } else { &members[..] }.iter().chain(b"]")),
            None => bytes.extend(to_bytes(value)),
        }
    }
    bytes.push(b'}');
    (bytes, items)
}

pub fn plain(draft: &Draft, renderer: &mut Renderer<'_>) -> Published {
    let mut items = Members::default();
    let rendered = |canvas: &Canvas| {
        items.push(&render::canvas(
            &canvas.json,
            &renderer.outcomes(&walk::painted(&canvas.json)),
            None,
        ))
    };
    let spans: Vec<_> = draft.canvases.iter().map(rendered).collect();
    let mut document = draft.document.clone();
    renderer.supply_needs(&mut document);
    let (bytes, offset) = assemble(&document, &[("items", items)]);
    let spans = draft
        .canvases
        .iter()
        .zip(spans)
        .map(|(canvas, [start, length])| (canvas.id.clone(), json!([offset + start, length])));
    Published { bytes, spans: spans.collect() }
}

/// What the API view needs besides a [`Renderer`].
pub struct Api<'a> {
    pub recognise: Recogniser<'a>,
    pub urls: &'a Urls,
    /// What each entry's id begins with.
    pub entries_url: &'a str,
    pub thumbnail_size: Extent,
}

/// By public id, the internal one, where they differ.
pub fn internal_ids(draft: &Draft) -> HashMap<String, String> {
    draft
        .canvases
        .iter()
        .filter_map(|canvas| Some((canvas.original_id()?.into(), marks::canvas(&canvas.id))))
        .collect()
}

/// One image URL for a body that a client wrote.
fn external_thumbnail(member: &Value, canvas: &Value) -> Value {
    let own = [&member["thumbnail"], &canvas["thumbnail"]]
        .into_iter()
        .find_map(|thumbnails| walk::list(thumbnails).first()?.get("id"));
    own.or(member.get("id").filter(|_| member["type"] == "Image")).cloned().unwrap_or_default()
}

impl Api<'_> {
    fn entry(
        &self,
        renderer: &Renderer<'_>,
        canvas: &Canvas,
        painting: &Painted<'_>,
        outcome: Option<&Outcome>,
        order: usize,
    ) -> Value {
        let asset = painting.asset(self.recognise).and_then(|id| renderer.assets.get(&id));
        let (recipe, target) =
            (painting.recipe.as_ref(), Target::of(&painting.annotation["target"]));
        let shown = outcome
            .map_or(painting.member, |outcome| outcome.members.first().unwrap_or(&Value::Null));
        let spelt = recipe
            .and_then(|recipe| recipe.target.clone())
            .filter(|spelt| target.as_ref().is_some_and(|target| target.is_read_from(spelt)));
        let page = recipe.map_or(1, |recipe| recipe.page);
        let mut canvas_painting = json!({
            "canvasId": marks::canvas(&canvas.id),
            "canvasOriginalId": canvas.original_id(),
            "canvasOrder": order,
            "choiceOrder": painting.choice,
            "thumbnail": match asset {
                Some(asset) => renderer.painter.thumbnail_url(asset, page, self.thumbnail_size).into(),
                None => external_thumbnail(shown, &canvas.json),
            },
            "label": recipe.map_or(shown.get("label"), |recipe| recipe.label.as_ref()).filter(|label| super::envelope::is_label(label)),
            "canvasLabel": null,
            "target": spelt.or(target.map(|target| target.as_entry())),
            "staticWidth": shown["width"].as_u64().or(recipe.and_then(|recipe| recipe.width).map(Into::into)),
            "staticHeight": shown["height"].as_u64().or(recipe.and_then(|recipe| recipe.height).map(Into::into)),
        });
        if let Some(duration) = shown.get("duration") {
            canvas_painting["duration"] = duration.clone();
        }
        if page > 1 {
            canvas_painting["page"] = page.into();
        }
        let id =
            format!("{}/{}/{order}/{}", self.entries_url, canvas.id, painting.choice.unwrap_or(0));
        let asset = asset.map(|asset| json!(Image::resource(self.urls, asset.clone())));
        vitrine_iiif::object! { "id": id, "type": "PaintedResource", "canvasPainting": canvas_painting, "asset": asset }
    }

    /// A Canvas and its entries. `order` is that of its first painting.
    pub fn canvas(
        &self,
        renderer: &mut Renderer<'_>,
        canvas: &Canvas,
        order: usize,
        internal: &HashMap<String, String>,
    ) -> (Value, Vec<Value>) {
        let painted = walk::painted(&canvas.json);
        let outcomes = renderer.outcomes(&painted);
        let entry = |(painting, outcome): (&Painted<'_>, &Option<Outcome>)| {
            self.entry(renderer, canvas, painting, outcome.as_ref(), order + painting.position)
        };
        let mut entries: Vec<_> = painted.iter().zip(&outcomes).map(entry).collect();
        if let Some(first) = entries.first_mut().filter(|_| has_own_label(&canvas.json, &painted)) {
            first["canvasPainting"]["canvasLabel"] = canvas.json["label"].clone();
        }
        let references: Vec<_> = entries
            .iter()
            .map(|entry| json!({ "id": entry["id"], "type": "PaintedResource" }))
            .collect();
        let mut json = render::canvas(&canvas.json, &outcomes, Some(&references));
        relink(&mut json, internal);
        json["id"] = marks::canvas(&canvas.id).into();
        if let Some(properties) = json.as_object_mut() {
            properties.shift_remove("publicId");
            properties.shift_insert(1, "publicId".into(), canvas.public_id().into());
        }
        (json, entries)
    }

    /// Each Canvas with its entries, in order.
    pub fn canvases<'a>(
        &'a self,
        draft: &'a Draft,
        renderer: &'a mut Renderer<'_>,
    ) -> impl Iterator<Item = (Value, Vec<Value>)> {
        let (internal, mut order) = (internal_ids(draft), 0);
        draft.canvases.iter().map(move |canvas| {
            let first = order;
            order += walk::annotations(&canvas.json).count();
            self.canvas(renderer, canvas, first, &internal)
        })
    }

    /// The document, without the platform's own properties, and the arrays that belong in it.
    pub fn view(
        &self,
        draft: &Draft,
        renderer: &mut Renderer<'_>,
    ) -> (Map<String, Value>, [(&'static str, Members); 2]) {
        let (mut items, mut entries) = (Members::default(), Members::default());
        for (canvas, own) in self.canvases(draft, renderer) {
            items.push(&canvas);
            for entry in &own {
                entries.push(entry);
            }
        }
        let mut document = Value::Object(draft.document.clone());
        relink(&mut document, &internal_ids(draft));
        let mut document = document.as_object_mut().map(std::mem::take).unwrap_or_default();
        renderer.supply_needs(&mut document);
        document.insert("paintedResources".into(), Value::Null);
        (document, [("items", items), ("paintedResources", entries)])
    }
}
