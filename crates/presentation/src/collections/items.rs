//! A Collection's `items`: its children, or the list that a client has edited.
//!
//! In the draft, `items` is the placeholder [`GENERATED`] while the Collection lists its children, and
//! an array once a client has edited it.

use serde_json::{Value, json};
use vitrine_catalog::repository::{self, ListScope, ResourceOrder, ResourceWithPath, contents};
use vitrine_catalog::{Conn, Window};
use vitrine_document::placeholders::GENERATED;
use vitrine_document::vocabulary::is_platform_behavior;
use vitrine_document::{Draft, lists};
use vitrine_domain::repository::RepositoryUrls;

use super::links::{self, Link, LinkedResource, ResourceName};
use crate::context::{Repository, View};
use crate::error::Result;
use crate::load;
use crate::references::{is_visible, reference};

/// The first `limit` children that the view shows, by slug.
pub async fn children(
    conn: &mut Conn,
    parent: &ResourceWithPath,
    view: View,
    limit: i64,
) -> Result<Vec<ResourceWithPath>> {
    let includes_private = view != View::Public;
    let scope = match view {
        View::Api => ListScope::Children(&parent.resource),
        View::Plain | View::Public => {
            ListScope::PublishedChildren(&parent.resource, includes_private)
        }
    };
    let window = Window { offset: 0, limit };
    let page = repository::list(conn, scope, (ResourceOrder::Slug, false), window).await?;
    Ok(page.items.into_iter().map(|child| parent.child(child)).collect())
}

/// A draft's edited items, as the view shows them.
pub async fn render_edited(
    repo: &Repository,
    conn: &mut Conn,
    draft: &Draft,
    view: View,
) -> Result<Vec<Value>> {
    let linked = links::follow(repo, conn, draft).await?;
    let pairs = links::edited_items(draft).iter().zip(linked);
    Ok(pairs
        .filter_map(|(item, linked)| render_item(&repo.urls, item.clone(), linked, view))
        .collect())
}

/// `None` if the item names a resource that the view hides.
fn render_item(
    urls: &RepositoryUrls,
    mut item: Value,
    linked: Option<LinkedResource>,
    view: View,
) -> Option<Value> {
    let properties = item.as_object_mut()?;
    properties.shift_remove(GENERATED);
    let Some(LinkedResource { node, link }) = linked else { return Some(item) };
    if !is_visible(&node.resource, view) {
        return None;
    }
    let generated = reference(urls, &node, view);
    match link.path {
        Some(path) if path.is_empty() => return Some(generated),
        // The id stays as the client spelt it, until the resource moves.
        Some(path) if path != node.path() => properties["id"] = node.public_url(urls).into(),
        _ => {}
    }
    if link.labelled {
        match generated.get("label") {
            Some(label) => properties.insert("label".into(), label.clone()),
            None => properties.shift_remove("label"),
        };
    }
    Some(item)
}

/// What a IIIF Collection's draft is to hold as `items`. `stored` is the Collection and its draft, if it
/// exists. `sent` is `None` if the request leaves `items` as they are.
pub async fn to_store(
    repo: &Repository,
    conn: &mut Conn,
    stored: Option<(&ResourceWithPath, &Draft)>,
    sent: Option<Vec<Value>>,
) -> Result<Value> {
    let Some(mut sent) = sent else {
        return Ok(stored.map_or(GENERATED.into(), |(_, draft)| draft.document["items"].clone()));
    };
    if sent.is_empty() {
        // An empty list asks for the children again, unless it is just what the client was shown.
        if let Some((_, draft)) = stored
            && draft.document["items"].is_array()
            && render_edited(repo, conn, draft, View::Api).await?.is_empty()
        {
            return Ok(json!([]));
        }
        return Ok(GENERATED.into());
    }
    let linked = links::resolve(repo, conn, &sent).await?;

    // Saving what was read is no edit, whether that was the children or an edited list.
    if let Some((node, draft)) = stored {
        if is_list_of_children(&repo.urls, conn, node, &sent, &linked).await? {
            return Ok(GENERATED.into());
        }
        if render_edited(repo, conn, draft, View::Api).await? == sent {
            return Ok(draft.document["items"].clone());
        }
    }
    for (item, linked) in sent.iter_mut().zip(linked) {
        if let Some(linked) = linked
            && let Some(properties) = item.as_object_mut()
        {
            // The API view shows these on its items, and the public must not see them.
            lists::remove_added(properties, "behavior", None, is_platform_behavior);
            properties.insert(GENERATED.into(), json!(linked.link));
        }
    }
    Ok(sent.into())
}

