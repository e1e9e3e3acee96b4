//! Ties the items of a IIIF Collection to the resources that they name.
//!
//! An item whose `id` is one of the customer's own resources is stored with a [`Link`]. By that it
//! follows the resource when it is moved, renamed or relabelled.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use vitrine_catalog::Conn;
use vitrine_catalog::repository::{self, ResourceWithPath};
use vitrine_document::Draft;
use vitrine_document::placeholders::{self, GENERATED};
use vitrine_domain::CustomerId;
use vitrine_domain::repository::{Class, UrlTarget, fold};

use crate::context::Repository;
use crate::error::{ErrorType, Result};
use crate::load;

/// Each parent that items name by path costs two queries.
const MAX_PARENTS: usize = 10_000;

/// Stored in an item, under the key [`GENERATED`]. Its fields keep their names and their order.
#[derive(Serialize, Deserialize)]
pub struct Link {
    /// The catalogue's key for the resource.
    pub key: i64,
    /// The path that the item's id gave when it was saved. `None` if the id is flat, and empty if
    /// Vitrine added the item and so writes all of it.
    pub path: Option<Vec<String>>,
    /// Whether the item had the resource's own label, and so goes on showing that.
    pub labelled: bool,
}

impl Link {
    pub fn in_item(item: &Value) -> Option<Self> {
        Self::deserialize(item.get(GENERATED)?).ok()
    }

    /// For an item whose id was read as `named`, and so names `node`.
    pub fn new(item: &Value, node: &ResourceWithPath, named: &UrlTarget) -> Self {
        Self {
            key: node.resource.key,
            path: matches!(named, UrlTarget::Path(_)).then(|| node.owned_path()),
            labelled: item.get("label") == Some(&node.resource.label()),
        }
    }
}

/// The resource that an item names.
pub struct LinkedResource {
    pub node: ResourceWithPath,
    pub link: Link,
}

/// A resource's name, in a form in which all its spellings are equal.
#[derive(PartialEq, Eq, Hash)]
pub enum ResourceName {
    Flat(Class, String),
    FoldedPath(String),
}

impl ResourceName {
    /// `None` for a Canvas.
    pub fn from_url(named: &UrlTarget) -> Option<Self> {
        match named {
            UrlTarget::Flat(class, id) => Some(Self::Flat(*class, id.clone())),
            UrlTarget::Path(path) => Some(Self::FoldedPath(fold(&path.join("/")))),
            UrlTarget::Canvas(_) => None,
        }
    }

    pub fn both_of(node: &ResourceWithPath) -> [Self; 2] {
        [
            Self::Flat(node.resource.class(), node.resource.id.clone()),
            Self::FoldedPath(fold(&node.path().join("/"))),
        ]
    }
}

