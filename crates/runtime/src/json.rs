//! JSON request bodies, as clients really send them, under limits that refuse quickly.

use std::borrow::Cow;
use std::time::Duration;

use actix_web::http::header;
use actix_web::{HttpMessage, HttpRequest, web};
use encoding_rs::Encoding;
use futures_util::StreamExt;
use serde_json::Value;

pub use vitrine_json::{MAX_DEPTH, MAX_VALUES, OneOrMany, decode_xml, from_value};
use crate::settings::Megabytes;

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

impl From<vitrine_json::Malformed> for BodyError {
    fn from(malformed: vitrine_json::Malformed) -> Self {
        Self::Malformed(malformed.0)
    }
}

pub fn decode<'a>(bytes: &'a [u8], label: Option<&'static Encoding>) -> Result<Cow<'a, str>, BodyError> {
    Ok(vitrine_json::decode(bytes, label)?)
}

pub fn parse(text: &str, what: &str) -> Result<Value, BodyError> {
    Ok(vitrine_json::parse(text, what)?)
}

pub fn check(text: &str, what: &str) -> Result<(), BodyError> {
    Ok(vitrine_json::check(text, what)?)
}
