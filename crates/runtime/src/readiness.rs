//! What a process must have reached once before it is ready.
//!
//! A rollout replaces good pods only with ready ones, so a wrong setting stops it at the first pod.
//! Nothing is checked again afterwards: an outage would otherwise take out every replica at once.

use std::collections::HashMap;
use std::time::Duration;

use tokio::sync::watch;
use vitrine_catalog::Database;
use vitrine_storage::{Error, Permission, Store};

use crate::{Platform, Settings};

const PAUSE: Duration = Duration::from_secs(1);

/// A failure says what to mend, and names the setting.
pub type Checked = Result<(), String>;

/// By name, whether each need has been met.
#[derive(Default)]
pub struct Readiness(watch::Sender<HashMap<&'static str, bool>>);

fn are_all_met(needs: &HashMap<&'static str, bool>) -> bool {
    needs.values().all(|&is_met| is_met)
}

impl Readiness {
    pub fn is_reached(&self) -> bool {
        are_all_met(&self.0.borrow())
    }

    pub async fn until_reached(&self) {
        let _ = self.0.subscribe().wait_for(are_all_met).await;
    }
}

impl Platform {
    /// Keeps the process from being ready until `check` has passed. Of the services that share a
    /// process, the first to state a need of this `name` states it for all.
    pub fn require<F: Future<Output = Checked> + Send>(
        &self,
        name: &'static str,
        check: impl Fn(Platform) -> F + Send + 'static,
    ) {
        if self.readiness.0.borrow().contains_key(name) {
            return;
        }
        self.readiness.0.send_modify(|needs| _ = needs.insert(name, false));
        let platform = self.clone();
        tokio::spawn(async move {
            let mut reported = String::new();
            while let Err(fault) = check(platform.clone()).await {
                if fault != reported {
                    tracing::warn!("not ready: {fault}");
                    reported = fault;
                }
                tokio::time::sleep(PAUSE).await;
            }
            platform.readiness.0.send_modify(|needs| _ = needs.insert(name, true));
        });
    }

    /// What a service needs in order to serve what is stored.
    pub fn require_reading(&self) {
        self.require_database_and(&[Permission::List, Permission::Get]);
    }

    /// The same, and what it needs in order to store more. Writing makes a directory that is missing.
    pub fn require_writing(&self) {
        use Permission::{Delete, Get, List, Put};
        self.require_database_and(&[Put, List, Get, Delete]);
    }

    fn require_database_and(&self, permissions: &'static [Permission]) {
        self.require("schema", async |platform| check_schema(&platform.database).await);
        if self.settings.database.direct_url.is_some() {
            self.require("direct URL", async |platform| check_direct_url(&platform.database).await);
        }
        self.require("store", move |platform| async move {
            for &permission in permissions {
                check_permission(&platform.settings, &platform.store, permission).await?;
            }
            Ok(())
        });
    }
}

pub async fn check_schema(database: &Database) -> Checked {
    let pending = database.pending_migrations().await;
    let pending = pending.map_err(|error| format!("VITRINE_DATABASE__URL: {error}"))?;
    if pending.is_empty() {
        return Ok(());
    }
    Err(format!(
        "the schema lacks the migrations {}; run `vitrine migrate`, or turn on \
         VITRINE_DATABASE__MIGRATE",
        pending.join(", ")
    ))
}

pub async fn check_direct_url(database: &Database) -> Checked {
    let tried = database.connect_directly().await.map(drop);
    tried.map_err(|cause| format!("VITRINE_DATABASE__DIRECT_URL: {cause}"))
}

pub async fn check_permission(settings: &Settings, store: &Store, tried: Permission) -> Checked {
    let Err(error) = store.try_permission(tried).await else { return Ok(()) };
    let url = settings.storage.url.as_deref().unwrap_or_default();
    let action = tried.action();
    let advice = match (store, &error) {
        (Store::Directory(_), _) => "this user must be able to read and write there".into(),
        (_, Error::Unavailable(_)) => "a private CA needs SSL_CERT_FILE".into(),
        _ if tried == Permission::Put => format!(
            "the identity needs {action}, and the bucket must exist and accept \
             VITRINE_STORAGE__ENCRYPTION, __KMS_KEY_ID and __CLASS"
        ),
        _ => format!("the bucket must exist, and the identity needs {action}"),
    };
    let endpoint = settings.storage.endpoint.as_ref().filter(|_| matches!(store, Store::S3 { .. }));
    let place = endpoint.map(|url| format!(" at VITRINE_STORAGE__ENDPOINT ({})", url.0));
    Err(format!("VITRINE_STORAGE__URL ({url}){}: {error}; {advice}", place.unwrap_or_default()))
}
