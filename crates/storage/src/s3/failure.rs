//! What the failure of a request to S3 means, and whether it is worth another try.

use std::error::Error as StdError;
use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use rusoto_core::RusotoError;
use rusoto_core::request::BufferedHttpResponse;
use rusoto_s3::{AbortMultipartUploadError, GetObjectError, HeadObjectError};

use crate::error::{Error, Result};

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

/// The failures that rusoto recognises, for which each operation has a type of its own.
pub trait OperationError: StdError + 'static {
    /// Whether the object or the upload does not exist. A missing bucket does not count.
    fn is_not_found(&self) -> bool {
        false
    }
}

impl OperationError for GetObjectError {
    fn is_not_found(&self) -> bool {
        matches!(self, Self::NoSuchKey(_))
    }
}

impl OperationError for HeadObjectError {
    fn is_not_found(&self) -> bool {
        matches!(self, Self::NoSuchKey(_))
    }
}

impl OperationError for AbortMultipartUploadError {
    fn is_not_found(&self) -> bool {
        matches!(self, Self::NoSuchUpload(_))
    }
}

impl OperationError for rusoto_s3::CompleteMultipartUploadError {}
impl OperationError for rusoto_s3::CreateMultipartUploadError {}
impl OperationError for rusoto_s3::DeleteObjectError {}
impl OperationError for rusoto_s3::ListMultipartUploadsError {}
impl OperationError for rusoto_s3::ListObjectsV2Error {}
impl OperationError for rusoto_s3::PutObjectError {}
impl OperationError for rusoto_s3::UploadPartError {}

/// Repeats `attempt` a few times, with growing pauses, while the store is unavailable.
pub async fn retrying<T, F: Future<Output = Result<T>>>(attempt: impl FnMut() -> F) -> Result<T> {
    let delays = ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(100))
        .with_max_times(RETRIES)
        .with_jitter();
    attempt.retry(delays).when(|error| matches!(error, Error::Unavailable(_))).await
}

pub fn timed_out(period: Duration) -> Error {
    Error::Unavailable(format!("no answer within {period:?}"))
}

/// The text of an element of an error's XML.
fn element<'a>(response: &'a BufferedHttpResponse, name: &str) -> Option<&'a str> {
    let (_, rest) = response.body_as_str().split_once(&format!("<{name}>"))?;
    rest.split('<').next()
}

/// The region in which a store says that the bucket is.
pub fn region_named_by(response: &BufferedHttpResponse) -> Option<&str> {
    let header = response.headers.get("x-amz-bucket-region").map(String::as_str);
    let region = header.or_else(|| element(response, "Region"))?;
    // The name becomes part of a host name, so it is checked.
    let is_plain = region.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    (is_plain && !region.is_empty()).then_some(region)
}

pub fn classify<E: OperationError>(error: RusotoError<E>) -> Error {
    match error {
        RusotoError::Service(cause) if cause.is_not_found() => Error::NotFound,
        RusotoError::Service(cause) => {
            // The message gives S3's code, which rusoto keeps only as the name of the variant.
            let variant = format!("{cause:?}");
            let code = variant.split('(').next().unwrap_or_default();
            Error::Refused(format!("{code} ({cause})"))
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
        // The answer to HEAD has no body, and so no code.
        (404, "" | "NoSuchKey" | "NoSuchUpload") => Error::NotFound,
        // `If-Match` failed, or the range begins past the end.
        (412 | 416, _) => Error::Changed,
        // 407 is from our own proxy, and `BadDigest` means that the body was damaged on its way.
        (407 | 408 | 429 | 500.., _) | (_, "RequestTimeout" | "BadDigest") => {
            Error::Unavailable(summary)
        }
        (_, "RequestTimeTooSkewed") => {
            Error::Unavailable(format!("{summary}: its clock and this machine's differ"))
        }
        // This is no fault of one object, and passes when the credentials are renewed or mended.
        _ if CREDENTIALS_REFUSED.contains(&code) => Error::Unavailable(format!(
            "{summary}: it does not accept AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
             or the role that stands in for them"
        )),
        // The transport has followed the bucket to its region if it could.
        (301 | 307, _) => Error::Refused(format!(
            "{summary}: the bucket is in the region {}, which this endpoint does not serve",
            region_named_by(response).unwrap_or("of another endpoint")
        )),
        _ => Error::Refused(summary),
    }
}

#[cfg(test)]
mod tests {
    use std::mem::discriminant;

    use rusoto_s3::ListObjectsV2Error;

    use super::*;

    fn response(status: u16, body: &str) -> BufferedHttpResponse {
        BufferedHttpResponse {
            status: status.try_into().unwrap(),
            body: body.to_owned().into(),
            headers: Default::default(),
        }
    }

    #[test]
    fn a_status_and_a_code_say_whether_to_try_again() {
        let refused = || Error::Refused(String::new());
        let unavailable = || Error::Unavailable(String::new());
        let cases = [
            (404, "", Error::NotFound),
            (404, "NoSuchKey", Error::NotFound),
            (404, "NoSuchBucket", refused()),
            (412, "PreconditionFailed", Error::Changed),
            (416, "InvalidRange", Error::Changed),
            (403, "AccessDenied", refused()),
            (403, "InvalidAccessKeyId", unavailable()),
            (403, "RequestTimeTooSkewed", unavailable()),
            (400, "BadDigest", unavailable()),
            (503, "SlowDown", unavailable()),
            (301, "PermanentRedirect", refused()),
        ];
        for (status, code, expected) in cases {
            let body = format!("<Error><Code>{code}</Code></Error>");
            let error = classify_response(&response(status, &body));
            assert_eq!(discriminant(&error), discriminant(&expected), "{status} {code}: {error}");
        }
    }

    #[test]
    fn a_missing_key_is_not_found_and_a_missing_bucket_is_a_refusal() {
        let key = classify(RusotoError::Service(GetObjectError::NoSuchKey("gone".into())));
        assert!(matches!(key, Error::NotFound));

        let bucket =
            classify(RusotoError::Service(ListObjectsV2Error::NoSuchBucket("gone".into())));
        assert!(matches!(bucket, Error::Refused(words) if words == "NoSuchBucket (gone)"));
    }

    #[test]
    fn a_region_is_believed_only_if_it_is_a_plain_name() {
        for (name, expected) in [("eu-west-2", Some("eu-west-2")), ("a.example/", None), ("", None)]
        {
            let answer = response(400, &format!("<Error><Region>{name}</Region></Error>"));
            assert_eq!(region_named_by(&answer), expected);
        }
    }
}
