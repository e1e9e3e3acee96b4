//! Puts entries in order, and gathers those that are one Choice.

use std::collections::BTreeMap;

use super::entry::{CanvasName, Entry};
use crate::error::{Fault, Result};

/// One painting annotation.
#[derive(Debug)]
pub struct Group {
    /// Where it sorts. `i64::MAX` is the end.
    pub rank: i64,
    /// Whether the client gave that rank as a `canvasOrder`.
    pub is_ordered: bool,
    /// By `choiceOrder`.
    pub members: Vec<Entry>,
}

impl Group {
    /// The first member that names a Canvas. The other members' names are dropped.
    pub fn naming(&self) -> Option<&Entry> {
        self.members.iter().find(|member| member.canvas.is_some())
    }
}

/// An entry without an order follows the one before it, or with `last_by_default` goes to the end.
pub fn arrange(entries: Vec<Entry>, last_by_default: bool) -> Result<Vec<Group>> {
    // A key is a rank, and then 0 for an ordered group or else the entry's number.
    let mut groups = BTreeMap::<(i64, usize), Vec<Entry>>::new();
    // Where the Choice has gone that repeated an order.
    let mut displaced = BTreeMap::new();
    let mut previous: Option<((i64, usize), Option<i32>)> = None;
    for (number, entry) in (1..).zip(entries) {
        let mut key = match (entry.order, previous) {
            (Some(order), _) => (order, 0),
            (None, Some((key, Some(choice)))) if entry.choice > Some(choice) => key,
            _ if last_by_default => (i64::MAX, number),
            (None, previous) => (previous.map_or(-1, |((rank, _), _)| rank), number),
        };
        if entry.choice.is_some() {
            key = displaced.get(&key).copied().unwrap_or(key);
        }
        if let Some(held) = groups.get(&key) {
            let key_of =
                |entry: &Entry| entry.canvas.as_ref().map(CanvasName::key).map(String::from);
            let is_choice = entry.choice.is_some() && held[0].choice.is_some();
            if is_choice && held.iter().any(|member| member.choice == entry.choice) {
                return Fault::ValidationFailed.refuse(format!(
                    "paintedResources[{}] repeats a choiceOrder within its canvasOrder",
                    number - 1
                ));
            }
            if !is_choice && entry.canvas.is_some() && key_of(&entry) == key_of(&held[0]) {
                return Fault::DuplicateCanvasId.refuse(format!(
                    "paintedResources[{}] repeats a canvasOrder on one Canvas, and is no Choice",
                    number - 1
                ));
            }
            if !is_choice {
                displaced.extend(entry.choice.map(|_| (key, (i64::MAX, number))));
                key = (i64::MAX, number);
            }
        }
        previous = Some((key, entry.choice));
        groups.entry(key).or_default().push(entry);
    }
    let group = |((rank, number), mut members): ((i64, usize), Vec<Entry>)| {
        members.sort_by_key(|member| member.choice);
        Group { rank, is_ordered: number == 0, members }
    };
    Ok(groups.into_iter().map(group).collect())
}
