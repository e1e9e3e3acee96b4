//! JSON request bodies, as clients really send them, under limits that refuse quickly.

mod lenient;

use std::borrow::Cow;
use std::time::Duration;

use actix_web::http::header;
use actix_web::{HttpMessage, HttpRequest, web};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use futures_util::StreamExt;
use serde_json::Value;

pub use self::lenient::{OneOrMany, from_value};
use crate::settings::Megabytes;

pub const MAX_DEPTH: usize = 64;
/// A parsed value takes some 70 bytes however short its text is, so their number is limited too.
pub const MAX_VALUES: usize = 4_000_000;
const STALL: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub enum BodyError {
    #[error("the body is larger than the limit of {0}")]
    TooLarge(Megabytes),
    #[error("{0}")]
    Malformed(String),
}

fn malformed(reason: impl Into<String>) -> BodyError {
    BodyError::Malformed(reason.into())
}

/// A request body that arrives piece by piece, and may neither stall nor pass a limit.
pub struct Chunks {
    payload: web::Payload,
    limit: Megabytes,
    received: u64,
}

impl Chunks {
    pub fn new(
        request: &HttpRequest,
        payload: web::Payload,
        limit: Megabytes,
    ) -> Result<Self, BodyError> {
        let declared = request
            .headers()
            .get(header::CONTENT_LENGTH)
            .and_then(|value| value.to_str().ok()?.parse::<u64>().ok());
        if declared.is_some_and(|length| length > limit.bytes()) {
            return Err(BodyError::TooLarge(limit));
        }
        if let Some(coding) =
            request.headers().get(header::CONTENT_ENCODING).filter(|coding| *coding != "identity")
        {
            return Err(malformed(format!(
                "Content-Encoding {coding:?} is not supported; send the body as it is"
            )));
        }
        Ok(Self { payload, limit, received: 0 })
    }

    pub async fn whole(mut self) -> Result<Vec<u8>, BodyError> {
        let mut bytes = Vec::new();
        while let Some(chunk) = self.next().await? {
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    }

    pub async fn next(&mut self) -> Result<Option<web::Bytes>, BodyError> {
        let next = tokio::time::timeout(STALL, self.payload.next())
            .await
            .map_err(|_| malformed(format!("the body stalled for {STALL:?}")))?;
        let chunk = next
            .transpose()
            .map_err(|error| malformed(format!("the body did not arrive whole: {error}")))?;
        self.received += chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
        if self.received > self.limit.bytes() {
            Err(BodyError::TooLarge(self.limit))
        } else {
            Ok(chunk)
        }
    }
}

/// Reads the body as JSON, whatever its media type claims.
pub async fn read(
    request: &HttpRequest,
    payload: web::Payload,
    limit: Megabytes,
) -> Result<Value, BodyError> {
    let bytes = Chunks::new(request, payload, limit)?.whole().await?;
    let charset = request.encoding().ok();
    let large = bytes.len() > 1 << 20;
    let work = move || parse(&decode(&bytes, charset)?, "the body");
    if large {
        web::block(work).await.map_err(|error| malformed(error.to_string()))?
    } else {
        work()
    }
}

/// The bytes outrank the label: Windows tools write UTF-16 under any label, and some clients call
/// their UTF-8 Latin-1.
pub fn decode<'a>(
    bytes: &'a [u8],
    label: Option<&'static Encoding>,
) -> Result<Cow<'a, str>, BodyError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let read = |encoding: &'static Encoding| {
        encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])
    };
    read(encoding).or_else(|| label.filter(|_| mark == 0).and_then(read)).ok_or_else(|| {
        malformed(format!(
            "the body is not valid {}; save it as UTF-8, or name its charset in Content-Type",
            encoding.name()
        ))
    })
}

/// XML as text, by its byte-order mark or its declaration, and otherwise as UTF-8.
pub fn decode_xml(bytes: &[u8]) -> Cow<'_, str> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]).into_owned();
    let declared = start.split_once("encoding=").and_then(|(_, rest)| {
        Encoding::for_label(rest.get(1..)?.split(['"', '\'']).next()?.as_bytes())
    });
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    declared.map_or(UTF_8, Encoding::output_encoding).decode(bytes).0
}

/// Parses `text`, which errors call `what`.
pub fn parse(text: &str, what: &str) -> Result<Value, BodyError> {
    check(text, what)?;
    serde_json::from_str(text)
        .map_err(|error| malformed(format!("{what} is not valid JSON: {error}")))
}

/// Refuses text that is empty, has a NUL, or passes the limits on nesting and values.
pub fn check(text: &str, what: &str) -> Result<(), BodyError> {
    check_shape(text).map_err(|reason| malformed(format!("{what} {reason}")))
}

/// One pass that allocates nothing. PostgreSQL cannot store a NUL, so none gets further than this.
fn check_shape(text: &str) -> Result<(), String> {
    let (mut depth, mut values, mut in_string) = (0_usize, 0, false);
    let mut bytes = text.as_bytes().iter();
    while let Some(&byte) = bytes.next() {
        match (byte, in_string) {
            (0, _) => return Err("contains a NUL character".into()),
            (b'\\', true) if bytes.as_slice().starts_with(b"u0000") => {
                return Err("contains a NUL character, written \\u0000".into());
            }
            (b'\\', true) => drop(bytes.next()),
            (b'"', _) => in_string = !in_string,
            (b'[' | b'{', false) => (depth, values) = (depth + 1, values + 1),
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            (b',', false) => values += 1,
            _ => continue,
        }
        if depth > MAX_DEPTH {
            return Err(format!("is nested more than {MAX_DEPTH} levels deep"));
        }
        if values > MAX_VALUES {
            return Err(format!("has more than {MAX_VALUES} values"));
        }
    }
    if text.trim().is_empty() { Err("is empty; it must be JSON".into()) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_text_survives_every_encoding_unless_it_has_a_nul(text in r#"([\\"\[{,\x00]|u0000|\PC){0,80}"#, mark: bool) {
            let value = serde_json::json!({ "text": text });
            let json = format!("{}{value}", if mark { "\u{feff}" } else { "" });
            let utf16 = |order: fn(u16) -> [u8; 2]| json.encode_utf16().flat_map(order).collect::<Vec<_>>();
            for bytes in [json.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                let parsed = parse(&decode(&bytes, None).unwrap(), "it").ok();
                prop_assert_eq!(parsed.as_ref(), (!text.contains('\0')).then_some(&value));
            }
        }
    }
}
