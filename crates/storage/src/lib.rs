//! Blobs, in a directory or in an S3-compatible store. A blob is written once and never changes.

mod credentials;
mod directory;
mod s3;

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use tokio::io::AsyncWriteExt;
use uuid::Uuid;
use vitrine_domain::outputs::{Blob, Folder};

pub use s3::{Addressing, Permission, S3Client, S3Options, WriteOptions};

/// The key, beside the customers' folders, on which permissions are tried.
const PROBE: &str = "probe";

pub type Result<T, E = Error> = std::result::Result<T, E>;
pub type ByteStream = BoxStream<'static, Result<Bytes>>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the object does not exist")]
    NotFound,
    #[error("the object has changed since it was ingested")]
    Changed,
    #[error("the store refused the request: {0}")]
    Refused(String),
    /// It does not answer, or does not accept our credentials for anything.
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    #[error("a local file operation failed: {0}")]
    Io(#[from] io::Error),
}

impl Error {
    pub fn is_disk_full(&self) -> bool {
        use io::ErrorKind::{QuotaExceeded, StorageFull};
        matches!(self, Self::Io(cause) if matches!(cause.kind(), StorageFull | QuotaExceeded))
    }
}

/// Where Vitrine keeps what it makes.
#[derive(Clone)]
pub enum Store {
    Directory(PathBuf),
    S3 {
        client: S3Client,
        bucket: String,
        /// Empty, or ends with a slash.
        prefix: String,
    },
}

impl Store {
    /// Opens `file:///path` or `s3://bucket/prefix`.
    pub fn open(url: &str, options: &S3Options) -> Result<Self, String> {
        Self::open_with(url, || S3Client::new(options))
    }

    /// The same with the caller's choice of client, if one is needed.
    pub fn open_with(
        url: &str,
        client: impl FnOnce() -> Result<S3Client, String>,
    ) -> Result<Self, String> {
        if let Some(rest) = url.strip_prefix("s3://").filter(|rest| !rest.is_empty()) {
            let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
            let prefix = prefix
                .split('/')
                .filter(|part| !part.is_empty())
                .map(|part| format!("{part}/"))
                .collect();
            return Ok(Self::S3 { client: client()?, bucket: bucket.into(), prefix });
        }
        let path = url::Url::parse(url)
            .ok()
            .filter(|url| url.scheme() == "file")
            .and_then(|url| url.to_file_path().ok());
        path.map(Self::Directory)
            .ok_or_else(|| "it is not file:///path or s3://bucket/prefix".into())
    }

    pub fn object(&self, folder: Folder, blob: Blob) -> Object {
        match self {
            Self::Directory(root) => Object::File(root.join(folder.key(blob))),
            Self::S3 { client, bucket, prefix } => {
                client.object(bucket, &(prefix.clone() + &folder.key(blob)), None)
            }
        }
    }

    /// Stores the file at `path` durably. The file must not change afterwards.
    pub async fn put(&self, folder: Folder, blob: Blob, path: &Path) -> Result<()> {
        match self {
            Self::Directory(root) => {
                directory::put(root.clone(), folder.key(blob), path.into()).await
            }
            Self::S3 { client, bucket, prefix } => {
                client.put(bucket, &(prefix.clone() + &folder.key(blob)), path).await
            }
        }
    }

    /// Deletes a folder and all in it. One that does not exist is already deleted.
    pub async fn delete(&self, folder: Folder) -> Result<()> {
        match self {
            Self::Directory(root) => directory::delete(&root.join(folder.prefix())).await,
            Self::S3 { client, bucket, prefix } => {
                client.delete_prefix(bucket, &(prefix.clone() + &folder.prefix())).await
            }
        }
    }

    /// Passes the folder and the size of each blob whose key starts with `start` to `found`.
    pub async fn list(&self, start: &str, found: &mut (dyn FnMut(Uuid, u64) + Send)) -> Result<()> {
        let mut by_key = |key: &str, size| {
            key.rsplit('/')
                .nth(1)
                .and_then(|id| id.parse().ok())
                .into_iter()
                .for_each(|id| found(id, size))
        };
        match self {
            Self::Directory(root) => Ok(directory::list(&root.join(start), &mut by_key)?),
            Self::S3 { client, bucket, prefix } => {
                client.list(bucket, &(prefix.clone() + start), &mut by_key).await
            }
        }
    }

    /// Finds out whether this process has a permission, without touching a blob.
    pub async fn try_permission(&self, tried: Permission) -> Result<()> {
        match self {
            Self::Directory(root) => directory::try_permission(root, tried).await,
            Self::S3 { client, bucket, prefix } => {
                client.try_permission(bucket, &(prefix.clone() + PROBE), tried).await
            }
        }
    }

    /// The store's own `bucket/prefix`, which no origin may read.
    pub fn s3_area(&self) -> Option<String> {
        match self {
            Self::Directory(_) => None,
            Self::S3 { bucket, prefix, .. } => Some(format!("{bucket}/{prefix}")),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Metadata {
    pub size: u64,
    pub etag: Option<String>,
}

/// One readable blob.
#[derive(Clone)]
pub enum Object {
    File(PathBuf),
    S3(s3::S3Object),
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
        let mut stream = self.stream(0..size).await?;
        let mut file =
            tokio::io::BufWriter::with_capacity(1 << 20, tokio::fs::File::create(to).await?);
        while let Some(chunk) = stream.try_next().await? {
            file.write_all(&chunk).await?;
        }
        Ok(file.flush().await?)
    }
}
