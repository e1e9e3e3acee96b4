//! Failures, under the names that clients of DLCS tell them apart by.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use serde_json::json;
use vitrine_hydra::error::ApiError;
use vitrine_runtime::json::BodyError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A variant's name is the last element of the error's `type`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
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
    ETagNotMatched,
    ETagNotAllowed,
    CannotDeleteRootCollection,
    CollectionNotEmpty,
    EtagNotMatching,
}

#[derive(Debug)]
pub enum Error {
    Refused(Fault, String),
    /// The rules for assets refused one.
    Registration(ApiError),
    Other(ApiError),
}

impl Fault {
    pub fn because(self, detail: impl ToString) -> Error {
        Error::Refused(self, detail.to_string())
    }

    pub fn refuse<T>(self, detail: impl ToString) -> Result<T> {
        Err(self.because(detail))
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

impl<E: Into<ApiError>> From<E> for Error {
    fn from(error: E) -> Self {
        match error.into() {
            ApiError::Invalid(reason)
            | ApiError::Catalog(vitrine_catalog::Error::Invalid(reason)) => {
                Fault::ValidationFailed.because(reason)
            }
            ApiError::Body(BodyError::Malformed(reason)) => {
                Fault::CannotDeserialize.because(reason)
            }
            other => Self::Other(other),
        }
    }
}

pub fn not_found(what: &'static str) -> Error {
    Error::Other(ApiError::NotFound(what))
}

impl Error {
    pub fn respond(&self, base: &str, path: &str) -> HttpResponse {
        let (status, kind, detail) = match self {
            Self::Refused(fault, detail) => {
                (fault.status(), format!("{}/{fault:?}", fault.family()), detail.clone())
            }
            Self::Registration(error) | Self::Other(error) => {
                let (status, public) = error.classify();
                if public.is_some() {
                    vitrine_runtime::telemetry::count_failure("presentation", status);
                    tracing::error!(%error, path, "a request failed");
                }
                let kind = match self {
                    Self::Registration(_) => "ModifyCollectionType/DlcsException".into(),
                    _ => format!(
                        "Http/{}",
                        status.canonical_reason().unwrap_or_default().replace(' ', "")
                    ),
                };
                (status, kind, public.map_or_else(|| error.to_string(), Into::into))
            }
        };
        let mut response = HttpResponse::build(status);
        match self {
            Self::Other(ApiError::Unauthorised(_)) => {
                response.insert_header((header::WWW_AUTHENTICATE, "Basic realm=\"DLCS-API\""))
            }
            Self::Other(ApiError::Method(allowed)) => {
                response.insert_header((header::ALLOW, allowed.as_str()))
            }
            _ if status == StatusCode::SERVICE_UNAVAILABLE => {
                response.insert_header((header::RETRY_AFTER, "5"))
            }
            _ => &mut response,
        };
        response.insert_header((header::CACHE_CONTROL, "no-store")).json(json!({
            "type": format!("{base}/errors/{kind}"),
            "title": status.canonical_reason(),
            "status": status.as_u16(),
            "detail": detail,
            "instance": format!("{base}{path}"),
        }))
    }
}
