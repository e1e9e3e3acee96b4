//! The orchestrator's one error type, and the status and line of text that each error is answered with.
//!
//! A client is told what it can fix. When the fault is ours, the client gets general words, and the
//! cause goes to the log.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use vitrine_domain::access::Refusal;
use vitrine_http::{BodyError, DATABASE_DISK_FULL, DISK_FULL};
use vitrine_runtime::UploadError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    BadRequest(String),
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("there is no such {0}")]
    NotFound(&'static str),
    /// With the methods that are allowed.
    #[error("this resource takes {0}")]
    MethodNotAllowed(&'static str),
    #[error("the range starts past the end of the {length} bytes")]
    RangeNotSatisfiable { length: u64 },
    /// The customer's queue for renders, copies of sources, or PDFs and zips is full.
    #[error("too much is being made for this customer's readers; try again")]
    Busy,
    #[error(
        "this client has asked for too many renders; the tiles and sizes of info.json have no limit"
    )]
    RateLimited { retry_after_seconds: u64 },
    #[error("this needs Authorization: Basic, with a key of the management API and its secret")]
    ApiKeyNeeded,
    /// Any other status, with words for the client.
    #[error("{1}")]
    Status(StatusCode, String),
    /// Why a PDF or a zip could not be made, in words for its customer.
    #[error("{0}")]
    DownloadFailed(String),
    /// Why a login failed, in words for its user.
    #[error("{0}")]
    LoginFailed(String),
    #[error(transparent)]
    Catalog(#[from] vitrine_catalog::Error),
    #[error(transparent)]
    Storage(#[from] vitrine_storage::Error),
    #[error(transparent)]
    Media(#[from] vitrine_media::Error),
    #[error("{0}")]
    Internal(String),
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Storage(error.into())
    }
}

impl From<vitrine_decoder::Error> for Error {
    fn from(error: vitrine_decoder::Error) -> Self {
        match error {
            vitrine_decoder::Error::Io(cause) => cause.into(),
            other => Self::internal(other),
        }
    }
}

impl From<BodyError> for Error {
    fn from(error: BodyError) -> Self {
        let status = match error {
            BodyError::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            _ => StatusCode::BAD_REQUEST,
        };
        Self::Status(status, error.to_string())
    }
}

impl From<UploadError> for Error {
    fn from(error: UploadError) -> Self {
        match error {
            UploadError::Body(error) => error.into(),
            UploadError::Catalog(error) => error.into(),
            UploadError::Storage(error) => error.into(),
        }
    }
}

/// How an error is put to the client.
enum Answer {
    /// With the error's own message.
    InOwnWords(StatusCode),
    /// With these words, since the cause is none of the client's business.
    InGeneralWords(StatusCode, &'static str),
}

impl Error {
    pub fn status(&self) -> StatusCode {
        match self.answer() {
            Answer::InOwnWords(status) | Answer::InGeneralWords(status, _) => status,
        }
    }

    pub fn bad_request(reason: impl ToString) -> Self {
        Self::BadRequest(reason.to_string())
    }

    pub fn internal(cause: impl ToString) -> Self {
        Self::Internal(cause.to_string())
    }

    fn answer(&self) -> Answer {
        use Answer::{InGeneralWords, InOwnWords};
        use vitrine_catalog::Error as Catalog;
        use vitrine_storage::Error as Storage;
        const UNAVAILABLE: StatusCode = StatusCode::SERVICE_UNAVAILABLE;
        match self {
            Self::Refused(Refusal::RoleNeeded) | Self::ApiKeyNeeded | Self::LoginFailed(_) => {
                InOwnWords(StatusCode::UNAUTHORIZED)
            }
            Self::Refused(Refusal::NoSuchThumbnail)
            | Self::NotFound(_)
            | Self::Catalog(Catalog::NotFound(_)) => InOwnWords(StatusCode::NOT_FOUND),
            // A size over the limit is among these, as Image API 3.0 advises. DLCS answers 403.
            Self::BadRequest(_) | Self::Refused(_) | Self::Catalog(Catalog::Invalid(_)) => {
                InOwnWords(StatusCode::BAD_REQUEST)
            }
            Self::MethodNotAllowed(_) => InOwnWords(StatusCode::METHOD_NOT_ALLOWED),
            Self::RangeNotSatisfiable { .. } => InOwnWords(StatusCode::RANGE_NOT_SATISFIABLE),
            Self::Busy | Self::Catalog(Catalog::OverQuota(_)) => InOwnWords(UNAVAILABLE),
            Self::RateLimited { .. } => InOwnWords(StatusCode::TOO_MANY_REQUESTS),
            Self::Status(status, _) => InOwnWords(*status),
            Self::DownloadFailed(_) => InOwnWords(StatusCode::INTERNAL_SERVER_ERROR),
            Self::Catalog(cause) if cause.is_disk_full() => {
                InGeneralWords(UNAVAILABLE, DATABASE_DISK_FULL)
            }
            Self::Storage(cause) if cause.is_disk_full() => InGeneralWords(UNAVAILABLE, DISK_FULL),
            Self::Catalog(Catalog::Unavailable(_)) => {
                InGeneralWords(UNAVAILABLE, "the database is unavailable; try again")
            }
            // The catalogue says that the content exists, so this is not a 404.
            Self::Storage(Storage::NotFound | Storage::Changed) => InGeneralWords(
                StatusCode::BAD_GATEWAY,
                "the stored content is missing or has changed; the asset needs a reingest",
            ),
            Self::Storage(_) => InGeneralWords(UNAVAILABLE, "storage is unavailable; try again"),
            Self::Catalog(_) | Self::Media(_) | Self::Internal(_) => InGeneralWords(
                StatusCode::INTERNAL_SERVER_ERROR,
                "the request failed on the server, whose log has the cause",
            ),
        }
    }

    /// Builds the response, and logs a cause that it leaves out. `route` is the label for the log.
    pub fn respond(&self, route: &str) -> HttpResponse {
        let (status, text) = match self.answer() {
            Answer::InOwnWords(status) => (status, self.to_string()),
            Answer::InGeneralWords(status, words) => {
                vitrine_runtime::telemetry::count_failure("orchestrator", status);
                tracing::error!(error = %self, route, "a request failed");
                (status, words.to_owned())
            }
        };
        let mut response = HttpResponse::build(status);
        match self {
            Self::MethodNotAllowed(allowed) => response.insert_header((header::ALLOW, *allowed)),
            Self::RangeNotSatisfiable { length } => {
                response.insert_header((header::CONTENT_RANGE, format!("bytes */{length}")))
            }
            Self::RateLimited { retry_after_seconds } => {
                response.insert_header((header::RETRY_AFTER, *retry_after_seconds))
            }
            Self::ApiKeyNeeded => {
                response.insert_header((header::WWW_AUTHENTICATE, "Basic realm=\"DLCS-API\""))
            }
            _ if status == StatusCode::SERVICE_UNAVAILABLE => {
                response.insert_header((header::RETRY_AFTER, 2))
            }
            _ => &mut response,
        };
        // A message can quote the request, and must still be one line.
        let line = text.replace(char::is_control, " ") + "\n";
        response
            .content_type("text/plain; charset=utf-8")
            .insert_header((header::CACHE_CONTROL, "no-store"))
            .body(line)
    }
}

#[cfg(test)]
mod tests {
    use actix_web::body::MessageBody;

    use super::*;

    fn body_of(error: Error) -> bytes::Bytes {
        error.respond("test").into_body().try_into_bytes().unwrap()
    }

    #[test]
    fn a_status_comes_with_the_header_that_it_calls_for() {
        for (error, status, name, value) in [
            (Error::MethodNotAllowed("GET"), 405, "allow", "GET"),
            (Error::RangeNotSatisfiable { length: 9 }, 416, "content-range", "bytes */9"),
            (Error::RateLimited { retry_after_seconds: 7 }, 429, "retry-after", "7"),
            (Error::Busy, 503, "retry-after", "2"),
            (Error::ApiKeyNeeded, 401, "www-authenticate", "Basic realm=\"DLCS-API\""),
        ] {
            let response = error.respond("test");
            assert_eq!(response.status(), status, "{error}");
            assert_eq!(response.headers().get(name).unwrap(), value, "{error}");
        }
    }

    #[test]
    fn a_client_gets_one_line_and_never_an_internal_cause() {
        assert_eq!(body_of(Error::bad_request("a\nb")), "a b\n");
        assert_eq!(
            body_of(Error::internal("/srv/secret")),
            "the request failed on the server, whose log has the cause\n"
        );
    }
}
