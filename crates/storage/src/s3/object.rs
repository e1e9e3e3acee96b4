//! Reading one object.

use std::ops::Range;

use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, stream};
use rusoto_s3::{GetObjectRequest, HeadObjectRequest, S3, StreamingBody};
use tokio::time::timeout;

use super::S3Client;
use super::failure::{retrying, silent};
use crate::{ByteStream, Error, Metadata, Result};

#[derive(Clone)]
pub struct S3Object {
    pub(super) client: S3Client,
    pub(super) bucket: String,
    pub(super) key: String,
    pub(super) etag: Option<String>,
}

impl S3Object {
    pub(crate) async fn metadata(&self) -> Result<Metadata> {
        let request = HeadObjectRequest {
            bucket: self.bucket.clone(),
            key: self.key.clone(),
            if_match: self.etag.clone(),
            ..Default::default()
        };
        let head = self.client.call(0, || self.client.inner.head_object(request.clone())).await;
        if matches!(head, Err(Error::NotFound | Error::Refused(_))) {
            // The answer to HEAD has no body, so it cannot say whether the key, the bucket or our
            // credentials are at fault. The answer to GET does.
            self.read(0..1).await?;
        }
        let head = head?;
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
