//! Streams a blob, or one range of it.

use std::ops::Range;

use actix_web::HttpResponse;
use actix_web::body::SizedStream;
use actix_web::http::header::{self, HeaderValue};
use actix_web::http::{Method, StatusCode};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use vitrine_domain::{MediaType, Timestamp};
use vitrine_storage::Object;

use crate::dispatch::Call;
use crate::error::{Error, Result};
use crate::response::{Caching, Head, http_date, value};

pub enum Body {
    /// A blob, and its length.
    Stored(Object, u64),
    AtHand(Bytes),
}

/// The headers of a blob whose content is named by `version`.
pub fn head(
    call: &Call<'_>,
    caching: Caching,
    version: impl std::fmt::Display,
    modified: Timestamp,
    media_type: &MediaType,
) -> Head {
    Head::new(call, caching, value(format!("\"{version}\"")), value(media_type.to_string()))
        .with(header::LAST_MODIFIED, http_date(modified))
        .with(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"))
        .sandboxed()
}

pub async fn send(call: &Call<'_>, mut head: Head, body: Body) -> Result<HttpResponse> {
    let length = match &body {
        Body::Stored(_, length) => *length,
        Body::AtHand(bytes) => bytes.len() as u64,
    };
    if head.is_known_to(call) {
        return Ok(head.not_modified());
    }
    let unchanged = call.header(header::IF_RANGE).is_none_or(|known| {
        [header::ETAG, header::LAST_MODIFIED].into_iter().any(|name| head.get(name) == Some(known))
    });
    let part =
        call.header(header::RANGE).filter(|_| unchanged).and_then(|text| range(text, length));
    if let Some(part) = &part {
        if part.is_empty() {
            return Err(Error::Range(length));
        }
        let text = format!("bytes {}-{}/{length}", part.start, part.end - 1);
        head = head.status(StatusCode::PARTIAL_CONTENT).with(header::CONTENT_RANGE, value(text));
    }
    let part = part.unwrap_or(0..length);
    let size = part.end - part.start;
    let body = match body {
        _ if call.request.method() == Method::HEAD => stream::empty().boxed(),
        Body::Stored(object, _) => object.stream(part).await?,
        Body::AtHand(bytes) => {
            return Ok(head.body(bytes.slice(part.start as usize..part.end as usize)));
        }
    };
    Ok(head.body(SizedStream::new(size, body)))
}

/// The one range that a header asks for, which is empty if it cannot be satisfied. A header that
/// is malformed or asks for several is ignored.
fn range(header: &str, length: u64) -> Option<Range<u64>> {
    let (unit, spec) = header.split_once('=')?;
    let (first, last) =
        spec.trim().split_once('-').filter(|_| unit.eq_ignore_ascii_case("bytes"))?;
    let number =
        |text: &str| crate::route::is_number(text).then(|| text.parse().unwrap_or(u64::MAX));
    match (first, last) {
        ("", suffix) => Some(length.saturating_sub(number(suffix)?)..length),
        (first, "") => Some(number(first)?..length),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then_some(first..last.saturating_add(1).min(length))
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::with_cases(2000) })]

        #[test]
        fn a_range_is_the_bytes_that_it_names(first in prop::option::of(0..40_u64), last in prop::option::of(0..40_u64), length in 0..30_u64) {
            let text = |number: Option<u64>| number.map_or(String::new(), |number| number.to_string());
            let named = |byte: &u64| match (first, last) {
                (None, Some(suffix)) => byte + suffix >= length,
                _ => first <= Some(*byte) && last.is_none_or(|last| *byte <= last),
            };
            let well_formed = first.or(last).is_some() && first.zip(last).is_none_or(|(first, last)| first <= last);
            let found = super::range(&format!("bytes={}-{}", text(first), text(last)), length);
            prop_assert_eq!(found.map(Vec::from_iter), well_formed.then(|| (0..length).filter(named).collect()));
        }
    }
}
