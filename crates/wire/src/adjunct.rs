//! An adjunct: a file or link that goes with an asset, such as its OCR text or its captions.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use vitrine_domain::adjunct::{self, AdjunctChange, AdjunctKind};
use vitrine_domain::urls::Urls;
use vitrine_domain::{AssetId, Invalid, format_time};
use vitrine_json::from_value;

use crate::resource::Resource;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Adjunct {
    pub id: String,
    pub asset: String,
    pub media_type: String,
    pub iiif_link: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub external_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub language: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub profile: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub creator: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub motivation: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provides: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub roles: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<u64>,
    pub created: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub finished: Option<String>,
    pub ingesting: bool,
    pub error: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub batch: Option<String>,
}

impl Adjunct {
    pub fn resource(urls: &Urls, adjunct: adjunct::Adjunct) -> Resource<Self> {
        let url = urls.adjunct(&adjunct.asset, &adjunct.id);
        let published_url = urls.published_adjunct(&adjunct.asset, &adjunct.id);
        let origin = match &adjunct.kind {
            AdjunctKind::Hosted(origin) => Some(origin.clone()),
            _ => None,
        };
        let external_id = match &adjunct.kind {
            AdjunctKind::External(url) => Some(url.clone()),
            _ => None,
        };
        let public_id = match &adjunct.kind {
            AdjunctKind::External(url) => Some(url.clone()),
            // It has no public URL until its bytes have been sent.
            AdjunctKind::Uploaded => adjunct.is_published().then_some(published_url),
            AdjunctKind::Hosted(_) | AdjunctKind::Generated(_) => Some(published_url),
        };
        let fields = Self {
            asset: urls.asset(&adjunct.asset),
            content: (!adjunct.is_external()).then(|| format!("{url}/content")),
            size: adjunct.size(),
            ingesting: adjunct.is_ingesting(),
            batch: adjunct.batch.map(|batch| urls.adjunct_batch(adjunct.asset.customer, batch)),
            id: adjunct.id,
            media_type: adjunct.media_type,
            iiif_link: adjunct.link.name().into(),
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

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AdjunctInput {
    pub id: Option<String>,
    /// On the adjunct queue: the asset's full id or URL.
    pub asset: Option<String>,
    /// A IIIF type, such as `Text`.
    #[serde(rename = "@type")]
    pub iiif_type: Option<String>,
    pub media_type: Option<String>,
    /// `seeAlso`, `rendering`, `annotations` or `inlineAnnotation`.
    pub iiif_link: Option<String>,
    /// Fetched and hosted.
    pub origin: Option<String>,
    /// Linked to, and never fetched.
    pub external_id: Option<String>,
    /// A IIIF language map.
    pub label: Option<Value>,
    pub language: Option<Vec<String>>,
    pub profile: Option<String>,
    /// `pipeline:OCR`, `pipeline:annotationsFromOCR` or `pipeline:test` generates the adjunct.
    pub creator: Option<String>,
    pub source: Option<String>,
    pub motivation: Option<String>,
    pub provides: Option<String>,
    /// When absent, the asset's apply.
    pub roles: Option<Vec<String>>,
    pub size: Option<i64>,
}

impl AdjunctInput {
    /// The change that this asks for. `id_in_url` is absent when the URL is that of a list.
    pub fn change(self, asset: AssetId, id_in_url: Option<&str>) -> Result<AdjunctChange, Invalid> {
        let id = match (self.id, id_in_url) {
            (Some(id), Some(id_in_url)) if id != id_in_url => {
                return Err(Invalid(format!("id {id:?} does not agree with the URL")));
            }
            (Some(id), _) => id,
            (None, Some(id_in_url)) => id_in_url.into(),
            (None, None) => return Err(Invalid::new("id is required")),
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

/// One adjunct, an array of them, or a collection.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Posted {
    Collection { member: Vec<AdjunctInput> },
    Array(Vec<AdjunctInput>),
    One(Box<AdjunctInput>),
}

impl<'de> Deserialize<'de> for Posted {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut value = Value::deserialize(deserializer)?;
        // What POST returns for one adjunct has `member` too, and can be sent again.
        let is_adjunct = property_name(&value, "iiifLink").is_some();
        let posted = match property_name(&value, "member") {
            Some(name) if !is_adjunct => {
                from_value(value[name].take(), "member").map(|member| Self::Collection { member })
            }
            _ if value.is_array() => from_value(value, "member").map(Self::Array),
            _ => from_value(value, "the adjunct").map(Self::One),
        };
        posted.map_err(serde::de::Error::custom)
    }
}

/// The name of a property as the client spelled it, which may be in any case.
fn property_name(value: &Value, wanted: &str) -> Option<String> {
    value.as_object()?.keys().find(|name| name.eq_ignore_ascii_case(wanted)).cloned()
}

/// A collection, which is also the adjunct itself when one was sent on its own.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PostedAdjuncts {
    #[serde(flatten)]
    pub only: Option<Adjunct>,
    pub total_items: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub page_size: Option<usize>,
    pub member: Vec<Resource<Adjunct>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct AdjunctIds {
    /// The asset, as `customer/space/id`.
    pub id: String,
    pub adjunct: Vec<String>,
}
