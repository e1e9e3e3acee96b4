//! Reads the body of a request, which may neither stall nor pass a limit on its size.

use std::time::Duration;

use actix_web::http::header;
use actix_web::{HttpMessage, HttpRequest, web};
use futures_util::StreamExt;
use serde_json::Value;
use vitrine_json::Malformed;
use vitrine_settings::Megabytes;

/// The longest wait for the next piece of a body.
const STALL_TIMEOUT: Duration = Duration::from_secs(60);
/// Larger JSON is parsed off the thread that answers other requests.
const MAX_INLINE_JSON_BYTES: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub enum BodyError {
    #[error("the body is larger than the limit of {0}")]
    TooLarge(Megabytes),
    #[error("{0}")]
    Malformed(String),
}

impl From<Malformed> for BodyError {
    fn from(Malformed(reason): Malformed) -> Self {
        Self::Malformed(reason)
    }
}

/// A request body that arrives piece by piece.
pub struct BodyReader {
    payload: web::Payload,
    limit: Megabytes,
    received: u64,
}

impl BodyReader {
    /// Refuses at once a body whose headers show that it cannot be taken.
    pub fn new(
        request: &HttpRequest,
        payload: web::Payload,
        limit: Megabytes,
    ) -> Result<Self, BodyError> {
        let headers = request.headers();
        let declared_length = headers
            .get(header::CONTENT_LENGTH)
            .and_then(|value| value.to_str().ok()?.parse::<u64>().ok());
        if declared_length.is_some_and(|length| length > limit.bytes()) {
            return Err(BodyError::TooLarge(limit));
        }
        // Nothing here decompresses, so such an upload would be stored as its compressed bytes.
        if let Some(coding) = headers.get(header::CONTENT_ENCODING)
            && coding != "identity"
        {
            return Err(BodyError::Malformed(format!(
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

    /// The next piece, or `None` at the end.
    pub async fn next(&mut self) -> Result<Option<web::Bytes>, BodyError> {
        let Ok(next) = tokio::time::timeout(STALL_TIMEOUT, self.payload.next()).await else {
            return Err(BodyError::Malformed(format!("the body stalled for {STALL_TIMEOUT:?}")));
        };
        let chunk = next.transpose().map_err(|error| {
            BodyError::Malformed(format!("the body did not arrive whole: {error}"))
        })?;
        // A chunked body declares no length, so what arrives is counted too.
        self.received += chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
        if self.received > self.limit.bytes() {
            return Err(BodyError::TooLarge(self.limit));
        }
        Ok(chunk)
    }
}

/// Reads the body as JSON, whatever its media type claims.
pub async fn read_json(
    request: &HttpRequest,
    payload: web::Payload,
    limit: Megabytes,
) -> Result<Value, BodyError> {
    let bytes = BodyReader::new(request, payload, limit)?.whole().await?;
    let charset = request.encoding().ok();
    let is_large = bytes.len() > MAX_INLINE_JSON_BYTES;
    let parse = move || {
        let text = vitrine_json::decode(&bytes, charset)?;
        vitrine_json::parse(&text, "the body")
    };
    let parsed = if is_large {
        web::block(parse).await.map_err(|error| BodyError::Malformed(error.to_string()))?
    } else {
        parse()
    };
    Ok(parsed?)
}
