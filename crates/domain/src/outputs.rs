//! What an ingest made, and where it is stored.
//!
//! These types are kept as JSON in the catalogue, so a field added later needs a default.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use uuid::Uuid;
use vitrine_iiif::Dimensions;

use crate::av::Transcode;
pub use crate::compat::outputs::*;
use crate::usage::StoredBytes;
use crate::{CustomerId, Timestamp};

/// Blobs that are written once and deleted together: one ingest's outputs, or one upload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Folder {
    pub customer: CustomerId,
    pub id: Uuid,
}

impl Folder {
    pub fn mint(customer: CustomerId) -> Self {
        Self { customer, id: Uuid::new_v4() }
    }

    /// The start of each of its keys. The middle element keeps directories small.
    pub fn prefix(self) -> String {
        format!("{}/{:02x}/{}/", self.customer, self.id.as_bytes()[0], self.id)
    }

    pub fn key(self, blob: Blob) -> String {
        self.prefix() + &blob.file_name()
    }
}

/// One blob of a folder. Pages count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Blob {
    /// The bytes of an origin or upload, untouched; or the one file of an adjunct, PDF or zip.
    Original,
    /// A page's tiled pyramidal TIFF.
    Pyramid(u32),
    /// A page's ready-made JPEGs that the pyramid lacks, followed by its tile index.
    Prepared(u32),
    /// The transcode at this position among the outputs, from 0.
    Transcode(u32),
}

impl Blob {
    pub fn file_name(self) -> String {
        match self {
            Self::Original => "original".into(),
            Self::Pyramid(page) => format!("page-{page}.tif"),
            Self::Prepared(page) => format!("page-{page}.prepared"),
            Self::Transcode(position) => format!("transcode-{position}"),
        }
    }
}

/// A run of bytes in a blob.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span {
    pub offset: u64,
    pub length: u32,
}

impl Span {
    pub fn range(self) -> Range<u64> {
        self.offset..self.offset + u64::from(self.length)
    }
}

/// Content that a client sent to us, in place of an origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Upload {
    pub folder: Folder,
    pub bytes: u64,
}

/// Where untouched source bytes can be read.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum OriginalLocation {
    /// The [`Blob::Original`] of this folder.
    Stored(Folder),
    /// In the customer's own bucket, for as long as the object keeps this entity tag.
    Bucket { bucket: String, key: String, etag: Option<String> },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Original {
    pub place: OriginalLocation,
    pub bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Thumbnail {
    pub size: Dimensions,
    /// In [`Blob::Prepared`].
    pub span: Span,
}

/// One image of an asset. Most assets have one; a document has many.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Page {
    /// Upright.
    pub size: Dimensions,
    /// In [`Blob::Prepared`]. Absent when no image service was asked for.
    pub index: Option<Span>,
    pub thumbnails: Vec<Thumbnail>,
}

/// One generation of an asset: everything that its last good ingest made.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Outputs {
    pub folder: Folder,
    pub built: Timestamp,
    /// Kept for the `file` channel and for `use-original`.
    pub original: Option<Original>,
    /// The upload that it was made from, which lasts until another generation succeeds.
    pub source: Option<Upload>,
    pub pages: Vec<Page>,
    pub transcodes: Vec<Transcode>,
    /// The entries of the thumbs policy as the ingest read them.
    pub thumbs_policy: Vec<String>,
    /// The entries of the iiif-av policy as the ingest read them.
    pub av_policy: Vec<String>,
    /// The size of the blobs in `folder`.
    pub bytes: StoredBytes,
    /// What it serves although the ingest had a doubt.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}
