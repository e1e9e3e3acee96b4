//! The `items` of a IIIF Collection once a client has edited them. An entry that names one of our
//! resources is stored with a [`Link`], by which it follows that resource.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use vitrine_catalog::Conn;
use vitrine_catalog::repository::{self, Placed, contents};
use vitrine_domain::repository::{Class, Named, fold};

use super::{children, is_shown, reference};
use crate::document::marks::{self, GENERATED};
use crate::document::{Draft, envelope};
use crate::error::{Fault, Result};
use crate::read;
use crate::route::Address;
use crate::visit::{View, Visit};

const MAX_PARENTS: usize = 10_000;

#[derive(Serialize, Deserialize)]
pub struct Link {
    key: i64,
    /// The path that the entry's id gives. Absent if the id is flat, and empty if it is ours to write.
    path: Option<Vec<String>>,
    /// Whether the entry has the resource's own label.
    labelled: bool,
}

impl Link {
    fn of(entry: &Value) -> Option<Self> {
        Self::deserialize(entry.get(GENERATED)?).ok()
    }

    fn between(entry: &Value, placed: &Placed, named: &Named) -> Self {
        let path = matches!(named, Named::Path(_)).then(|| placed.owned_path());
        Self {
            key: placed.resource.key,
            path,
            labelled: entry.get("label") == Some(&placed.resource.label()),
        }
    }
}

