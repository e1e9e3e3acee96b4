//! One row of the hierarchy, alone and with its ancestors.

use diesel::prelude::*;
use serde_json::Value;
use vitrine_domain::Timestamp;
use vitrine_domain::repository::{Class, RepositoryUrls};

use crate::schema::iiif_resources;

/// A resource's `totals` are two runs of this many counts: its children, then its descendants.
pub(super) const KINDS: usize = 3;

/// A stored Manifest or Collection, without its documents.
#[derive(Clone, Debug, PartialEq, Eq, Queryable, Selectable, QueryableByName)]
#[diesel(table_name = iiif_resources)]
pub struct Resource {
    pub key: i64,
    #[diesel(embed)]
    pub details: ResourceDetails,
    pub version: i64,
    /// Children, and then descendants: Storage Collections, IIIF Collections and Manifests.
    pub totals: Vec<i64>,
}

/// What a write sets. Labels are JSON.
#[derive(
    Clone,
    Debug,
    Default,
    PartialEq,
    Eq,
    Queryable,
    Selectable,
    QueryableByName,
    Insertable,
    AsChangeset,
)]
#[diesel(table_name = iiif_resources, treat_none_as_null = true)]
pub struct ResourceDetails {
    pub id: String,
    pub is_manifest: bool,
    pub is_storage: bool,
    pub parent: Option<i64>,
    pub slug: String,
    pub label: String,
    pub behavior: Vec<String>,
    /// Absent until there is a complete version.
    pub published_label: Option<String>,
    pub private: bool,
    pub space_id: Option<i32>,
    /// The draft waits for assets, and is newer than what is published.
    pub pending: bool,
    pub has_ingested: bool,
    pub created: Timestamp,
    pub created_by: String,
    pub modified: Timestamp,
    pub modified_by: String,
}

impl std::ops::Deref for Resource {
    type Target = ResourceDetails;

    fn deref(&self) -> &ResourceDetails {
        &self.details
    }
}

impl ResourceDetails {
    pub fn class(&self) -> Class {
        if self.is_manifest { Class::Manifest } else { Class::Collection }
    }

    pub fn label(&self) -> Value {
        serde_json::from_str(&self.label).unwrap_or_default()
    }

    pub fn published_label(&self) -> Value {
        serde_json::from_str(self.published_label.as_ref().unwrap_or(&self.label))
            .unwrap_or_default()
    }

    pub fn is_public(&self) -> bool {
        !self.private && self.published_label.is_some()
    }

    /// Its place among the [`KINDS`] that the totals count.
    pub(super) fn kind_index(&self) -> usize {
        match (self.is_storage, self.is_manifest) {
            (true, _) => 0,
            (_, false) => 1,
            (_, true) => 2,
        }
    }
}

impl Resource {
    /// The number of its children, of every kind.
    pub fn children(&self) -> i64 {
        self.totals[..KINDS].iter().sum()
    }
}

/// A resource with all its ancestors, from which its URL can be written.
#[derive(Clone, Debug)]
pub struct ResourceWithPath {
    /// From the root down.
    pub ancestors: Vec<Resource>,
    pub resource: Resource,
}

impl ResourceWithPath {
    /// From the root down to itself.
    pub fn lineage(&self) -> impl Iterator<Item = &Resource> {
        self.ancestors.iter().chain([&self.resource])
    }

    /// Its slugs from the top down. The root has none.
    pub fn path(&self) -> Vec<&str> {
        self.lineage().skip(1).map(|resource| resource.slug.as_str()).collect()
    }

    pub fn owned_path(&self) -> Vec<String> {
        self.path().into_iter().map(Into::into).collect()
    }

    pub fn public_url(&self, site: &RepositoryUrls) -> String {
        site.public_url(self.resource.class(), &self.resource.id, &self.path())
    }

    pub fn flat_url(&self, site: &RepositoryUrls) -> String {
        site.flat_url(self.resource.class(), &self.resource.id)
    }

    pub fn parent(&self) -> Option<Self> {
        let mut ancestors = self.ancestors.clone();
        let resource = ancestors.pop()?;
        Some(Self { ancestors, resource })
    }

    pub fn child(&self, resource: Resource) -> Self {
        Self { ancestors: self.lineage().cloned().collect(), resource }
    }
}
