//! The *platform*: the settings and connections that the services of one process share.

use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::Context;
use tokio_util::sync::CancellationToken;
use vitrine_catalog::Database;
use vitrine_catalog::secrets::Vault;
use vitrine_domain::CustomerId;
use vitrine_domain::manifest::Links;
use vitrine_domain::outputs::{Blob, OriginalLocation};
use vitrine_domain::repository::RepositoryUrls;
use vitrine_domain::urls::Urls;
use vitrine_settings::{PublicUrl, Settings};
use vitrine_storage::{Object, S3Client, Store};

use crate::needs::Readiness;
use crate::scratch::Scratch;

/// How long a process that is starting waits for its database.
const DATABASE_START_TIMEOUT: Duration = Duration::from_secs(120);
const DATABASE_RETRY_INTERVAL: Duration = Duration::from_millis(500);
/// How long `/readyz` waits for a connection to the database.
const READINESS_TIMEOUT: Duration = Duration::from_secs(2);

/// A handle to what the services share, which is cheap to clone.
#[derive(Clone)]
pub struct Platform(Arc<PlatformState>);

/// The fields that a [`Platform`] dereferences to.
pub struct PlatformState {
    pub settings: Settings,
    pub database: Database,
    pub store: Store,
    /// Encrypts stored credentials and signs grants.
    pub vault: Vault,
    /// The public URL of each service.
    pub urls: Urls,
    pub scratch: Scratch,
    pub readiness: Readiness,
    /// Cancelled when the process is asked to stop.
    pub shutdown: CancellationToken,
    /// Cancelled when its services have then finished their work, which can take hours.
    pub drained: CancellationToken,
    /// The client of customers' buckets, which is made when one is first read.
    origin_s3: OnceLock<Result<S3Client, String>>,
}

impl Deref for Platform {
    type Target = PlatformState;

    fn deref(&self) -> &PlatformState {
        &self.0
    }
}

fn public_urls(settings: &Settings) -> Urls {
    let Settings { api, presentation, orchestrator, .. } = settings;
    Urls {
        api: public_url(api.public_url.as_ref(), api.listen),
        presentation: public_url(presentation.public_url.as_ref(), presentation.listen),
        public: public_url(orchestrator.public_url.as_ref(), orchestrator.listen),
    }
}

fn public_url(configured: Option<&PublicUrl>, listen: SocketAddr) -> String {
    match configured {
        Some(url) => url.0.clone(),
        // 0.0.0.0 and :: are for listening on, and not for connecting to.
        None if listen.ip().is_unspecified() => format!("http://localhost:{}", listen.port()),
        None => format!("http://{listen}"),
    }
}

impl Platform {
    /// Connects, waiting for a database that is still starting, and brings the schema up to date.
    pub async fn open(settings: Settings, shutdown: CancellationToken) -> anyhow::Result<Self> {
        let store = settings.open_store()?;
        let database = Self::wait_for_database(&settings, &shutdown).await?;
        if settings.database.migrate {
            Self::migrate(&settings, &database).await?;
        }
        let scratch = Scratch::open(settings.storage.scratch_dir.as_deref())
            .context("VITRINE_STORAGE__SCRATCH_DIR is not usable")?;
        Ok(Self(Arc::new(PlatformState {
            database,
            store,
            vault: settings.vault(),
            urls: public_urls(&settings),
            scratch: scratch.limited_to(settings.limits.scratch_mb),
            readiness: Readiness::default(),
            shutdown,
            drained: CancellationToken::new(),
            origin_s3: OnceLock::new(),
            settings,
        })))
    }

    /// Opens the database, and returns once it answers.
    pub async fn wait_for_database(
        settings: &Settings,
        shutdown: &CancellationToken,
    ) -> anyhow::Result<Database> {
        let database = settings.open_database()?;
        let started = Instant::now();
        let mut has_warned = false;
        while let Err(error) = database.get().await {
            if started.elapsed() > DATABASE_START_TIMEOUT || shutdown.is_cancelled() {
                return Err(error).context("VITRINE_DATABASE__URL");
            }
            if !has_warned {
                tracing::warn!(%error, "waiting for the database of VITRINE_DATABASE__URL");
                has_warned = true;
            }
            tokio::time::sleep(DATABASE_RETRY_INTERVAL).await;
        }
        Ok(database)
    }

