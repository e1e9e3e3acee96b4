//! Writes a file to S3: with one request if it is small, and otherwise as a multipart upload.

use std::ops::Range;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use md5::{Digest, Md5};
use rusoto_s3::{
    CompleteMultipartUploadRequest, CompletedMultipartUpload, CompletedPart,
    CreateMultipartUploadRequest, PutObjectRequest, S3, StreamingBody, UploadPartRequest,
};

use super::client::S3Client;
use super::failure::retrying;
use super::object::S3Object;
use crate::directory;
use crate::error::{Error, Result};

/// S3 wants each part but the last to have at least 5 MiB.
const PART_BYTES: u64 = 16 << 20;
/// The most parts that S3 takes.
const MAX_PARTS: u64 = 10_000;
/// Each of them is held in memory while it is sent.
const PARTS_AT_ONCE: usize = 3;

/// A multipart upload that has been created, and not yet completed.
struct OpenUpload<'a> {
    bucket: &'a str,
    key: &'a str,
    id: String,
}

impl S3Client {
    pub(crate) async fn put(&self, bucket: &str, key: &str, path: &Path) -> Result<()> {
        let size = tokio::fs::metadata(path).await?.len();
        if size > PART_BYTES {
            return self.put_in_parts(bucket, key, path, size).await;
        }
        let body = Body::read(path, 0..size).await?;
        self.put_whole(bucket, key, &body).await
    }

    pub(super) async fn put_whole(&self, bucket: &str, key: &str, body: &Body) -> Result<()> {
        let request = || PutObjectRequest {
            bucket: bucket.into(),
            key: key.into(),
            body: Some(body.stream()),
            content_md5: Some(body.md5.clone()),
            server_side_encryption: self.writes.encryption.clone(),
            ssekms_key_id: self.writes.kms_key_id.clone(),
            storage_class: self.writes.storage_class.clone(),
            ..Default::default()
        };
        self.send(body.bytes.len() as u64, || self.rusoto.put_object(request())).await.map(drop)
    }

    /// An upload that fails midway is left open, and is aborted when its folder is deleted.
    async fn put_in_parts(&self, bucket: &str, key: &str, path: &Path, size: u64) -> Result<()> {
        let upload = &self.create_upload(bucket, key).await?;

        // The parts of a huge file grow, so that there are not too many.
        let part_bytes = PART_BYTES.max(size.div_ceil(MAX_PARTS));
        let put_part = |index: u64| async move {
            let start = index * part_bytes;
            let body = Body::read(path, start..size.min(start + part_bytes)).await?;
            // S3 numbers parts from 1.
            self.put_part(upload, index as i64 + 1, &body, part_bytes).await
        };
        // `buffered` gives the parts in order, which is how S3 wants them listed.
        let parts = stream::iter(0..size.div_ceil(part_bytes))
            .map(put_part)
            .buffered(PARTS_AT_ONCE)
            .try_collect()
            .await?;

        let Err(error) = self.complete_upload(upload, parts, size).await else { return Ok(()) };
        // If an attempt succeeded and its answer was lost, the next finds no such upload. The object
        // is there all the same.
        match S3Object::new(self, bucket, key, None).metadata().await {
            Ok(found) if found.size == size => Ok(()),
            _ => Err(error),
        }
    }

    async fn create_upload<'a>(&self, bucket: &'a str, key: &'a str) -> Result<OpenUpload<'a>> {
        let request = CreateMultipartUploadRequest {
            bucket: bucket.into(),
            key: key.into(),
            server_side_encryption: self.writes.encryption.clone(),
            ssekms_key_id: self.writes.kms_key_id.clone(),
            storage_class: self.writes.storage_class.clone(),
            ..Default::default()
        };
        let created = self.send(0, || self.rusoto.create_multipart_upload(request.clone())).await?;
        let id =
            created.upload_id.ok_or_else(|| Error::Unavailable("it gave no upload id".into()))?;
        Ok(OpenUpload { bucket, key, id })
    }

    /// Every part gets the time for `part_bytes`, even the last and shorter one.
    async fn put_part(
        &self,
        upload: &OpenUpload<'_>,
        part_number: i64,
        body: &Body,
        part_bytes: u64,
    ) -> Result<CompletedPart> {
        let request = || UploadPartRequest {
            bucket: upload.bucket.into(),
            key: upload.key.into(),
            upload_id: upload.id.clone(),
            part_number,
            body: Some(body.stream()),
            content_md5: Some(body.md5.clone()),
            ..Default::default()
        };
        let part = self.send(part_bytes, || self.rusoto.upload_part(request())).await?;
        Ok(CompletedPart { e_tag: part.e_tag, part_number: Some(part_number) })
    }

    async fn complete_upload(
        &self,
        upload: &OpenUpload<'_>,
        parts: Vec<CompletedPart>,
        size: u64,
    ) -> Result<()> {
        let request = CompleteMultipartUploadRequest {
            bucket: upload.bucket.into(),
            key: upload.key.into(),
            upload_id: upload.id.clone(),
            multipart_upload: Some(CompletedMultipartUpload { parts: Some(parts) }),
            ..Default::default()
        };
        let attempt = || async {
            let completing = self.rusoto.complete_multipart_upload(request.clone());
            // The store joins the parts before it answers. This allows it a second for each 32 MiB.
            let completed = self.send_once(size / 256, completing).await?;
            // S3 can report this call's failure inside a 200, which rusoto reads as an empty success.
            match completed.e_tag {
                Some(_) => Ok(()),
                None => Err(Error::Unavailable("it did not complete a multipart upload".into())),
            }
        };
        retrying(attempt).await
    }
}

/// A request body that can be sent again.
pub(super) struct Body {
    bytes: Bytes,
    /// In base64, for `Content-MD5`, with which the store refuses a body that was damaged on its way.
    md5: String,
}

impl Body {
    pub(super) fn new(bytes: Bytes) -> Self {
        let md5 = BASE64_STANDARD.encode(Md5::digest(&bytes));
        Self { bytes, md5 }
    }

    async fn read(path: &Path, range: Range<u64>) -> Result<Self> {
        let bytes = directory::read(path, range).await?;
        // Hashing megabytes would hold up an async thread.
        let hashing = tokio::task::spawn_blocking(|| Self::new(bytes));
        Ok(hashing.await.map_err(std::io::Error::from)?)
    }

    fn stream(&self) -> StreamingBody {
        StreamingBody::new_with_size(stream::iter([Ok(self.bytes.clone())]), self.bytes.len())
    }
}
