//! Clients of the database, the store and the customers' buckets. Making one sends nothing.

use anyhow::{Context, anyhow};
use vitrine_catalog::Database;
use vitrine_catalog::secrets::Vault;
use vitrine_storage::{S3Client, S3Options, Store, WriteOptions};

use super::{Secret, Secrets, Settings};

impl Settings {
    pub fn open_database(&self) -> anyhow::Result<Database> {
        let settings = &self.database;
        let url = settings.url.as_ref().context("VITRINE_DATABASE__URL is not set")?;
        let database = Database::new(url.expose(), settings.pool_size.get())
            .context("VITRINE_DATABASE__URL")?;
        let Some(direct) = &settings.direct_url else { return Ok(database) };
        database.with_direct_url(direct.expose()).context("VITRINE_DATABASE__DIRECT_URL")
    }

    pub fn vault(&self) -> Vault {
        let Secrets { key, old_keys } = &self.secrets;
        let keys = key.iter().flat_map(|key| std::iter::once(key).chain(&**old_keys));
        Vault::new(keys.map(Secret::expose))
    }

    pub fn open_store(&self) -> anyhow::Result<Store> {
        let storage = &self.storage;
        let url = storage.url.as_deref().context("VITRINE_STORAGE__URL is not set")?;
        let options = S3Options {
            endpoint: storage.endpoint.as_ref().map(|url| url.0.clone()),
            region: storage.region.clone(),
            timeout: storage.timeout_seconds.0,
        };
        let writes = WriteOptions {
            encryption: storage.encryption.clone(),
            kms_key_id: storage.kms_key_id.clone(),
            storage_class: storage.class.clone(),
        };
        Store::open_with(url, || S3Client::with(&options, storage.addressing, writes))
            .map_err(|reason| anyhow!("VITRINE_STORAGE__URL: {reason}"))
    }

    pub fn origin_s3_endpoint(&self) -> Option<&str> {
        let url = self.origins.s3_endpoint.as_ref().or(self.storage.endpoint.as_ref());
        url.map(|url| url.0.as_str())
    }

    /// The client with which `s3-ambient` reads.
    pub fn origin_s3_client(&self) -> Result<S3Client, String> {
        let Self { origins, storage, .. } = self;
        let options = S3Options {
            endpoint: self.origin_s3_endpoint().map(Into::into),
            region: origins.s3_region.as_ref().unwrap_or(&storage.region).clone(),
            timeout: storage.timeout_seconds.0,
        };
        let addressing = origins.s3_addressing.unwrap_or(storage.addressing);
        S3Client::with(&options, addressing, WriteOptions::default())
    }
}
