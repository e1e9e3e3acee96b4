//! Every failure as a Hydra error. Clients learn what to fix; the log keeps the cause of ours.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use schemars::JsonSchema;
use serde::Serialize;
use vitrine_catalog::secrets::VaultError;
use vitrine_domain::Invalid;
use vitrine_domain::asset::Failure;
use vitrine_runtime::http::{DATABASE_DISK_FULL, DISK_FULL};
use vitrine_runtime::json::BodyError;

use crate::shapes::CONTEXT;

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
    #[error("this resource takes {0}")]
    Method(String),
    #[error("{}", .0.message)]
    Processing(Failure),
    #[error(transparent)]
    Vault(#[from] VaultError),
    #[error(transparent)]
    Catalog(#[from] vitrine_catalog::Error),
    #[error(transparent)]
    Storage(#[from] vitrine_storage::Error),
    #[error("{0}")]
    Internal(String),
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Error")]
pub struct ErrorBody {
    #[serde(rename = "@context")]
    context: &'static str,
    #[serde(rename = "@type")]
    kind: &'static str,
    status: u16,
    status_code: u16,
    title: &'static str,
    detail: String,
    description: String,
    instance: String,
}

impl ApiError {
    pub fn invalid(reason: impl Into<String>) -> Self {
        Invalid::new(reason).into()
    }

    pub fn internal(cause: impl ToString) -> Self {
        Self::Internal(cause.to_string())
    }

    /// The status, and the words that stand in for a cause that is none of the client's business.
    pub fn classify(&self) -> (StatusCode, Option<&'static str>) {
        use vitrine_catalog::Error as Catalog;
        let status = match self {
            Self::Invalid(_)
            | Self::Catalog(Catalog::Invalid(_))
            | Self::Body(BodyError::Malformed(_)) => StatusCode::BAD_REQUEST,
            Self::Body(BodyError::TooLarge(_)) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Unauthorised(_) => StatusCode::UNAUTHORIZED,
            Self::Forbidden(_) => StatusCode::FORBIDDEN,
            Self::NotFound(_) | Self::Catalog(Catalog::NotFound(_)) => StatusCode::NOT_FOUND,
            Self::Method(_) => StatusCode::METHOD_NOT_ALLOWED,
            Self::Catalog(Catalog::Conflict(_)) => StatusCode::CONFLICT,
            Self::Catalog(Catalog::OverQuota(_))
            | Self::Processing(Failure { over_quota: true, .. }) => {
                StatusCode::INSUFFICIENT_STORAGE
            }
            Self::Processing(_) => StatusCode::INTERNAL_SERVER_ERROR,
            Self::Vault(_) => StatusCode::SERVICE_UNAVAILABLE,
            Self::Catalog(cause) if cause.is_disk_full() => {
                return (StatusCode::SERVICE_UNAVAILABLE, Some(DATABASE_DISK_FULL));
            }
            Self::Storage(cause) if cause.is_disk_full() => {
                return (StatusCode::SERVICE_UNAVAILABLE, Some(DISK_FULL));
            }
            Self::Catalog(Catalog::Unavailable(_)) => {
                return (
                    StatusCode::SERVICE_UNAVAILABLE,
                    Some("the database is unavailable; try again"),
                );
            }
            Self::Storage(_) => {
                return (
                    StatusCode::SERVICE_UNAVAILABLE,
                    Some("storage is unavailable; try again"),
                );
            }
            Self::Catalog(Catalog::Query(_) | Catalog::Corrupt(_)) | Self::Internal(_) => {
                return (
                    StatusCode::INTERNAL_SERVER_ERROR,
                    Some("the request failed on the server, whose log has the cause"),
                );
            }
        };
        (status, None)
    }

    /// `instance` is the request's URL.
    pub fn respond(&self, instance: String) -> HttpResponse {
        let (status, public) = self.classify();
        if public.is_some() {
            vitrine_runtime::telemetry::count_failure("api", status);
            tracing::error!(error = %self, url = instance, "a request failed");
        }
        let detail = public.map_or_else(|| self.to_string(), Into::into);
        let mut response = HttpResponse::build(status);
        match self {
            Self::Unauthorised(_) => {
                response.insert_header((header::WWW_AUTHENTICATE, "Basic realm=\"DLCS-API\""))
            }
            Self::Method(allowed) => response.insert_header((header::ALLOW, allowed.as_str())),
            _ if status == StatusCode::SERVICE_UNAVAILABLE => {
                response.insert_header((header::RETRY_AFTER, "5"))
            }
            _ => &mut response,
        };
        let title = if matches!(self, Self::Processing(_)) {
            "Processing Failed"
        } else {
            status.canonical_reason().unwrap_or("Error")
        };
        let status = status.as_u16();
        response.json(ErrorBody {
            context: CONTEXT,
            kind: "Error",
            status,
            status_code: status,
            title,
            description: detail.clone(),
            detail,
            instance,
        })
    }
}

impl From<std::io::Error> for ApiError {
    fn from(error: std::io::Error) -> Self {
        Self::Storage(error.into())
    }
}

impl From<vitrine_runtime::UploadError> for ApiError {
    fn from(error: vitrine_runtime::UploadError) -> Self {
        use vitrine_runtime::UploadError::{Body, Catalog, Storage};
        match error {
            Body(error) => error.into(),
            Catalog(error) => error.into(),
            Storage(error) => error.into(),
        }
    }
}
