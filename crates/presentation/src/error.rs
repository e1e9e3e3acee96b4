//! Why a request failed, and the JSON that says so.
//!
//! Clients of DLCS tell errors apart by their `type`, which is `{base}/errors/{family}/{name}`.

use actix_web::http::{StatusCode, header};
use actix_web::{HttpRequest, HttpResponse, HttpResponseBuilder, ResponseError};
use serde_json::json;
use vitrine_document::Error as DocumentError;
use vitrine_domain::Invalid;
use vitrine_http::BodyError;
use vitrine_rest::{ApiError, RequestUrl};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The refusals that DLCS has a name for. A variant's name is sent, as the end of the error's `type`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorType {
    CannotDeserialize,
    ValidationFailed,
    #[allow(clippy::upper_case_acronyms)]
    CannotValidateIIIF,
    ParentCollectionNotFound,
    ParentMustMatchPublicId,
    SlugMustMatchPublicId,
    PublicIdIncorrect,
    PossibleCircularReference,
    CannotChangeCollectionType,
    InvalidCanvasId,
    DuplicateCanvasId,
    ErrorMergingPaintedResourcesWithItems,
    CouldNotRetrieveAssetId,
    AssetError,
    AssetsDoNotMatch,
    DuplicateSlugValue,
    /// The ETag of an update is missing or stale.
    ETagNotMatched,
    ETagNotAllowed,
    CannotDeleteRootCollection,
    CollectionNotEmpty,
    /// The ETag of a DELETE is stale.
    EtagNotMatching,
}

impl ErrorType {
    pub fn error(self, detail: impl ToString) -> Error {
        Error::Refused(self, detail.to_string())
    }

    pub fn refuse<T>(self, detail: impl ToString) -> Result<T> {
        Err(self.error(detail))
    }

    fn status(self) -> StatusCode {
        match self {
            Self::DuplicateSlugValue => StatusCode::CONFLICT,
            Self::ETagNotMatched | Self::ETagNotAllowed | Self::EtagNotMatching => {
                StatusCode::PRECONDITION_FAILED
            }
            _ => StatusCode::BAD_REQUEST,
        }
    }

    fn family(self) -> &'static str {
        match self {
            Self::CannotDeleteRootCollection | Self::CollectionNotEmpty | Self::EtagNotMatching => {
                "DeleteResourceErrorType"
            }
            _ => "ModifyCollectionType",
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A refusal that has a name, with the words that say what to fix.
    #[error("{1}")]
    Refused(ErrorType, String),
    /// One of a Manifest's assets could not be registered.
    #[error(transparent)]
    Registration(ApiError),
    /// A failure that is named only by its status.
    #[error(transparent)]
    Other(ApiError),
    /// A failure under a Manifest's `assets` or `queue`, which answer as the management API does.
    #[error(transparent)]
    InManagementFormat(ApiError),
}

pub fn not_found(what: &'static str) -> Error {
    Error::Other(ApiError::NotFound(what))
}

impl Error {
    /// This error in the management API's format, if it is one that the management API also has.
    pub fn in_management_format(self) -> Self {
        match self {
            Self::Refused(ErrorType::ValidationFailed, reason) => {
                Self::InManagementFormat(ApiError::invalid(reason))
            }
            Self::Other(error) => Self::InManagementFormat(error),
            particular_to_repository => particular_to_repository,
        }
    }

    fn respond(&self, base: &str, request: &HttpRequest) -> HttpResponse {
        let problem = match self {
            Self::Refused(error_type, detail) => Problem {
                head: HttpResponse::build(error_type.status()),
                status: error_type.status(),
                name: format!("{}/{error_type:?}", error_type.family()),
                detail: detail.clone(),
            },
            Self::Registration(error) => {
                let name = "ModifyCollectionType/DlcsException".into();
                Problem { name, ..Problem::named_by_status(error, request) }
            }
            Self::Other(error) => Problem::named_by_status(error, request),
            Self::InManagementFormat(error) => {
                return error.respond(RequestUrl::new(base, request).0);
            }
        };
        problem.respond(base, request)
    }
}

/// The body needs the request, so [`report`] writes the response.
impl ResponseError for Error {
    fn status_code(&self) -> StatusCode {
        match self {
            Self::Refused(error_type, _) => error_type.status(),
            Self::Registration(error) | Self::Other(error) | Self::InManagementFormat(error) => {
                error.status_code()
            }
        }
    }
}

/// The response for any failure. `base` is the service's URL as the client knows it.
pub fn report(error: &actix_web::Error, base: &str, request: &HttpRequest) -> HttpResponse {
    if let Some(error) = error.as_error::<Error>() {
        return error.respond(base, request);
    }
    // The router and the shared extractors fail with an `ApiError`.
    let Some(error) = error.as_error::<ApiError>() else {
        return Error::Other(ApiError::internal(error)).respond(base, request);
    };
    match as_named_refusal(error) {
        Some(refusal) => refusal.respond(base, request),
        None => Problem::named_by_status(error, request).respond(base, request),
    }
}

/// The parts of an error's response.
struct Problem {
    head: HttpResponseBuilder,
    status: StatusCode,
    /// The end of its `type`, as `{family}/{name}`.
    name: String,
    detail: String,
}

impl Problem {
    /// Such as `Http/NotFound`. A fault of ours is logged and counted here.
    fn named_by_status(error: &ApiError, request: &HttpRequest) -> Self {
        let (status, words_for_our_fault) = error.classify();
        let detail = match words_for_our_fault {
            // The cause is for the log alone.
            Some(words) => {
                vitrine_runtime::telemetry::count_failure("presentation", status);
                tracing::error!(%error, path = request.path(), "a request failed");
                words.into()
            }
            None => error.to_string(),
        };
        let reason = status.canonical_reason().unwrap_or_default();
        let name = format!("Http/{}", reason.replace(' ', ""));
        Self { head: error.response_head(), status, name, detail }
    }

