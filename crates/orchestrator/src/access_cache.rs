//! Keeps customers' access rules and visitors' sessions in memory.
//!
//! Unlike an asset, neither is trusted for long when the database cannot be asked: nothing
//! restricted opens on old knowledge.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use quick_cache::sync::Cache;
use uuid::Uuid;
use vitrine_catalog::access_rules;
use vitrine_catalog::sessions::{self, Digest, SessionKey};
use vitrine_domain::access_rules::{AccessRules, LoginMethod};
use vitrine_domain::role::Role;
use vitrine_domain::{CustomerId, Timestamp};
use vitrine_runtime::Platform;

use crate::error::{Error, Result};
use crate::freshness::{Freshness, REFRESH_TIMEOUT};

const MAX_CUSTOMERS: usize = 1_000;
const MAX_SESSIONS: usize = 50_000;

/// How one customer's visitors come by roles.
pub struct CustomerAccess {
    pub id: CustomerId,
    pub rules: AccessRules,
    pub settings: vitrine_settings::Customer,
    /// Whether any role is given by the client's network, without a login.
    pub has_network_roles: bool,
    read_at: u64,
}

/// A visitor's login with one customer.
pub struct CachedSession {
    id: Uuid,
    pub customer: CustomerId,
    pub roles: Vec<Role>,
    /// When it lapses unless it is used, in microseconds since 1970.
    expires_micros: AtomicI64,
    /// When it ends, however much it is used.
    ends: Timestamp,
    read_at: u64,
}

impl CachedSession {
    fn expires(&self) -> Timestamp {
        Timestamp::from_timestamp_micros(self.expires_micros.load(Relaxed)).unwrap_or_default()
    }
}

pub struct AccessCache {
    platform: Platform,
    freshness: Arc<Freshness>,
    customers: Cache<CustomerId, Arc<CustomerAccess>>,
    /// By the digest of a cookie's secret or of an access token.
    sessions: Cache<Digest, Arc<CachedSession>>,
}

fn database_unavailable() -> Error {
    vitrine_catalog::Error::Unavailable("it did not answer in time".into()).into()
}

impl AccessCache {
    pub fn new(platform: &Platform, freshness: Arc<Freshness>) -> Self {
        Self {
            platform: platform.clone(),
            freshness,
            customers: Cache::new(MAX_CUSTOMERS),
            sessions: Cache::new(MAX_SESSIONS),
        }
    }

    /// A customer's rules, which may be stale if the database is down. That will do for describing
    /// its auth services. To let anyone in by them, call [`Self::require_fresh`] as well.
    pub async fn customer(&self, id: CustomerId) -> Result<Arc<CustomerAccess>> {
        let Some(cached) = self.customers.get(&id) else {
            return Box::pin(self.load_customer(id)).await;
        };
        if self.freshness.is_fresh(cached.read_at) || self.freshness.is_backing_off() {
            return Ok(cached);
        }
        match tokio::time::timeout(REFRESH_TIMEOUT, Box::pin(self.load_customer(id))).await {
            Ok(Ok(current)) => Ok(current),
            // The database failed, or was too slow.
            Ok(Err(_)) | Err(_) => {
                self.freshness.back_off();
                Ok(cached)
            }
        }
    }

    async fn load_customer(&self, id: CustomerId) -> Result<Arc<CustomerAccess>> {
        let read_at = self.freshness.now();
        let mut conn = self.platform.database.get().await?;
        let rules = access_rules::get(&mut conn, id).await?;
        drop(conn);
        let has_network_roles = rules
            .providers
            .values()
            .flat_map(|provider| provider.by_host.values().chain([&provider.default]))
            .any(|configuration| matches!(configuration.method, LoginMethod::Network(_)));
        let settings = self.platform.settings.customer(id);
        let customer = Arc::new(CustomerAccess { id, rules, settings, has_network_roles, read_at });
        self.customers.insert(id, customer.clone());
        Ok(customer)
    }

    /// Fails if these rules are too old to let anyone in by.
    pub fn require_fresh(&self, customer: &CustomerAccess) -> Result<()> {
        if self.freshness.is_fresh(customer.read_at) { Ok(()) } else { Err(database_unavailable()) }
    }

    /// Fails unless the database has been heard from in the last few seconds, or answers when asked.
    pub async fn require_database(&self) -> Result<()> {
        let is_up = self.freshness.has_heartbeat() || Box::pin(self.platform.is_ready()).await;
        if is_up { Ok(()) } else { Err(database_unavailable()) }
    }

    pub fn forget_session(&self, digest: &Digest) {
        self.sessions.remove(digest);
    }

    /// The live session that a cookie or a token belongs to, if it is one of this customer's.
    pub async fn session(
        &self,
        customer: CustomerId,
        credential: SessionKey<'_>,
    ) -> Result<Option<Arc<CachedSession>>> {
        let digest = credential.digest();
        let now = vitrine_catalog::now();
        let found = match self.sessions.get(&digest) {
            Some(cached) if cached.expires() > now && self.freshness.is_fresh(cached.read_at) => {
                Some(cached)
            }
            // One that seems to have lapsed is read again, since another replica may have extended it.
            cached => {
                if cached.is_some() {
                    self.forget_session(&digest);
                }
                Box::pin(self.load_session(&digest, credential)).await?
            }
        };
        Ok(found.filter(|session| session.customer == customer && session.expires() > now))
    }

    async fn load_session(
        &self,
        digest: &Digest,
        credential: SessionKey<'_>,
    ) -> Result<Option<Arc<CachedSession>>> {
        let read = async {
            let read_at = self.freshness.now();
            let mut conn = self.platform.database.get().await?;
            let stored = sessions::find(&mut conn, credential).await?;
            drop(conn);
            // The cache keeps no errors, so made-up credentials cannot fill it.
            let stored = stored.ok_or(Error::NotFound("session"))?;
            Ok(Arc::new(CachedSession {
                id: stored.id,
                customer: stored.customer_id.into(),
                roles: stored.roles.iter().map(|role| Role::parse(role)).collect(),
                expires_micros: stored.expires.timestamp_micros().into(),
                ends: stored.ends,
                read_at,
            }))
        };
        match self.sessions.get_or_insert_async(digest, read).await {
            Ok(session) => Ok(Some(session)),
            Err(Error::NotFound(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Puts off the session's expiry if that is due, and says whether it did.
    pub async fn extend_session(&self, session: &CachedSession) -> bool {
        let settings = &self.platform.settings.auth;
        let expires = session.expires();
        let Some(until) = settings.extended_expiry(expires, session.ends, vitrine_catalog::now())
        else {
            return false;
        };
        let old = expires.timestamp_micros();
        let new = until.timestamp_micros();
        // A viewer asks for many tiles at once. Only the request that wins this writes the row.
        if session.expires_micros.compare_exchange(old, new, Relaxed, Relaxed).is_err() {
            return false;
        }
        let database = self.platform.database.clone();
        let id = session.id;
        // This is a task of its own, since the client may leave before the write is done.
        let write = tokio::spawn(async move {
            let mut conn = database.get().await?;
            sessions::extend(&mut conn, id, until).await
        });
        let is_written = matches!(write.await, Ok(Ok(())));
        if !is_written {
            // The next request will try again.
            session.expires_micros.store(old, Relaxed);
        }
        is_written
    }
}
