//! Merges a request's `paintedResources` into its Canvases. The Canvases have the last word: an entry
//! agrees with them, adds to them, or is refused.

mod agreement;
pub(crate) mod complete;
mod layout;
mod paint;

use std::collections::{HashMap, HashSet};

use serde_json::json;
use vitrine_domain::repository::MAX_CANVASES;

use self::layout::{Layout, Slot};
use crate::canvas_ids::{CanvasClues, IdAssigner};
use crate::draft::Canvas;
use crate::entry::Entry;
use crate::error::{Error, Result};
use crate::ordering::{EntryGroup, Unordered, group_entries};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MergeMode {
    /// An entry may describe a painting that is already there, as when a whole Manifest is saved.
    Describe,
    /// Every entry is a new painting, as when entries are posted to `paintedResources`.
    Add,
}

/// Returns the Canvases with recipes for the entries' new paintings. The new pages and annotations
/// have no ids until [`complete::fill_in`] gives them some.
pub(crate) fn merge(
    mut canvases: Vec<Canvas>,
    mut entries: Vec<Entry>,
    mode: MergeMode,
    ids: &mut IdAssigner<'_>,
    image_services: &[String],
) -> Result<Vec<Canvas>> {
    if entries.is_empty() {
        return Ok(canvases);
    }
    check_case_of_names(&entries, ids)?;
    let claims =
        entries.iter().filter_map(|entry| ids.index_named_by(entry).zip(entry.canvas_order));
    let layout = Layout::new(&canvases, claims);
    match mode {
        MergeMode::Describe => {
            entries = agreement::new_paintings(&canvases, entries, ids, &layout)?
        }
        // An entry without an asset paints nothing.
        MergeMode::Add => entries.retain(|entry| entry.asset.is_some()),
    }
    // Beside existing Canvases, an entry without an order can only be an addition at the end.
    let unordered =
        if canvases.is_empty() { Unordered::FollowsPrevious } else { Unordered::GoesLast };

    let mut new_canvases = NewCanvases::default();
    let mut groups_by_canvas = HashMap::<usize, Vec<EntryGroup>>::new();
    for group in group_entries(entries, unordered)? {
        let naming_entry = group.entry_naming_canvas();
        let named_index = naming_entry.and_then(|entry| ids.index_named_by(entry));
        let names_new_canvas = naming_entry.is_some() && named_index.is_none();
        let slot =
            if group.has_given_order { layout.slot(named_index, group.rank) } else { Slot::Free };
        match slot {
            Slot::Free => {
                let index = match named_index {
                    Some(index) => index,
                    None => new_canvases.find_or_make(&group, &mut canvases, ids, &layout)?,
                };
                groups_by_canvas.entry(index).or_default().push(group);
            }
            // The only way to share an order with a painting is to join it in a Choice.
            Slot::Painted { canvas, annotation } if group.is_choice() && !names_new_canvas => {
                paint::join_choice(&mut canvases[canvas], annotation, &group, image_services)?;
            }
            Slot::Painted { .. } | Slot::OfAnotherCanvas => {
                return Err(Error::MergeConflict(format!(
                    "items already has another painting at canvasOrder {}",
                    group.rank
                )));
            }
        }
    }
    if canvases.len() > MAX_CANVASES {
        return Err(Error::Invalid(format!(
            "the Manifest would have {} Canvases; the limit is {MAX_CANVASES}",
            canvases.len()
        )));
    }
    // A Canvas's label depends on all of its new entries, so they are painted together.
    for (index, groups) in groups_by_canvas {
        paint::add_annotations(&mut canvases[index], &groups, image_services);
    }
    Ok(new_canvases.move_into_place(canvases))
}

/// Refuses an entry for a new Canvas whose name is that of one in `items`, apart from its case.
fn check_case_of_names(entries: &[Entry], ids: &IdAssigner<'_>) -> Result<()> {
    let in_items: HashSet<_> = ids.names_in_items().map(str::to_lowercase).collect();
    let for_new_canvases = entries.iter().filter(|entry| ids.index_named_by(entry).is_none());
    for name in for_new_canvases.filter_map(Entry::canvas_key) {
        if in_items.contains(&name.to_lowercase()) {
            return Err(Error::MergeConflict(format!(
                "Canvas {name} differs only in case from one in items"
            )));
        }
    }
    Ok(())
}

