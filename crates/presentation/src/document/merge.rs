//! Reconciles `paintedResources` with `items`. The Canvases are right: an entry agrees with them,
//! adds to them, or is refused.

mod layout;
mod paint;

use std::collections::{HashMap, HashSet};

use serde_json::json;
use vitrine_domain::repository::MAX_CANVASES;

use self::layout::{Layout, Spot};
pub use self::paint::{finish, has_own_label};
use super::Canvas;
use super::arrange::{Group, arrange};
use super::entry::{Entry, Target};
use super::identity::Ids;
use super::restore::same;
use super::walk::{self, Painted};
use crate::error::{Error, Fault, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// An entry may describe a painting that is there.
    Describe,
    /// Every entry is a new painting.
    Add,
}

fn conflict(detail: impl ToString) -> Error {
    Fault::ErrorMergingPaintedResourcesWithItems.because(detail)
}

/// The Canvas in `items` that an entry names.
fn position(ids: &Ids<'_>, entry: &Entry) -> Option<usize> {
    let named = ids.positions.get(entry.canvas.as_ref()?.key());
    named.or_else(|| ids.positions.get(entry.original.as_ref()?)).copied()
}

/// Refuses an entry that says something else about a painting than the Canvas does.
fn check_agreement(
    entry: &Entry,
    canvas: &Canvas,
    on_canvas: &[Painted<'_>],
    index: usize,
) -> Result<(), &'static str> {
    let painted = &on_canvas[index];
    let leads = index == 0 || on_canvas[index - 1].position != painted.position;
    let held = Target::of(&painted.annotation["target"])
        .map(|target| target.as_entry())
        .unwrap_or_default();
    if leads && entry.target.as_ref().is_some_and(|target| !same(&target.as_entry(), &held)) {
        return Err("target");
    }
    if index == 0 && entry.canvas_label.as_ref().is_some_and(|label| *label != canvas.json["label"])
    {
        return Err("canvasLabel");
    }
    Ok(())
}

/// Leaves out the entries that describe a painting which is there, and those that paint nothing.
fn additions(
    canvases: &[Canvas],
    entries: Vec<Entry>,
    ids: &Ids<'_>,
    layout: &Layout,
) -> Result<Vec<Entry>> {
    let painted: Vec<_> = canvases.iter().map(|canvas| walk::painted(&canvas.json)).collect();
    // By asset, the paintings that no entry has described yet.
    let mut undescribed = HashMap::<_, Vec<(usize, usize)>>::new();
    for (canvas, on_canvas) in painted.iter().enumerate() {
        for (index, painting) in on_canvas.iter().enumerate() {
            undescribed.entry(painting.asset(ids.recogniser())).or_default().push((canvas, index));
        }
    }
    let mut rest = Vec::new();
    for (number, entry) in entries.into_iter().enumerate() {
        let named = position(ids, &entry);
        let spot = entry.order.map(|order| layout.spot(named, order));
        let differs = |what| {
            conflict(format!("paintedResources[{number}] has another {what} than items has"))
        };
        if entry.asset.is_none() {
            match spot {
                Some(Spot::Painted(..)) if named.is_none() && entry.canvas.is_some() => {
                    return Err(differs("Canvas at its canvasOrder"));
                }
                Some(Spot::Painted(canvas, at)) => {
                    let fits = |painting: &Painted<'_>| {
                        painting.position == at
                            && entry.choice.is_none_or(|choice| painting.choice == Some(choice))
                    };
                    if let Some(index) = painted[canvas].iter().position(fits) {
                        check_agreement(&entry, &canvases[canvas], &painted[canvas], index)
                            .map_err(differs)?;
                    }
                }
                Some(_) if named.is_some_and(|canvas| !painted[canvas].is_empty()) => {
                    return Err(differs("canvasOrder"));
                }
                _ => {}
            }
            continue;
        }
        let is_new_canvas = entry.canvas.is_some() && named.is_none();
        let candidates = undescribed.entry(entry.asset.clone()).or_default();
        let found = candidates.iter().position(|&(canvas, index)| {
            let painting = &painted[canvas][index];
            !is_new_canvas
                && named.is_none_or(|named| named == canvas)
                && spot.is_none_or(|spot| spot == Spot::Painted(canvas, painting.position))
                && entry.choice.is_none_or(|choice| painting.choice == Some(choice))
        });
        match found.map(|at| candidates.remove(at)) {
            Some((canvas, index)) => {
                check_agreement(&entry, &canvases[canvas], &painted[canvas], index)
                    .map_err(differs)?
            }
            None => rest.push((number, named, entry)),
        }
    }
    // An asset that `items` paints elsewhere, with no entry for that, has been moved in one of the two.
    for (number, named, entry) in &rest {
        let elsewhere = undescribed.get(&entry.asset).into_iter().flatten();
        if elsewhere
            .into_iter()
            .any(|(canvas, _)| named.map_or(entry.canvas.is_none(), |named| named == *canvas))
        {
            return Err(conflict(format!(
                "paintedResources[{number}] has its asset at another place in the order than items has"
            )));
        }
    }
    Ok(rest.into_iter().map(|(.., entry)| entry).collect())
}

