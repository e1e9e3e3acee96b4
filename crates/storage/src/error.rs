//! How an operation on a store can fail.

use std::io;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the object does not exist")]
    NotFound,
    /// It has another ETag, or is shorter than the range that was asked for.
    #[error("the object has changed since it was ingested")]
    Changed,
    /// Another attempt would be refused too.
    #[error("the store refused the request: {0}")]
    Refused(String),
    /// The store does not answer, or accepts our credentials for nothing. This may pass.
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    #[error("a local file operation failed: {0}")]
    Io(#[from] io::Error),
}

impl Error {
    /// Whether this machine's disk, or this user's quota on it, is full.
    pub fn is_disk_full(&self) -> bool {
        use io::ErrorKind::{QuotaExceeded, StorageFull};
        matches!(self, Self::Io(cause) if matches!(cause.kind(), StorageFull | QuotaExceeded))
    }
}
