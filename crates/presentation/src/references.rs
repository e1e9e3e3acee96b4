//! How a resource appears in JSON: as a reference from another one, and at the top of its own API view.

use serde_json::Value;
use vitrine_catalog::repository::{ResourceDetails, ResourceWithPath};
use vitrine_document::api_properties::ApiViewProperties;
use vitrine_domain::repository::{Class, RepositoryUrls};
use vitrine_domain::urls;
use vitrine_iiif::object;

use crate::context::{Repository, View};

pub fn is_visible(resource: &ResourceDetails, view: View) -> bool {
    match view {
        View::Api => true,
        // A Manifest has no published label until its first version is complete.
        View::Plain => resource.published_label.is_some(),
        View::Public => resource.is_public(),
    }
}

/// The resource's `id` in a view.
pub fn url_in(urls: &RepositoryUrls, node: &ResourceWithPath, view: View) -> String {
    if view == View::Api { node.flat_url(urls) } else { node.public_url(urls) }
}

/// The resource as a member of another's `items` or `partOf`.
pub fn reference(urls: &RepositoryUrls, node: &ResourceWithPath, view: View) -> Value {
    let resource = &node.resource;
    let is_api_view = view == View::Api;
    object! {
        "id": url_in(urls, node, view),
        "type": resource.class().iiif_type(),
        "label": if is_api_view { resource.label() } else { resource.published_label() },
        "behavior": (is_api_view && !resource.is_manifest).then(|| resource.behavior.clone()),
    }
}

pub fn api_view_properties(repo: &Repository, node: &ResourceWithPath) -> ApiViewProperties {
    let urls = &repo.urls;
    let resource = &node.resource;
    let parent = node.ancestors.last();
    let user_url = |name| format!("{}/users/{}", repo.platform().urls.api, urls::encode(name));
    ApiViewProperties {
        class: resource.class(),
        label: resource.label(),
        behavior: resource.behavior.clone(),
        is_private: resource.private,
        flat_id: resource.id.clone(),
        slug: resource.parent.is_some().then(|| resource.slug.clone()),
        parent_url: parent.map(|parent| urls.flat_url(Class::Collection, &parent.id)),
        public_url: node.public_url(urls),
        hierarchical_url: urls.hierarchical_url(&node.path()),
        created: resource.created,
        created_by: user_url(&resource.created_by),
        modified: resource.modified,
        modified_by: user_url(&resource.modified_by),
    }
}
