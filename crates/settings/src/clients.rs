//! Makes the clients that the settings describe: of the database, of the store, and of customers'
//! buckets and servers. Making a client sends nothing, so it does not show that the server is there.

use anyhow::{Context, anyhow};
use vitrine_catalog::Database;
use vitrine_catalog::secrets::Vault;
use vitrine_domain::network::NetworkRule;
use vitrine_outbound::{FetchError, OutboundClient, OutboundOptions};
use vitrine_storage::{S3Client, S3Options, Store, WriteOptions};

use crate::sections::{Origins, Secrets};
use crate::settings::Settings;
use crate::values::Secret;

impl Settings {
    /// A pool of connections, which opens none until one is asked for.
    pub fn open_database(&self) -> anyhow::Result<Database> {
        let settings = &self.database;
        let url = settings.url.as_ref().context("VITRINE_DATABASE__URL is not set")?;
        let database = Database::new(url.expose(), settings.pool_size.get())
            .context("VITRINE_DATABASE__URL")?;
        let Some(direct) = &settings.direct_url else { return Ok(database) };
        database.with_direct_url(direct.expose()).context("VITRINE_DATABASE__DIRECT_URL")
    }

    /// What encrypts stored credentials and signs grants.
    pub fn vault(&self) -> Vault {
        let Secrets { key, old_keys } = &self.secrets;
        // The vault encrypts with its first key, so old keys count only after a current one.
        let keys = key.iter().flat_map(|current| std::iter::once(current).chain(old_keys.iter()));
        Vault::new(keys.map(Secret::expose))
    }

    /// Where Vitrine keeps its own blobs.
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

    /// The S3 service that holds customers' buckets. `None` means Amazon's.
    pub fn origin_s3_endpoint(&self) -> Option<&str> {
        let url = self.origins.s3_endpoint.as_ref().or(self.storage.endpoint.as_ref());
        url.map(|url| url.0.as_str())
    }

    /// The client of the `s3-ambient` origin strategy, which reads a customer's bucket with
    /// Vitrine's own AWS identity.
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

impl Origins {
    /// The client for URLs that customers give.
    pub fn outbound_client(&self) -> reqwest::Result<OutboundClient> {
        OutboundClient::new(OutboundOptions {
            network_rule: NetworkRule { allowed: self.allow_networks.to_vec() },
            stall_timeout: self.stall_seconds.0,
            max_origin_megabytes: self.max_size_mb.0,
            proxy_resolves_names: self.proxy_resolves,
        })
    }

    /// Refuses an origin that is too large, for fetches that do not go through that client.
    pub fn check_size(&self, bytes: u64) -> Result<(), FetchError> {
        vitrine_outbound::check_origin_size(bytes, self.max_size_mb.0)
    }
}
