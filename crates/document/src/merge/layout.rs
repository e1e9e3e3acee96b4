//! What a `canvasOrder` refers to among the Canvases that are already in `items`.
//!
//! `canvasOrder` counts painting annotations across the whole Manifest, not Canvases. A client may
//! number its entries by `items` as it is, or as it will be once the new entries are painted. Both are
//! understood.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use crate::draft::Canvas;
use crate::paintings;

/// What is at one `canvasOrder`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    /// The index of a Canvas, and of one of its painting annotations.
    Painted {
        canvas: usize,
        annotation: usize,
    },
    /// The order belongs to a Canvas that the entry does not name.
    OfAnotherCanvas,
    Free,
}

/// The orders of one Canvas's paintings.
struct Orders {
    /// As `items` is.
    current: Range<i64>,
    /// Once the entries that name this Canvas and earlier ones are painted.
    merged: Range<i64>,
}

pub(super) struct Layout {
    canvases: Vec<Orders>,
}

impl Layout {
    /// `claims` has the index of the Canvas and the `canvasOrder` of each entry that gives both.
    pub fn new(canvases: &[Canvas], claims: impl Iterator<Item = (usize, i64)>) -> Self {
        let mut claims_by_canvas = HashMap::<_, BTreeSet<_>>::new();
        for (canvas, order) in claims {
            claims_by_canvas.entry(canvas).or_default().insert(order);
        }
        let mut all = Vec::with_capacity(canvases.len());
        let mut current_end = 0;
        let mut merged_end = 0;
        for (index, canvas) in canvases.iter().enumerate() {
            let count = paintings::annotations(&canvas.json).count() as i64;
            let claimed = claims_by_canvas.remove(&index).unwrap_or_default();
            // An unpainted Canvas starts where its entries say, which can leave a gap for new Canvases.
            let merged_start = match claimed.first() {
                Some(&first) if count == 0 => first.max(merged_end),
                _ => merged_end,
            };
            let current_start = current_end;
            current_end += count;
            merged_end = merged_start + count.max(claimed.len() as i64);
            all.push(Orders {
                current: current_start..current_end,
                merged: merged_start..merged_end,
            });
        }
        Self { canvases: all }
    }

    /// The index of the first Canvas with a painting at `order` or later, or else the number of Canvases.
    pub fn first_canvas_from(&self, order: i64) -> usize {
        self.canvases.partition_point(|orders| orders.merged.end <= order)
    }

    /// `named_canvas` is the index of the Canvas that the entry names, if it is one of these.
    pub fn slot(&self, named_canvas: Option<usize>, order: i64) -> Slot {
        let canvas = named_canvas.unwrap_or_else(|| self.first_canvas_from(order));
        let Some(Orders { current, merged }) = self.canvases.get(canvas) else { return Slot::Free };
        let count = current.end - current.start;

        // New paintings follow a Canvas's own, so those come first in its merged range.
        if (merged.start..merged.start + count).contains(&order) {
            return Slot::Painted { canvas, annotation: (order - merged.start) as usize };
        }
        if named_canvas.is_none() {
            return if order < merged.start { Slot::Free } else { Slot::OfAnotherCanvas };
        }
        // An entry that names its Canvas may also count as `items` is.
        if current.contains(&order) {
            return Slot::Painted { canvas, annotation: (order - current.start) as usize };
        }
        let follows_its_paintings =
            order == current.end || (merged.start..=merged.end).contains(&order);
        let follows_everything = self.canvases.last().is_some_and(|last| order >= last.merged.end);
        if count == 0 || follows_its_paintings || follows_everything {
            Slot::Free
        } else {
            Slot::OfAnotherCanvas
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::external_canvas;

    fn layout(painting_counts: &[usize], claims: &[(usize, i64)]) -> Layout {
        let canvas = |&count| Canvas { id: String::new(), json: external_canvas("c", count) };
        Layout::new(&Vec::from_iter(painting_counts.iter().map(canvas)), claims.iter().copied())
    }

    #[test]
    fn canvas_order_counts_paintings_and_not_canvases() {
        let layout = layout(&[2, 1, 1], &[]);
        for (named_canvas, order, expected) in [
            (None, 1, Slot::Painted { canvas: 0, annotation: 1 }),
            (None, 2, Slot::Painted { canvas: 1, annotation: 0 }),
            (None, 4, Slot::Free),
            (Some(0), 2, Slot::Free),
            (Some(0), 3, Slot::OfAnotherCanvas),
            (Some(0), 9, Slot::Free),
        ] {
            assert_eq!(layout.slot(named_canvas, order), expected, "{named_canvas:?} {order}");
        }
    }

    #[test]
    fn a_painting_is_found_by_its_order_before_or_after_an_earlier_canvas_is_painted() {
        let layout = layout(&[0, 1], &[(0, 0)]);
        for order in [0, 1] {
            assert_eq!(layout.slot(Some(1), order), Slot::Painted { canvas: 1, annotation: 0 });
        }
    }
}
