//! Every failure as one line of text. The public learns what to fix; the log keeps the cause of ours.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use vitrine_domain::access::Refusal;
use vitrine_runtime::UploadError;
use vitrine_runtime::http::{DATABASE_DISK_FULL, DISK_FULL};
use vitrine_runtime::json::BodyError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    BadRequest(String),
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("there is no such {0}")]
    NotFound(&'static str),
    #[error("this resource takes {0}")]
    Method(&'static str),
    #[error("the range starts past the end of the {0} bytes")]
    Range(u64),
    #[error("too much is being made for this customer's readers; try again")]
    Busy,
    /// The seconds to wait.
    #[error(
        "this client has asked for too many renders; the tiles and sizes of info.json have no limit"
    )]
    TooMany(u64),
    #[error("this needs Authorization: Basic, with a key of the management API and its secret")]
    NoKey,
    #[error("{1}")]
    Status(StatusCode, String),
    /// Why a PDF or a zip could not be made, in words for its customer.
    #[error("{0}")]
    Build(String),
    /// Why a login failed, in words for its user.
    #[error("{0}")]
    Login(String),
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
        let status = if matches!(error, BodyError::TooLarge(_)) {
            StatusCode::PAYLOAD_TOO_LARGE
        } else {
            StatusCode::BAD_REQUEST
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

impl Error {
    pub fn status(&self) -> StatusCode {
        self.classify().0
    }

    pub fn bad(reason: impl ToString) -> Self {
        Self::BadRequest(reason.to_string())
    }

    pub fn internal(cause: impl ToString) -> Self {
        Self::Internal(cause.to_string())
    }

    /// The status, and the words that stand in for a cause that is none of the client's business.
    fn classify(&self) -> (StatusCode, Option<&'static str>) {
        use vitrine_catalog::Error as Catalog;
        use vitrine_storage::Error as Storage;
        let ours = |status, words| (status, Some(words));
        let status = match self {
            Self::Refused(Refusal::RoleNeeded) | Self::NoKey | Self::Login(_) => {
                StatusCode::UNAUTHORIZED
            }
            Self::Refused(Refusal::NoSuchThumbnail)
            | Self::NotFound(_)
            | Self::Catalog(Catalog::NotFound(_)) => StatusCode::NOT_FOUND,
            Self::BadRequest(_) | Self::Refused(_) | Self::Catalog(Catalog::Invalid(_)) => {
                StatusCode::BAD_REQUEST
            }
            Self::Method(_) => StatusCode::METHOD_NOT_ALLOWED,
            Self::Range(_) => StatusCode::RANGE_NOT_SATISFIABLE,
            Self::Busy | Self::Catalog(Catalog::OverQuota(_)) => StatusCode::SERVICE_UNAVAILABLE,
            Self::TooMany(_) => StatusCode::TOO_MANY_REQUESTS,
            Self::Status(status, _) => *status,
            Self::Build(_) => StatusCode::INTERNAL_SERVER_ERROR,
            Self::Catalog(cause) if cause.is_disk_full() => {
                return ours(StatusCode::SERVICE_UNAVAILABLE, DATABASE_DISK_FULL);
            }
            Self::Storage(cause) if cause.is_disk_full() => {
                return ours(StatusCode::SERVICE_UNAVAILABLE, DISK_FULL);
            }
            Self::Catalog(Catalog::Unavailable(_)) => {
                return ours(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "the database is unavailable; try again",
                );
            }
            Self::Storage(Storage::NotFound | Storage::Changed) => {
                return ours(
                    StatusCode::BAD_GATEWAY,
                    "the stored content is missing or has changed; the asset needs a reingest",
                );
            }
            Self::Storage(_) => {
                return ours(StatusCode::SERVICE_UNAVAILABLE, "storage is unavailable; try again");
            }
            Self::Catalog(_) | Self::Media(_) | Self::Internal(_) => {
                return ours(
                    StatusCode::INTERNAL_SERVER_ERROR,
                    "the request failed on the server, whose log has the cause",
                );
            }
        };
        (status, None)
    }

    pub fn respond(&self, route: &str) -> HttpResponse {
        let (status, public) = self.classify();
        if public.is_some() {
            vitrine_runtime::telemetry::count_failure("orchestrator", status);
            tracing::error!(error = %self, route, "a request failed");
        }
        let mut response = HttpResponse::build(status);
        match self {
            Self::Method(allowed) => response.insert_header((header::ALLOW, *allowed)),
            Self::Range(length) => {
                response.insert_header((header::CONTENT_RANGE, format!("bytes */{length}")))
            }
            Self::TooMany(seconds) => response.insert_header((header::RETRY_AFTER, *seconds)),
            Self::NoKey => {
                response.insert_header((header::WWW_AUTHENTICATE, "Basic realm=\"DLCS-API\""))
            }
            _ if status == StatusCode::SERVICE_UNAVAILABLE => {
                response.insert_header((header::RETRY_AFTER, 2))
            }
            _ => &mut response,
        };
        let text = public.map_or_else(|| self.to_string(), Into::into);
        response
            .content_type("text/plain; charset=utf-8")
            .insert_header((header::CACHE_CONTROL, "no-store"))
            .body(text.replace(char::is_control, " ") + "\n")
    }
}