/// The items that a client has edited. Empty while the Collection simply lists its children.
pub fn edited_items(draft: &Draft) -> &[Value] {
    draft.document.get("items").and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

/// For each of a draft's edited items, the resource that it names now.
pub async fn follow(
    repo: &Repository,
    conn: &mut Conn,
    draft: &Draft,
) -> Result<Vec<Option<LinkedResource>>> {
    let items = edited_items(draft);
    let keys: Vec<_> = items.iter().filter_map(Link::in_item).map(|link| link.key).collect();
    let found = repository::by_keys(conn, &keys).await?;
    let by_key: HashMap<_, _> = found.iter().map(|node| (node.resource.key, node)).collect();
    let by_link = |item: &Value| {
        let link = Link::in_item(item)?;
        let node = *by_key.get(&link.key)?;
        Some(LinkedResource { node: node.clone(), link })
    };
    let linked: Vec<_> = items.iter().map(by_link).collect();

    // An item whose resource did not exist when it was saved, or has been deleted, goes by its id.
    let unlinked = items.iter().zip(&linked).filter(|(_, linked)| linked.is_none());
    let unlinked: Vec<_> = unlinked.map(|(item, _)| item.clone()).collect();
    let mut by_id = resolve(repo, conn, &unlinked).await?.into_iter();
    Ok(linked.into_iter().map(|linked| linked.or_else(|| by_id.next().flatten())).collect())
}

/// For each of `items`, the resource that its `id` names, if that is one of the customer's.
pub async fn resolve(
    repo: &Repository,
    conn: &mut Conn,
    items: &[Value],
) -> Result<Vec<Option<LinkedResource>>> {
    let named: Vec<_> = items.iter().map(id_reader(repo)).collect();
    let found = find_all(conn, repo.customer(), &named).await?;
    let by_name: HashMap<_, _> = found
        .iter()
        .flat_map(|node| ResourceName::both_of(node).map(|name| (name, node)))
        .collect();
    let link = |(item, named): (&Value, Option<UrlTarget>)| {
        let named = named?;
        let node = *by_name.get(&ResourceName::from_url(&named)?)?;
        Some(LinkedResource { node: node.clone(), link: Link::new(item, node, &named) })
    };
    Ok(items.iter().zip(named).map(link).collect())
}

/// Looks resources up in groups, by class or by parent, since there can be thousands.
async fn find_all(
    conn: &mut Conn,
    customer: CustomerId,
    named: &[Option<UrlTarget>],
) -> Result<Vec<ResourceWithPath>> {
    let mut ids_by_class = HashMap::<Class, Vec<String>>::new();
    let mut slugs_by_parent = HashMap::<&[String], Vec<String>>::new();
    for named in named.iter().flatten() {
        match named {
            UrlTarget::Flat(class, id) => ids_by_class.entry(*class).or_default().push(id.clone()),
            UrlTarget::Path(path) => {
                if let Some((slug, parent_path)) = path.split_last() {
                    slugs_by_parent.entry(parent_path).or_default().push(slug.clone());
                }
            }
            UrlTarget::Canvas(_) => {}
        }
    }
    if slugs_by_parent.len() > MAX_PARENTS {
        return ErrorType::ValidationFailed
            .refuse(format!("items name resources in more than {MAX_PARENTS} collections"));
    }
    let mut found = Vec::new();
    for (class, ids) in ids_by_class {
        found.extend(repository::by_ids(conn, customer, class, &ids).await?);
    }
    for (parent_path, slugs) in slugs_by_parent {
        if let Some(parent) = load::at_path(conn, customer, parent_path).await? {
            found.extend(repository::by_slugs(conn, &parent, &slugs).await?);
        }
    }
    Ok(found)
}

/// Makes a function that says what an item's `id` names, if it is on one of our hosts.
pub fn id_reader(repo: &Repository) -> impl Fn(&Value) -> Option<UrlTarget> {
    let urls = &repo.urls;
    let platform = repo.platform();
    // `Site::reader` goes by the path alone. But items may be anyone's, and another server's path can
    // look like one of ours. Each URL template can have a host of its own.
    let own_urls = [
        urls.hierarchical_url(&[]),
        urls.flat_url(Class::Manifest, ""),
        urls.flat_url(Class::Collection, ""),
        urls.base.clone(),
        platform.urls.presentation.clone(),
    ];
    let mut hosts: Vec<_> = own_urls.iter().map(|url| host_of(url)).collect();
    hosts.extend(platform.settings.hosts.values().map(|known| known.host.to_ascii_lowercase()));
    let read_url = urls.reader();
    move |item| {
        let url = placeholders::as_text(&item["id"])?;
        if hosts.contains(&host_of(url)) { read_url(url) } else { None }
    }
}

fn host_of(url: &str) -> String {
    url.split('/').nth(2).unwrap_or_default().to_ascii_lowercase()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_stored_link_is_read_and_written_byte_for_byte() {
        let stored = json!({ "key": 7, "path": ["books", "first"], "labelled": true });
        let link = Link::in_item(&json!({ GENERATED: stored })).unwrap();
        assert_eq!(json!(link).to_string(), stored.to_string());
    }
}
