//! Matches entries with the paintings that `items` already has.
//!
//! A client that saves the API view sends every painting twice: in `items`, and as an entry. Such an
//! entry *describes* its painting. It must agree with it, and then changes nothing.

use std::collections::HashMap;

use vitrine_domain::AssetId;

use super::layout::{Layout, Slot};
use crate::canvas_ids::IdAssigner;
use crate::draft::Canvas;
use crate::entry::Entry;
use crate::error::{Error, Result};
use crate::paintings::{self, PaintedMember};
use crate::placeholders::same_json;
use crate::target::Target;

/// One painting in `items`.
#[derive(Clone, Copy)]
struct PaintingIndex {
    canvas: usize,
    /// Among all the members that are painted on that Canvas.
    member: usize,
}

/// An entry, and where it points in `items`.
struct LocatedEntry {
    entry: Entry,
    /// Its index in `paintedResources`, for errors.
    index: usize,
    /// The Canvas in `items` that it names.
    named_canvas: Option<usize>,
    /// What is at its `canvasOrder`, if it gives one.
    slot: Option<Slot>,
}

impl LocatedEntry {
    fn names_new_canvas(&self) -> bool {
        self.entry.canvas.is_some() && self.named_canvas.is_none()
    }

    fn fits_choice_order(&self, member: &PaintedMember<'_>) -> bool {
        self.entry.choice_order.is_none_or(|order| member.choice_order == Some(order))
    }

    /// Whether all that the entry says of its position is true of a member on this Canvas.
    fn fits(&self, canvas: usize, member: &PaintedMember<'_>) -> bool {
        let its_slot = Slot::Painted { canvas, annotation: member.annotation_index };
        !self.names_new_canvas()
            && self.named_canvas.is_none_or(|named| named == canvas)
            && self.slot.is_none_or(|slot| slot == its_slot)
            && self.fits_choice_order(member)
    }

    fn differs_in(&self, what: &str) -> Error {
        let index = self.index;
        Error::MergeConflict(format!("paintedResources[{index}] has another {what} than items has"))
    }
}

/// The paintings in `items`.
struct ExistingPaintings<'a> {
    canvases: &'a [Canvas],
    by_canvas: Vec<Vec<PaintedMember<'a>>>,
    /// By asset, those that no entry has described yet.
    undescribed: HashMap<AssetId, Vec<PaintingIndex>>,
}

/// Returns the entries that paint something new, after checking the others against `canvases`.
pub(super) fn new_paintings(
    canvases: &[Canvas],
    entries: Vec<Entry>,
    ids: &IdAssigner<'_>,
    layout: &Layout,
) -> Result<Vec<Entry>> {
    let mut existing = ExistingPaintings::new(canvases, ids);
    let mut new_entries = Vec::new();
    for (index, entry) in entries.into_iter().enumerate() {
        let named_canvas = ids.index_named_by(&entry);
        let slot = entry.canvas_order.map(|order| layout.slot(named_canvas, order));
        let located = LocatedEntry { entry, index, named_canvas, slot };
        if located.entry.asset.is_none() {
            existing.check_entry_without_asset(&located)?;
        } else if let Some(painting) = existing.take_described_by(&located) {
            existing.check_agreement(&located, painting)?;
        } else {
            new_entries.push(located);
        }
    }
    // This needs to know which paintings no entry describes, so it comes after all of them.
    for located in &new_entries {
        existing.check_not_moved(located)?;
    }
    Ok(new_entries.into_iter().map(|located| located.entry).collect())
}

impl<'a> ExistingPaintings<'a> {
    fn new(canvases: &'a [Canvas], ids: &IdAssigner<'_>) -> Self {
        let by_canvas: Vec<_> =
            canvases.iter().map(|canvas| paintings::on_canvas(&canvas.json)).collect();
        let mut undescribed = HashMap::<_, Vec<_>>::new();
        for (canvas, members) in by_canvas.iter().enumerate() {
            for (member, painted) in members.iter().enumerate() {
                if let Some(asset) = painted.asset(ids.recognise) {
                    undescribed.entry(asset).or_default().push(PaintingIndex { canvas, member });
                }
            }
        }
        Self { canvases, by_canvas, undescribed }
    }