/// Whether `sent` is the list of the Collection's children, as one of the views shows it.
async fn is_list_of_children(
    urls: &RepositoryUrls,
    conn: &mut Conn,
    collection: &ResourceWithPath,
    sent: &[Value],
    linked: &[Option<LinkedResource>],
) -> Result<bool> {
    let mut keys = Vec::with_capacity(sent.len());
    for (item, linked) in sent.iter().zip(linked) {
        let Some(linked) = linked else { return Ok(false) };
        let is_as_in = |view| {
            let mut generated = reference(urls, &linked.node, view);
            // The id has been resolved already, and either of its forms will do.
            generated["id"] = item["id"].clone();
            generated == *item
        };
        if !is_as_in(View::Api) && !is_as_in(View::Plain) {
            return Ok(false);
        }
        keys.push(linked.link.key);
    }
    for view in [View::Api, View::Plain, View::Public] {
        // Asking for one more than were sent shows whether any child was left out.
        let listed = children(conn, collection, view, keys.len() as i64 + 1).await?;
        if listed.iter().map(|child| &child.resource.key).eq(&keys) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Appends a new child to its parent's edited `items`, unless a client has listed it already.
pub async fn add_to_parent(
    repo: &Repository,
    conn: &mut Conn,
    child: &ResourceWithPath,
) -> Result<()> {
    let read_id = links::id_reader(repo);
    let key = child.resource.key;
    let names = ResourceName::both_of(child);
    let add = |items: &mut Vec<Value>| {
        // An item that named the child before it existed gets its link now.
        for item in items.iter_mut().filter(|item| item.get(GENERATED).is_none()) {
            if let Some(named) = read_id(item)
                && ResourceName::from_url(&named).is_some_and(|name| names.contains(&name))
            {
                item[GENERATED] = json!(Link::new(item, child, &named));
            }
        }
        if !items.iter().filter_map(Link::in_item).any(|link| link.key == key) {
            let mut item = reference(&repo.urls, child, View::Plain);
            item[GENERATED] = json!(Link { key, path: Some(Vec::new()), labelled: true });
            items.push(item);
        }
    };
    edit_parent(repo, conn, child, add).await
}

/// Takes a child that is deleted or moved away out of its parent's edited `items`.
pub async fn remove_from_parent(
    repo: &Repository,
    conn: &mut Conn,
    child: &ResourceWithPath,
) -> Result<()> {
    let is_another =
        |item: &Value| Link::in_item(item).is_none_or(|link| link.key != child.resource.key);
    edit_parent(repo, conn, child, |items| items.retain(is_another)).await
}

/// Does nothing to a parent that simply lists its children.
async fn edit_parent(
    repo: &Repository,
    conn: &mut Conn,
    child: &ResourceWithPath,
    edit: impl FnOnce(&mut Vec<Value>),
) -> Result<()> {
    let Some(parent) = child.parent().filter(|parent| !parent.resource.is_storage) else {
        return Ok(());
    };
    let mut draft = load::draft(conn, repo.customer(), &parent).await?;
    if let Value::Array(items) = &mut draft.document["items"] {
        edit(items);
        let bytes = draft.to_bytes()?;
        contents::save_draft(conn, parent.resource.key, &bytes).await?;
    }
    Ok(())
}
