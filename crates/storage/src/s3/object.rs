//! Reads one object from S3, by ranges of bytes.

use std::ops::Range;

use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, stream};
use rusoto_s3::{GetObjectRequest, HeadObjectRequest, S3, StreamingBody};
use tokio::time::timeout;

use super::client::S3Client;
use super::failure::{retrying, timed_out};
use crate::content::{ByteStream, Metadata};
use crate::error::{Error, Result};

#[derive(Clone)]
pub struct S3Object {
    client: S3Client,
    bucket: String,
    key: String,
    /// The version that is expected, if it is known.
    etag: Option<String>,
}

impl S3Object {
    pub(crate) fn new(client: &S3Client, bucket: &str, key: &str, etag: Option<&str>) -> Self {
        Self {
            client: client.clone(),
            bucket: bucket.into(),
            key: key.into(),
            etag: etag.map(Into::into),
        }
    }

    pub(crate) async fn metadata(&self) -> Result<Metadata> {
        let request = HeadObjectRequest {
            bucket: self.bucket.clone(),
            key: self.key.clone(),
            if_match: self.etag.clone(),
            ..Default::default()
        };
        let head = self.client.send(0, || self.client.rusoto.head_object(request.clone())).await;
        if matches!(head, Err(Error::NotFound | Error::Refused(_))) {
            // The answer to HEAD has no body, so it cannot say whether the key, the bucket or our
            // credentials are at fault. The answer to GET does.
            self.read(0..1).await?;
        }
        let head = head?;
        Ok(Metadata { size: head.content_length.unwrap_or(0).unsigned_abs(), etag: head.e_tag })
    }

    /// Makes one attempt to begin reading a range, which must not be empty.
    async fn open(&self, range: &Range<u64>) -> Result<StreamingBody> {
        let request = GetObjectRequest {
            bucket: self.bucket.clone(),
            key: self.key.clone(),
            // An HTTP range includes its last byte.
            range: Some(format!("bytes={}-{}", range.start, range.end - 1)),
            if_match: self.etag.clone(),
            ..Default::default()
        };
        let response = self.client.send_once(0, self.client.rusoto.get_object(request)).await?;
        let expected = (range.end - range.start) as i64;
        match response.body {
            Some(body) if response.content_length.is_none_or(|length| length == expected) => {
                Ok(body)
            }
            // A store cuts short a range that runs past the end, so this is not the object we knew.
            _ => Err(Error::Changed),
        }
    }

    /// The next bytes of a body that is not yet complete.
    async fn next_chunk(&self, body: &mut StreamingBody) -> Result<Bytes> {
        match timeout(self.client.timeout, body.next()).await {
            Ok(Some(Ok(chunk))) => Ok(chunk),
            Ok(Some(Err(error))) => Err(Error::Unavailable(error.to_string())),
            Ok(None) => Err(Error::Unavailable("a response ended early".into())),
            Err(_) => Err(timed_out(self.client.timeout)),
        }
    }

    pub(crate) async fn read(&self, range: Range<u64>) -> Result<Bytes> {
        let length = (range.end - range.start) as usize;
        // HTTP has no way to ask for an empty range.
        if length == 0 {
            return Ok(Bytes::new());
        }
        // Reading the body is part of the attempt, since a connection can break in the middle of it.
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

    pub(crate) async fn stream(self, range: Range<u64>) -> Result<ByteStream> {
        if range.is_empty() {
            return Ok(stream::empty().boxed());
        }
        // Opened before the stream is returned, so that a missing object fails here.
        let body = retrying(|| self.open(&range)).await?;
        let download = Download { object: self, body, remaining: range };
        Ok(stream::try_unfold(download, Download::advance).boxed())
    }
}

/// A range that is being streamed.
struct Download {
    object: S3Object,
    body: StreamingBody,
    remaining: Range<u64>,
}

impl Download {
    /// The next chunk and what is left to do, or `None` at the end.
    async fn advance(mut self) -> Result<Option<(Bytes, Self)>> {
        if self.remaining.is_empty() {
            return Ok(None);
        }
        let chunk = match self.object.next_chunk(&mut self.body).await {
            Ok(chunk) => chunk,
            // A connection that breaks is opened again where it stopped.
            Err(_) => {
                let Self { object, remaining, .. } = &self;
                self.body = retrying(|| object.open(remaining)).await?;
                self.object.next_chunk(&mut self.body).await?
            }
        };
        self.remaining.start += chunk.len() as u64;
        Ok(Some((chunk, self)))
    }
}
