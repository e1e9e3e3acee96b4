//! Customers' access rules and the public's sessions. Unlike an asset, neither is trusted for long
//! when the database cannot be asked: nothing restricted opens on old knowledge.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use uuid::Uuid;
use vitrine_catalog::access_rules;
use vitrine_catalog::sessions::{self, Aspect, Digest};
use vitrine_domain::access_rules::{AccessRules, Method};
use vitrine_domain::role::Role;
use vitrine_domain::{CustomerId, Timestamp};
use vitrine_runtime::settings::Customer;

use super::{BACK_OFF, PATIENCE, Records, UNHEARD};
use crate::error::{Error, Result};

pub struct Tenant {
    pub id: CustomerId,
    pub rules: AccessRules,
    pub settings: Customer,
    pub has_networks: bool,
    checked: u64,
}

pub struct Session {
    id: Uuid,
    pub customer: CustomerId,
    pub roles: Vec<Role>,
    /// In microseconds.
    expires: AtomicI64,
    ends: Timestamp,
    checked: u64,
}

impl Session {
    fn expires(&self) -> Timestamp {
        Timestamp::from_timestamp_micros(self.expires.load(Relaxed)).unwrap_or_default()
    }
}

fn unavailable() -> Error {
    vitrine_catalog::Error::Unavailable("it did not answer in time".into()).into()
}

impl Records {
    async fn load_tenant(&self, id: CustomerId) -> Result<Arc<Tenant>> {
        let checked = self.now();
        let rules = access_rules::get(&mut *self.platform.database.get().await?, id).await?;
        let has_networks = rules
            .providers
            .values()
            .flat_map(|provider| provider.by_host.values().chain([&provider.default]))
            .any(|configuration| matches!(configuration.method, Method::Network(_)));
        let tenant = Arc::new(Tenant {
            id,
            rules,
            settings: self.platform.settings.customer(id),
            has_networks,
            checked,
        });
        self.tenants.insert(id, tenant.clone());
        Ok(tenant)
    }

    /// Good for describing. Granting by it needs [`Self::confirm`] as well.
    pub async fn tenant(&self, id: CustomerId) -> Result<Arc<Tenant>> {
        match self.tenants.get(&id) {
            Some(known) if self.is_current(known.checked) || self.is_backing_off() => Ok(known),
            Some(known) => {
                Ok(match tokio::time::timeout(PATIENCE, Box::pin(self.load_tenant(id))).await {
                    Ok(Ok(current)) => current,
                    _ => {
                        self.next_try.store(self.now() + BACK_OFF, Relaxed);
                        known
                    }
                })
            }
            None => Box::pin(self.load_tenant(id)).await,
        }
    }

    pub fn confirm(&self, tenant: &Tenant) -> Result<()> {
        if self.is_current(tenant.checked) { Ok(()) } else { Err(unavailable()) }
    }

    /// Fails unless the database has been heard from in the last few seconds, or answers now.
    pub async fn check_database(&self) -> Result<()> {
        let heard = self.now().saturating_sub(self.heartbeat.load(Relaxed)) < UNHEARD;
        if heard || Box::pin(self.platform.is_ready()).await { Ok(()) } else { Err(unavailable()) }
    }

    pub fn forget_session(&self, digest: &Digest) {
        self.sessions.remove(digest);
    }

    /// The live session that `aspect` belongs to, if it is one of this customer's.
    pub async fn session(
        &self,
        customer: CustomerId,
        aspect: Aspect<'_>,
    ) -> Result<Option<Arc<Session>>> {
        let (digest, now) = (aspect.digest(), vitrine_catalog::now());
        let found = match self.sessions.get(&digest) {
            Some(known) if known.expires() > now && self.is_current(known.checked) => Some(known),
            // Another replica may have extended one that seems to have lapsed.
            known => {
                if known.is_some() {
                    self.forget_session(&digest);
                }
                Box::pin(self.read_session(&digest, aspect)).await?
            }
        };
        Ok(found.filter(|session| session.customer == customer && session.expires() > now))
    }

    async fn read_session(
        &self,
        digest: &Digest,
        aspect: Aspect<'_>,
    ) -> Result<Option<Arc<Session>>> {
        let read = async {
            let checked = self.now();
            let stored = sessions::find(&mut *self.platform.database.get().await?, aspect)
                .await?
                .ok_or(Error::NotFound("session"))?;
            let roles = stored.roles.iter().map(|role| Role::parse(role)).collect();
            Ok(Arc::new(Session {
                id: stored.id,
                customer: stored.customer_id.into(),
                roles,
                expires: stored.expires.timestamp_micros().into(),
                ends: stored.ends,
                checked,
            }))
        };
        match self.sessions.get_or_insert_async(digest, read).await {
            Err(Error::NotFound(_)) => Ok(None),
            found => found.map(Some),
        }
    }

    /// Notes a use of the session, and says whether that extended it.
    pub async fn extend(&self, session: &Session) -> bool {
        let (settings, before) = (&self.platform.settings.auth, session.expires());
        let Some(until) = settings.extension(before, session.ends, vitrine_catalog::now()) else {
            return false;
        };
        let [old, new] = [before, until].map(|time| time.timestamp_micros());
        if session.expires.compare_exchange(old, new, Relaxed, Relaxed).is_err() {
            return false;
        }
        // Its client may leave before the write is done.
        let (database, id) = (self.platform.database.clone(), session.id);
        let write = async move { sessions::extend(&mut *database.get().await?, id, until).await };
        let is_written = matches!(tokio::spawn(write).await, Ok(Ok(())));
        if !is_written {
            session.expires.store(old, Relaxed);
        }
        is_written
    }
}
