//! Adjuncts: files and links that belong to an asset.
//!
//! An adjunct is kept as JSON in the catalogue, so a field added later needs a default.

mod change;
mod guards;
mod lifecycle;
mod request;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

pub use self::change::AdjunctChange;
pub use self::lifecycle::ProducedContent;
pub use self::request::{AdjunctWrite, AdjunctWriteMode, MAX_PER_ASSET, plan_writes};
pub use crate::compat::adjunct::*;
use crate::outputs::{Folder, Original, OriginalLocation};
use crate::usage::{StoredBytes, Usage};
use crate::{AssetId, BatchId, Invalid, Timestamp, urls};

pub const ALTO_PROFILE: &str = "http://www.loc.gov/standards/alto/v3/alto.xsd";

/// The property of a canvas that links to an adjunct.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum IiifLink {
    SeeAlso,
    Rendering,
    Annotations,
    InlineAnnotation,
}

impl IiifLink {
    pub const ALL: [Self; 4] =
        [Self::SeeAlso, Self::Rendering, Self::Annotations, Self::InlineAnnotation];

    pub const fn name(self) -> &'static str {
        match self {
            Self::SeeAlso => "seeAlso",
            Self::Rendering => "rendering",
            Self::Annotations => "annotations",
            Self::InlineAnnotation => "inlineAnnotation",
        }
    }
}

/// A way in which Vitrine generates an adjunct, which a client asks for as `creator: pipeline:…`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Pipeline {
    Ocr,
    AnnotationsFromOcr,
    Test,
}

/// Where an adjunct's content comes from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum AdjunctKind {
    /// A link to this URL. Vitrine holds nothing.
    External(String),
    /// Fetched from this origin, and served by Vitrine.
    Hosted(String),
    /// Sent by the client in a request of its own.
    Uploaded,
    Generated(Pipeline),
}

/// The bytes that an adjunct serves.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Content {
    /// Changes when the bytes do.
    pub version: Uuid,
    pub original: Original,
    pub stored: Timestamp,
    /// Present once a write has asked for other content, which has not come yet.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub superseded: Option<Superseded>,
}

/// The access under which content goes on being served while its replacement is awaited.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Superseded {
    /// How the content came here.
    pub kind: AdjunctKind,
    /// Whether the asset's guard has applied to it.
    pub needs_asset_roles: bool,
    /// What its own earlier guards have in common, if it had any.
    pub roles: Option<Vec<String>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Adjunct {
    pub asset: AssetId,
    pub id: String,
    pub kind: AdjunctKind,
    pub iiif_type: String,
    pub media_type: String,
    pub link: IiifLink,
    pub label: Option<Value>,
    pub language: Option<Vec<String>>,
    pub profile: Option<String>,
    pub creator: Option<String>,
    pub source: Option<String>,
    pub motivation: Option<String>,
    pub provides: Option<String>,
    /// The roles that open it. While this is absent, the asset's roles apply.
    pub roles: Option<Vec<String>>,
    /// The size in bytes that the client gave for an external adjunct.
    pub stated_size: Option<u64>,
    /// What is served. A later fetch replaces it only by succeeding.
    pub content: Option<Content>,
    pub created: Timestamp,
    /// Absent while it is being fetched or made.
    pub finished: Option<Timestamp>,
    /// Why its last job failed. Empty if it did not.
    pub error: String,
    pub batch: Option<BatchId>,
}

impl Adjunct {
    pub fn is_external(&self) -> bool {
        matches!(self.kind, AdjunctKind::External(_))
    }

    pub fn is_ingesting(&self) -> bool {
        self.finished.is_none()
    }

    pub fn has_failed(&self) -> bool {
        !self.error.is_empty()
    }

    /// Whether there is anything to link to.
    pub fn is_published(&self) -> bool {
        self.is_external() || self.content.is_some()
    }

    pub fn size(&self) -> Option<u64> {
        let measured = self.content.as_ref().map(|content| content.original.bytes);
        // An adjunct that still waits for its upload has the size 0, and not an unknown one.
        measured.or(self.stated_size).or((self.kind == AdjunctKind::Uploaded).then_some(0))
    }

    /// The id of the adjunct that `source` names, by id or by URL.
    pub fn source_id(&self) -> Option<Cow<'_, str>> {
        urls::decode(self.source.as_deref()?.rsplit('/').next()?)
    }

    /// Whether it is made from another adjunct.
    pub fn reads_alto(&self) -> bool {
        self.kind == AdjunctKind::Generated(Pipeline::AnnotationsFromOcr)
    }

    /// Whether a pipeline made what is served, so that it can be made again.
    pub fn has_generated_content(&self) -> bool {
        self.content_kind().is_some_and(|kind| matches!(kind, AdjunctKind::Generated(_)))
    }

    /// How what is served came here.
    fn content_kind(&self) -> Option<&AdjunctKind> {
        let superseded = self.content.as_ref()?.superseded.as_ref();
        Some(superseded.map_or(&self.kind, |superseded| &superseded.kind))
    }

    pub fn check_takes_uploads(&self) -> Result<(), Invalid> {
        if self.kind == AdjunctKind::Uploaded {
            Ok(())
        } else {
            Err(Invalid::new(
                "only an adjunct without an origin, externalId or pipeline takes content",
            ))
        }
    }

    pub fn is_alto(&self) -> bool {
        let mentions = |text: &str| text.to_ascii_lowercase().contains("alto");
        mentions(&self.media_type) || self.profile.as_deref().is_some_and(mentions)
    }

    pub fn folder(&self) -> Option<Folder> {
        match self.content.as_ref()?.original.place {
            OriginalLocation::Stored(folder) => Some(folder),
            OriginalLocation::Bucket { .. } => None,
        }
    }

    pub fn usage(&self) -> Usage {
        // Content that is read in place from the customer's own bucket takes none of our storage.
        let adjuncts = self.folder().and(self.size()).unwrap_or(0) as i64;
        Usage {
            assets: 0,
            adjuncts: (!self.is_external()).into(),
            bytes: StoredBytes { adjuncts, ..StoredBytes::default() },
        }
    }
}
