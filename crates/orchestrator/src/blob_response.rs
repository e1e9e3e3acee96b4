//! Answers with a stored file, or with the one range of it that the request asks for.

use std::fmt::Display;

use actix_web::HttpResponse;
use actix_web::body::SizedStream;
use actix_web::http::header::{self, HeaderValue};
use actix_web::http::{Method, StatusCode};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use vitrine_domain::{MediaType, Timestamp};
use vitrine_storage::Object;

use crate::error::{Error, Result};
use crate::headers::{self, Caching};
use crate::request::DeliveryRequest;
use crate::response::ResponseHead;
use crate::{conditional, range};

pub enum BlobBody {
    Stored { object: Object, length: u64 },
    InMemory(Bytes),
}

/// The headers of a blob. `version` becomes its `ETag`, so it must change whenever the content does.
pub fn head(
    request: &DeliveryRequest<'_>,
    caching: Caching,
    version: impl Display,
    modified: Timestamp,
    media_type: &MediaType,
) -> ResponseHead {
    let etag = headers::value(format!("\"{version}\""));
    ResponseHead::new(request, caching, etag, headers::value(media_type.to_string()))
        .with(header::LAST_MODIFIED, headers::http_date(modified))
        .with(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"))
        .sandboxed()
}

/// Answers 200, 206, 304 or 416. The caller must already have decided that the client has access.
pub async fn send(
    request: &DeliveryRequest<'_>,
    mut head: ResponseHead,
    body: BlobBody,
) -> Result<HttpResponse> {
    if head.is_cached_by(request) {
        return Ok(head.not_modified());
    }
    let length = match &body {
        BlobBody::Stored { length, .. } => *length,
        BlobBody::InMemory(bytes) => bytes.len() as u64,
    };
    let mut part = 0..length;
    if conditional::range_applies(request.http.headers(), head.headers())
        && let Some(range_header) = request.header(header::RANGE)
        && let Some(wanted) = range::parse(range_header, length)
    {
        if wanted.is_empty() {
            return Err(Error::RangeNotSatisfiable { length });
        }
        let content_range = format!("bytes {}-{}/{length}", wanted.start, wanted.end - 1);
        head = head
            .with_status(StatusCode::PARTIAL_CONTENT)
            .with(header::CONTENT_RANGE, headers::value(content_range));
        part = wanted;
    }
    let part_length = part.end - part.start;
    let pieces = match body {
        // HEAD has the `Content-Length` of GET, and needs no read from the store.
        _ if request.http.method() == Method::HEAD => stream::empty().boxed(),
        BlobBody::Stored { object, .. } => object.stream(part).await?,
        BlobBody::InMemory(bytes) => {
            return Ok(head.body(bytes.slice(part.start as usize..part.end as usize)));
        }
    };
    Ok(head.body(SizedStream::new(part_length, pieces)))
}
