//! Writes a resource's row, which is the step that the saves of Manifests and Collections share.

use vitrine_catalog::repository::{self, ResourceDetails, ResourceWithPath};
use vitrine_catalog::{Conn, CustomerLock, customers};

use crate::collections::items;
use crate::context::Repository;
use crate::error::{Result, not_found};
use crate::locate::Destination;

/// Creates or updates the row as an edit by the caller, and keeps its parents' `items` in step.
pub async fn write_row(
    repo: &Repository,
    conn: &mut Conn,
    lock: &CustomerLock,
    destination: &Destination,
    mut details: ResourceDetails,
) -> Result<ResourceWithPath> {
    details.modified = vitrine_catalog::now();
    let editor = repo.caller.unwrap_or(lock.customer());
    details.modified_by = customers::get(conn, editor).await?.name;

    let Some(before) = &destination.existing else {
        let parent = destination.parent.as_ref().ok_or(not_found("parent collection"))?;
        details.created = details.modified;
        details.created_by = details.modified_by.clone();
        let created = repository::create(conn, lock, parent, &details).await?;
        items::add_to_parent(repo, conn, &created).await?;
        return Ok(created);
    };
    let after = repository::update(conn, lock, before, &details).await?;
    if before.resource.parent != details.parent {
        items::remove_from_parent(repo, conn, before).await?;
        items::add_to_parent(repo, conn, &after).await?;
    }
    Ok(after)
}
