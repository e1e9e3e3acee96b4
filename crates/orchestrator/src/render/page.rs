//! One page of an asset, and where its bytes are stored.

use uuid::Uuid;
use vitrine_domain::CustomerId;
use vitrine_domain::outputs::{Blob, Original, Outputs, Page, Span};
use vitrine_iiif::{Dimensions, Rect};
use vitrine_media::index::TileIndex;

use crate::error::{Error, Result};

/// One page of what one ingest made.
#[derive(Clone, Copy)]
pub struct StoredPage<'a> {
    pub outputs: &'a Outputs,
    /// Pages count from 1.
    pub number: u32,
    pub page: &'a Page,
}

/// Names a page in the caches. Each ingest writes a new folder, so what a key names never changes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct PageKey {
    folder: Uuid,
    number: u32,
}

impl<'a> StoredPage<'a> {
    pub(super) fn key(self) -> PageKey {
        PageKey { folder: self.outputs.folder.id, number: self.number }
    }

    pub(super) fn customer(self) -> CustomerId {
        self.outputs.folder.customer
    }

    /// The customer's own file, for a page that is served from it.
    pub(super) fn original(self) -> Result<&'a Original> {
        let original = self.outputs.original.as_ref();
        original.ok_or_else(|| Error::internal("a use-original generation has no source"))
    }

    pub(super) fn prepared_blob(self) -> Blob {
        Blob::Prepared(self.number)
    }

    /// The blob that holds the tiles of the index's layout.
    pub(super) fn master_blob(self, index: &TileIndex) -> Blob {
        if index.original.is_some() { Blob::Original } else { Blob::Pyramid(self.number) }
    }

    /// Where the thumbnail that shows `region` at `size` lies in the prepared blob, if there is one.
    pub(super) fn thumbnail(self, region: Rect, size: Dimensions) -> Option<Span> {
        if region != Rect::whole(self.page.size) {
            return None;
        }
        let thumbnail = self.page.thumbnails.iter().find(|thumbnail| thumbnail.size == size)?;
        Some(thumbnail.span)
    }
}
