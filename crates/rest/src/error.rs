//! Why a request failed. Clients learn what to fix; only the log has the cause of a fault of ours.

use actix_web::http::{StatusCode, header};
use actix_web::{HttpResponse, HttpResponseBuilder, ResponseError};
use vitrine_catalog::Error as CatalogError;
use vitrine_catalog::secrets::VaultError;
use vitrine_credentials::passwords::HashError;
use vitrine_domain::Invalid;
use vitrine_domain::asset::Failure;
use vitrine_http::{BodyError, DATABASE_DISK_FULL, DISK_FULL};
use vitrine_json::Malformed;
use vitrine_runtime::UploadError;
use vitrine_wire::ErrorBody;

const RETRY_AFTER_SECONDS: &str = "5";

pub type ApiResult<T> = Result<T, ApiError>;

#[derive(Debug, thiserror::Error)]
pub enum ApiError {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Body(#[from] BodyError),
    #[error("{0}")]
    Unauthorised(&'static str),
    #[error("{0}")]
    Forbidden(&'static str),
    #[error("there is no such {0}")]
    NotFound(&'static str),
    /// The route does not take the request's method. It holds those that it does take.
    #[error("this resource takes {0}")]
    Method(String),
    /// The write was accepted, and then the ingest that it waited for failed.
    #[error("{}", .0.message)]
    Processing(Failure),
    #[error(transparent)]
    Vault(#[from] VaultError),
    #[error(transparent)]
    Catalog(#[from] CatalogError),
    #[error(transparent)]
    Storage(#[from] vitrine_storage::Error),
    #[error("{0}")]
    Internal(String),
}

impl ApiError {
    pub fn invalid(reason: impl Into<String>) -> Self {
        Invalid::new(reason).into()
    }

    pub fn conflict(reason: String) -> Self {
        CatalogError::Conflict(reason).into()
    }

    pub fn internal(cause: impl ToString) -> Self {
        Self::Internal(cause.to_string())
    }

    /// The status, and the words that stand in for a cause that is none of the client's business.
    pub fn classify(&self) -> (StatusCode, Option<&'static str>) {
        let shown = |status| (status, None);
        let unavailable = |words| (StatusCode::SERVICE_UNAVAILABLE, Some(words));
        match self {
            Self::Invalid(_)
            | Self::Catalog(CatalogError::Invalid(_))
            | Self::Body(BodyError::Malformed(_)) => shown(StatusCode::BAD_REQUEST),
            Self::Body(BodyError::TooLarge(_)) => shown(StatusCode::PAYLOAD_TOO_LARGE),
            Self::Unauthorised(_) => shown(StatusCode::UNAUTHORIZED),
            Self::Forbidden(_) => shown(StatusCode::FORBIDDEN),
            Self::NotFound(_) | Self::Catalog(CatalogError::NotFound(_)) => {
                shown(StatusCode::NOT_FOUND)
            }
            Self::Method(_) => shown(StatusCode::METHOD_NOT_ALLOWED),
            Self::Catalog(CatalogError::Conflict(_)) => shown(StatusCode::CONFLICT),
            Self::Catalog(CatalogError::OverQuota(_))
            | Self::Processing(Failure { over_quota: true, .. }) => {
                shown(StatusCode::INSUFFICIENT_STORAGE)
            }
            // This is 500 even when the file is at fault. The title tells it from a fault of ours.
            Self::Processing(_) => shown(StatusCode::INTERNAL_SERVER_ERROR),
            Self::Vault(_) => shown(StatusCode::SERVICE_UNAVAILABLE),
            Self::Catalog(cause) if cause.is_disk_full() => unavailable(DATABASE_DISK_FULL),
            Self::Storage(cause) if cause.is_disk_full() => unavailable(DISK_FULL),
            Self::Catalog(CatalogError::Unavailable(_)) => {
                unavailable("the database is unavailable; try again")
            }
            Self::Storage(_) => unavailable("storage is unavailable; try again"),
            Self::Catalog(CatalogError::Query(_) | CatalogError::Corrupt(_))
            | Self::Internal(_) => (
                StatusCode::INTERNAL_SERVER_ERROR,
                Some("the request failed on the server, whose log has the cause"),
            ),
        }
    }

    /// The words for the client. A fault of ours is logged with its `url`, and counted against
    /// `service`, so call this once for each failed request.
    pub fn report(&self, service: &'static str, url: &str) -> String {
        let (status, Some(public_words)) = self.classify() else { return self.to_string() };
        vitrine_runtime::telemetry::count_failure(service, status);
        tracing::error!(error = %self, url, "a request failed");
        public_words.into()
    }

    /// The status and the headers of the response, for any format of body.
    pub fn response_head(&self) -> HttpResponseBuilder {
        let status = self.status_code();
        let mut response = HttpResponse::build(status);
        match self {
            Self::Unauthorised(_) => {
                response.insert_header((header::WWW_AUTHENTICATE, "Basic realm=\"DLCS-API\""));
            }
            Self::Method(allowed) => {
                response.insert_header((header::ALLOW, allowed.as_str()));
            }
            _ if status == StatusCode::SERVICE_UNAVAILABLE => {
                response.insert_header((header::RETRY_AFTER, RETRY_AFTER_SECONDS));
            }
            _ => {}
        }
        response
    }

    /// The whole response, in the management API's format. `instance` is the request's URL.
    pub fn respond(&self, instance: String) -> HttpResponse {
        let status = self.status_code();
        let title = match self {
            Self::Processing(_) => "Processing Failed",
            _ => status.canonical_reason().unwrap_or("Error"),
        };
        let detail = self.report("api", &instance);
        self.response_head().json(ErrorBody::new(status.as_u16(), title, detail, instance))
    }
}

impl ResponseError for ApiError {
    fn status_code(&self) -> StatusCode {
        let (status, _) = self.classify();
        status
    }

    /// The body needs the request, so the service's `Hooks::report` writes it.
    fn error_response(&self) -> HttpResponse {
        self.response_head().finish()
    }
}

impl From<std::io::Error> for ApiError {
    fn from(error: std::io::Error) -> Self {
        Self::Storage(error.into())
    }
}

impl From<Malformed> for ApiError {
    fn from(error: Malformed) -> Self {
        Self::Body(error.into())
    }
}

impl From<HashError> for ApiError {
    fn from(error: HashError) -> Self {
        Self::internal(error)
    }
}

impl From<UploadError> for ApiError {
    fn from(error: UploadError) -> Self {
        match error {
            UploadError::Body(error) => error.into(),
            UploadError::Catalog(error) => error.into(),
            UploadError::Storage(error) => error.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cause_of_our_own_fault_is_kept_from_the_client() {
        let words = ApiError::internal("password=hunter2").report("test", "/");
        assert_eq!(words, "the request failed on the server, whose log has the cause");
        assert_eq!(ApiError::invalid("id is required").report("test", "/"), "id is required");
    }

    #[test]
    fn a_client_is_told_when_to_try_again_after_an_outage() {
        let outage = ApiError::from(std::io::Error::other("connection reset"));
        let response = outage.error_response();
        assert_eq!(response.status(), 503);
        assert_eq!(response.headers().get(header::RETRY_AFTER).unwrap(), "5");
    }
}
