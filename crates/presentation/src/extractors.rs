//! Extractors for the parts of a request that several handlers take: ids in the path, the headers of
//! a write, and its body.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::pin::Pin;

use actix_web::dev::Payload;
use actix_web::http::header::{self, HeaderMap};
use actix_web::{FromRequest, HttpMessage, HttpRequest, web};
use serde_json::Value;
use vitrine_document::placeholders::CanvasUrlForm;
use vitrine_document::{MAX_BODY_MB, parse};
use vitrine_http::BodyReader;
use vitrine_rest::{ApiError, ApiResult, Describe, FromPath, MatchedPath};
use vitrine_settings::Megabytes;

use crate::blocking::blocking;
use crate::context::Repository;
use crate::error::{Error, ErrorType, Result};

/// The flat id of the Manifest in the path.
pub struct ManifestId(pub String);

impl FromPath for ManifestId {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(Self(path.get("id")?.into()))
    }
}

/// Extracts the headers that bear on a write.
pub struct WriteHeaders {
    /// The ETag that the client says it has seen.
    pub etag: Option<String>,
    /// Whether it came in `If-Match`. Clients may also send it in a header named `ETag`.
    pub has_if_match: bool,
    /// Whether a `Link` header asks for the Manifest to have a Space.
    pub requires_space: bool,
}

impl WriteHeaders {
    fn read(headers: &HeaderMap) -> Self {
        let text = |name| headers.get(name)?.to_str().ok();
        let if_match = text(header::IF_MATCH);
        let link_headers = headers.get_all(header::LINK).filter_map(|value| value.to_str().ok());
        Self {
            etag: if_match.or_else(|| text(header::ETAG)).map(String::from),
            has_if_match: if_match.is_some(),
            requires_space: link_headers.flat_map(|links| links.split(',')).any(is_space_link),
        }
    }
}

/// Whether a link is `<https://dlcs.io/vocab#Space>;rel="DCTERMS.requires"`, in any case.
fn is_space_link(link: &str) -> bool {
    let link = link.to_ascii_lowercase();
    link.contains("<https://dlcs.io/vocab#space>") && link.contains("dcterms.requires")
}

impl FromRequest for WriteHeaders {
    type Error = Infallible;
    type Future = Ready<Result<Self, Infallible>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(Ok(Self::read(request.headers())))
    }
}

impl Describe for WriteHeaders {}

/// Extracts a JSON body as it would be stored, with placeholders in it. `None` if the body is empty.
pub struct DocumentBody(pub Option<Value>);

impl DocumentBody {
    async fn read(request: HttpRequest, mut payload: Payload) -> Result<Self> {
        let repo: Repository = vitrine_rest::extension(&request)?;
        let payload = web::Payload::from_request(&request, &mut payload).await;
        let payload = payload.map_err(ApiError::internal)?;
        let bytes = BodyReader::new(&request, payload, Megabytes(MAX_BODY_MB))?.whole().await?;
        if bytes.trim_ascii().is_empty() {
            return Ok(Self(None));
        }
        let charset = request.encoding().ok();
        let canvas_urls = CanvasUrlForm::of(&repo.urls);
        blocking(repo.customer(), move || {
            let text = vitrine_json::decode(&bytes, charset).map_err(ApiError::from)?;
            Ok(Self(Some(parse::request_body(&text, &canvas_urls)?)))
        })
        .await
    }

    /// The JSON, for a route that needs some.
    pub fn required(self) -> Result<Value> {
        self.0
            .ok_or_else(|| ErrorType::CannotDeserialize.error("the body is empty; it must be JSON"))
    }

    /// The JSON without placeholders, for a route that reads it and does not store it.
    pub fn into_plain_json(self, repo: &Repository) -> Result<Value> {
        Ok(repo.substitutions().apply_to_value(self.required()?)?)
    }
}

impl FromRequest for DocumentBody {
    type Error = Error;
    type Future = Pin<Box<dyn Future<Output = Result<Self>>>>;

    fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
        Box::pin(Self::read(request.clone(), payload.take()))
    }
}

impl Describe for DocumentBody {}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;

    use super::*;

    fn read(headers: &[(&str, &str)]) -> WriteHeaders {
        let request = headers
            .iter()
            .fold(TestRequest::default(), |request, &sent| request.append_header(sent));
        WriteHeaders::read(request.to_http_request().headers())
    }

    #[test]
    fn the_etag_comes_from_if_match_or_else_from_a_header_of_its_own_name() {
        assert_eq!(read(&[("etag", "b"), ("if-match", "a")]).etag.unwrap(), "a");
        let without_if_match = read(&[("etag", "b")]);
        assert_eq!(without_if_match.etag.unwrap(), "b");
        assert!(!without_if_match.has_if_match);
    }

    #[test]
    fn one_link_must_both_name_the_space_and_require_it() {
        for (links, expected) in [
            (r#"<https://dlcs.io/vocab#Space>;rel="DCTERMS.requires""#, true),
            ("<a>;rel=next, <https://dlcs.io/vocab#space>; rel=dcterms.requires", true),
            ("<https://dlcs.io/vocab#Space>;rel=next, <a>;rel=DCTERMS.requires", false),
        ] {
            assert_eq!(read(&[("link", links)]).requires_space, expected, "{links}");
        }
    }
}
