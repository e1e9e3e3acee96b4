//! A resource's ETag, and the check that a write has seen it.
//!
//! The ETag is made from the catalogue's rows and not from the document. So it is the same in every
//! view, and a Manifest's is known without rendering it.

use vitrine_catalog::Conn;
use vitrine_catalog::repository::ResourceWithPath;

use crate::collections::links;
use crate::context::Repository;
use crate::error::{ErrorType, Result};
use crate::extractors::WriteHeaders;
use crate::{load, response};

/// It covers all that any view shows, except the fields of assets.
pub async fn of(repo: &Repository, conn: &mut Conn, node: &ResourceWithPath) -> Result<String> {
    let resource = &node.resource;
    // These tuples are hashed as `Debug` writes them, so a change to one changes every ETag.
    let own = (
        resource.key,
        resource.created,
        resource.version,
        node.path(),
        resource.parent,
        repo.urls.flat,
    );
    let mut state = format!("{own:?}");
    if resource.is_manifest {
        return Ok(response::etag_of(state));
    }

    // A Collection can also show its parent, in `partOf`, and the totals of its descendants.
    let parent = node.ancestors.last().map(|parent| (&parent.label, parent.private));
    let max_items = repo.configuration.public_storage_collection_max_items;
    state += &format!("{:?}", (&resource.totals, parent, max_items));

    // A IIIF Collection's items follow resources anywhere in the repository, which can change
    // without touching its row.
    if !resource.is_storage {
        let draft = load::draft(conn, repo.customer(), node).await?;
        for linked in links::follow(repo, conn, &draft).await?.into_iter().flatten() {
            let item = &linked.node.resource;
            let shown = (linked.node.path(), &item.label, &item.published_label, item.private);
            state += &format!("{shown:?}");
        }
    }
    Ok(response::etag_of(state))
}

/// Refuses, with `error_type`, a write whose ETag is stale. One that sends no ETag passes.
pub async fn check_if_sent(
    repo: &Repository,
    conn: &mut Conn,
    node: &ResourceWithPath,
    headers: &WriteHeaders,
    error_type: ErrorType,
) -> Result<()> {
    let Some(sent) = &headers.etag else { return Ok(()) };
    let current = of(repo, conn, node).await?;
    if !response::matches_etag(sent, &current) {
        return error_type.refuse("the resource has changed since it had that ETag");
    }
    Ok(())
}
