//! S3 through rusoto. That crate neither retries nor times out, so this does both.

mod failure;
mod object;
mod permissions;
mod transport;

use std::error::Error as StdError;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use md5::{Digest, Md5};
use rusoto_core::{Region, RusotoError};
use rusoto_s3::{
    AbortMultipartUploadRequest, CompleteMultipartUploadRequest, CompletedMultipartUpload,
    CompletedPart, CreateMultipartUploadRequest, DeleteObjectRequest, ListMultipartUploadsRequest,
    ListObjectsV2Request, MultipartUpload, PutObjectRequest, S3, StreamingBody, UploadPartRequest,
};
use serde::Deserialize;
use tokio::time::timeout;

use self::failure::{classify, retrying, silent};
pub use self::object::S3Object;
pub use self::permissions::Permission;
use self::transport::Transport;
use crate::{Error, Object, Result, directory};

/// S3 takes at most 10,000 parts, each but the last of at least 5 MiB.
const PART_BYTES: u64 = 16 << 20;
const MAX_PARTS: u64 = 10_000;
const PARTS_AT_ONCE: usize = 3;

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

#[derive(Clone)]
pub struct S3Client {
    inner: rusoto_s3::S3Client,
    timeout: Duration,
    writes: Arc<WriteOptions>,
}

impl S3Client {
    pub fn new(options: &S3Options) -> Result<Self, String> {
        Self::with(options, Addressing::Path, WriteOptions::default())
    }

    pub fn with(
        options: &S3Options,
        addressing: Addressing,
        writes: WriteOptions,
    ) -> Result<Self, String> {
        let transport = Transport::new(options, addressing).map_err(|error| error.to_string())?;
        // The transport signs each request, once it has chosen the region.
        let client = rusoto_core::Client::new_not_signing(transport);
        Ok(Self {
            inner: rusoto_s3::S3Client::new_with_client(client, Region::UsEast1),
            timeout: options.timeout,
            writes: Arc::new(writes),
        })
    }

    /// With an `etag`, reads fail once the object has another.
    pub fn object(&self, bucket: &str, key: &str, etag: Option<&str>) -> Object {
        Object::S3(S3Object {
            client: self.clone(),
            bucket: bucket.into(),
            key: key.into(),
            etag: etag.map(Into::into),
        })
    }

