//! Sorts entries by their `canvasOrder`, and gathers those that are one Choice.

use std::collections::BTreeMap;

use crate::entry::Entry;
use crate::error::{Error, Result};

/// The rank of an entry without a `canvasOrder` that has no entry before it to follow.
const FIRST: i64 = -1;
const LAST: i64 = i64::MAX;

/// The entries that make one painting annotation: a lone entry, or the members of a Choice.
#[derive(Debug)]
pub(crate) struct EntryGroup {
    /// The `canvasOrder` at which it sorts.
    pub rank: i64,
    /// Whether the client gave that `canvasOrder`.
    pub has_given_order: bool,
    /// Sorted by `choiceOrder`, and never empty.
    pub entries: Vec<Entry>,
}

impl EntryGroup {
    /// The first entry that names a Canvas. Any Canvas that a later one names is ignored.
    pub fn entry_naming_canvas(&self) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.canvas.is_some())
    }

    pub fn is_choice(&self) -> bool {
        self.entries[0].choice_order.is_some()
    }
}

/// Where an entry goes that has no `canvasOrder`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unordered {
    FollowsPrevious,
    GoesLast,
}

/// Identifies a group, and sorts it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct SortKey {
    rank: i64,
    /// `None` if the client gave the rank, which sorts first. Otherwise the index of the group's first
    /// entry, so that groups of one rank stay in the order in which they were sent.
    entry_index: Option<usize>,
}

/// What the next entry needs to know of the one before it.
#[derive(Clone, Copy)]
struct Previous {
    key: SortKey,
    choice_order: Option<i32>,
}

pub(crate) fn group_entries(entries: Vec<Entry>, unordered: Unordered) -> Result<Vec<EntryGroup>> {
    let mut groups = BTreeMap::<SortKey, Vec<Entry>>::new();
    // The new keys of Choices that were moved to the end, so that their other members can follow.
    let mut moved_choices = BTreeMap::new();
    let mut previous = None;
    for (index, entry) in entries.into_iter().enumerate() {
        let is_choice_member = entry.choice_order.is_some();
        let mut key = wanted_key(&entry, index, previous, unordered);
        if is_choice_member && let Some(&moved) = moved_choices.get(&key) {
            key = moved;
        }
        if let Some(group) = groups.get(&key)
            && !joins_choice(&entry, index, group)?
        {
            // An entry that repeats an order on another Canvas is not refused, but goes to the end.
            let at_end = SortKey { rank: LAST, entry_index: Some(index) };
            if is_choice_member {
                moved_choices.insert(key, at_end);
            }
            key = at_end;
        }
        previous = Some(Previous { key, choice_order: entry.choice_order });
        groups.entry(key).or_default().push(entry);
    }
    let finish = |(key, mut entries): (SortKey, Vec<Entry>)| {
        entries.sort_by_key(|entry| entry.choice_order);
        EntryGroup { rank: key.rank, has_given_order: key.entry_index.is_none(), entries }
    };
    Ok(groups.into_iter().map(finish).collect())
}

fn wanted_key(
    entry: &Entry,
    index: usize,
    previous: Option<Previous>,
    unordered: Unordered,
) -> SortKey {
    if let Some(rank) = entry.canvas_order {
        return SortKey { rank, entry_index: None };
    }
    // A rising `choiceOrder` continues the Choice of the entry before.
    if let Some(Previous { key, choice_order: Some(last) }) = previous
        && entry.choice_order > Some(last)
    {
        return key;
    }
    let rank = match unordered {
        Unordered::GoesLast => LAST,
        Unordered::FollowsPrevious => previous.map_or(FIRST, |previous| previous.key.rank),
    };
    SortKey { rank, entry_index: Some(index) }
}

/// Whether an entry makes a Choice with the `group` whose order it repeats.
fn joins_choice(entry: &Entry, index: usize, group: &[Entry]) -> Result<bool> {
    let is_choice = entry.choice_order.is_some() && group[0].choice_order.is_some();
    if is_choice && group.iter().any(|member| member.choice_order == entry.choice_order) {
        return Err(Error::Invalid(format!(
            "paintedResources[{index}] repeats a choiceOrder within its canvasOrder"
        )));
    }
    if !is_choice && entry.canvas.is_some() && entry.canvas_key() == group[0].canvas_key() {
        return Err(Error::DuplicateCanvasId(format!(
            "paintedResources[{index}] repeats a canvasOrder on one Canvas, and is no Choice"
        )));
    }
    Ok(is_choice)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::fixtures::entries;

    /// The names of the assets, with `+` inside a Choice. The first entry's is `a0`.
    fn order_of(canvas_paintings: Value, unordered: Unordered) -> Result<String> {
        let name = |entry: &Entry| entry.asset.clone().unwrap().name;
        let names = |group: &EntryGroup| Vec::from_iter(group.entries.iter().map(name)).join("+");
        let groups = group_entries(entries(canvas_paintings), unordered)?;
        Ok(Vec::from_iter(groups.iter().map(names)).join(" "))
    }

    #[test]
    fn entries_are_sorted_and_gathered_into_choices() {
        let at = |order: i32| json!({ "canvasOrder": order });
        let choice = |order: i32| json!({ "choiceOrder": order });
        let both = |order: i32, choice: i32| json!({ "canvasOrder": order, "choiceOrder": choice });
        for (sent, expected) in [
            (json!([at(5), {}, at(1)]), "a2 a0 a1"),
            (json!([{}, at(0)]), "a0 a1"),
            (json!([choice(1), choice(2), choice(1)]), "a0+a1 a2"),
            (json!([both(0, 2), at(1), both(0, 1)]), "a2+a0 a1"),
            (json!([at(0), at(0), at(1)]), "a0 a2 a1"),
            (json!([at(0), both(0, 1), at(1), both(0, 2)]), "a0 a2 a1+a3"),
        ] {
            assert_eq!(order_of(sent, Unordered::FollowsPrevious).unwrap(), expected);
        }
        assert_eq!(order_of(json!([{}, at(0)]), Unordered::GoesLast).unwrap(), "a1 a0");
    }

    #[test]
    fn an_order_may_not_be_repeated_on_one_canvas_or_in_one_choice() {
        let twice = |sent: Value| order_of(json!([sent, sent]), Unordered::FollowsPrevious);
        let on_one_canvas = twice(json!({ "canvasOrder": 0, "canvasId": "c" }));
        assert!(matches!(on_one_canvas, Err(Error::DuplicateCanvasId(_))));
        let in_one_choice = twice(json!({ "canvasOrder": 0, "choiceOrder": 1 }));
        assert!(matches!(in_one_choice, Err(Error::Invalid(_))));
    }
}
