//! Reads one *object*: a blob of our own, or a file in a customer's bucket.

use std::ops::Range;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use futures_util::TryStreamExt;
use tokio::fs::File;
use tokio::io::{AsyncWriteExt, BufWriter};

use crate::content::{ByteStream, Metadata};
use crate::directory;
use crate::error::Result;
use crate::s3::{S3Client, S3Object};

const WRITE_BUFFER_BYTES: usize = 1 << 20;

/// Where an object is. Nothing shows whether it exists until it is read.
#[derive(Clone)]
pub enum Object {
    File(PathBuf),
    S3(S3Object),
}

impl Object {
    pub async fn metadata(&self) -> Result<Metadata> {
        match self {
            Self::File(path) => directory::metadata(path).await,
            Self::S3(object) => object.metadata().await,
        }
    }

    /// Exactly the bytes of `range`, with one read.
    pub async fn read(&self, range: Range<u64>) -> Result<Bytes> {
        match self {
            Self::File(path) => directory::read(path, range).await,
            Self::S3(object) => object.read(range).await,
        }
    }

    /// The bytes of `range`, in constant memory. A missing object fails here, and a stream that
    /// ends early ends with an error.
    pub async fn stream(&self, range: Range<u64>) -> Result<ByteStream> {
        match self {
            Self::File(path) => directory::stream(path, range).await,
            Self::S3(object) => object.clone().stream(range).await,
        }
    }

    /// Copies the object's `size` bytes into a new file.
    pub async fn download(&self, size: u64, to: &Path) -> Result<()> {
        // The object is opened first, so that a missing one leaves no empty file.
        let mut stream = self.stream(0..size).await?;
        let file = File::create(to).await?;
        let mut file = BufWriter::with_capacity(WRITE_BUFFER_BYTES, file);
        while let Some(chunk) = stream.try_next().await? {
            file.write_all(&chunk).await?;
        }
        Ok(file.flush().await?)
    }
}

impl S3Client {
    /// Names an object in any bucket. With an `etag`, reads fail once the object has another.
    pub fn object(&self, bucket: &str, key: &str, etag: Option<&str>) -> Object {
        Object::S3(S3Object::new(self, bucket, key, etag))
    }
}
