//! Storage Collections and IIIF Collections: saving them, and their views.

pub mod members;
pub mod pages;

use serde_json::{Value, json};
use vitrine_catalog::repository::{self, Among, Details, Order, Placed, contents};
use vitrine_catalog::{Conn, CustomerLock, Window};
use vitrine_iiif::object;

use self::pages::Page;
use crate::document::envelope::{self, Dress};
use crate::document::marks::GENERATED;
use crate::document::{Change, to_bytes};
use crate::error::{Fault, Result};
use crate::locate::Destination;
use crate::visit::{View, Visit};
use crate::{read, write};

const KEPT_BY_STORAGE: [&str; 7] =
    ["@context", "id", "type", "label", "behavior", "thumbnail", "items"];
const TOTALS: [&str; 6] = [
    "childStorageCollections",
    "childIIIFCollections",
    "childManifests",
    "descendantStorageCollections",
    "descendantIIIFCollections",
    "descendantManifests",
];

/// How one resource appears in another's `items` or `partOf`.
pub fn reference(visit: &Visit, placed: &Placed, view: View) -> Value {
    let (resource, api) = (&placed.resource, view == View::Api);
    object! {
        "id": if api { placed.flat_url(&visit.site) } else { placed.public_url(&visit.site) },
        "type": resource.class().iiif_type(),
        "label": if api { resource.label() } else { resource.published_label() },
        "behavior": (api && !resource.is_manifest).then(|| resource.behavior.clone()),
    }
}

pub fn is_shown(resource: &Details, view: View) -> bool {
    view == View::Api
        || resource.published_label.is_some() && (view == View::Plain || !resource.private)
}

/// The first `limit` children that the view shows, by slug.
async fn children(conn: &mut Conn, placed: &Placed, view: View, limit: i64) -> Result<Vec<Placed>> {
    let among = match view {
        View::Api => Among::Children(&placed.resource),
        _ => Among::PublishedChildren(&placed.resource, view == View::Plain),
    };
    let page =
        repository::list(conn, among, (Order::Slug, false), Window { offset: 0, limit }).await?;
    Ok(page.items.into_iter().map(|child| placed.child(child)).collect())
}

pub async fn view(visit: &Visit, conn: &mut Conn, placed: &Placed, view: View) -> Result<Vec<u8>> {
    let resource = &placed.resource;
    let draft = read::draft(conn, visit.site.customer, placed).await?;
    let mut document = draft.document.clone();
    if resource.is_storage && view == View::Api {
        let page = Page::of(visit);
        let found =
            repository::list(conn, Among::Children(resource), page.order, page.window()).await?;
        page.fill(
            &mut document,
            &placed.flat_url(&visit.site),
            "",
            found.map(|child| reference(visit, &placed.child(child), view)),
        );
    } else if document["items"] == GENERATED {
        let limit = if resource.is_storage {
            visit.configuration.public_storage_collection_max_items
        } else {
            i64::MAX
        };
        document["items"] = children(conn, placed, view, limit)
            .await?
            .iter()
            .map(|child| reference(visit, child, view))
            .collect();
    } else {
        document["items"] = members::shown(visit, conn, &draft, view).await?.into();
    }
    if let Some(parent) =
        placed.parent().filter(|parent| resource.is_storage && is_shown(&parent.resource, view))
    {
        document.insert("partOf".into(), json!([reference(visit, &parent, view)]));
    }
    if view != View::Api {
        return Ok(visit.filling(placed.public_url(&visit.site)).fill(&to_bytes(&document)));
    }
    document
        .insert("totals".into(), TOTALS.into_iter().zip(resource.totals.iter().copied()).collect());
    Dress::of(visit, placed).put_on(&mut document, &draft.extras);
    Ok(visit.filling(placed.flat_url(&visit.site)).fill(&to_bytes(&document)))
}

pub async fn save(
    visit: &Visit,
    conn: &mut Conn,
    lock: &CustomerLock,
    to: &Destination,
    mut details: Details,
    change: Change,
) -> Result<Placed> {
    let Change { mut draft, items, before } = change;
    if details.is_storage {
        draft.document.retain(|name, _| KEPT_BY_STORAGE.contains(&name.as_str()));
        draft.document["@context"] = envelope::CONTEXT.into();
        let (items, key) =
            (items.unwrap_or_default(), to.existing.as_ref().map(|existing| existing.resource.key));
        let named = members::resolve(visit, conn, &items).await?;
        if !named.iter().all(|found| {
            found.as_ref().is_some_and(|(child, _)| key.is_some() && child.resource.parent == key)
        }) {
            return Fault::ValidationFailed
                .refuse("a Storage Collection's items are its children, and cannot be supplied");
        }
    } else {
        draft.document["items"] =
            members::stored(visit, conn, to.existing.as_ref().zip(before.as_ref()), items).await?;
    }
    details.published_label = Some(details.label.clone());
    let bytes = draft.to_bytes()?;
    if let Some((existing, before)) = to.existing.as_ref().zip(before)
        && existing.resource.details == details
        && (before.to_bytes()? == bytes || details.is_storage && before == draft)
    {
        return Ok(existing.clone());
    }
    let placed = write::commit(visit, conn, lock, to, details).await?;
    contents::save_draft(conn, placed.resource.key, &bytes).await?;
    Ok(placed)
}
