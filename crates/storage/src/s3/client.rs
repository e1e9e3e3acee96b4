//! The S3 client. rusoto neither retries nor times out, so every request goes through here for both.

use std::sync::Arc;
use std::time::Duration;

use rusoto_core::{Region, RusotoError};
use tokio::time::timeout;

use super::failure::{OperationError, classify, retrying, timed_out};
use super::options::{Addressing, S3Options, WriteOptions};
use super::transport::Transport;
use crate::error::Result;

/// The slowest upload that is waited for.
const MIN_UPLOAD_BYTES_PER_SECOND: u64 = 128 << 10;

/// A client of one S3 service, for any of its buckets. It is cheap to clone.
#[derive(Clone)]
pub struct S3Client {
    pub(super) rusoto: rusoto_s3::S3Client,
    /// How long the store may be silent.
    pub(super) timeout: Duration,
    pub(super) writes: Arc<WriteOptions>,
}

impl S3Client {
    /// A client that names buckets in the path, and leaves encryption and class to the bucket.
    pub fn new(options: &S3Options) -> Result<Self, String> {
        Self::with(options, Addressing::Path, WriteOptions::default())
    }

    /// A client with the caller's choice of addressing and of options for new objects.
    pub fn with(
        options: &S3Options,
        addressing: Addressing,
        writes: WriteOptions,
    ) -> Result<Self, String> {
        let transport = Transport::new(options, addressing).map_err(|error| error.to_string())?;
        // The transport signs each request, once it has chosen the region.
        let client = rusoto_core::Client::new_not_signing(transport);
        // So the region that is given here is never used.
        let rusoto = rusoto_s3::S3Client::new_with_client(client, Region::UsEast1);
        Ok(Self { rusoto, timeout: options.timeout, writes: Arc::new(writes) })
    }

    /// Makes one attempt at a request, with extra time for sending a body of `body_bytes`.
    pub(super) async fn send_once<T, E: OperationError>(
        &self,
        body_bytes: u64,
        request: impl Future<Output = Result<T, RusotoError<E>>>,
    ) -> Result<T> {
        let allowed = self.timeout + Duration::from_secs(body_bytes / MIN_UPLOAD_BYTES_PER_SECOND);
        match timeout(allowed, request).await {
            Ok(outcome) => outcome.map_err(classify),
            Err(_) => Err(timed_out(allowed)),
        }
    }

    /// Sends a request, and makes and sends it again a few times while the store is unavailable.
    pub(super) async fn send<T, E: OperationError, F>(
        &self,
        body_bytes: u64,
        make_request: impl Fn() -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T, RusotoError<E>>>,
    {
        retrying(|| self.send_once(body_bytes, make_request())).await
    }
}