    /// One request that sends `bytes`, for which it gets extra time at 128 KiB a second.
    async fn once<T, E: StdError + 'static>(
        &self,
        bytes: u64,
        request: impl Future<Output = Result<T, RusotoError<E>>>,
    ) -> Result<T> {
        let allowed = self.timeout + Duration::from_secs(bytes >> 17);
        timeout(allowed, request).await.map_err(|_| silent(allowed))?.map_err(classify)
    }

    async fn call<T, E: StdError + 'static, F>(
        &self,
        bytes: u64,
        request: impl Fn() -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T, RusotoError<E>>>,
    {
        retrying(|| self.once(bytes, request())).await
    }

    pub(crate) async fn put(&self, bucket: &str, key: &str, path: &Path) -> Result<()> {
        let size = tokio::fs::metadata(path).await?.len();
        if size > PART_BYTES {
            return self.put_in_parts(bucket, key, path, size).await;
        }
        self.put_whole(bucket, key, &Body::read(path, 0..size).await?).await
    }

    async fn put_whole(&self, bucket: &str, key: &str, body: &Body) -> Result<()> {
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
        self.call(body.bytes.len() as u64, || self.inner.put_object(request())).await.map(drop)
    }

    /// An upload that fails midway is aborted when its folder is swept.
    async fn put_in_parts(&self, bucket: &str, key: &str, path: &Path, size: u64) -> Result<()> {
        let create = CreateMultipartUploadRequest {
            bucket: bucket.into(),
            key: key.into(),
            server_side_encryption: self.writes.encryption.clone(),
            ssekms_key_id: self.writes.kms_key_id.clone(),
            storage_class: self.writes.storage_class.clone(),
            ..Default::default()
        };
        let created = self.call(0, || self.inner.create_multipart_upload(create.clone())).await?;
        let upload_id =
            &created.upload_id.ok_or_else(|| Error::Unavailable("it gave no upload id".into()))?;

        let part_bytes = PART_BYTES.max(size.div_ceil(MAX_PARTS));
        let put_part = |index: u64| async move {
            let body =
                Body::read(path, index * part_bytes..size.min((index + 1) * part_bytes)).await?;
            let part_number = index as i64 + 1;
            let request = || UploadPartRequest {
                bucket: bucket.into(),
                key: key.into(),
                upload_id: upload_id.clone(),
                part_number,
                body: Some(body.stream()),
                content_md5: Some(body.md5.clone()),
                ..Default::default()
            };
            let part = self.call(part_bytes, || self.inner.upload_part(request())).await?;
            Ok::<_, Error>(CompletedPart { e_tag: part.e_tag, part_number: Some(part_number) })
        };
        let parts = stream::iter(0..size.div_ceil(part_bytes))
            .map(put_part)
            .buffered(PARTS_AT_ONCE)
            .try_collect()
            .await?;

        let complete = CompleteMultipartUploadRequest {
            bucket: bucket.into(),
            key: key.into(),
            upload_id: upload_id.clone(),
            multipart_upload: Some(CompletedMultipartUpload { parts: Some(parts) }),
            ..Default::default()
        };
        // S3 can report this call's failure inside a 200, which rusoto reads as an empty success.
        let attempt = || async {
            let completed = self
                .once(size >> 8, self.inner.complete_multipart_upload(complete.clone()))
                .await?;
            completed
                .e_tag
                .map(drop)
                .ok_or_else(|| Error::Unavailable("it did not complete a multipart upload".into()))
        };
        match retrying(attempt).await {
            // The upload is unknown once an attempt has succeeded, even if its answer was lost.
            Err(_)
                if self
                    .object(bucket, key, None)
                    .metadata()
                    .await
                    .is_ok_and(|found| found.size == size) =>
            {
                Ok(())
            }
            outcome => outcome,
        }
    }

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
            let page = self.call(0, || self.inner.list_objects_v2(request.clone())).await?;
            for object in page.contents.unwrap_or_default() {
                found(&object.key.unwrap_or_default(), object.size.unwrap_or(0).unsigned_abs());
            }
            request.continuation_token =
                page.next_continuation_token.filter(|_| page.is_truncated == Some(true));
            if request.continuation_token.is_none() {
                return Ok(());
            }
        }
    }

    /// Deletes what it lists until a listing is complete, and so needs no continuation tokens.
    pub(crate) async fn delete_prefix(&self, bucket: &str, prefix: &str) -> Result<()> {
        let objects = ListObjectsV2Request {
            bucket: bucket.into(),
            prefix: Some(prefix.into()),
            ..Default::default()
        };
        loop {
            let page = self.call(0, || self.inner.list_objects_v2(objects.clone())).await?;
            let keys = page.contents.into_iter().flatten().filter_map(|object| object.key);
            stream::iter(keys.collect::<Vec<_>>())
                .map(|key| self.delete(bucket, key))
                .buffer_unordered(8)
                .try_collect::<()>()
                .await?;
            if page.is_truncated != Some(true) {
                break;
            }
        }

        for upload in self.list_uploads(bucket, prefix).await? {
            if let (Some(key), Some(upload_id)) = (upload.key, upload.upload_id)
                && key.starts_with(prefix)
            {
                self.abort_upload(bucket, key, upload_id).await?;
            }
        }
        Ok(())
    }

    async fn delete(&self, bucket: &str, key: String) -> Result<()> {
        let request = DeleteObjectRequest { bucket: bucket.into(), key, ..Default::default() };
        self.call(0, || self.inner.delete_object(request.clone())).await.map(drop)
    }

    async fn list_uploads(&self, bucket: &str, prefix: &str) -> Result<Vec<MultipartUpload>> {
        let request = ListMultipartUploadsRequest {
            bucket: bucket.into(),
            prefix: Some(prefix.into()),
            ..Default::default()
        };
        let listed = self.call(0, || self.inner.list_multipart_uploads(request.clone())).await?;
        Ok(listed.uploads.unwrap_or_default())
    }

    async fn abort_upload(&self, bucket: &str, key: String, upload_id: String) -> Result<()> {
        let request = AbortMultipartUploadRequest {
            bucket: bucket.into(),
            key,
            upload_id,
            ..Default::default()
        };
        self.call(0, || self.inner.abort_multipart_upload(request.clone())).await.map(drop)
    }
}

/// A request body that can be sent again.
struct Body {
    bytes: Bytes,
    md5: String,
}

impl Body {
    fn of(bytes: Bytes) -> Self {
        Self { md5: base64::engine::general_purpose::STANDARD.encode(Md5::digest(&bytes)), bytes }
    }

    async fn read(path: &Path, range: Range<u64>) -> Result<Self> {
        let bytes = directory::read(path, range).await?;
        Ok(tokio::task::spawn_blocking(|| Self::of(bytes)).await.map_err(std::io::Error::from)?)
    }

    fn stream(&self) -> StreamingBody {
        StreamingBody::new_with_size(stream::iter([Ok(self.bytes.clone())]), self.bytes.len())
    }
}
