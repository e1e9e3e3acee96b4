//! Local copies of the sources that `use-original` assets are rendered from.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};
use tempfile::TempDir;
use tokio::sync::Semaphore;
use uuid::Uuid;
use vitrine_domain::outputs::Original;
use vitrine_media::source::Conversion;
use vitrine_runtime::Platform;
use vitrine_storage::Object;

use crate::error::{Error, Result};

const DOWNLOADS_AT_ONCE: usize = 4;
const DOWNLOADS_WAITING: usize = 64;

/// A copy is deleted when it has left the cache and its last render has ended.
pub struct LocalSource {
    path: PathBuf,
    bytes: u64,
    _directory: Option<TempDir>,
}

impl LocalSource {
    pub fn path(&self) -> &Path {
        &self.path
    }
}

/// Every copy weighs at least this, so that one budget bounds both their bytes and their number.
#[derive(Clone)]
struct AtLeast(u64);

impl Weighter<Uuid, Arc<LocalSource>> for AtLeast {
    fn weight(&self, _: &Uuid, source: &Arc<LocalSource>) -> u64 {
        source.bytes.max(self.0)
    }
}

pub struct Sources {
    platform: Platform,
    copies: Cache<Uuid, Arc<LocalSource>, AtLeast>,
    running: Semaphore,
    waiting: Semaphore,
}

impl Sources {
    pub fn new(platform: &Platform) -> anyhow::Result<Self> {
        let settings = &platform.settings.orchestrator;
        let (budget, entries) =
            (settings.source_cache_mb.bytes(), settings.source_cache_entries.get());
        let options = OptionsBuilder::new()
            .shards(1)
            .hot_allocation(1.0)
            .weight_capacity(budget)
            .estimated_items_capacity(entries)
            .build()?;
        let weighter = AtLeast((budget / entries as u64).max(1));
        Ok(Self {
            platform: platform.clone(),
            copies: Cache::with_options(
                options,
                weighter,
                DefaultHashBuilder::default(),
                DefaultLifecycle::default(),
            ),
            running: Semaphore::new(DOWNLOADS_AT_ONCE),
            waiting: Semaphore::new(DOWNLOADS_WAITING),
        })
    }

    pub async fn get(
        self: &Arc<Self>,
        generation: Uuid,
        original: &Original,
        conversion: Option<Conversion>,
    ) -> Result<Arc<LocalSource>> {
        let (object, bytes) = (self.platform.original(&original.place)?, original.bytes);
        if let (Object::File(path), None) = (&object, conversion) {
            object.metadata().await?;
            return Ok(Arc::new(LocalSource { path: path.clone(), bytes, _directory: None }));
        }
        // A download outlives its client, or a large source might never arrive.
        let sources = self.clone();
        let copy = async move {
            sources
                .copies
                .get_or_insert_async(&generation, sources.copy(object, bytes, conversion))
                .await
        };
        tokio::spawn(copy).await.map_err(Error::internal)?
    }

    async fn copy(
        &self,
        object: Object,
        bytes: u64,
        conversion: Option<Conversion>,
    ) -> Result<Arc<LocalSource>> {
        let _place = self.waiting.try_acquire().map_err(|_| Error::Busy)?;
        let _turn = self.running.acquire().await;
        match self.download(&object, bytes, conversion).await {
            // The disk may be smaller than the budget, and then nothing else would make room.
            Err(
                Error::Storage(vitrine_storage::Error::Io(cause))
                | Error::Media(vitrine_media::Error::Io(cause)),
            ) if !self.copies.is_empty() => {
                tracing::warn!(%cause, "emptying the source cache; VITRINE_ORCHESTRATOR__SOURCE_CACHE_MB may exceed its disk");
                self.copies.retain(|_, _| false);
                self.download(&object, bytes, conversion).await
            }
            copied => copied,
        }
    }

    async fn download(
        &self,
        object: &Object,
        bytes: u64,
        conversion: Option<Conversion>,
    ) -> Result<Arc<LocalSource>> {
        let directory = self.platform.scratch.directory()?;
        let mut path = directory.path().join("source");
        object.download(bytes, &path).await?;
        if let Some(conversion) = conversion {
            let (from, to) = (path.clone(), directory.path().join("converted"));
            path.clone_from(&to);
            let convert = move || {
                conversion.run(&from, &to, u64::MAX).and_then(|()| Ok(std::fs::remove_file(from)?))
            };
            tokio::task::spawn_blocking(convert).await.map_err(Error::internal)??;
        }
        let bytes = tokio::fs::metadata(&path).await?.len();
        Ok(Arc::new(LocalSource { path, bytes, _directory: Some(directory) }))
    }
}
