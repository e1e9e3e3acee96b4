//! One save of a Manifest, from the parsed request to the new draft.

use std::collections::HashSet;

use serde_json::Value;

use crate::canvas_ids::IdAssigner;
use crate::canvas_name::UrlReader;
use crate::draft::{Canvas, Draft};
use crate::entry::Entry;
use crate::error::Result;
use crate::merge::{self, MergeMode, complete};
use crate::paintings::AssetRecogniser;
use crate::relink::{NewIds, relink_document};
use crate::render::Renderer;
use crate::{placeholders, restore};

/// A write to a Manifest or a Collection.
pub struct DraftUpdate {
    /// The new draft, still without its `items`.
    pub draft: Draft,
    /// The `items` that were sent, or `None` if they stay as they are.
    pub items: Option<Vec<Value>>,
    /// The stored draft, if the resource exists.
    pub before: Option<Draft>,
}

/// What else goes into a Manifest's Canvases.
pub struct CanvasInputs<'a> {
    pub entries: Vec<Entry>,
    pub mode: MergeMode,
    /// The Canvas ids that the request names, from [`named_in`](crate::canvas_ids::named_in).
    pub named_ids: &'a HashSet<String>,
    /// Those of them that are internal ids in other Manifests.
    pub taken_ids: &'a HashSet<String>,
    /// The customer's `imageServices`, for new recipes.
    pub image_services: &'a [String],
    pub read_url: UrlReader<'a>,
    pub recognise: AssetRecogniser<'a>,
}

pub struct UpdatedManifest {
    pub draft: Draft,
    /// The stored draft, handed back so that the caller can see whether anything changed.
    pub before: Option<Draft>,
}

impl DraftUpdate {
    pub fn stored_canvases(&self) -> &[Canvas] {
        self.before.as_ref().map_or(&[], |before| &before.canvases)
    }

    /// Makes a Manifest's new draft. `as_seen` renders the stored one as the client saw it.
    pub fn apply_to_manifest(
        self,
        inputs: CanvasInputs<'_>,
        as_seen: &mut Renderer<'_>,
    ) -> Result<UpdatedManifest> {
        let Self { mut draft, items, before } = self;
        let stored = before.as_ref().map_or(&[][..], |before| &before.canvases);
        let mut ids = IdAssigner::new(
            stored,
            inputs.named_ids,
            inputs.taken_ids,
            inputs.read_url,
            inputs.recognise,
        );

        // Ids come first, because a sent Canvas is compared with the stored one that has its id.
        let has_items = items.is_some();
        let (mut canvases, mut new_ids) = match items {
            Some(mut items) => {
                items.iter_mut().for_each(restore::remove_entry_references);
                ids.identify_items(items, &inputs.entries)?
            }
            None => {
                ids.register(stored);
                (stored.to_vec(), NewIds::new())
            }
        };
        // A request that only adds entries sends nothing back, so there is nothing to restore.
        if inputs.mode == MergeMode::Describe
            && let Some(before) = &before
        {
            let sent = if has_items { &mut canvases[..] } else { &mut [] };
            restore::restore(&mut draft, sent, before, as_seen);
        }
        draft.canvases =
            merge::merge(canvases, inputs.entries, inputs.mode, &mut ids, inputs.image_services)?;
        complete::fill_in(&mut draft.canvases)?;

        // Ranges and `start` may name a Canvas by its internal id, and are stored with its public one.
        for canvas in &draft.canvases {
            if let Some(public_id) = canvas.original_id() {
                new_ids.insert(placeholders::canvas_url(&canvas.id), public_id.into());
            }
        }
        relink_document(&mut draft.document, &new_ids);
        Ok(UpdatedManifest { draft, before })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::fixtures::{Repository, painted_resources};

    #[test]
    fn a_canvas_without_a_name_keeps_its_internal_id_by_its_asset() {
        let repository = Repository::new(800);
        let body = json!({ "paintedResources": painted_resources(json!([{}, {}])) });
        let first = repository.put(&body, None).unwrap();
        assert_eq!(repository.put(&body, Some(&first)).unwrap(), first);
    }

    #[test]
    fn start_is_stored_with_the_public_id_of_its_canvas() {
        let public_id = "https://elsewhere.example/c";
        let body = json!({
            "start": { "id": "https://iiif.example/2/canvases/p" },
            "paintedResources": painted_resources(json!([{ "canvasId": "p", "canvasOriginalId": public_id }])),
        });
        let draft = Repository::new(800).put(&body, None).unwrap();
        assert_eq!(draft.document["start"]["id"], public_id);
    }
}