    /// The first painting of the entry's asset that fits it. No other entry can then describe that one.
    fn take_described_by(&mut self, located: &LocatedEntry) -> Option<PaintingIndex> {
        let candidates = self.undescribed.get_mut(located.entry.asset.as_ref()?)?;
        let found = candidates
            .iter()
            .position(|at| located.fits(at.canvas, &self.by_canvas[at.canvas][at.member]))?;
        Some(candidates.remove(found))
    }

    /// The API view has such an entry for each external image. It paints nothing, and can only be
    /// matched by its order.
    fn check_entry_without_asset(&self, located: &LocatedEntry) -> Result<()> {
        let names_painted_canvas =
            located.named_canvas.is_some_and(|canvas| !self.by_canvas[canvas].is_empty());
        match located.slot {
            Some(Slot::Painted { .. }) if located.names_new_canvas() => {
                Err(located.differs_in("Canvas at its canvasOrder"))
            }
            Some(Slot::Painted { canvas, annotation }) => {
                let described = self.by_canvas[canvas].iter().position(|member| {
                    member.annotation_index == annotation && located.fits_choice_order(member)
                });
                match described {
                    Some(member) => self.check_agreement(located, PaintingIndex { canvas, member }),
                    None => Ok(()),
                }
            }
            Some(_) if names_painted_canvas => Err(located.differs_in("canvasOrder")),
            _ => Ok(()),
        }
    }

    /// Refuses an entry that says something else about a painting than the Canvas does.
    fn check_agreement(&self, located: &LocatedEntry, at: PaintingIndex) -> Result<()> {
        let members = &self.by_canvas[at.canvas];
        let member = &members[at.member];

        // A Choice has one target, so only its first member's entry is held to it.
        let is_first_on_canvas = at.member == 0;
        let is_first_in_annotation = is_first_on_canvas
            || members[at.member - 1].annotation_index != member.annotation_index;
        if is_first_in_annotation && let Some(sent) = &located.entry.target {
            let in_items = Target::from_annotation(&member.annotation["target"]);
            let in_items = in_items.map(|target| target.for_entry()).unwrap_or_default();
            if !same_json(&sent.for_entry(), &in_items) {
                return Err(located.differs_in("target"));
            }
        }
        // Likewise a Canvas has one label.
        if is_first_on_canvas
            && let Some(sent) = &located.entry.canvas_label
            && *sent != self.canvases[at.canvas].json["label"]
        {
            return Err(located.differs_in("canvasLabel"));
        }
        Ok(())
    }

    /// Refuses a seemingly new entry whose asset `items` paints elsewhere, with no entry for that. The
    /// client has moved it in one of the two lists, and adding it would paint it twice.
    fn check_not_moved(&self, located: &LocatedEntry) -> Result<()> {
        let elsewhere = located.entry.asset.as_ref().and_then(|asset| self.undescribed.get(asset));
        let could_be_meant = |at: &PaintingIndex| match located.named_canvas {
            Some(named) => named == at.canvas,
            None => located.entry.canvas.is_none(),
        };
        if elsewhere.into_iter().flatten().any(could_be_meant) {
            return Err(Error::MergeConflict(format!(
                "paintedResources[{}] has its asset at another place in the order than items has",
                located.index
            )));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::error::Error;
    use crate::fixtures::Repository;

    #[test]
    fn an_entry_that_was_edited_without_items_is_refused_with_what_differs() {
        let repository = Repository::new(800);
        let draft = repository.paint(json!([{ "canvasId": "p" }, { "canvasId": "q" }]));
        for (name, value, expected) in [
            ("target", json!("xywh=0,0,1,1"), "has another target than items has"),
            ("canvasLabel", json!({ "en": ["New"] }), "has another canvasLabel than items has"),
            ("canvasOrder", json!(1), "has its asset at another place in the order than items has"),
        ] {
            let mut view = repository.api_view(&draft);
            view["paintedResources"][0]["canvasPainting"][name] = value;
            let conflict = Error::MergeConflict(format!("paintedResources[0] {expected}"));
            assert_eq!(repository.put(&view, Some(&draft)), Err(conflict));
        }
    }
}
