//! S3 through rusoto. That crate neither retries nor times out, so this does both.

use std::error::Error as StdError;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use base64::Engine;
use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, TryStreamExt, stream};
use md5::{Digest, Md5};
use rusoto_core::{HttpClient, Region, RusotoError};
use rusoto_s3::{
    AbortMultipartUploadRequest, CompleteMultipartUploadRequest, CompletedMultipartUpload,
    CompletedPart, CreateMultipartUploadRequest, DeleteObjectRequest, GetObjectRequest,
    HeadObjectRequest, ListMultipartUploadsRequest, ListObjectsV2Request, PutObjectRequest, S3,
    StreamingBody, UploadPartRequest,
};
use tokio::time::timeout;

use crate::credentials::Credentials;
use crate::{ByteStream, Error, Metadata, Object, Result, directory};

/// S3 takes at most 10,000 parts, each but the last of at least 5 MiB.
const PART_BYTES: u64 = 16 << 20;
const MAX_PARTS: u64 = 10_000;
const PARTS_AT_ONCE: usize = 3;
const RETRIES: usize = 3;

#[derive(Clone, Debug)]
pub struct S3Options {
    /// Amazon's, for the region, when absent.
    pub endpoint: Option<String>,
    pub region: String,
    /// How long the store may be silent.
    pub timeout: Duration,
}

#[derive(Clone)]
pub struct S3Client {
    inner: rusoto_s3::S3Client,
    timeout: Duration,
}

impl S3Client {
    pub fn new(options: &S3Options) -> Result<Self, String> {
        let name = options.region.clone();
        let endpoint = match &options.endpoint {
            Some(endpoint) => endpoint.trim_end_matches('/').into(),
            None if name.starts_with("cn-") => format!("https://s3.{name}.amazonaws.com.cn"),
            None => format!("https://s3.{name}.amazonaws.com"),
        };
        let region = Region::Custom { name, endpoint };
        let http = HttpClient::new().map_err(|error| error.to_string())?;
        // The issuer's silence must be reported before the request's own time is up.
        let credentials = Credentials::new(options.timeout / 2);
        let inner = rusoto_s3::S3Client::new_with(http, credentials, region);
        Ok(Self { inner, timeout: options.timeout })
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
        let body = Body::read(path, 0..size).await?;
        let request = || PutObjectRequest {
            bucket: bucket.into(),
            key: key.into(),
            body: Some(body.stream()),
            content_md5: Some(body.md5.clone()),
            ..Default::default()
        };
        self.call(size, || self.inner.put_object(request())).await.map(drop)
    }

    /// An upload that fails midway is aborted when its folder is swept.
    async fn put_in_parts(&self, bucket: &str, key: &str, path: &Path, size: u64) -> Result<()> {
        let create = CreateMultipartUploadRequest {
            bucket: bucket.into(),
            key: key.into(),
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
            let delete = |key: String| async move {
                let request =
                    DeleteObjectRequest { bucket: bucket.into(), key, ..Default::default() };
                self.call(0, || self.inner.delete_object(request.clone())).await.map(drop)
            };
            stream::iter(keys.collect::<Vec<_>>())
                .map(delete)
                .buffer_unordered(8)
                .try_collect::<()>()
                .await?;
            if page.is_truncated != Some(true) {
                break;
            }
        }

        let uploads = ListMultipartUploadsRequest {
            bucket: bucket.into(),
            prefix: Some(prefix.into()),
            ..Default::default()
        };
        let listed = self.call(0, || self.inner.list_multipart_uploads(uploads.clone())).await?;
        for upload in listed.uploads.unwrap_or_default() {
            if let (Some(key), Some(upload_id)) = (upload.key, upload.upload_id)
                && key.starts_with(prefix)
            {
                let request = AbortMultipartUploadRequest {
                    bucket: bucket.into(),
                    key,
                    upload_id,
                    ..Default::default()
                };
                self.call(0, || self.inner.abort_multipart_upload(request.clone())).await?;
            }
        }
        Ok(())
    }
}

/// A request body that can be sent again.
struct Body {
    bytes: Bytes,
    md5: String,
}

impl Body {
    async fn read(path: &Path, range: Range<u64>) -> Result<Self> {
        let bytes = directory::read(path, range).await?;
        let hash = move || Self {
            md5: base64::engine::general_purpose::STANDARD.encode(Md5::digest(&bytes)),
            bytes,
        };
        Ok(tokio::task::spawn_blocking(hash).await.map_err(std::io::Error::from)?)
    }

    fn stream(&self) -> StreamingBody {
        StreamingBody::new_with_size(stream::iter([Ok(self.bytes.clone())]), self.bytes.len())
    }
}

