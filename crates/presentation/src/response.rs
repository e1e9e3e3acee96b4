//! IIIF documents as HTTP responses.

use actix_web::http::{Method, StatusCode, header};
use actix_web::web::Bytes;
use actix_web::{HttpRequest, HttpResponse};
use tokio::sync::OnceCell;
use vitrine_catalog::secrets;
use vitrine_domain::CustomerId;
use vitrine_runtime::http;

use crate::blocking;
use crate::error::Result;

const MEDIA_TYPE: &str =
    "application/ld+json;profile=\"http://iiif.io/api/presentation/3/context.json\"";
const VARY: &str = "X-IIIF-CS-Show-Extras, Authorization";
const VARY_COMPRESSED: &str = "X-IIIF-CS-Show-Extras, Authorization, Accept-Encoding";
const WORTH_COMPRESSING: usize = 2048;

/// A quoted entity tag.
pub fn tag_of(state: impl AsRef<[u8]>) -> String {
    format!("\"{}\"", secrets::to_text(&secrets::keyed_hash(b"etag", state.as_ref())[..15]))
}

/// Whether a list of entity tags has `tag`. Proxies that compress make tags weak, and some clients
/// leave the quotes out.
pub fn lists_tag(list: &str, tag: &str) -> bool {
    list.split(',').map(str::trim).any(|sent| {
        sent == "*" || sent.trim_start_matches("W/").trim_matches('"') == tag.trim_matches('"')
    })
}

/// A redirect that keeps the query.
pub fn redirect(status: StatusCode, mut url: String, request: &HttpRequest) -> HttpResponse {
    if let Some(query) = request.uri().query() {
        url = format!("{url}?{query}");
    }
    HttpResponse::build(status)
        .insert_header((header::LOCATION, url))
        .insert_header((header::VARY, VARY))
        .insert_header((header::CACHE_CONTROL, "no-cache"))
        .finish()
}

pub struct Body {
    pub tag: String,
    pub bytes: Bytes,
    compressed: OnceCell<Bytes>,
}

impl Body {
    pub fn new(tag: String, bytes: Vec<u8>) -> Self {
        Self { tag, bytes: bytes.into(), compressed: OnceCell::new() }
    }

    /// Tagged by its content.
    pub fn of(bytes: Vec<u8>) -> Self {
        Self::new(tag_of(&bytes), bytes)
    }

    pub async fn respond(
        &self,
        customer: CustomerId,
        request: &HttpRequest,
        status: StatusCode,
    ) -> Result<HttpResponse> {
        let compress = self.bytes.len() >= WORTH_COMPRESSING && http::accepts_gzip(request);
        let mut response = HttpResponse::build(status);
        response
            .insert_header((header::ETAG, self.tag.as_str()))
            .insert_header((header::CACHE_CONTROL, "no-cache"))
            .insert_header((header::VARY, if compress { VARY_COMPRESSED } else { VARY }));
        let known =
            request.headers().get(header::IF_NONE_MATCH).and_then(|list| list.to_str().ok());
        if status == StatusCode::OK
            && matches!(*request.method(), Method::GET | Method::HEAD)
            && known.is_some_and(|list| lists_tag(list, &self.tag))
        {
            return Ok(response.status(StatusCode::NOT_MODIFIED).finish());
        }
        response.content_type(MEDIA_TYPE);
        if !compress {
            return Ok(response.body(self.bytes.clone()));
        }
        let bytes = self.bytes.clone();
        let compressed = self
            .compressed
            .get_or_try_init(|| blocking(customer, move || Ok(Bytes::from(http::gzip(&bytes, 3)))))
            .await?;
        Ok(response.insert_header((header::CONTENT_ENCODING, "gzip")).body(compressed.clone()))
    }
}
