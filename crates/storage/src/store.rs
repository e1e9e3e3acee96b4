//! The store of Vitrine's own blobs, which is a directory or a part of an S3 bucket.

use std::path::{Path, PathBuf};

use url::Url;
use uuid::Uuid;
use vitrine_domain::outputs::{Blob, Folder};

use crate::directory;
use crate::error::Result;
use crate::object::Object;
use crate::permission::Permission;
use crate::s3::{S3Client, S3Options};

/// The key, beside the customers' folders, on which permissions are tried.
const PROBE_KEY: &str = "probe";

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

    /// Like [`Self::open`], with a client of the caller's making. `client` is called only for S3.
    pub fn open_with(
        url: &str,
        client: impl FnOnce() -> Result<S3Client, String>,
    ) -> Result<Self, String> {
        if let Some(rest) = url.strip_prefix("s3://").filter(|rest| !rest.is_empty()) {
            let (bucket, path) = rest.split_once('/').unwrap_or((rest, ""));
            let client = client()?;
            return Ok(Self::S3 { client, bucket: bucket.into(), prefix: key_prefix(path) });
        }
        match file_path(url) {
            Some(root) => Ok(Self::Directory(root)),
            None => Err("it is not file:///path or s3://bucket/prefix".into()),
        }
    }

    /// Names a blob, so that it can be read.
    pub fn object(&self, folder: Folder, blob: Blob) -> Object {
        match self {
            Self::Directory(root) => Object::File(root.join(folder.key(blob))),
            Self::S3 { client, bucket, prefix } => {
                client.object(bucket, &(prefix.clone() + &folder.key(blob)), None)
            }
        }
    }

    /// Stores the file at `path` durably. The file must not change afterwards, since the blob may
    /// be a hard link to it.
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
            // What is in no folder, such as the probe, is not a blob.
            if let Some(id) = folder_id(key) {
                found(id, size);
            }
        };
        match self {
            Self::Directory(root) => Ok(directory::list(&root.join(start), &mut by_key)?),
            Self::S3 { client, bucket, prefix } => {
                client.list(bucket, &(prefix.clone() + start), &mut by_key).await
            }
        }
    }

    /// Finds out whether this process has a permission, without touching a blob.
    pub async fn try_permission(&self, permission: Permission) -> Result<()> {
        match self {
            Self::Directory(root) => directory::try_permission(root, permission).await,
            Self::S3 { client, bucket, prefix } => {
                client.try_permission(bucket, &(prefix.clone() + PROBE_KEY), permission).await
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

/// The path with no empty part, and with a slash after each part.
fn key_prefix(path: &str) -> String {
    path.split('/').filter(|part| !part.is_empty()).map(|part| format!("{part}/")).collect()
}

fn file_path(url: &str) -> Option<PathBuf> {
    let url = Url::parse(url).ok()?;
    // `to_file_path` does not look at the scheme.
    if url.scheme() != "file" {
        return None;
    }
    url.to_file_path().ok()
}

/// The id of the folder that holds a blob, whose key ends with `{id}/{name}`.
fn folder_id(key: &str) -> Option<Uuid> {
    key.rsplit('/').nth(1)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_is_empty_or_ends_with_one_slash() {
        for (path, expected) in [("", ""), ("/", ""), ("a", "a/"), ("/a//b/", "a/b/")] {
            assert_eq!(key_prefix(path), expected, "{path}");
        }
    }

    #[test]
    fn only_a_file_url_names_a_directory() {
        let cases = [
            ("file:///srv/my%20blobs", Some("/srv/my blobs")),
            ("other:///srv/blobs", None),
            ("/srv/blobs", None),
        ];
        for (url, expected) in cases {
            assert_eq!(file_path(url), expected.map(PathBuf::from), "{url}");
        }
    }

    #[test]
    fn a_key_outside_any_folder_has_no_folder_id() {
        let id = Uuid::from_u128(7);
        assert_eq!(folder_id(&format!("prefix/2/00/{id}/original")), Some(id));
        assert_eq!(folder_id("prefix/probe"), None);
        assert_eq!(folder_id("probe"), None);
    }
}
