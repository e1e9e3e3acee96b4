//! How an S3 store is reached, and how it is asked to keep what is written.

use std::time::Duration;

use serde::Deserialize;

/// Where the store is.
#[derive(Clone, Debug)]
pub struct S3Options {
    /// Amazon's, for the region, when absent.
    pub endpoint: Option<String>,
    pub region: String,
    /// How long the store may be silent.
    pub timeout: Duration,
}

/// Where a URL names its bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Addressing {
    /// `https://endpoint/bucket/key`
    Path,
    /// `https://bucket.endpoint/key`
    VirtualHost,
}

/// How the store is asked to keep new objects. Whatever is absent is left to the bucket.
#[derive(Clone, Debug, Default)]
pub struct WriteOptions {
    pub encryption: Option<String>,
    pub kms_key_id: Option<String>,
    pub storage_class: Option<String>,
}
