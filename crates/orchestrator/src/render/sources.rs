//! Keeps local copies of the sources that `use-original` assets are rendered from.
//!
//! A source that has no tiles cannot be read by ranges, so a decoder needs the whole file on the
//! scratch disk.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};
use tempfile::TempDir;
use uuid::Uuid;
use vitrine_decoder::Work;
use vitrine_domain::CustomerId;
use vitrine_domain::outputs::{Folder, Original};
use vitrine_media::source::{CONVERTED, Conversion, ConversionOrder};
use vitrine_runtime::Platform;
use vitrine_runtime::fair::FairShare;
use vitrine_storage::Object;

use super::decoders::RenderDecoders;
use crate::error::{Error, Result};

const DOWNLOADS_AT_ONCE: u64 = 4;
const RESERVE_DOWNLOADS: u64 = 2;
/// Running or waiting.
const MAX_DOWNLOADS_PER_CUSTOMER: usize = 64;

/// A copy is deleted when it has left the cache and its last render has ended.
pub struct LocalSource {
    path: PathBuf,
    bytes: u64,
    _directory: TempDir,
}

impl LocalSource {
    pub fn path(&self) -> &Path {
        &self.path
    }
}

/// A source that is to be copied.
struct RemoteSource {
    customer: CustomerId,
    object: Object,
    bytes: u64,
    conversion: Option<Conversion>,
}

/// Every copy weighs at least this, so that one budget bounds both their bytes and their number.
#[derive(Clone)]
struct BySizeOnDisk {
    min_weight: u64,
}

impl Weighter<Uuid, Arc<LocalSource>> for BySizeOnDisk {
    fn weight(&self, _: &Uuid, source: &Arc<LocalSource>) -> u64 {
        source.bytes.max(self.min_weight)
    }
}

pub struct SourceCache {
    platform: Platform,
    /// By the id of the folder that the ingest made.
    copies: Cache<Uuid, Arc<LocalSource>, BySizeOnDisk>,
    downloads: FairShare<CustomerId>,
    decoders: RenderDecoders,
}

impl SourceCache {
    pub fn new(platform: &Platform, decoders: RenderDecoders) -> anyhow::Result<Self> {
        let settings = &platform.settings.orchestrator;
        // Half of the scratch volume is left for uploads, zips and copies that are on their way.
        let room = platform.scratch.capacity().map_or(u64::MAX, |bytes| bytes / 2);
        let budget = settings.source_cache_mb.bytes().min(room);
        let entries = settings.source_cache_entries.get();
        // The cache divides its capacity among its shards, and keeps nothing larger than the hot
        // part of one. With these options, a single source may take all of it.
        let options = OptionsBuilder::new()
            .shards(1)
            .hot_allocation(1.0)
            .weight_capacity(budget)
            .estimated_items_capacity(entries)
            .build()?;
        let weighter = BySizeOnDisk { min_weight: (budget / entries as u64).max(1) };
        Ok(Self {
            platform: platform.clone(),
            copies: Cache::with_options(
                options,
                weighter,
                DefaultHashBuilder::default(),
                DefaultLifecycle::default(),
            ),
            downloads: FairShare::new(DOWNLOADS_AT_ONCE, RESERVE_DOWNLOADS),
            decoders,
        })
    }

    /// The source as a local file, converted if a decoder cannot read it as it is.
    pub async fn get(
        self: &Arc<Self>,
        folder: Folder,
        original: &Original,
        conversion: Option<Conversion>,
    ) -> Result<Arc<LocalSource>> {
        let object = self.platform.original_object(&original.place)?;
        // A link fails if the store is on another file system, and then the blob is copied.
        if let (Object::File(blob), None) = (&object, conversion)
            && let Ok(linked) = self.link(blob, original.bytes).await
        {
            return Ok(Arc::new(linked));
        }
        let remote =
            RemoteSource { customer: folder.customer, object, bytes: original.bytes, conversion };
        // A download outlives its client, or a large source might never arrive.
        let sources = self.clone();
        let copy = async move {
            sources.copies.get_or_insert_async(&folder.id, sources.copy(&remote)).await
        };
        tokio::spawn(copy).await.map_err(Error::internal)?
    }

    /// A decoder is lent its source as a hard link, so a blob on the scratch disk needs no copy.
    async fn link(&self, blob: &Path, bytes: u64) -> std::io::Result<LocalSource> {
        let directory = self.platform.scratch.directory()?;
        let path = directory.path().join("source");
        tokio::fs::hard_link(blob, &path).await?;
        Ok(LocalSource { path, bytes, _directory: directory })
    }

    async fn copy(&self, remote: &RemoteSource) -> Result<Arc<LocalSource>> {
        let slot = self.downloads.try_enqueue(remote.customer, 1, MAX_DOWNLOADS_PER_CUSTOMER);
        let _share = slot.ok_or(Error::Busy)?.granted().await;
        match self.download(remote).await {
            // The disk may be smaller than the budget, and then nothing else would make room.
            Err(Error::Storage(vitrine_storage::Error::Io(cause))) if !self.copies.is_empty() => {
                tracing::warn!(
                    %cause,
                    "emptying the source cache; VITRINE_ORCHESTRATOR__SOURCE_CACHE_MB may exceed its disk"
                );
                self.copies.retain(|_, _| false);
                self.download(remote).await
            }
            copied => copied,
        }
    }

    async fn download(&self, remote: &RemoteSource) -> Result<Arc<LocalSource>> {
        let mut directory = self.platform.scratch.directory()?;
        let mut path = directory.path().join("source");
        let download = remote.object.download(remote.bytes, &path);
        self.platform.scratch.within_limit(&[directory.path()], download).await??;
        if let Some(conversion) = remote.conversion {
            let order = ConversionOrder {
                conversion,
                source: path.clone(),
                directory: directory.path().into(),
            };
            directory =
                self.decoders.run(remote.customer, Work::Convert(order), directory, ()).await?;
            // Only the converted file is kept, and counted.
            tokio::fs::remove_file(path).await?;
            path = directory.path().join(CONVERTED);
        }
        let bytes = tokio::fs::metadata(&path).await?.len();
        Ok(Arc::new(LocalSource { path, bytes, _directory: directory }))
    }
}
