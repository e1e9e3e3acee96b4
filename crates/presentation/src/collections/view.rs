//! Renders a Collection in any view. A Collection has no published copy: it is rendered from its draft.

use serde_json::{Value, json};
use vitrine_catalog::Conn;
use vitrine_catalog::repository::{self, ListScope, ResourceWithPath};
use vitrine_document::json::to_bytes;
use vitrine_document::placeholders::GENERATED;

use super::items;
use super::paging::CollectionPaging;
use crate::context::{Repository, View};
use crate::error::Result;
use crate::load;
use crate::references::{api_view_properties, is_visible, reference, url_in};

/// The names of a resource's `totals`, in the order in which the catalogue keeps them.
const TOTALS: [&str; 6] = [
    "childStorageCollections",
    "childIIIFCollections",
    "childManifests",
    "descendantStorageCollections",
    "descendantIIIFCollections",
    "descendantManifests",
];

pub async fn render(
    repo: &Repository,
    conn: &mut Conn,
    node: &ResourceWithPath,
    view: View,
    paging: &CollectionPaging,
) -> Result<Vec<u8>> {
    let urls = &repo.urls;
    let resource = &node.resource;
    let own_url = url_in(urls, node, view);
    let draft = load::draft(conn, repo.customer(), node).await?;
    let mut document = draft.document.clone();

    if resource.is_storage && view == View::Api {
        let scope = ListScope::Children(resource);
        let children = repository::list(conn, scope, paging.order(), paging.window()).await?;
        let page = children.map(|child| reference(urls, &node.child(child), view));
        paging.add_page(&mut document, page, &own_url, "");
    } else if document["items"] == GENERATED {
        // Plain IIIF has no pages, so a Storage Collection's list stops at the customer's limit.
        let limit = if resource.is_storage {
            repo.configuration.public_storage_collection_max_items
        } else {
            i64::MAX
        };
        let children = items::children(conn, node, view, limit).await?;
        document["items"] = children.iter().map(|child| reference(urls, child, view)).collect();
    } else {
        document["items"] = items::render_edited(repo, conn, &draft, view).await?.into();
    }

    // A IIIF Collection's `partOf` is its client's to write.
    if resource.is_storage
        && let Some(parent) = node.parent()
        && is_visible(&parent.resource, view)
    {
        document.insert("partOf".into(), json!([reference(urls, &parent, view)]));
    }
    if view == View::Api {
        let totals: Value = TOTALS.into_iter().zip(resource.totals.iter().copied()).collect();
        document.insert("totals".into(), totals);
        api_view_properties(repo, node).add_to(&mut document, &draft.extras);
    }
    Ok(repo.substitutions_at(own_url).apply(&to_bytes(&document)))
}
