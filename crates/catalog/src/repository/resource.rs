//! One row of the hierarchy, alone and with its ancestors.

use diesel::prelude::*;
use serde_json::Value;
use vitrine_domain::Timestamp;
use vitrine_domain::repository::{Class, Site};

use crate::schema::iiif_resources;

#[derive(Clone, Debug, PartialEq, Eq, Queryable, Selectable, QueryableByName)]
#[diesel(table_name = iiif_resources)]
pub struct Resource {
    pub key: i64,
    #[diesel(embed)]
    pub details: Details,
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
pub struct Details {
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
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.details
    }
}

impl Details {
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

    /// Which of the totals counts it.
    pub(super) fn column(&self) -> usize {
        match (self.is_storage, self.is_manifest) {
            (true, _) => 0,
            (_, false) => 1,
            (_, true) => 2,
        }
    }
}

impl Resource {
    pub fn children(&self) -> i64 {
        self.totals[..3].iter().sum()
    }
}

#[derive(Clone, Debug)]
pub struct Placed {
    /// From the root down.
    pub ancestors: Vec<Resource>,
    pub resource: Resource,
}

impl Placed {
    /// From the root down to itself.
    pub fn line(&self) -> impl Iterator<Item = &Resource> {
        self.ancestors.iter().chain([&self.resource])
    }

    pub fn path(&self) -> Vec<&str> {
        self.line().skip(1).map(|resource| resource.slug.as_str()).collect()
    }

    pub fn owned_path(&self) -> Vec<String> {
        self.path().into_iter().map(Into::into).collect()
    }

    pub fn public_url(&self, site: &Site) -> String {
        site.public_url(self.resource.class(), &self.resource.id, &self.path())
    }

    pub fn flat_url(&self, site: &Site) -> String {
        site.flat_url(self.resource.class(), &self.resource.id)
    }

    pub fn parent(&self) -> Option<Self> {
        let mut ancestors = self.ancestors.clone();
        Some(Self { resource: ancestors.pop()?, ancestors })
    }

    pub fn child(&self, resource: Resource) -> Self {
        Self { ancestors: self.line().cloned().collect(), resource }
    }
}
