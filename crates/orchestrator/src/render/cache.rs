//! Keeps tiles, thumbnails, renders and tile indexes in memory, and reads those that it lacks.
//!
//! Every key names a folder, and a folder's blobs never change. So nothing here is ever invalidated.
//!
//! A miss goes through `get_or_insert_async`, under which identical requests wait for the first. If
//! its client leaves, the next takes over.

use std::sync::Arc;

use bytes::Bytes;
use opentelemetry::KeyValue;
use opentelemetry::metrics::Counter;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use vitrine_domain::outputs::{Blob, Span};
use vitrine_iiif::{Dimensions, Rect};
use vitrine_media::index::TileIndex;
use vitrine_media::render::FinishOptions;
use vitrine_runtime::Platform;
use vitrine_storage::Object;

use super::page::{PageKey, StoredPage};
use crate::error::{Error, Result};

/// These two only tell the caches how many entries to expect.
const TYPICAL_IMAGE_BYTES: u64 = 40_000;
const TYPICAL_INDEX_BYTES: u64 = 20_000;
/// What an image takes in the cache beyond its own bytes.
const ENTRY_OVERHEAD_BYTES: u64 = 200;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum ImageKey {
    Stored { page: PageKey, blob: Blob, offset: u64 },
    Rendered { page: PageKey, region: Rect, size: Dimensions, finish: FinishOptions },
}

impl ImageKey {
    fn stored(page: StoredPage<'_>, blob: Blob, span: Span) -> Self {
        Self::Stored { page: page.key(), blob, offset: span.offset }
    }
}

#[derive(Clone)]
struct ByMemory;

impl Weighter<ImageKey, Bytes> for ByMemory {
    fn weight(&self, _: &ImageKey, bytes: &Bytes) -> u64 {
        bytes.len() as u64 + ENTRY_OVERHEAD_BYTES
    }
}

impl Weighter<PageKey, Arc<TileIndex>> for ByMemory {
    fn weight(&self, _: &PageKey, index: &Arc<TileIndex>) -> u64 {
        index.weight() as u64
    }
}

pub struct ImageCache {
    platform: Platform,
    images: Cache<ImageKey, Bytes, ByMemory>,
    indexes: Cache<PageKey, Arc<TileIndex>, ByMemory>,
    misses: Counter<u64>,
}

impl ImageCache {
    pub fn new(platform: &Platform, max_bytes: u64) -> Self {
        let index_bytes = max_bytes / 6;
        let image_bytes = max_bytes - index_bytes;
        let expected_images = (image_bytes / TYPICAL_IMAGE_BYTES) as usize + 1;
        let expected_indexes = (index_bytes / TYPICAL_INDEX_BYTES) as usize + 1;
        let misses = vitrine_runtime::telemetry::meter()
            .u64_counter("vitrine.orchestrator.cache.misses")
            .with_description("Reads, renders and tile indexes that memory did not hold")
            .build();
        Self {
            platform: platform.clone(),
            images: Cache::with_weighter(expected_images, image_bytes, ByMemory),
            indexes: Cache::with_weighter(expected_indexes, index_bytes, ByMemory),
            misses,
        }
    }

    /// `kind` is `read`, `render` or `index`.
    pub fn count_miss(&self, kind: &'static str) {
        self.misses.add(1, &[KeyValue::new("kind", kind)]);
    }

    /// A tile or a thumbnail, from memory or by one ranged read.
    pub async fn stored(&self, page: StoredPage<'_>, blob: Blob, span: Span) -> Result<Bytes> {
        let key = ImageKey::stored(page, blob, span);
        // A hit is tried first, so that only a miss pays for the box.
        if let Some(bytes) = self.images.get(&key) {
            return Ok(bytes);
        }
        Box::pin(self.images.get_or_insert_async(&key, self.read(page, blob, span))).await
    }

    async fn read(&self, page: StoredPage<'_>, blob: Blob, span: Span) -> Result<Bytes> {
        self.count_miss("read");
        let object = self.object(page, blob)?;
        Ok(object.read(span.range()).await?)
    }

    /// A tile, only if it is in memory.
    pub fn get_stored(&self, page: StoredPage<'_>, blob: Blob, span: Span) -> Option<Bytes> {
        self.images.get(&ImageKey::stored(page, blob, span))
    }

    pub fn insert_stored(&self, page: StoredPage<'_>, blob: Blob, span: Span, bytes: Bytes) {
        self.images.insert(ImageKey::stored(page, blob, span), bytes);
    }

    /// A rendered image, from memory or by running `render`.
    pub async fn rendered(
        &self,
        page: StoredPage<'_>,
        region: Rect,
        size: Dimensions,
        finish: FinishOptions,
        render: impl Future<Output = Result<Bytes>>,
    ) -> Result<Bytes> {
        let key = ImageKey::Rendered { page: page.key(), region, size, finish };
        self.images.get_or_insert_async(&key, render).await
    }

    pub async fn tile_index(&self, page: StoredPage<'_>) -> Result<Arc<TileIndex>> {
        if let Some(index) = self.indexes.get(&page.key()) {
            return Ok(index);
        }
        let load = async {
            self.count_miss("index");
            let span = page.page.index.ok_or(Error::NotFound("image service"))?;
            let object = self.object(page, page.prepared_blob())?;
            let encoded = object.read(span.range()).await?;
            Ok(Arc::new(TileIndex::decode(&encoded)?))
        };
        Box::pin(self.indexes.get_or_insert_async(&page.key(), load)).await
    }

    /// Where one of the page's blobs can be read.
    pub fn object(&self, page: StoredPage<'_>, blob: Blob) -> Result<Object> {
        match blob {
            // An original may lie outside the folder: in an upload, or in the customer's bucket.
            Blob::Original => Ok(self.platform.original_object(&page.original()?.place)?),
            _ => Ok(self.platform.store.object(page.outputs.folder, blob)),
        }
    }
}
