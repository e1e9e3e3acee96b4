//! Saves a Collection of either kind.

use serde_json::Value;
use vitrine_catalog::repository::{ResourceDetails, ResourceWithPath, contents};
use vitrine_catalog::{Conn, CustomerLock};
use vitrine_document::update::DraftUpdate;
use vitrine_document::vocabulary::PRESENTATION_CONTEXT;

use super::items;
use super::links::{self, LinkedResource};
use crate::commit;
use crate::context::Repository;
use crate::error::{ErrorType, Result};
use crate::locate::Destination;

/// A Storage Collection drops every other property that it is sent.
const KEPT_BY_STORAGE: [&str; 7] =
    ["@context", "id", "type", "label", "behavior", "thumbnail", "items"];

pub async fn save(
    repo: &Repository,
    conn: &mut Conn,
    lock: &CustomerLock,
    destination: &Destination,
    mut details: ResourceDetails,
    update: DraftUpdate,
) -> Result<ResourceWithPath> {
    let DraftUpdate { mut draft, items: sent_items, before } = update;
    let stored = destination.existing.as_ref().zip(before.as_ref());
    if details.is_storage {
        draft.document.retain(|name, _| KEPT_BY_STORAGE.contains(&name.as_str()));
        draft.document["@context"] = PRESENTATION_CONTEXT.into();
        check_only_children(repo, conn, destination, &sent_items.unwrap_or_default()).await?;
    } else {
        draft.document["items"] = items::to_store(repo, conn, stored, sent_items).await?;
    }
    // A Collection waits for no assets, so it is published as soon as it is saved.
    details.published_label = Some(details.label.clone());
    let bytes = draft.to_bytes()?;

    // A save that changes nothing keeps its ETag and its `modified`. Only for a IIIF Collection is a
    // new order of properties a change.
    if let Some((existing, before)) = stored
        && existing.resource.details == details
        && (before.to_bytes()? == bytes || (details.is_storage && *before == draft))
    {
        return Ok(existing.clone());
    }
    let node = commit::write_row(repo, conn, lock, destination, details).await?;
    contents::save_draft(conn, node.resource.key, &bytes).await?;
    Ok(node)
}

/// A Storage Collection's `items` cannot be set. But a client that saves what it has read sends the
/// children back, so those are let through, and ignored.
async fn check_only_children(
    repo: &Repository,
    conn: &mut Conn,
    destination: &Destination,
    sent: &[Value],
) -> Result<()> {
    let is_child = |linked: &Option<LinkedResource>| match (linked, destination.existing_key()) {
        (Some(linked), Some(own_key)) => linked.node.resource.parent == Some(own_key),
        _ => false,
    };
    let named = links::resolve(repo, conn, sent).await?;
    if !named.iter().all(is_child) {
        return ErrorType::ValidationFailed
            .refuse("a Storage Collection's items are its children, and cannot be supplied");
    }
    Ok(())
}