fn entries(draft: &Draft) -> &[Value] {
    draft.document.get("items").and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

/// For each entry, the resource that it names now. One whose link is dead or missing goes by its id.
pub async fn referred(
    visit: &Visit,
    conn: &mut Conn,
    draft: &Draft,
) -> Result<Vec<Option<(Placed, Link)>>> {
    let keys: Vec<_> = entries(draft).iter().filter_map(Link::of).map(|link| link.key).collect();
    let found = repository::by_keys(conn, &keys).await?;
    let found: HashMap<_, _> = found.iter().map(|placed| (placed.resource.key, placed)).collect();
    let linked: Vec<_> = entries(draft)
        .iter()
        .map(|entry| {
            Link::of(entry).and_then(|link| Some(((*found.get(&link.key)?).clone(), link)))
        })
        .collect();
    let loose: Vec<_> = entries(draft)
        .iter()
        .zip(&linked)
        .filter(|(_, linked)| linked.is_none())
        .map(|(entry, _)| entry.clone())
        .collect();
    let mut resolved = resolve(visit, conn, &loose).await?.into_iter();
    Ok(linked.into_iter().map(|linked| linked.or_else(|| resolved.next().flatten())).collect())
}

/// Reads an entry's id, if that is on one of our hosts.
fn reader(visit: &Visit) -> impl Fn(&Value) -> Option<Named> {
    let (site, platform, read) = (&visit.site, &visit.app.platform, visit.site.reader());
    let host = |url: &str| url.split('/').nth(2).unwrap_or_default().to_ascii_lowercase();
    let own = [
        site.hierarchical_url(&[]),
        site.flat_url(Class::Manifest, ""),
        site.flat_url(Class::Collection, ""),
        site.base.clone(),
        platform.urls.presentation.clone(),
    ];
    let hosts: Vec<_> = own
        .iter()
        .map(|url| host(url))
        .chain(platform.settings.hosts.values().map(|known| known.host.to_ascii_lowercase()))
        .collect();
    move |entry| marks::text(&entry["id"]).filter(|url| hosts.contains(&host(url))).and_then(&read)
}

/// The resource that each of `items` names, if it is one of ours.
pub async fn resolve(
    visit: &Visit,
    conn: &mut Conn,
    items: &[Value],
) -> Result<Vec<Option<(Placed, Link)>>> {
    let named: Vec<_> = items.iter().map(reader(visit)).collect();
    let (mut flat, mut by_parent) =
        (HashMap::<Class, Vec<String>>::new(), HashMap::<&[String], Vec<String>>::new());
    for named in named.iter().flatten() {
        match named {
            Named::Flat(class, id) => flat.entry(*class).or_default().push(id.clone()),
            Named::Path(path) => path
                .split_last()
                .into_iter()
                .for_each(|(slug, parent)| by_parent.entry(parent).or_default().push(slug.clone())),
            Named::Canvas(_) => {}
        }
    }
    if by_parent.len() > MAX_PARENTS {
        return Fault::ValidationFailed
            .refuse(format!("items name resources in more than {MAX_PARENTS} collections"));
    }
    let mut found = Vec::new();
    for (class, ids) in flat {
        found.extend(repository::by_ids(conn, visit.site.customer, class, &ids).await?);
    }
    for (path, slugs) in by_parent {
        if let Some(parent) = read::find(visit, conn, &Address::Path(path.into())).await? {
            found.extend(repository::by_slugs(conn, &parent, &slugs).await?);
        }
    }
    let by_name: HashMap<_, _> =
        found.iter().flat_map(|placed| names(placed).map(|name| (name, placed))).collect();
    let link = |(item, named): (&Value, Option<Named>)| {
        let placed = *by_name.get(&name(named.as_ref()?))?;
        Some((placed.clone(), Link::between(item, placed, &named?)))
    };
    Ok(items.iter().zip(named).map(link).collect())
}

/// A form in which two names of one resource are equal.
fn name(named: &Named) -> String {
    match named {
        Named::Path(path) => fold(&format!("/{}", path.join("/"))),
        other => format!("{other:?}"),
    }
}

fn names(placed: &Placed) -> [String; 2] {
    [
        Named::Flat(placed.resource.class(), placed.resource.id.clone()),
        Named::Path(placed.owned_path()),
    ]
    .map(|named| name(&named))
}

pub async fn shown(
    visit: &Visit,
    conn: &mut Conn,
    draft: &Draft,
    view: View,
) -> Result<Vec<Value>> {
    let show = |(mut entry, found): (Value, Option<(Placed, Link)>)| {
        let properties = entry.as_object_mut()?;
        properties.shift_remove(GENERATED);
        let Some((placed, link)) = found else { return Some(entry) };
        let ours = is_shown(&placed.resource, view).then(|| reference(visit, &placed, view))?;
        match link.path {
            Some(path) if path.is_empty() => return Some(ours),
            Some(path) if path != placed.path() => {
                properties["id"] = placed.public_url(&visit.site).into()
            }
            _ => {}
        }
        match ours.get("label") {
            Some(label) if link.labelled => drop(properties.insert("label".into(), label.clone())),
            None if link.labelled => drop(properties.shift_remove("label")),
            _ => {}
        }
        Some(entry)
    };
    Ok(entries(draft)
        .iter()
        .cloned()
        .zip(referred(visit, conn, draft).await?)
        .filter_map(show)
        .collect())
}

/// What to store for the `items` that a client sent, or left as they were.
pub async fn stored(
    visit: &Visit,
    conn: &mut Conn,
    before: Option<(&Placed, &Draft)>,
    items: Option<Vec<Value>>,
) -> Result<Value> {
    let Some(mut items) = items else {
        return Ok(before.map_or(GENERATED.into(), |(_, draft)| draft.document["items"].clone()));
    };
    if items.is_empty() {
        let is_as_shown = match before {
            Some((_, draft)) if draft.document["items"].is_array() => {
                shown(visit, conn, draft, View::Api).await?.is_empty()
            }
            _ => false,
        };
        return Ok(if is_as_shown { json!([]) } else { GENERATED.into() });
    }
    let resolved = resolve(visit, conn, &items).await?;
    if let Some((placed, draft)) = before {
        // Each entry is as we would write it, apart from the form of its id.
        let is_ours = |(item, found): (&Value, &Option<(Placed, Link)>)| {
            let as_in = |child, view| {
                let mut ours = reference(visit, child, view);
                ours["id"] = item["id"].clone();
                ours == *item
            };
            found
                .as_ref()
                .is_some_and(|(child, _)| as_in(child, View::Api) || as_in(child, View::Plain))
        };
        if items.iter().zip(&resolved).all(is_ours) {
            let keys: Vec<_> = resolved.iter().flatten().map(|(_, link)| link.key).collect();
            for view in [View::Api, View::Plain, View::Public] {
                if children(conn, placed, view, keys.len() as i64 + 1)
                    .await?
                    .iter()
                    .map(|child| child.resource.key)
                    .eq(keys.iter().copied())
                {
                    return Ok(GENERATED.into());
                }
            }
        }
        if shown(visit, conn, draft, View::Api).await? == items {
            return Ok(draft.document["items"].clone());
        }
    }
    for (item, found) in items.iter_mut().zip(resolved) {
        if let Some(((_, link), properties)) = found.zip(item.as_object_mut()) {
            envelope::withdraw(properties, "behavior", None, envelope::is_platform_behavior);
            properties.insert(GENERATED.into(), json!(link));
        }
    }
    Ok(items.into())
}

/// Changes the edited `items` of a resource's parent, if it has any.
async fn edit_parent(
    visit: &Visit,
    conn: &mut Conn,
    child: &Placed,
    edit: impl FnOnce(&mut Vec<Value>),
) -> Result<()> {
    let Some(parent) = child.parent().filter(|parent| !parent.resource.is_storage) else {
        return Ok(());
    };
    let mut draft = read::draft(conn, visit.site.customer, &parent).await?;
    if let Value::Array(items) = &mut draft.document["items"] {
        edit(items);
        contents::save_draft(conn, parent.resource.key, &draft.to_bytes()?).await?;
    }
    Ok(())
}

/// Lists a new child in its parent, unless a client already has.
pub async fn enter(visit: &Visit, conn: &mut Conn, child: &Placed) -> Result<()> {
    let (read, key, names) = (reader(visit), child.resource.key, names(child));
    edit_parent(visit, conn, child, |items| {
        for item in items.iter_mut().filter(|item| item.get(GENERATED).is_none()) {
            if let Some(named) = read(item).filter(|named| names.contains(&name(named))) {
                item[GENERATED] = json!(Link::between(item, child, &named));
            }
        }
        if !items.iter().filter_map(Link::of).any(|link| link.key == key) {
            let mut item = reference(visit, child, View::Plain);
            item[GENERATED] = json!(Link { key, path: Some(Vec::new()), labelled: true });
            items.push(item);
        }
    })
    .await
}

pub async fn leave(visit: &Visit, conn: &mut Conn, child: &Placed) -> Result<()> {
    edit_parent(visit, conn, child, |items| {
        items.retain(|item| Link::of(item).is_none_or(|link| link.key != child.resource.key))
    })
    .await
}
