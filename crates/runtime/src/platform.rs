//! The settings and connections that the services of one process share.

use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Context;
use tokio_util::sync::CancellationToken;
use vitrine_catalog::Database;
use vitrine_catalog::secrets::Vault;
use vitrine_domain::CustomerId;
use vitrine_domain::manifest::Links;
use vitrine_domain::outputs::{Blob, Place};
use vitrine_domain::repository::Site;
use vitrine_domain::urls::Urls;
use vitrine_storage::{Object, S3Client, Store};

use crate::readiness::Readiness;
use crate::settings::PublicUrl;
use crate::{Scratch, Settings};

#[derive(Clone)]
pub struct Platform(Arc<Shared>);

pub struct Shared {
    pub settings: Settings,
    pub database: Database,
    pub store: Store,
    pub vault: Vault,
    pub urls: Urls,
    pub scratch: Scratch,
    pub readiness: Readiness,
    /// Cancelled when the process is asked to stop.
    pub shutdown: CancellationToken,
    /// Cancelled when its services have then finished their work, which can take hours.
    pub drained: CancellationToken,
    origin_s3: OnceLock<Result<S3Client, String>>,
}

impl Deref for Platform {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

fn public_url(configured: Option<&PublicUrl>, listen: SocketAddr) -> String {
    match configured {
        Some(url) => url.0.clone(),
        None if listen.ip().is_unspecified() => format!("http://localhost:{}", listen.port()),
        None => format!("http://{listen}"),
    }
}

impl Platform {
    /// Connects, waiting for a database that is still starting, and brings the schema up to date.
    pub async fn open(settings: Settings, shutdown: CancellationToken) -> anyhow::Result<Self> {
        let store = settings.open_store()?;
        let database = Self::database(&settings, &shutdown).await?;
        if settings.database.migrate {
            Self::migrate(&settings, &database).await?;
        }
        let scratch = Scratch::open(settings.storage.scratch_dir.as_deref())
            .context("VITRINE_STORAGE__SCRATCH_DIR is not usable")?;
        Ok(Self(Arc::new(Shared {
            database,
            store,
            vault: settings.vault(),
            urls: Urls {
                api: public_url(settings.api.public_url.as_ref(), settings.api.listen),
                presentation: public_url(
                    settings.presentation.public_url.as_ref(),
                    settings.presentation.listen,
                ),
                public: public_url(
                    settings.orchestrator.public_url.as_ref(),
                    settings.orchestrator.listen,
                ),
            },
            scratch: scratch.limited_to(settings.limits.scratch_mb),
            readiness: Readiness::default(),
            shutdown,
            drained: CancellationToken::new(),
            origin_s3: OnceLock::new(),
            settings,
        })))
    }

    /// The database, once it answers.
    pub async fn database(
        settings: &Settings,
        shutdown: &CancellationToken,
    ) -> anyhow::Result<Database> {
        const PATIENCE: Duration = Duration::from_secs(120);
        let database = settings.open_database()?;
        let started = std::time::Instant::now();
        let mut reported = false;
        while let Err(error) = database.get().await {
            if started.elapsed() > PATIENCE || shutdown.is_cancelled() {
                return Err(error).context("VITRINE_DATABASE__URL");
            }
            if !std::mem::replace(&mut reported, true) {
                tracing::warn!(%error, "waiting for the database of VITRINE_DATABASE__URL");
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        Ok(database)
    }

    /// Applies the pending migrations, and returns how many there were.
    pub async fn migrate(settings: &Settings, database: &Database) -> anyhow::Result<usize> {
        let name = if settings.database.direct_url.is_some() { "DIRECT_URL" } else { "URL" };
        database.migrate().await.with_context(|| {
            format!("the schema cannot be brought up to date through VITRINE_DATABASE__{name}")
        })
    }

    /// The links under the configured public URL, for what is written outside a public request.
    pub fn public_links(&self) -> Links<'_> {
        let Settings { proxy, orchestrator, .. } = &self.settings;
        Links {
            origin: &self.urls.public,
            rewrite: None,
            auth: &proxy.auth_paths,
            image_version: orchestrator.image_version,
        }
    }

    /// The URLs of a customer's stored resources under `base`, with hierarchical ones canonical.
    pub fn repository_site(&self, customer: CustomerId, base: String, host: Option<&str>) -> Site {
        let own = self.settings.customer(customer).presentation_url;
        Site {
            customer,
            public_base: own.map_or_else(|| base.clone(), |url| url.0),
            base,
            templates: self.settings.repository_templates(host),
            flat: false,
        }
    }

    /// The same at the presentation service's public URL.
    pub fn own_repository_site(&self, customer: CustomerId) -> Site {
        let base = &self.urls.presentation;
        self.repository_site(customer, base.clone(), base.split('/').nth(2))
    }

    pub fn origin_s3_endpoint(&self) -> Option<&str> {
        self.settings.origin_s3_endpoint()
    }

    /// Untouched source bytes, in our store or in the customer's bucket.
    pub fn original(&self, place: &Place) -> vitrine_storage::Result<Object> {
        let (bucket, key, etag) = match place {
            Place::Stored(folder) => return Ok(self.store.object(*folder, Blob::Original)),
            Place::Bucket { bucket, key, etag } => (bucket, key, etag.as_deref()),
        };
        let client = self.origin_s3.get_or_init(|| self.settings.origin_s3_client());
        client
            .as_ref()
            .map(|client| client.object(bucket, key, etag))
            .map_err(|reason| vitrine_storage::Error::Unavailable(reason.clone()))
    }

    /// Whether the process has once reached all that it needs, and is not stopping.
    pub fn is_in_service(&self) -> bool {
        self.readiness.is_reached() && !self.shutdown.is_cancelled()
    }

    /// Whether it is in service, and the database answers promptly.
    pub async fn is_ready(&self) -> bool {
        let answer = tokio::time::timeout(Duration::from_secs(2), self.database.get());
        self.is_in_service() && matches!(answer.await, Ok(Ok(_)))
    }
}
