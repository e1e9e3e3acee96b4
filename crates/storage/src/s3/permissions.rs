//! Tries each thing that Vitrine asks of a bucket, without touching a blob.

use bytes::Bytes;
use rusoto_s3::{ListObjectsV2Request, S3};

use super::client::S3Client;
use super::object::S3Object;
use super::put::Body;
use crate::error::{Error, Result};
use crate::permission::Permission;

impl S3Client {
    /// Uses the permission on `key`, which need not exist.
    pub async fn try_permission(
        &self,
        bucket: &str,
        key: &str,
        permission: Permission,
    ) -> Result<()> {
        let outcome = match permission {
            Permission::List => {
                let request = ListObjectsV2Request {
                    bucket: bucket.into(),
                    prefix: Some(key.into()),
                    max_keys: Some(1),
                    ..Default::default()
                };
                // A key that is missing gives an empty list, so here "not found" is a fault.
                self.send(0, || self.rusoto.list_objects_v2(request.clone())).await?;
                return Ok(());
            }
            Permission::Put => {
                let body = Body::new(Bytes::from_static(b"\n"));
                return self.put_whole(bucket, key, &body).await;
            }
            Permission::Get => S3Object::new(self, bucket, key, None).read(0..1).await.map(drop),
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