    fn respond(mut self, base: &str, request: &HttpRequest) -> HttpResponse {
        self.head.insert_header((header::CACHE_CONTROL, "no-store")).json(json!({
            "type": format!("{base}/errors/{}", self.name),
            "title": self.status.canonical_reason(),
            "status": self.status.as_u16(),
            "detail": self.detail,
            "instance": format!("{base}{}", request.path()),
        }))
    }
}

/// The two kinds of bad request that DLCS has general names for.
fn as_named_refusal(error: &ApiError) -> Option<Error> {
    match error {
        ApiError::Invalid(reason) | ApiError::Catalog(vitrine_catalog::Error::Invalid(reason)) => {
            Some(ErrorType::ValidationFailed.error(reason))
        }
        ApiError::Body(BodyError::Malformed(reason)) => {
            Some(ErrorType::CannotDeserialize.error(reason))
        }
        _ => None,
    }
}

impl From<ApiError> for Error {
    fn from(error: ApiError) -> Self {
        as_named_refusal(&error).unwrap_or(Self::Other(error))
    }
}

impl From<vitrine_catalog::Error> for Error {
    fn from(error: vitrine_catalog::Error) -> Self {
        ApiError::from(error).into()
    }
}

impl From<Invalid> for Error {
    fn from(error: Invalid) -> Self {
        ApiError::from(error).into()
    }
}

impl From<BodyError> for Error {
    fn from(error: BodyError) -> Self {
        ApiError::from(error).into()
    }
}

impl From<DocumentError> for Error {
    fn from(error: DocumentError) -> Self {
        let error_type = match error {
            DocumentError::Malformed(_) => ErrorType::CannotDeserialize,
            DocumentError::Invalid(_) => ErrorType::ValidationFailed,
            DocumentError::InvalidIiif(_) => ErrorType::CannotValidateIIIF,
            DocumentError::InvalidCanvasId(_) => ErrorType::InvalidCanvasId,
            DocumentError::DuplicateCanvasId(_) => ErrorType::DuplicateCanvasId,
            DocumentError::MergeConflict(_) => ErrorType::ErrorMergingPaintedResourcesWithItems,
        };
        error_type.error(error)
    }
}

#[cfg(test)]
mod tests {
    use actix_web::body::MessageBody;
    use actix_web::test::TestRequest;
    use serde_json::Value;

    use super::*;

    fn body_of(error: impl Into<actix_web::Error>) -> Value {
        let request = TestRequest::with_uri("/2/books?page=1").to_http_request();
        let response = report(&error.into(), "https://h", &request);
        serde_json::from_slice(&response.into_body().try_into_bytes().unwrap()).unwrap()
    }

    #[test]
    fn each_failure_has_the_type_and_the_status_that_clients_of_dlcs_expect() {
        let refused_asset = Error::Registration(ApiError::invalid(""));
        for (body, status, name) in [
            (
                body_of(ErrorType::DuplicateSlugValue.error("")),
                409,
                "ModifyCollectionType/DuplicateSlugValue",
            ),
            (
                body_of(ErrorType::EtagNotMatching.error("")),
                412,
                "DeleteResourceErrorType/EtagNotMatching",
            ),
            (body_of(refused_asset), 400, "ModifyCollectionType/DlcsException"),
            (body_of(ApiError::invalid("")), 400, "ModifyCollectionType/ValidationFailed"),
            (body_of(ApiError::NotFound("route")), 404, "Http/NotFound"),
        ] {
            assert_eq!(body["type"], format!("https://h/errors/{name}"));
            assert_eq!(body["status"], status);
            assert_eq!(body["instance"], "https://h/2/books");
        }
    }

    #[test]
    fn a_stale_etag_keeps_its_format_where_other_failures_take_the_management_apis() {
        assert_eq!(body_of(not_found("manifest").in_management_format())["@type"], "Error");
        let stale = ErrorType::ETagNotMatched.error("").in_management_format();
        assert_eq!(body_of(stale)["type"], "https://h/errors/ModifyCollectionType/ETagNotMatched");
    }
}
