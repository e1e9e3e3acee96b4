//! GET of a Manifest or a Collection, at either of its URLs.

use std::sync::Arc;

use actix_web::http::StatusCode;
use actix_web::{HttpRequest, HttpResponse};
use vitrine_catalog::Conn;
use vitrine_rest::Path;

use crate::address::Address;
use crate::collections::paging::CollectionPaging;
use crate::context::{Repository, View};
use crate::error::{Result, not_found};
use crate::references::{is_visible, url_in};
use crate::response::{self, ServedDocument};
use crate::{etag, load, views};

enum Found {
    /// The resource's other URL is the one for this view.
    Redirect(String),
    Document(Arc<ServedDocument>, StatusCode),
}

pub async fn get(
    repo: Repository,
    Path(address): Path<Address>,
    paging: CollectionPaging,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let found = repo.snapshot(async |conn| find(&repo, conn, &address, &paging).await).await?;
    match found {
        // Never 301: resources move, and a customer can change which URL is canonical.
        Found::Redirect(url) => Ok(response::redirect(StatusCode::SEE_OTHER, url, &request)),
        Found::Document(document, status) => {
            if let Some(slot) = repo.cache_slot.clone() {
                repo.app.cache.insert(slot, document.clone());
            }
            document.respond(repo.customer(), &request, status).await
        }
    }
}

async fn find(
    repo: &Repository,
    conn: &mut Conn,
    address: &Address,
    paging: &CollectionPaging,
) -> Result<Found> {
    let view = repo.view;
    let found = load::at_address(conn, repo.customer(), address).await?;
    // This comes before the redirect, which would give away that a private resource exists.
    let visible = found.filter(|node| is_visible(&node.resource, view));
    let node = visible.ok_or(not_found("resource"))?;

    let is_at_flat_url = matches!(address, Address::Flat(..));
    let belongs_at_flat_url = view == View::Api || repo.urls.flat;
    if is_at_flat_url != belongs_at_flat_url {
        return Ok(Found::Redirect(url_in(&repo.urls, &node, view)));
    }

    // A cached document that is too old to be trusted is still good if its ETag is current.
    if let Some(slot) = &repo.cache_slot {
        let etag = etag::of(repo, conn, &node).await?;
        if let Some(document) = repo.app.cache.get_with_etag(&slot.key, &etag) {
            return Ok(Found::Document(document, StatusCode::OK));
        }
    }
    let document = views::document(repo, conn, &node, view, paging).await?;
    // Editors poll on the status until a Manifest's assets have finished.
    let is_waiting = node.resource.pending && view == View::Api;
    let status = if is_waiting { StatusCode::ACCEPTED } else { StatusCode::OK };
    Ok(Found::Document(Arc::new(document), status))
}
