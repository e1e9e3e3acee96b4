//! The documents that the public has recently fetched.
//!
//! An entry is *trusted*, and served without a query, until anything in its customer's repository
//! changes. A notification of that can be lost, so the trust also ends after a moment. An entry that is
//! not trusted is still used if the database says that its ETag is current.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use quick_cache::sync::DefaultLifecycle;
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};
use vitrine_catalog::events::{Event, Topic};
use vitrine_domain::CustomerId;
use vitrine_runtime::Platform;

use crate::response::ServedDocument;

const TRUSTED_FOR: Duration = Duration::from_secs(2);
/// What an entry is taken to weigh beyond its document and its URL.
const ENTRY_OVERHEAD_BYTES: usize = 300;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct CacheKey {
    pub customer: CustomerId,
    /// With its host, since the ids in a document depend on that.
    pub url: String,
}

/// Where one request's answer goes in the cache.
#[derive(Clone)]
pub struct CacheSlot {
    pub key: CacheKey,
    /// A time before the request's first query, so that a change during the read ends the trust.
    pub read_at: Instant,
}

#[derive(Clone)]
struct Entry {
    document: Arc<ServedDocument>,
    read_at: Instant,
}

#[derive(Clone)]
struct BySize;

impl Weighter<CacheKey, Entry> for BySize {
    fn weight(&self, key: &CacheKey, entry: &Entry) -> u64 {
        // An eighth is allowed for the compressed copy.
        let document_bytes = entry.document.bytes.len() / 8 * 9;
        (document_bytes + key.url.len() + ENTRY_OVERHEAD_BYTES) as u64
    }
}

pub struct Cache {
    entries: quick_cache::sync::Cache<CacheKey, Entry, BySize>,
    last_changes: Mutex<HashMap<CustomerId, Instant>>,
}

impl Cache {
    /// Also starts a task that listens for the changes that other processes make.
    pub fn start(platform: &Platform) -> Arc<Self> {
        let cache = Arc::new(Self::new(platform.settings.presentation.cache_mb.bytes()));
        let notified = cache.clone();
        let on_event = move |event| {
            if let Event::Customer(customer) = event {
                notified.note_change(customer);
            }
        };
        tokio::spawn(platform.database.clone().listen(&[Topic::Repository], on_event));
        cache
    }

    fn new(capacity_bytes: u64) -> Self {
        // One shard, because no entry can be larger than its shard.
        let options = OptionsBuilder::new()
            .shards(1)
            .estimated_items_capacity(10_000)
            .weight_capacity(capacity_bytes)
            .build();
        let entries = quick_cache::sync::Cache::with_options(
            options.expect("the options are complete"),
            BySize,
            DefaultHashBuilder::default(),
            DefaultLifecycle::default(),
        );
        Self { entries, last_changes: Mutex::default() }
    }

    /// Ends the trust in all of the customer's entries.
    pub fn note_change(&self, customer: CustomerId) {
        self.last_changes().insert(customer, Instant::now());
    }

    pub fn get_trusted(&self, key: &CacheKey) -> Option<Arc<ServedDocument>> {
        let Entry { document, read_at } = self.entries.get(key)?;
        let last_change = self.last_changes().get(&key.customer).copied();
        let is_unchanged = last_change.is_none_or(|changed_at| changed_at < read_at);
        (is_unchanged && read_at.elapsed() < TRUSTED_FOR).then_some(document)
    }

    /// The entry, trusted or not, if it has this ETag.
    pub fn get_with_etag(&self, key: &CacheKey, etag: &str) -> Option<Arc<ServedDocument>> {
        let document = self.entries.get(key)?.document;
        (document.etag == etag).then_some(document)
    }

    pub fn insert(&self, slot: CacheSlot, document: Arc<ServedDocument>) {
        self.entries.insert(slot.key, Entry { document, read_at: slot.read_at });
    }

    fn last_changes(&self) -> MutexGuard<'_, HashMap<CustomerId, Instant>> {
        self.last_changes.lock().expect("no holder panics")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_a_change_during_its_read_an_entry_is_found_only_by_its_etag() {
        let cache = Cache::new(1 << 20);
        let key = CacheKey { customer: CustomerId(2), url: "https://h/2/books".into() };
        let slot = CacheSlot { key: key.clone(), read_at: Instant::now() };

        cache.note_change(CustomerId(2));
        cache.insert(slot, Arc::new(ServedDocument::new("v1".into(), Vec::new())));

        assert!(cache.get_trusted(&key).is_none());
        assert!(cache.get_with_etag(&key, "v1").is_some());
        assert!(cache.get_with_etag(&key, "v2").is_none());
    }
}
