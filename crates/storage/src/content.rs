//! What reading an object gives, in whichever kind of store it is.

use bytes::Bytes;
use futures_util::stream::BoxStream;

use crate::error::Result;

/// An object's bytes, piece by piece.
pub type ByteStream = BoxStream<'static, Result<Bytes>>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Metadata {
    pub size: u64,
    /// S3's tag for this version of the object. A file has none.
    pub etag: Option<String>,
}
