//! The values in the portal's paths. They stay text: the service that they are passed on to judges
//! them, and its refusal is what the user sees.

use vitrine_rest::{ApiResult, FromPath, MatchedPath};

/// The text of `{id}`, which names a batch, a Collection or a Manifest.
#[derive(Clone)]
pub struct Id(pub String);

#[derive(Clone)]
pub struct SpacePath(pub String);

#[derive(Clone)]
pub struct AssetPath {
    pub space: String,
    pub id: String,
}

pub struct ViewerPath {
    pub customer: String,
    /// `manifests` or `collections`.
    pub class: String,
    pub id: String,
}

impl FromPath for Id {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(Self(path.get("id")?.into()))
    }
}

impl FromPath for SpacePath {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(Self(path.get("space")?.into()))
    }
}

impl FromPath for AssetPath {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(Self { space: path.get("space")?.into(), id: path.get("asset")?.into() })
    }
}

impl FromPath for ViewerPath {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(Self {
            customer: path.get("customer")?.into(),
            class: path.get("class")?.into(),
            id: path.get("id")?.into(),
        })
    }
}
