//! What the failure of a request to S3 means, and whether it is worth another try.

use std::error::Error as StdError;
use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use rusoto_core::RusotoError;
use rusoto_core::request::BufferedHttpResponse;

use crate::{Error, Result};

const RETRIES: usize = 3;

/// The codes with which a store turns away whoever signed a request, whatever it asks for.
const CREDENTIALS_REFUSED: [&str; 8] = [
    "AccountProblem",
    "ExpiredToken",
    "InvalidAccessKeyId",
    "InvalidSecurity",
    "InvalidToken",
    "InvalidTokenId",
    "SignatureDoesNotMatch",
    "TokenRefreshRequired",
];

pub async fn retrying<T, F: Future<Output = Result<T>>>(attempt: impl FnMut() -> F) -> Result<T> {
    let delays = ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(100))
        .with_max_times(RETRIES)
        .with_jitter();
    attempt.retry(delays).when(|error| matches!(error, Error::Unavailable(_))).await
}

pub fn silent(period: Duration) -> Error {
    Error::Unavailable(format!("no answer within {period:?}"))
}

/// The text of an element of an error's XML.
fn element<'a>(response: &'a BufferedHttpResponse, name: &str) -> Option<&'a str> {
    let (_, rest) = response.body_as_str().split_once(&format!("<{name}>"))?;
    rest.split('<').next()
}

/// Where a store says that the bucket is. The name becomes part of a host's, so it is checked.
pub fn region_named_by(response: &BufferedHttpResponse) -> Option<&str> {
    let header = response.headers.get("x-amz-bucket-region").map(String::as_str);
    let region = header.or_else(|| element(response, "Region"))?;
    let is_plain = region.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    (is_plain && !region.is_empty()).then_some(region)
}

pub fn classify<E: StdError + 'static>(error: RusotoError<E>) -> Error {
    match error {
        RusotoError::Service(cause) => {
            // Each operation has an error type of its own, whose variants are named by S3's codes.
            let described = format!("{cause:?}");
            match described.split('(').next().unwrap_or_default() {
                "NoSuchKey" | "NoSuchUpload" => Error::NotFound,
                code => Error::Refused(format!("{code} ({cause})")),
            }
        }
        RusotoError::Unknown(response) => classify_response(&response),
        other => Error::Unavailable(other.to_string()),
    }
}

fn classify_response(response: &BufferedHttpResponse) -> Error {
    let status = response.status.as_u16();
    let code = element(response, "Code").unwrap_or_default();
    let summary = format!("HTTP {status} {code}").trim_end().to_owned();
    match (status, code) {
        (404, "" | "NoSuchKey" | "NoSuchUpload") => Error::NotFound,
        (412 | 416, _) => Error::Changed,
        (407 | 408 | 429 | 500.., _) | (_, "RequestTimeout" | "BadDigest") => {
            Error::Unavailable(summary)
        }
        (_, "RequestTimeTooSkewed") => {
            Error::Unavailable(format!("{summary}: its clock and this machine's differ"))
        }
        _ if CREDENTIALS_REFUSED.contains(&code) => Error::Unavailable(format!(
            "{summary}: it does not accept AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
             or the role that stands in for them"
        )),
        (301 | 307, _) => Error::Refused(format!(
            "{summary}: the bucket is in the region {}, which this endpoint does not serve",
            region_named_by(response).unwrap_or("of another endpoint")
        )),
        _ => Error::Refused(summary),
    }
}
