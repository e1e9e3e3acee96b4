//! Why a page cannot be shown, or a form was refused.

use std::fmt;

use actix_web::http::StatusCode;
use actix_web::{HttpResponse, ResponseError};
use vitrine_rest::ApiError;

pub type Result<T> = std::result::Result<T, PortalError>;
pub type PageResult = Result<HttpResponse>;

#[derive(Clone, Debug)]
pub struct PortalError {
    pub status: StatusCode,
    /// Words that the user may see.
    pub detail: String,
}

impl PortalError {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into() }
    }

    pub fn invalid(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    pub fn conflict(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::CONFLICT, detail)
    }

    pub fn not_found() -> Self {
        Self::new(StatusCode::NOT_FOUND, "there is no such page")
    }

    /// A failure inside the portal, in the API's words. A fault of ours is logged and counted here,
    /// since only the public words are kept.
    pub fn logged(error: &ApiError) -> Self {
        let (status, public_words) = error.classify();
        let Some(public_words) = public_words else { return Self::new(status, error.to_string()) };
        vitrine_runtime::telemetry::count_failure("api", status);
        tracing::error!(%error, "a portal request failed");
        Self::new(status, public_words)
    }

    /// Whether the user may be able to mend it by changing the form and sending it again.
    pub fn is_about_the_form(&self) -> bool {
        // 500 is among them because the API answers so for a source that cannot be ingested.
        matches!(self.status.as_u16(), 400 | 409 | 412 | 500 | 507)
    }
}

impl fmt::Display for PortalError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.detail)
    }
}

/// The page needs the request, so `PortalHooks::report` writes the body.
impl ResponseError for PortalError {
    fn status_code(&self) -> StatusCode {
        self.status
    }
}

impl From<vitrine_client::Error> for PortalError {
    fn from(error: vitrine_client::Error) -> Self {
        // The service that refused has logged whatever needed it.
        let status = StatusCode::from_u16(error.status()).unwrap_or(StatusCode::BAD_GATEWAY);
        Self::new(status, error.to_string())
    }
}

impl From<ApiError> for PortalError {
    fn from(error: ApiError) -> Self {
        Self::logged(&error)
    }
}

impl From<vitrine_catalog::Error> for PortalError {
    fn from(error: vitrine_catalog::Error) -> Self {
        ApiError::from(error).into()
    }
}
