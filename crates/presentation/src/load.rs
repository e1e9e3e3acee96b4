//! Finds resources in the catalogue, and loads their drafts.

use vitrine_catalog::Conn;
use vitrine_catalog::repository::{self, ResourceWithPath, contents};
use vitrine_document::Draft;
use vitrine_domain::CustomerId;
use vitrine_domain::repository::Class;
use vitrine_rest::ApiError;

use crate::address::Address;
use crate::blocking::blocking;
use crate::error::{Result, not_found};

pub async fn at_address(
    conn: &mut Conn,
    customer: CustomerId,
    address: &Address,
) -> Result<Option<ResourceWithPath>> {
    match address {
        Address::Flat(class, id) => Ok(repository::by_id(conn, customer, *class, id).await?),
        Address::Hierarchical(path) => at_path(conn, customer, path).await,
        Address::List(_) => Ok(None),
    }
}

pub async fn at_path(
    conn: &mut Conn,
    customer: CustomerId,
    path: &[String],
) -> Result<Option<ResourceWithPath>> {
    // The query follows the path as far as it can, and may stop at an ancestor.
    let deepest = repository::by_path(conn, customer, path).await?;
    Ok((deepest.ancestors.len() == path.len()).then_some(deepest))
}

pub async fn collection_at_path(
    conn: &mut Conn,
    customer: CustomerId,
    path: &[String],
) -> Result<Option<ResourceWithPath>> {
    let found = at_path(conn, customer, path).await?;
    Ok(found.filter(|found| !found.resource.is_manifest))
}

/// The Manifest with this flat id, which must exist.
pub async fn manifest(conn: &mut Conn, customer: CustomerId, id: &str) -> Result<ResourceWithPath> {
    let found = repository::by_id(conn, customer, Class::Manifest, id).await?;
    found.ok_or(not_found("manifest"))
}

pub async fn draft(
    conn: &mut Conn,
    customer: CustomerId,
    node: &ResourceWithPath,
) -> Result<Draft> {
    let Some(bytes) = contents::draft(conn, node.resource.key).await? else {
        // A root that has never been written has no stored draft.
        return Ok(Draft::empty_collection(node.resource.label()));
    };
    blocking(customer, move || Ok(serde_json::from_slice(&bytes).map_err(ApiError::internal)?))
        .await
}