fn check_case(entries: &[Entry], ids: &Ids<'_>) -> Result<()> {
    let folded: HashSet<_> = ids.positions.keys().map(|key| key.to_lowercase()).collect();
    let mut unknown = entries
        .iter()
        .filter(|entry| position(ids, entry).is_none())
        .filter_map(|entry| entry.canvas.as_ref());
    match unknown.find(|name| folded.contains(&name.key().to_lowercase())) {
        Some(name) => {
            Err(conflict(format!("Canvas {} differs only in case from one in items", name.key())))
        }
        None => Ok(()),
    }
}

/// `services` are the image services of new bodies. [`finish`] must follow.
pub fn merge(
    mut canvases: Vec<Canvas>,
    mut entries: Vec<Entry>,
    mode: Mode,
    ids: &mut Ids<'_>,
    services: &[String],
) -> Result<Vec<Canvas>> {
    if entries.is_empty() {
        return Ok(canvases);
    }
    check_case(&entries, ids)?;
    let layout = Layout::new(
        &canvases,
        entries.iter().filter_map(|entry| position(ids, entry).zip(entry.order)),
    );
    match mode {
        Mode::Describe => entries = additions(&canvases, entries, ids, &layout)?,
        Mode::Add => entries.retain(|entry| entry.asset.is_some()),
    }

    // New Canvases are made at the end, each with the position of the Canvas that it goes before.
    let mut places: Vec<_> = (0..canvases.len()).map(|position| (position, true)).collect();
    let (mut made, mut added) = (HashMap::new(), HashMap::<usize, Vec<Group>>::new());
    for group in arrange(entries, !canvases.is_empty())? {
        let naming = group.naming();
        let (name, named) = (
            naming.and_then(|entry| entry.canvas.as_ref()),
            naming.and_then(|entry| position(ids, entry)),
        );
        let occupied = || {
            conflict(format!("items already has another painting at canvasOrder {}", group.rank))
        };
        let canvas = match (group.is_ordered.then(|| layout.spot(named, group.rank)), named) {
            (Some(Spot::Painted(canvas, at)), _)
                if group.members[0].choice.is_some() && (name.is_none() || named.is_some()) =>
            {
                paint::join_choice(&mut canvases[canvas], at, &group, services)
                    .map_err(conflict)?;
                continue;
            }
            (Some(Spot::Painted(..) | Spot::Taken), _) => return Err(occupied()),
            (_, Some(canvas)) => canvas,
            _ => match name.and_then(|name| made.get(name.key())) {
                Some(&canvas) => canvas,
                None => {
                    name.map(|name| ids.check_free(name)).transpose()?;
                    let (id, public) = ids.assign(
                        name,
                        None,
                        naming.and_then(|entry| entry.original.as_deref()),
                        group.members[0].asset.as_ref(),
                    );
                    made.extend(name.map(|name| (name.key().to_owned(), canvases.len())));
                    places.push((layout.canvas_after(group.rank), false));
                    canvases.push(Canvas { id, json: json!({ "id": public, "type": "Canvas" }) });
                    canvases.len() - 1
                }
            },
        };
        added.entry(canvas).or_default().push(group);
    }
    if canvases.len() > MAX_CANVASES {
        return Fault::ValidationFailed.refuse(format!(
            "the Manifest would have {} Canvases; the limit is {MAX_CANVASES}",
            canvases.len()
        ));
    }
    for (canvas, groups) in added {
        paint::annotate(&mut canvases[canvas], &groups, services);
    }
    let mut placed: Vec<_> = places.into_iter().zip(canvases).collect();
    placed.sort_by_key(|(place, _)| *place);
    Ok(placed.into_iter().map(|(_, canvas)| canvas).collect())
}