#[derive(Clone)]
pub struct S3Object {
    client: S3Client,
    bucket: String,
    key: String,
    etag: Option<String>,
}

impl S3Object {
    pub(crate) async fn metadata(&self) -> Result<Metadata> {
        let request = HeadObjectRequest {
            bucket: self.bucket.clone(),
            key: self.key.clone(),
            if_match: self.etag.clone(),
            ..Default::default()
        };
        let head = self.client.call(0, || self.client.inner.head_object(request.clone())).await?;
        Ok(Metadata { size: head.content_length.unwrap_or(0).unsigned_abs(), etag: head.e_tag })
    }

    async fn open(&self, range: &Range<u64>) -> Result<StreamingBody> {
        let request = GetObjectRequest {
            bucket: self.bucket.clone(),
            key: self.key.clone(),
            range: Some(format!("bytes={}-{}", range.start, range.end - 1)),
            if_match: self.etag.clone(),
            ..Default::default()
        };
        let response = self.client.once(0, self.client.inner.get_object(request)).await?;
        let expected = (range.end - range.start) as i64;
        match response.body {
            Some(body) if response.content_length.is_none_or(|length| length == expected) => {
                Ok(body)
            }
            _ => Err(Error::Changed),
        }
    }

    /// The next bytes of a body that is not yet complete.
    async fn next_chunk(&self, body: &mut StreamingBody) -> Result<Bytes> {
        match timeout(self.client.timeout, body.next()).await {
            Ok(Some(Ok(chunk))) => Ok(chunk),
            Ok(Some(Err(error))) => Err(Error::Unavailable(error.to_string())),
            Ok(None) => Err(Error::Unavailable("a response ended early".into())),
            Err(_) => Err(silent(self.client.timeout)),
        }
    }

    pub(crate) async fn read(&self, range: Range<u64>) -> Result<Bytes> {
        let length = (range.end - range.start) as usize;
        if length == 0 {
            return Ok(Bytes::new());
        }
        retrying(|| async {
            let mut body = self.open(&range).await?;
            let mut bytes = BytesMut::with_capacity(length);
            while bytes.len() < length {
                bytes.extend_from_slice(&self.next_chunk(&mut body).await?);
            }
            Ok(bytes.freeze())
        })
        .await
    }

    /// A connection that breaks is opened again where it stopped.
    pub(crate) async fn stream(self, range: Range<u64>) -> Result<ByteStream> {
        if range.is_empty() {
            return Ok(stream::empty().boxed());
        }
        let body = retrying(|| self.open(&range)).await?;
        let chunks =
            stream::try_unfold((self, body, range), |(object, mut body, mut rest)| async move {
                if rest.is_empty() {
                    return Ok(None);
                }
                let chunk = match object.next_chunk(&mut body).await {
                    Ok(chunk) => chunk,
                    Err(_) => {
                        body = retrying(|| object.open(&rest)).await?;
                        object.next_chunk(&mut body).await?
                    }
                };
                rest.start += chunk.len() as u64;
                Ok(Some((chunk, (object, body, rest))))
            });
        Ok(chunks.boxed())
    }
}

async fn retrying<T, F: Future<Output = Result<T>>>(attempt: impl FnMut() -> F) -> Result<T> {
    let delays = ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(100))
        .with_max_times(RETRIES)
        .with_jitter();
    attempt.retry(delays).when(|error| matches!(error, Error::Unavailable(_))).await
}

fn silent(period: Duration) -> Error {
    Error::Unavailable(format!("no answer within {period:?}"))
}

fn classify<E: StdError + 'static>(error: RusotoError<E>) -> Error {
    match error {
        RusotoError::Service(cause) if format!("{cause:?}").starts_with("NoSuchKey") => {
            Error::NotFound
        }
        RusotoError::Service(cause) => Error::Refused(format!("{cause:?}")),
        RusotoError::Unknown(response) => {
            let body = response.body_as_str();
            let code = body
                .split_once("<Code>")
                .and_then(|(_, rest)| rest.split_once('<'))
                .map_or("", |(code, _)| code);
            let summary = format!("HTTP {} {code}", response.status.as_u16());
            match (response.status.as_u16(), code) {
                (404, "" | "NoSuchKey") => Error::NotFound,
                (412 | 416, _) => Error::Changed,
                (408 | 429 | 500.., _) | (_, "RequestTimeout" | "BadDigest") => {
                    Error::Unavailable(summary)
                }
                _ => Error::Refused(summary),
            }
        }
        other => Error::Unavailable(other.to_string()),
    }
}
