//! How a second import changes the Canvases of a Manifest.

use std::collections::{HashMap, HashSet};

use serde_json::{Value, json};
use vitrine_client::{list, text};

/// A Manifest's API view, beside the `paintedResources` that an import would give it.
pub struct Comparison<'a> {
    view: &'a Value,
    /// Each with the id of the Canvas that paints it already.
    entries: Vec<(Value, Option<&'a str>)>,
}

pub struct Changes {
    pub items: Vec<Value>,
    /// For the new Canvases among `items`.
    pub entries: Vec<Value>,
    /// Those that the Manifest has lost by someone's edit.
    pub left_out: Vec<Value>,
}

pub fn asset_of(entry: &Value) -> (i64, &str) {
    (entry["asset"]["space"].as_i64().unwrap_or(0), text(&entry["asset"]["id"]))
}

fn page_of(entry: &Value) -> ((i64, &str), u64) {
    (asset_of(entry), entry["canvasPainting"]["page"].as_u64().unwrap_or(1))
}

fn canvas_of(entry: &Value) -> &str {
    text(&entry["canvasPainting"]["canvasId"])
}

/// Names a Canvas for `entry`, and returns what holds its place in `items`.
fn new_canvas(entry: &mut Value) -> Value {
    entry["canvasPainting"]["canvasId"] = vitrine_domain::repository::mint_id().into();
    json!({ "id": canvas_of(entry), "type": "Canvas" })
}

impl<'a> Comparison<'a> {
    pub fn new(view: &'a Value, entries: Vec<Value>) -> Self {
        let held: HashMap<_, _> = list(&view["paintedResources"])
            .iter()
            .map(|entry| (page_of(entry), canvas_of(entry)))
            .collect();
        let canvases: Vec<_> =
            entries.iter().map(|entry| held.get(&page_of(entry)).copied()).collect();
        Self { view, entries: entries.into_iter().zip(canvases).collect() }
    }

    /// The Canvases that paint something of the import's.
    pub fn shared(&self) -> HashSet<&'a str> {
        self.entries.iter().filter_map(|(_, canvas)| *canvas).collect()
    }

    pub fn entries(&self) -> impl Iterator<Item = &Value> {
        self.entries.iter().map(|(entry, _)| entry)
    }

    /// The stored entries that paint an asset on any other Canvas.
    pub fn others(&self) -> Vec<&'a Value> {
        let shared = self.shared();
        let stored = list(&self.view["paintedResources"]).iter();
        stored
            .filter(|entry| entry["asset"].is_object() && !shared.contains(canvas_of(entry)))
            .collect()
    }

    /// The import's pages alone, in its order. A Canvas that exists keeps its id and its edits.
    pub fn rebuild(self, relabel: bool) -> Changes {
        let mut canvases: HashMap<_, _> =
            list(&self.view["items"]).iter().map(|canvas| (text(&canvas["id"]), canvas)).collect();
        let (mut items, mut entries) = (Vec::new(), Vec::new());
        for (mut entry, canvas) in self.entries {
            let Some(id) = canvas else {
                items.push(new_canvas(&mut entry));
                entries.push(entry);
                continue;
            };
            if let Some(mut canvas) = canvases.remove(id).cloned() {
                if relabel && !entry["canvasPainting"]["label"].is_null() {
                    canvas["label"] = entry["canvasPainting"]["label"].take();
                }
                items.push(canvas);
            }
        }
        Changes { items, entries, left_out: Vec::new() }
    }

    /// The Manifest as it stands, without the Canvases of `gone`, and with each new page after the
    /// one that comes before it in the import.
    pub fn merge(self, gone: &[&Value], is_new: impl Fn(&Value) -> bool) -> Changes {
        let (mut after, mut last) = (HashMap::<_, Vec<_>>::new(), None);
        let (mut entries, mut left_out) = (Vec::new(), Vec::new());
        for (mut entry, canvas) in self.entries {
            if canvas.is_some() {
                last = canvas;
            } else if is_new(&entry) {
                after.entry(last).or_default().push(new_canvas(&mut entry));
                entries.push(entry);
            } else {
                left_out.push(entry);
            }
        }
        let gone: HashSet<_> = gone.iter().map(|entry| canvas_of(entry)).collect();
        let mut items = after.remove(&None).unwrap_or_default();
        for canvas in list(&self.view["items"]) {
            let id = text(&canvas["id"]);
            items.extend((!gone.contains(id)).then(|| canvas.clone()));
            items.extend(after.remove(&Some(id)).unwrap_or_default());
        }
        Changes { items, entries, left_out }
    }
}
