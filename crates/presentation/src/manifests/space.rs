//! A Manifest's own Space, which holds the assets that name no other. It is made when first needed.

use vitrine_catalog::repository::{self, ResourceDetails, ResourceWithPath};
use vitrine_catalog::spaces::{self, SpaceChange};
use vitrine_catalog::{Conn, CustomerLock};
use vitrine_domain::SpaceId;
use vitrine_domain::repository::mint_id;

use crate::context::Repository;
use crate::error::{ErrorType, Result};
use crate::extractors::WriteHeaders;
use crate::{etag, load};

/// Makes a Space unless `details` has one, and notes it there. The caller writes the Manifest's row.
pub async fn ensure(
    conn: &mut Conn,
    lock: &CustomerLock,
    details: &mut ResourceDetails,
) -> Result<SpaceId> {
    if let Some(space) = details.space_id {
        return Ok(SpaceId(space));
    }
    // The Space of a deleted Manifest with the same id remains, so the name has a random part.
    let name = format!("Manifest {} ({})", details.id, &mint_id()[..6]);
    let change = SpaceChange { name: Some(name), ..SpaceChange::default() };
    let space = spaces::create(conn, lock, change).await?;
    details.space_id = Some(space.id.0);
    Ok(space.id)
}

/// The stored Manifest with this flat id and its Space, which is made if it has none.
pub async fn ensure_for_stored(
    repo: &Repository,
    conn: &mut Conn,
    lock: &CustomerLock,
    id: &str,
    headers: &WriteHeaders,
) -> Result<(ResourceWithPath, SpaceId)> {
    let mut node = load::manifest(conn, repo.customer(), id).await?;
    etag::check_if_sent(repo, conn, &node, headers, ErrorType::ETagNotMatched).await?;
    let mut details = node.resource.details.clone();
    let space = ensure(conn, lock, &mut details).await?;
    // Asking again writes nothing, and so keeps the ETag.
    if details != node.resource.details {
        node = repository::update(conn, lock, &node, &details).await?;
    }
    Ok((node, space))
}
