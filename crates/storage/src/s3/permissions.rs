//! Tries each thing that Vitrine asks of a bucket, without touching a blob.

use bytes::Bytes;
use rusoto_s3::{ListObjectsV2Request, S3};

use super::{Body, S3Client};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permission {
    List,
    Put,
    Get,
    Delete,
    ListUploads,
    AbortUpload,
}

impl Permission {
    /// In an order that leaves nothing behind.
    pub const ALL: [Self; 6] =
        [Self::List, Self::Put, Self::Get, Self::Delete, Self::ListUploads, Self::AbortUpload];

    /// Its name in an IAM policy.
    pub fn action(self) -> &'static str {
        match self {
            Self::List => "s3:ListBucket",
            Self::Put => "s3:PutObject",
            Self::Get => "s3:GetObject",
            Self::Delete => "s3:DeleteObject",
            Self::ListUploads => "s3:ListBucketMultipartUploads",
            Self::AbortUpload => "s3:AbortMultipartUpload",
        }
    }
}

impl S3Client {
    /// Uses the permission on `key`, which need not exist.
    pub async fn try_permission(&self, bucket: &str, key: &str, tried: Permission) -> Result<()> {
        let outcome = match tried {
            Permission::List => {
                let request = ListObjectsV2Request {
                    bucket: bucket.into(),
                    prefix: Some(key.into()),
                    max_keys: Some(1),
                    ..Default::default()
                };
                // A store has an empty list for a key that it lacks, so here "not found" is a fault.
                return self
                    .call(0, || self.inner.list_objects_v2(request.clone()))
                    .await
                    .map(drop);
            }
            Permission::Put => {
                return self.put_whole(bucket, key, &Body::of(Bytes::from_static(b"\n"))).await;
            }
            Permission::Get => self.object(bucket, key, None).read(0..1).await.map(drop),
            Permission::Delete => self.delete(bucket, key.into()).await,
            Permission::ListUploads => self.list_uploads(bucket, key).await.map(drop),
            Permission::AbortUpload => self.abort_upload(bucket, key.into(), "none".into()).await,
        };
        match outcome {
            // A store checks the permission before it looks for the object or the upload.
            Err(Error::NotFound) => Ok(()),
            outcome => outcome,
        }
    }
}
