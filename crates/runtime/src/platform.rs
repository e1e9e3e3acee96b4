//! The settings and connections that the services of one process share.

use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::{Context, anyhow};
use tokio_util::sync::CancellationToken;
use vitrine_catalog::Database;
use vitrine_catalog::secrets::Vault;
use vitrine_domain::CustomerId;
use vitrine_domain::manifest::Links;
use vitrine_domain::outputs::{Blob, Place};
use vitrine_domain::repository::Site;
use vitrine_domain::urls::Urls;
use vitrine_storage::{Object, S3Client, S3Options, Store};

use crate::settings::{PublicUrl, Secret};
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
    /// Cancelled when the process is asked to stop.
    pub shutdown: CancellationToken,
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
        let storage = &settings.storage;
        let endpoint = storage.endpoint.as_ref().map(|url| url.0.clone());
        let options = S3Options {
            endpoint,
            region: storage.region.clone(),
            timeout: storage.timeout_seconds.0,
        };
        let url = storage.url.as_deref().context("VITRINE_STORAGE__URL is not set")?;
        let store = Store::open(url, &options)
            .map_err(|reason| anyhow!("VITRINE_STORAGE__URL: {reason}"))?;
        let database = Self::database(&settings, &shutdown).await?;
        if settings.database.migrate {
            database.migrate().await.context("the schema cannot be brought up to date")?;
        }
        let keys = settings
            .secrets
            .key
            .iter()
            .flat_map(|key| std::iter::once(key).chain(&*settings.secrets.old_keys));
        Ok(Self(Arc::new(Shared {
            database,
            store,
            vault: Vault::new(keys.map(Secret::expose)),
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
            scratch: Scratch::open(storage.scratch_dir.as_deref())
                .context("VITRINE_STORAGE__SCRATCH_DIR is not usable")?,
            shutdown,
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
        let url = settings.database.url.as_ref().context("VITRINE_DATABASE__URL is not set")?;
        let database = Database::new(url.expose(), settings.database.pool_size.get())
            .context("VITRINE_DATABASE__URL")?;
        let (started, mut reported) = (std::time::Instant::now(), false);
        while let Err(error) = database.get().await {
            if started.elapsed() > PATIENCE || shutdown.is_cancelled() {
                return Err(error).context("VITRINE_DATABASE__URL");
            }
            if !std::mem::replace(&mut reported, true) {
                tracing::warn!(%error, "waiting for the database");
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        Ok(database)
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
        self.settings
            .origins
            .s3_endpoint
            .as_ref()
            .or(self.settings.storage.endpoint.as_ref())
            .map(|url| &*url.0)
    }

    /// Untouched source bytes, in our store or in the customer's bucket.
    pub fn original(&self, place: &Place) -> vitrine_storage::Result<Object> {
        let (bucket, key, etag) = match place {
            Place::Stored(folder) => return Ok(self.store.object(*folder, Blob::Original)),
            Place::Bucket { bucket, key, etag } => (bucket, key, etag.as_deref()),
        };
        let Settings { origins, storage, .. } = &self.settings;
        let client = self.origin_s3.get_or_init(|| {
            let region = origins.s3_region.as_ref().unwrap_or(&storage.region).clone();
            S3Client::new(&S3Options {
                endpoint: self.origin_s3_endpoint().map(Into::into),
                region,
                timeout: storage.timeout_seconds.0,
            })
        });
        client
            .as_ref()
            .map(|client| client.object(bucket, key, etag))
            .map_err(|reason| vitrine_storage::Error::Unavailable(reason.clone()))
    }

    /// Whether the database answers promptly and the process is not stopping.
    pub async fn is_ready(&self) -> bool {
        let answered = tokio::time::timeout(Duration::from_secs(2), self.database.get()).await;
        matches!(answered, Ok(Ok(_))) && !self.shutdown.is_cancelled()
    }
}
