//! What all of the service's requests share.

use std::sync::Arc;

use vitrine_credentials::Authenticator;
use vitrine_runtime::{IngestWaiter, Platform};

use crate::cache::Cache;

pub struct App {
    pub platform: Platform,
    pub authenticator: Authenticator,
    /// Waits for the ingest of an asset that was posted outside a batch.
    pub waiter: IngestWaiter,
    pub cache: Arc<Cache>,
}

impl App {
    pub fn start(platform: &Platform) -> anyhow::Result<Self> {
        Ok(Self {
            platform: platform.clone(),
            waiter: IngestWaiter::start(platform),
            authenticator: Authenticator::new(platform)?,
            cache: Cache::start(platform),
        })
    }
}
