//! A resource of either class as a document to send, and the answer to a write.

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};
use actix_web::{HttpRequest, HttpResponse};
use vitrine_catalog::Conn;
use vitrine_catalog::repository::{self, ResourceWithPath};

use crate::collections::paging::CollectionPaging;
use crate::context::{Repository, View};
use crate::error::{Result, not_found};
use crate::response::ServedDocument;
use crate::{collections, etag, manifests};

/// `paging` matters only to the API view of a Storage Collection.
pub async fn document(
    repo: &Repository,
    conn: &mut Conn,
    node: &ResourceWithPath,
    view: View,
    paging: &CollectionPaging,
) -> Result<ServedDocument> {
    let bytes = match (node.resource.is_manifest, view) {
        (true, View::Api) => manifests::view::api_view(repo, conn, node).await?,
        (true, _) => manifests::view::published(repo, conn, node).await?,
        (false, _) => collections::view::render(repo, conn, node, view, paging).await?,
    };
    with_etag(repo, conn, node, bytes).await
}

async fn with_etag(
    repo: &Repository,
    conn: &mut Conn,
    node: &ResourceWithPath,
    bytes: Vec<u8>,
) -> Result<ServedDocument> {
    let etag = etag::of(repo, conn, node).await?;
    Ok(ServedDocument::new(etag, bytes))
}

/// Shows a resource that has just been `written`. The status is 202 instead while it waits for assets.
pub async fn answer_write(
    repo: &Repository,
    request: &HttpRequest,
    written: &ResourceWithPath,
    view: View,
    status: StatusCode,
) -> Result<HttpResponse> {
    let paging = CollectionPaging::of(request)?;
    // The write has committed, so the customer's lock is not held while its answer is rendered.
    let rendering = repo.snapshot(async |conn| {
        let mut found = repository::by_keys(conn, &[written.resource.key]).await?;
        let node = found.pop().ok_or(not_found("resource"))?;
        // The published copy is older than a pending draft, if there is one at all. The writer is
        // shown what it wrote.
        if node.resource.is_manifest && node.resource.pending && view != View::Api {
            let bytes = manifests::view::pending_as_plain(repo, conn, &node).await?;
            return with_etag(repo, conn, &node, bytes).await;
        }
        document(repo, conn, &node, view, &paging).await
    });
    let document = rendering.await?;

    let status = if written.resource.pending { StatusCode::ACCEPTED } else { status };
    let mut response = document.respond(repo.customer(), request, status).await?;
    if let Ok(location) = HeaderValue::try_from(written.flat_url(&repo.urls)) {
        response.headers_mut().insert(header::LOCATION, location);
    }
    Ok(response)
}
