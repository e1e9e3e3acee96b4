//! What each `canvasOrder` means among the Canvases that are already there.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use crate::document::{Canvas, walk};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spot {
    /// A Canvas, and one of its painting annotations.
    Painted(usize, usize),
    /// It belongs to another Canvas.
    Taken,
    Free,
}

struct Orders {
    /// Those that its paintings have now.
    now: Range<i64>,
    /// Those that it will have once the entries that name it, and earlier ones, are painted.
    merged: Range<i64>,
}

/// A client may number its entries as `items` is, or as it will be.
pub struct Layout(Vec<Orders>);

impl Layout {
    /// `named` has the Canvas and the order of each entry that gives both.
    pub fn new(canvases: &[Canvas], named: impl Iterator<Item = (usize, i64)>) -> Self {
        let mut claimed = HashMap::<_, BTreeSet<_>>::new();
        for (canvas, order) in named {
            claimed.entry(canvas).or_default().insert(order);
        }
        let (mut now, mut merged) = (0..0, 0..0);
        let orders = |(position, canvas): (usize, &Canvas)| {
            let (count, claimed) = (
                walk::annotations(&canvas.json).count() as i64,
                claimed.remove(&position).unwrap_or_default(),
            );
            let start = claimed
                .first()
                .filter(|_| count == 0)
                .map_or(merged.end, |&first| first.max(merged.end));
            (now, merged) =
                (now.end..now.end + count, start..start + count.max(claimed.len() as i64));
            Orders { now: now.clone(), merged: merged.clone() }
        };
        Self(canvases.iter().enumerate().map(orders).collect())
    }

    /// The first Canvas that lies wholly or partly after `order`, or else the number of Canvases.
    pub fn canvas_after(&self, order: i64) -> usize {
        self.0.partition_point(|orders| orders.merged.end <= order)
    }

    /// `named` is the Canvas that the entry names, if it is one of these.
    pub fn spot(&self, named: Option<usize>, order: i64) -> Spot {
        let canvas = named.unwrap_or_else(|| self.canvas_after(order));
        let Some(Orders { now, merged }) = self.0.get(canvas) else { return Spot::Free };
        let count = now.end - now.start;
        let is_last = || self.0.last().is_some_and(|last| order >= last.merged.end);
        match named {
            _ if (merged.start..merged.start + count).contains(&order) => {
                Spot::Painted(canvas, (order - merged.start) as usize)
            }
            Some(_) if now.contains(&order) => Spot::Painted(canvas, (order - now.start) as usize),
            Some(_)
                if count == 0
                    || order == now.end
                    || (merged.start..=merged.end).contains(&order)
                    || is_last() =>
            {
                Spot::Free
            }
            None if order < merged.start => Spot::Free,
            _ => Spot::Taken,
        }
    }
}
