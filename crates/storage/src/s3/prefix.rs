//! Lists and deletes by *prefix*. S3 has no folders, only keys that begin alike.

use futures_util::{StreamExt, TryStreamExt, stream};
use rusoto_s3::{
    AbortMultipartUploadRequest, DeleteObjectRequest, ListMultipartUploadsRequest,
    ListObjectsV2Request, MultipartUpload, S3,
};

use super::client::S3Client;
use crate::error::Result;

const DELETES_AT_ONCE: usize = 8;

impl S3Client {
    /// Passes the key and size of each object under `prefix` to `found`.
    pub(crate) async fn list(
        &self,
        bucket: &str,
        prefix: &str,
        found: &mut (dyn FnMut(&str, u64) + Send),
    ) -> Result<()> {
        let mut request = ListObjectsV2Request {
            bucket: bucket.into(),
            prefix: Some(prefix.into()),
            ..Default::default()
        };
        loop {
            let page = self.send(0, || self.rusoto.list_objects_v2(request.clone())).await?;
            for object in page.contents.unwrap_or_default() {
                found(&object.key.unwrap_or_default(), object.size.unwrap_or(0).unsigned_abs());
            }
            match page.next_continuation_token {
                Some(token) if page.is_truncated == Some(true) => {
                    request.continuation_token = Some(token);
                }
                _ => return Ok(()),
            }
        }
    }

    /// Deletes the objects under `prefix`, and aborts the multipart uploads that were left open there.
    pub(crate) async fn delete_prefix(&self, bucket: &str, prefix: &str) -> Result<()> {
        let request = ListObjectsV2Request {
            bucket: bucket.into(),
            prefix: Some(prefix.into()),
            ..Default::default()
        };
        // What has been deleted is not listed again, so this needs no continuation tokens.
        loop {
            let page = self.send(0, || self.rusoto.list_objects_v2(request.clone())).await?;
            let keys = page.contents.into_iter().flatten().filter_map(|object| object.key);
            stream::iter(keys.collect::<Vec<_>>())
                .map(|key| self.delete(bucket, key))
                .buffer_unordered(DELETES_AT_ONCE)
                .try_collect::<()>()
                .await?;
            if page.is_truncated != Some(true) {
                break;
            }
        }

        // The parts of an open upload take up room, though no listing of objects shows them.
        for upload in self.list_uploads(bucket, prefix).await? {
            if let (Some(key), Some(upload_id)) = (upload.key, upload.upload_id)
                && key.starts_with(prefix)
            {
                self.abort_upload(bucket, key, upload_id).await?;
            }
        }
        Ok(())
    }

    pub(super) async fn delete(&self, bucket: &str, key: String) -> Result<()> {
        let request = DeleteObjectRequest { bucket: bucket.into(), key, ..Default::default() };
        self.send(0, || self.rusoto.delete_object(request.clone())).await.map(drop)
    }

    pub(super) async fn list_uploads(
        &self,
        bucket: &str,
        prefix: &str,
    ) -> Result<Vec<MultipartUpload>> {
        let request = ListMultipartUploadsRequest {
            bucket: bucket.into(),
            prefix: Some(prefix.into()),
            ..Default::default()
        };
        let listed = self.send(0, || self.rusoto.list_multipart_uploads(request.clone())).await?;
        Ok(listed.uploads.unwrap_or_default())
    }

    pub(super) async fn abort_upload(
        &self,
        bucket: &str,
        key: String,
        upload_id: String,
    ) -> Result<()> {
        let request = AbortMultipartUploadRequest {
            bucket: bucket.into(),
            key,
            upload_id,
            ..Default::default()
        };
        self.send(0, || self.rusoto.abort_multipart_upload(request.clone())).await.map(drop)
    }
}
