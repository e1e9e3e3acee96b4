//! What the orchestrator remembers of the catalogue, so that a tile costs no query.
//!
//! A notification removes a record at once. While notifications are known to arrive, a record is
//! good for minutes; otherwise for seconds. When the database cannot be asked, it is good until
//! the database can.

mod access;
mod record;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use vitrine_catalog::customers;
use vitrine_catalog::events::{Event, Topic};
use vitrine_catalog::sessions::Digest;
use vitrine_domain::{AssetId, CustomerId};
use vitrine_runtime::Platform;

pub use self::access::{Session, Tenant};
pub use self::record::Record;
use crate::error::{Error, Result};
use crate::route::{Address, is_number};

/// Milliseconds for which a record is good unheard, and with notifications arriving.
const UNHEARD: u64 = 3_000;
const HEARD: u64 = 300_000;
/// How long a request that has a record waits for a newer one.
const PATIENCE: Duration = Duration::from_secs(1);
/// Milliseconds before the database is asked again, once it has failed to answer.
const BACK_OFF: u64 = 1_000;

#[derive(Clone)]
struct Entry {
    record: Arc<Record>,
    /// When the last reading that agreed with the record began.
    checked: Arc<AtomicU64>,
}

#[derive(Clone)]
struct ByMemory;

impl Weighter<AssetId, Entry> for ByMemory {
    fn weight(&self, _: &AssetId, entry: &Entry) -> u64 {
        entry.record.weight()
    }
}

/// Times are milliseconds since `started`.
pub struct Records {
    platform: Platform,
    assets: Cache<AssetId, Entry, ByMemory>,
    /// A name never changes its customer.
    names: Cache<String, CustomerId>,
    tenants: Cache<CustomerId, Arc<Tenant>>,
    sessions: Cache<Digest, Arc<Session>>,
    started: Instant,
    heartbeat: AtomicU64,
    /// Anything read before this may have changed without a notification of its own.
    horizon: AtomicU64,
    next_try: AtomicU64,
}

impl Records {
    pub fn start(platform: &Platform, budget: u64) -> Arc<Self> {
        let records = Arc::new(Self {
            platform: platform.clone(),
            assets: Cache::with_weighter((budget / 3000) as usize + 1, budget, ByMemory),
            names: Cache::new(10_000),
            tenants: Cache::new(1_000),
            sessions: Cache::new(50_000),
            started: Instant::now(),
            heartbeat: AtomicU64::new(0),
            horizon: AtomicU64::new(0),
            next_try: AtomicU64::new(0),
        });
        let listener = records.clone();
        tokio::spawn(
            platform
                .database
                .clone()
                .listen(&[Topic::Assets, Topic::Customers, Topic::Sessions], move |event| {
                    listener.hear(event)
                }),
        );
        records
    }

    fn now(&self) -> u64 {
        self.started.elapsed().as_millis() as u64
    }

    fn hear(&self, event: Event) {
        match event {
            Event::Asset(id) => self.forget(&id),
            Event::Customer(_) | Event::Connected => self.horizon.store(self.now() + 1, Relaxed),
            Event::Heartbeat => self.heartbeat.store(self.now(), Relaxed),
            Event::Session(digest) => self.forget_session(&digest),
            Event::Jobs => {}
        }
    }

    /// This also keeps a reading that is under way from being remembered.
    pub fn forget(&self, id: &AssetId) {
        self.assets.remove(id);
    }

    /// Digits are an id, and anything else is a name.
    pub async fn customer(&self, text: &str) -> Result<CustomerId> {
        if is_number(text) {
            return text.parse().map_err(|_| Error::NotFound("customer"));
        }
        let find = async {
            Ok(customers::id_of_name(&mut *self.platform.database.get().await?, text).await?)
        };
        match self.names.get(text) {
            Some(id) => Ok(id),
            None if text.is_ascii() => Box::pin(self.names.get_or_insert_async(text, find)).await,
            None => Err(Error::NotFound("customer")),
        }
    }

    pub async fn get(&self, address: Address<'_>) -> Result<Arc<Record>> {
        let id = AssetId {
            customer: self.customer(address.customer).await?,
            space: address.space,
            name: address.name.into(),
        };
        match self.assets.get(&id) {
            Some(entry)
                if self.is_current(entry.checked.load(Relaxed)) || self.is_backing_off() =>
            {
                Ok(entry.record)
            }
            known => Box::pin(self.read(&id, known)).await,
        }
    }

    /// Whether what was read at `checked` can be taken to be so still.
    fn is_current(&self, checked: u64) -> bool {
        let now = self.now();
        let lifetime = if now.saturating_sub(self.heartbeat.load(Relaxed)) < UNHEARD {
            HEARD
        } else {
            UNHEARD
        };
        checked >= self.horizon.load(Relaxed) && now.saturating_sub(checked) < lifetime
    }

    fn is_backing_off(&self) -> bool {
        self.now() < self.next_try.load(Relaxed)
    }

    async fn load(&self, id: &AssetId) -> Result<Entry> {
        let checked = Arc::new(AtomicU64::new(self.now()));
        Ok(Entry { record: Arc::new(Record::load(&self.platform, id).await?), checked })
    }

    /// A record is replaced only by way of a placeholder in the cache, so that an older reading
    /// can never overwrite a newer one.
    async fn read(&self, id: &AssetId, known: Option<Entry>) -> Result<Arc<Record>> {
        if let Some(known) = known {
            match tokio::time::timeout(PATIENCE, self.load(id)).await {
                Ok(Ok(current)) if current.record.says_the_same_as(&known.record) => {
                    known.checked.fetch_max(current.checked.load(Relaxed), Relaxed);
                    return Ok(known.record);
                }
                Ok(Ok(_) | Err(Error::Catalog(vitrine_catalog::Error::NotFound(_)))) => {
                    self.forget(id)
                }
                Ok(Err(_)) | Err(_) => {
                    self.next_try.store(self.now() + BACK_OFF, Relaxed);
                    return Ok(known.record);
                }
            }
        }
        let record = self.assets.get_or_insert_async(id, self.load(id)).await?.record;
        // Whoever has just been told that a first ingest is done must not get a remembered 404.
        if record.asset.outputs.is_none() && record.asset.is_ingesting() {
            self.forget(id);
        }
        Ok(record)
    }
}