    /// Applies the pending migrations, and returns how many there were.
    pub async fn migrate(settings: &Settings, database: &Database) -> anyhow::Result<usize> {
        // Migrations go past any pooler, by the direct URL if there is one.
        let name = if settings.database.direct_url.is_some() { "DIRECT_URL" } else { "URL" };
        database.migrate().await.with_context(|| {
            format!("the schema cannot be brought up to date through VITRINE_DATABASE__{name}")
        })
    }

    /// Makes links under the orchestrator's public URL, for documents that are written when there is
    /// no public request to take a host from.
    pub fn public_links(&self) -> Links<'_> {
        let Settings { proxy, orchestrator, .. } = &self.settings;
        Links {
            origin: &self.urls.public,
            rewrite: None,
            auth: &proxy.auth_paths,
            image_version: orchestrator.image_version,
        }
    }

    /// Makes the URLs of a customer's stored Manifests and Collections, for a request that came to
    /// `base` on `host`. The hierarchical URLs, and not the flat ones, are the canonical ones.
    pub fn repository_site(
        &self,
        customer: CustomerId,
        base: String,
        host: Option<&str>,
    ) -> RepositoryUrls {
        let customers_url = self.settings.customer(customer).presentation_url;
        RepositoryUrls {
            customer,
            public_base: customers_url.map_or_else(|| base.clone(), |url| url.0),
            base,
            templates: self.settings.repository_templates(host),
            flat: false,
        }
    }

    /// The [`Self::repository_site`] at the presentation service's public URL.
    pub fn default_repository_site(&self, customer: CustomerId) -> RepositoryUrls {
        let base = &self.urls.presentation;
        // The host follows the two slashes of `scheme://host/path`.
        let host = base.split('/').nth(2);
        self.repository_site(customer, base.clone(), host)
    }

    /// The S3 service that holds customers' buckets. `None` means Amazon's.
    pub fn origin_s3_endpoint(&self) -> Option<&str> {
        self.settings.origin_s3_endpoint()
    }

    /// A source's untouched bytes, which are in our store or still in the customer's bucket.
    pub fn original_object(&self, place: &OriginalLocation) -> vitrine_storage::Result<Object> {
        match place {
            OriginalLocation::Stored(folder) => Ok(self.store.object(*folder, Blob::Original)),
            // The customer can overwrite its own object. With the ETag, reads then fail.
            OriginalLocation::Bucket { bucket, key, etag } => {
                Ok(self.origin_s3()?.object(bucket, key, etag.as_deref()))
            }
        }
    }

    fn origin_s3(&self) -> vitrine_storage::Result<&S3Client> {
        let client = self.origin_s3.get_or_init(|| self.settings.origin_s3_client());
        client.as_ref().map_err(|reason| vitrine_storage::Error::Unavailable(reason.clone()))
    }

    /// Whether the process has once reached all that it needs, and is not stopping.
    pub fn is_in_service(&self) -> bool {
        self.readiness.is_reached() && !self.shutdown.is_cancelled()
    }

    /// Whether it is in service, and the database answers promptly.
    pub async fn is_ready(&self) -> bool {
        let connecting = tokio::time::timeout(READINESS_TIMEOUT, self.database.get());
        self.is_in_service() && matches!(connecting.await, Ok(Ok(_)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_service_without_a_public_url_is_reached_where_it_listens() {
        let cases = [
            (Some("https://library.example"), "0.0.0.0:8080", "https://library.example"),
            (None, "127.0.0.1:8080", "http://127.0.0.1:8080"),
            (None, "[::1]:8080", "http://[::1]:8080"),
            (None, "0.0.0.0:8080", "http://localhost:8080"),
            (None, "[::]:8080", "http://localhost:8080"),
        ];
        for (configured, listen, expected) in cases {
            let configured = configured.map(|url| PublicUrl(url.into()));
            assert_eq!(public_url(configured.as_ref(), listen.parse().unwrap()), expected);
        }
    }
}
