//! Where a Manifest or a Collection is read or written.

use vitrine_domain::repository::Class;
use vitrine_rest::{ApiResult, FromPath, MatchedPath};

pub const MANIFESTS: &str = "/{customer}/manifests";
pub const COLLECTIONS: &str = "/{customer}/collections";
pub const MANIFEST: &str = "/{customer}/manifests/{id?}";
pub const COLLECTION: &str = "/{customer}/collections/{id?}";
pub const HIERARCHICAL: &str = "/{customer}/{slugs..}";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    /// A flat URL, with the resource's id.
    Flat(Class, String),
    /// A hierarchical URL, with the slugs from the root down. The root has none.
    Hierarchical(Vec<String>),
    /// The list of all Manifests or all Collections, to which a new one can be posted.
    List(Class),
}

impl FromPath for Address {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(match path.pattern.0 {
            MANIFESTS => Self::List(Class::Manifest),
            COLLECTIONS => Self::List(Class::Collection),
            MANIFEST => Self::Flat(Class::Manifest, path.get("id")?.into()),
            COLLECTION => Self::Flat(Class::Collection, path.get("id")?.into()),
            _ => Self::Hierarchical(path.all("slugs").map(String::from).collect()),
        })
    }
}