/// The Canvases that entries call for. They wait at the end of the list while the merge goes on, so
/// that the indexes of the others stay valid.
#[derive(Default)]
struct NewCanvases {
    index_by_name: HashMap<String, usize>,
    /// For each, the index of the old Canvas that it belongs before.
    goes_before: Vec<usize>,
}

impl NewCanvases {
    /// The index of the new Canvas that a group is painted on.
    fn find_or_make(
        &mut self,
        group: &EntryGroup,
        canvases: &mut Vec<Canvas>,
        ids: &mut IdAssigner<'_>,
        layout: &Layout,
    ) -> Result<usize> {
        let naming_entry = group.entry_naming_canvas();
        let name = naming_entry.and_then(|entry| entry.canvas.as_ref());
        let index = canvases.len();
        if let Some(name) = name {
            // Entries with one Canvas id and different orders are several annotations on that Canvas.
            if let Some(&made) = self.index_by_name.get(name.key()) {
                return Ok(made);
            }
            ids.check_free(name)?;
            self.index_by_name.insert(name.key().to_owned(), index);
        }
        let assigned = ids.assign(CanvasClues {
            name,
            spelling: None,
            public_id: naming_entry.and_then(|entry| entry.original_id.as_deref()),
            first_asset: group.entries[0].asset.as_ref(),
        });
        let json = json!({ "id": assigned.public, "type": "Canvas" });
        canvases.push(Canvas { id: assigned.internal, json });
        self.goes_before.push(layout.first_canvas_from(group.rank));
        Ok(index)
    }

    fn move_into_place(self, canvases: Vec<Canvas>) -> Vec<Canvas> {
        let old_count = canvases.len() - self.goes_before.len();
        // `false` sorts first, which puts a new Canvas before the old one with the same index. The
        // sort is stable, so new Canvases in one gap keep their order.
        let old_keys = (0..old_count).map(|index| (index, true));
        let new_keys = self.goes_before.into_iter().map(|index| (index, false));
        let mut keyed: Vec<_> = old_keys.chain(new_keys).zip(canvases).collect();
        keyed.sort_by_key(|(key, _)| *key);
        keyed.into_iter().map(|(_, canvas)| canvas).collect()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::fixtures::{Repository, external_canvas, painted_resources};
    use crate::paintings;

    /// Each Canvas's internal id and number of paintings, after a merge with the Canvases `p` and `q`.
    fn merged(canvas_paintings: Value) -> Result<String> {
        let items = ["p", "q"]
            .map(|id| external_canvas(&format!("https://iiif.example/2/canvases/{id}"), 1));
        let body =
            json!({ "items": items, "paintedResources": painted_resources(canvas_paintings) });
        let draft = Repository::new(800).put(&body, None)?;
        let describe =
            |canvas: &Canvas| format!("{}{}", canvas.id, paintings::on_canvas(&canvas.json).len());
        Ok(Vec::from_iter(draft.canvases.iter().map(describe)).join(" "))
    }

    #[test]
    fn an_entry_adds_a_canvas_a_painting_or_a_choice_member() {
        for (sent, expected) in [
            (json!([{ "canvasId": "n" }]), "p1 q1 n1"),
            (json!([{ "canvasId": "n" }, { "canvasId": "n" }]), "p1 q1 n2"),
            (json!([{ "canvasId": "p" }]), "p2 q1"),
            (json!([{ "canvasOrder": 1, "choiceOrder": 2 }]), "p1 q2"),
        ] {
            assert_eq!(merged(sent).unwrap(), expected);
        }
    }

    #[test]
    fn an_entry_that_contradicts_items_is_a_conflict() {
        for sent in [
            json!([{ "canvasId": "n", "canvasOrder": 0 }]),
            json!([{ "canvasOrder": 0, "choiceOrder": 1 }]),
            json!([{ "canvasId": "P" }]),
        ] {
            assert!(matches!(merged(sent), Err(Error::MergeConflict(_))));
        }
    }
}
