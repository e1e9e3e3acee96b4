//! Checks that a process can reach what it needs, such as the database and the store, before it
//! calls itself ready. `vitrine doctor` runs the same checks.
//!
//! A rollout replaces good pods only with ready ones, so a wrong setting stops it at the first pod.
//! Nothing is checked again afterwards: an outage would otherwise take out every replica at once.

use std::time::Duration;

use vitrine_catalog::Database;
use vitrine_settings::Settings;
use vitrine_storage::{Error, Permission, Store};

pub use crate::compat::readiness::*;
pub use crate::needs::Readiness;
use crate::platform::Platform;

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

/// The outcome of a check. A failure tells the operator what to mend, and names the setting.
pub type CheckResult = Result<(), String>;

impl Platform {
    /// Keeps the process from being ready until `check` has passed. Of the services that share a
    /// process, the first to state a need of this `name` states it for all.
    pub fn require<F: Future<Output = CheckResult> + Send>(
        &self,
        name: &'static str,
        check: impl Fn(Platform) -> F + Send + 'static,
    ) {
        if self.readiness.has_need(name) {
            return;
        }
        self.readiness.add_need(name);
        let platform = self.clone();
        tokio::spawn(async move {
            let mut last_fault = String::new();
            while let Err(fault) = check(platform.clone()).await {
                // A fault that stays the same is logged once, and not at every attempt.
                if fault != last_fault {
                    tracing::warn!("not ready: {fault}");
                    last_fault = fault;
                }
                tokio::time::sleep(RETRY_INTERVAL).await;
            }
            platform.readiness.mark_met(name);
        });
    }

    /// Requires the database, and the right to read the store.
    pub fn require_reading(&self) {
        self.require_database_and(&[Permission::List, Permission::Get]);
    }

    /// Requires the database, and the rights to read and write the store.
    pub fn require_writing(&self) {
        use Permission::{Delete, Get, List, Put};
        // Put comes first, because it creates a store's directory if that is missing.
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

/// Checks that the database has every migration that this binary knows.
pub async fn check_schema(database: &Database) -> CheckResult {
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

/// Checks that the database can be reached past its pooler.
pub async fn check_direct_url(database: &Database) -> CheckResult {
    match database.connect_directly().await {
        Ok(_) => Ok(()),
        Err(cause) => Err(format!("VITRINE_DATABASE__DIRECT_URL: {cause}")),
    }
}

/// Checks that this process has one permission on the store.
pub async fn check_permission(
    settings: &Settings,
    store: &Store,
    permission: Permission,
) -> CheckResult {
    let Err(error) = store.try_permission(permission).await else { return Ok(()) };
    let url = settings.storage.url.as_deref().unwrap_or_default();
    let at_endpoint = match (store, &settings.storage.endpoint) {
        (Store::S3 { .. }, Some(endpoint)) => {
            format!(" at VITRINE_STORAGE__ENDPOINT ({})", endpoint.0)
        }
        _ => String::new(),
    };
    let advice = advice_on(store, permission, &error);
    Err(format!("VITRINE_STORAGE__URL ({url}){at_endpoint}: {error}; {advice}"))
}

/// What the operator might do about a permission that could not be used.
fn advice_on(store: &Store, permission: Permission, error: &Error) -> String {
    let action = permission.action();
    match (store, error) {
        (Store::Directory(_), _) => "this user must be able to read and write there".into(),
        (_, Error::Unavailable(_)) => "a private CA needs SSL_CERT_FILE".into(),
        // Only a write carries these options, so only a write can be refused for them.
        _ if permission == Permission::Put => format!(
            "the identity needs {action}, and the bucket must exist and accept \
             VITRINE_STORAGE__ENCRYPTION, __KMS_KEY_ID and __CLASS"
        ),
        _ => format!("the bucket must exist, and the identity needs {action}"),
    }
}
