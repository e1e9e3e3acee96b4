//! How a second import changes the Canvases of a Manifest. There is no I/O here.
//!
//! An *entry* is a member of `paintedResources`: one page of one asset, on one Canvas.

use std::collections::{HashMap, HashSet};

use vitrine_domain::repository::mint_id;
use vitrine_wire::presentation::{AssetReference, Document, Item, PaintedResourceInput};

/// A stored Manifest, beside the entries that an import would give it.
pub struct Comparison<'a> {
    manifest: &'a Document,
    pages: Vec<ImportedPage<'a>>,
}

struct ImportedPage<'a> {
    entry: PaintedResourceInput,
    /// The id of the Canvas that paints it already.
    canvas_id: Option<&'a str>,
}

/// An asset on a Canvas that has no page of the import.
pub struct OtherPage<'a> {
    pub asset: &'a AssetReference,
    pub canvas_id: &'a str,
}

#[derive(Default)]
pub struct Changes {
    /// Every Canvas that the Manifest is to have.
    pub items: Vec<Item>,
    /// The entries of the new Canvases among `items`.
    pub added: Vec<PaintedResourceInput>,
    /// The assets of the pages that someone has taken out of the Manifest, and that stay out.
    pub left_out: Vec<AssetReference>,
}

impl Changes {
    /// Adds `entry` under a new Canvas id, and returns what holds its place in `items`.
    fn add_canvas(&mut self, mut entry: PaintedResourceInput) -> Item {
        let id = mint_id();
        let canvas = Item::empty_canvas(&id);
        entry.canvas_painting.canvas_id = Some(id);
        self.added.push(entry);
        canvas
    }
}

impl<'a> Comparison<'a> {
    pub fn new(manifest: &'a Document, entries: &[PaintedResourceInput]) -> Self {
        let mut canvas_ids = HashMap::new();
        for stored in &manifest.painted_resources {
            if let Some(asset) = &stored.asset {
                let painting = &stored.canvas_painting;
                canvas_ids.insert((asset, painting.page), painting.canvas_id.as_str());
            }
        }
        let mut pages = Vec::new();
        for entry in entries {
            let canvas_id = canvas_ids.get(&(&entry.asset, entry.canvas_painting.page)).copied();
            pages.push(ImportedPage { entry: entry.clone(), canvas_id });
        }
        Self { manifest, pages }
    }

    /// The ids of the Canvases that paint a page of the import.
    pub fn shared_canvases(&self) -> HashSet<&'a str> {
        self.pages.iter().filter_map(|page| page.canvas_id).collect()
    }

    pub fn other_pages(&self) -> Vec<OtherPage<'a>> {
        let shared = self.shared_canvases();
        let mut others = Vec::new();
        for stored in &self.manifest.painted_resources {
            let canvas_id = stored.canvas_painting.canvas_id.as_str();
            if let Some(asset) = &stored.asset
                && !shared.contains(canvas_id)
            {
                others.push(OtherPage { asset, canvas_id });
            }
        }
        others
    }

    /// The import's pages alone, in its order. A Canvas that exists keeps its id and its edits, and
    /// its label too unless `relabel` is set.
    pub fn rebuild(self, relabel: bool) -> Changes {
        let mut unused: HashMap<_, _> =
            self.manifest.items.iter().map(|canvas| (canvas.id(), canvas)).collect();
        let mut changes = Changes::default();
        for ImportedPage { entry, canvas_id } in self.pages {
            let Some(canvas_id) = canvas_id else {
                let canvas = changes.add_canvas(entry);
                changes.items.push(canvas);
                continue;
            };
            // Someone may have put several pages on one Canvas, which must be listed only once.
            let Some(mut canvas) = unused.remove(canvas_id).cloned() else { continue };
            if relabel && entry.canvas_painting.label.is_some() {
                canvas.set_label(entry.canvas_painting.label);
            }
            changes.items.push(canvas);
        }
        changes
    }

    /// The Manifest as it stands, without the `removed` Canvases, and with each new page after the
    /// one that comes before it in the import.
    pub fn merge(
        self,
        removed: &HashSet<&str>,
        is_new: impl Fn(&AssetReference) -> bool,
    ) -> Changes {
        let mut changes = Changes::default();
        // New Canvases, by the id of the one that they follow. `None` is the start of the Manifest.
        let mut following: HashMap<Option<&str>, Vec<Item>> = HashMap::new();
        let mut previous = None;
        for ImportedPage { entry, canvas_id } in self.pages {
            if canvas_id.is_some() {
                previous = canvas_id;
            } else if is_new(&entry.asset) {
                let canvas = changes.add_canvas(entry);
                following.entry(previous).or_default().push(canvas);
            } else {
                changes.left_out.push(entry.asset);
            }
        }

        changes.items = following.remove(&None).unwrap_or_default();
        for canvas in &self.manifest.items {
            if !removed.contains(canvas.id()) {
                changes.items.push(canvas.clone());
            }
            changes.items.extend(following.remove(&Some(canvas.id())).unwrap_or_default());
        }
        changes
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use vitrine_wire::presentation::CanvasPaintingInput;

    use super::*;

    /// A Manifest with a Canvas for each letter, which is the id of both the Canvas and its asset.
    fn manifest(letters: &str) -> Document {
        let entry =
            |id| json!({ "asset": { "id": id, "space": 1 }, "canvasPainting": { "canvasId": id } });
        let items: Vec<_> = letters.chars().map(|id| json!({ "id": id })).collect();
        let entries: Vec<_> = letters.chars().map(entry).collect();
        serde_json::from_value(json!({ "items": items, "paintedResources": entries })).unwrap()
    }

    fn entries(letters: &str) -> Vec<PaintedResourceInput> {
        let entry = |id: char| PaintedResourceInput {
            asset: AssetReference::new(1, &id.to_string()),
            canvas_painting: CanvasPaintingInput { page: 1, label: None, canvas_id: None },
        };
        letters.chars().map(entry).collect()
    }

    /// The letters of the Canvases, with `+` for each new one.
    fn order(changes: &Changes) -> String {
        changes
            .items
            .iter()
            .map(|item| if item.id().len() == 1 { item.id() } else { "+" })
            .collect()
    }

    #[test]
    fn rebuilding_gives_the_order_of_the_import_and_drops_the_rest() {
        let stored = manifest("cxa");
        assert_eq!(order(&Comparison::new(&stored, &entries("abc")).rebuild(false)), "a+c");
    }

    #[test]
    fn merging_keeps_an_edited_order_and_a_page_that_was_taken_out_stays_out() {
        let stored = manifest("dxyb");
        let comparison = Comparison::new(&stored, &entries("abcde"));
        let changes = comparison.merge(&HashSet::from(["y"]), |asset| asset.id != "e");
        assert_eq!(order(&changes), "+dxb+");
        assert_eq!(changes.left_out, [AssetReference::new(1, "e")]);
    }
}
