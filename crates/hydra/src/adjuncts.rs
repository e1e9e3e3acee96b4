//! An adjunct on the wire.

use serde_json::Value;
use vitrine_domain::adjunct::{self, AdjunctChange, Kind};
use vitrine_domain::urls::Urls;
use vitrine_domain::{AssetId, Invalid};

use crate::prelude::*;

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AdjunctInput {
    id: Option<String>,
    /// On the adjunct queue: the asset's full id or URL.
    pub asset: Option<String>,
    /// A IIIF type, such as `Text`.
    #[serde(rename = "@type")]
    iiif_type: Option<String>,
    media_type: Option<String>,
    /// `seeAlso`, `rendering`, `annotations` or `inlineAnnotation`.
    iiif_link: Option<String>,
    /// Fetched and hosted.
    origin: Option<String>,
    /// Linked to, and never fetched.
    external_id: Option<String>,
    /// A IIIF language map.
    label: Option<Value>,
    language: Option<Vec<String>>,
    profile: Option<String>,
    /// `pipeline:OCR`, `pipeline:annotationsFromOCR` or `pipeline:test` generates the adjunct.
    creator: Option<String>,
    source: Option<String>,
    motivation: Option<String>,
    provides: Option<String>,
    /// When absent, the asset's apply.
    roles: Option<Vec<String>>,
    size: Option<i64>,
}

impl AdjunctInput {
    /// `named` is the id in the URL.
    pub fn change(self, asset: AssetId, named: Option<&str>) -> Result<AdjunctChange, Invalid> {
        let id = match (self.id, named) {
            (Some(id), Some(named)) if id != named => {
                return Err(Invalid(format!("id {id:?} does not agree with the URL")));
            }
            (id, named) => {
                id.or(named.map(Into::into)).ok_or_else(|| Invalid::new("id is required"))?
            }
        };
        Ok(AdjunctChange {
            asset,
            id,
            iiif_type: self.iiif_type,
            media_type: self.media_type,
            link: self.iiif_link,
            origin: self.origin,
            external_id: self.external_id,
            label: self.label,
            language: self.language,
            profile: self.profile,
            creator: self.creator,
            source: self.source,
            motivation: self.motivation,
            provides: self.provides,
            roles: self.roles,
            size: self.size,
        })
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Adjunct {
    id: String,
    asset: String,
    media_type: String,
    iiif_link: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    origin: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    external_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    public_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    content: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    language: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    profile: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    creator: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    motivation: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    provides: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    roles: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<u64>,
    created: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    finished: Option<String>,
    ingesting: bool,
    error: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    batch: Option<String>,
}

impl Adjunct {
    pub fn resource(urls: &Urls, adjunct: adjunct::Adjunct) -> Resource<Self> {
        let (url, published) = (
            urls.adjunct(&adjunct.asset, &adjunct.id),
            urls.published_adjunct(&adjunct.asset, &adjunct.id),
        );
        let (origin, external_id, public_id) = match &adjunct.kind {
            Kind::External(url) => (None, Some(url.clone()), Some(url.clone())),
            Kind::Hosted(origin) => (Some(origin.clone()), None, Some(published)),
            Kind::Uploaded => (None, None, adjunct.is_published().then_some(published)),
            Kind::Generated(_) => (None, None, Some(published)),
        };
        let fields = Self {
            asset: urls.asset(&adjunct.asset),
            content: (!adjunct.is_external()).then(|| format!("{url}/content")),
            size: adjunct.size(),
            ingesting: adjunct.is_ingesting(),
            batch: adjunct.batch.map(|batch| urls.adjunct_batch(adjunct.asset.customer, batch)),
            id: adjunct.id,
            media_type: adjunct.media_type,
            iiif_link: adjunct.link.name(),
            origin,
            external_id,
            public_id,
            label: adjunct.label,
            language: adjunct.language,
            profile: adjunct.profile,
            creator: adjunct.creator,
            source: adjunct.source,
            motivation: adjunct.motivation,
            provides: adjunct.provides,
            roles: adjunct.roles,
            created: format_time(adjunct.created),
            finished: adjunct.finished.map(format_time),
            error: adjunct.error,
        };
        Resource::new(url, adjunct.iiif_type, fields)
    }
}
