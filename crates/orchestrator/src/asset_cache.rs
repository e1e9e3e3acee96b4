//! Keeps assets in memory, so that a tile costs no query.
//!
//! A notification removes an asset at once, and `freshness` says when one must be read again without
//! any. When the database cannot be asked, a stale asset is served until it can.

mod cached_asset;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use vitrine_catalog::customers;
use vitrine_domain::{AssetId, CustomerId};
use vitrine_runtime::Platform;

pub use self::cached_asset::{AssetHeaders, CachedAsset};
use crate::error::{Error, Result};
use crate::freshness::{Freshness, REFRESH_TIMEOUT};
use crate::route::{AssetAddress, is_number};

/// Used only to tell the cache how many entries to expect.
const TYPICAL_ASSET_BYTES: u64 = 3000;
const MAX_CUSTOMER_NAMES: usize = 10_000;

#[derive(Clone)]
struct Entry {
    asset: Arc<CachedAsset>,
    /// When the last read that agreed with `asset` began. The cache hands out clones of an entry,
    /// and they all share this.
    read_at: Arc<AtomicU64>,
}

#[derive(Clone)]
struct ByMemory;

impl Weighter<AssetId, Entry> for ByMemory {
    fn weight(&self, _: &AssetId, entry: &Entry) -> u64 {
        entry.asset.approximate_bytes()
    }
}

pub struct AssetCache {
    platform: Platform,
    freshness: Arc<Freshness>,
    assets: Cache<AssetId, Entry, ByMemory>,
    /// A name never passes to another customer, so these never go stale.
    customer_ids: Cache<String, CustomerId>,
}

impl AssetCache {
    pub fn new(platform: &Platform, freshness: Arc<Freshness>, max_bytes: u64) -> Self {
        let expected_entries = (max_bytes / TYPICAL_ASSET_BYTES) as usize + 1;
        Self {
            platform: platform.clone(),
            freshness,
            assets: Cache::with_weighter(expected_entries, max_bytes, ByMemory),
            customer_ids: Cache::new(MAX_CUSTOMER_NAMES),
        }
    }

    /// Removes an asset. This also keeps a read that is under way from being cached.
    pub fn forget(&self, id: &AssetId) {
        self.assets.remove(id);
    }

    /// The customer that a path names. Digits are an id, and anything else is a name.
    pub async fn customer_id(&self, text: &str) -> Result<CustomerId> {
        if is_number(text) {
            return text.parse().map_err(|_| Error::NotFound("customer"));
        }
        let look_up = async {
            let mut conn = self.platform.database.get().await?;
            Ok(customers::id_of_name(&mut conn, text).await?)
        };
        match self.customer_ids.get(text) {
            Some(id) => Ok(id),
            None if text.is_ascii() => {
                Box::pin(self.customer_ids.get_or_insert_async(text, look_up)).await
            }
            None => Err(Error::NotFound("customer")),
        }
    }

    pub async fn get(&self, address: AssetAddress<'_>) -> Result<Arc<CachedAsset>> {
        let customer = self.customer_id(address.customer).await?;
        let id = AssetId { customer, space: address.space, name: address.name.into() };
        match self.assets.get(&id) {
            Some(entry) if self.is_usable(&entry) => Ok(entry.asset),
            // The slow path is boxed, so that it does not enlarge the future of every request.
            stale => Box::pin(self.refresh(&id, stale)).await,
        }
    }

    fn is_usable(&self, entry: &Entry) -> bool {
        self.freshness.is_fresh(entry.read_at.load(Relaxed)) || self.freshness.is_backing_off()
    }

    /// Reads an asset that is not cached, or whose entry is `stale`.
    async fn refresh(&self, id: &AssetId, stale: Option<Entry>) -> Result<Arc<CachedAsset>> {
        if let Some(stale) = stale {
            match tokio::time::timeout(REFRESH_TIMEOUT, self.load(id)).await {
                Ok(Ok(current)) if current.asset.is_same_as(&stale.asset) => {
                    stale.read_at.fetch_max(current.read_at.load(Relaxed), Relaxed);
                    return Ok(stale.asset);
                }
                // It has changed or gone. What was just read is not inserted, since it might
                // overwrite something newer. It is read once more below.
                Ok(Ok(_) | Err(Error::Catalog(vitrine_catalog::Error::NotFound(_)))) => {
                    self.forget(id)
                }
                // The database failed, or was too slow.
                Ok(Err(_)) | Err(_) => {
                    self.freshness.back_off();
                    return Ok(stale.asset);
                }
            }
        }
        // This puts a placeholder in the cache before it reads. Other requests wait on that, and a
        // `forget` meanwhile removes it, so a read that a change overtook is never kept.
        let cached = self.assets.get_or_insert_async(id, self.load(id)).await?.asset;
        // Whoever has just been told that a first ingest is done must not get a cached 404.
        if cached.asset.outputs.is_none() && cached.asset.is_ingesting() {
            self.forget(id);
        }
        Ok(cached)
    }

    async fn load(&self, id: &AssetId) -> Result<Entry> {
        // The time is taken first, so that a change during the read leaves the entry stale.
        let read_at = Arc::new(AtomicU64::new(self.freshness.now()));
        let asset = CachedAsset::load(&self.platform, id).await?;
        Ok(Entry { asset: Arc::new(asset), read_at })
    }
}
