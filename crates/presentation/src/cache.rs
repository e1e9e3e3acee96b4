//! What the public has recently fetched. An entry is checked against the database again after any
//! change to its customer, and after a moment in any case, since a notification can be lost.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use quick_cache::sync::DefaultLifecycle;
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};
use vitrine_catalog::events::{Event, Topic};
use vitrine_domain::CustomerId;
use vitrine_runtime::Platform;

use crate::response::Body;

const TRUSTED_FOR: Duration = Duration::from_secs(2);

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub customer: CustomerId,
    pub url: String,
}

/// With the time at which its reading began.
type Entry = (Arc<Body>, Instant);

#[derive(Clone)]
struct BySize;

impl Weighter<Key, Entry> for BySize {
    /// An eighth is allowed for the compressed copy.
    fn weight(&self, key: &Key, (body, _): &Entry) -> u64 {
        (body.bytes.len() / 8 * 9 + key.url.len() + 300) as u64
    }
}

pub struct Cache {
    entries: quick_cache::sync::Cache<Key, Entry, BySize>,
    changed: Mutex<HashMap<CustomerId, Instant>>,
}

impl Cache {
    pub fn start(platform: &Platform) -> Arc<Self> {
        // One shard, because no entry can be larger than its shard.
        let options = OptionsBuilder::new()
            .shards(1)
            .estimated_items_capacity(10_000)
            .weight_capacity(platform.settings.presentation.cache_mb.bytes())
            .build();
        let entries = quick_cache::sync::Cache::with_options(
            options.expect("the options are complete"),
            BySize,
            DefaultHashBuilder::default(),
            DefaultLifecycle::default(),
        );
        let cache = Arc::new(Self { entries, changed: Mutex::default() });
        let listener = cache.clone();
        tokio::spawn(platform.database.clone().listen(&[Topic::Repository], move |event| {
            if let Event::Customer(customer) = event {
                listener.outdate(customer);
            }
        }));
        cache
    }

    pub fn outdate(&self, customer: CustomerId) {
        self.changed.lock().expect("no holder panics").insert(customer, Instant::now());
    }

    pub fn current(&self, key: &Key) -> Option<Arc<Body>> {
        let (body, read) = self.entries.get(key)?;
        let changed = self.changed.lock().expect("no holder panics").get(&key.customer).copied();
        (read.elapsed() < TRUSTED_FOR && changed < Some(read)).then_some(body)
    }

    pub fn tagged(&self, key: &Key, tag: &str) -> Option<Arc<Body>> {
        self.entries.get(key).map(|(body, _)| body).filter(|body| body.tag == tag)
    }

    pub fn keep(&self, key: Key, body: Arc<Body>, read: Instant) {
        self.entries.insert(key, (body, read));
    }
}
