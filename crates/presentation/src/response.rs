//! IIIF documents as HTTP responses, with ETags and compression.

use actix_web::http::{Method, StatusCode, header};
use actix_web::web::Bytes;
use actix_web::{HttpRequest, HttpResponse};
use tokio::sync::OnceCell;
use vitrine_catalog::secrets;
use vitrine_domain::CustomerId;

use crate::blocking::blocking;
use crate::error::Result;

const MEDIA_TYPE: &str =
    "application/ld+json;profile=\"http://iiif.io/api/presentation/3/context.json\"";
/// These two headers choose the view.
const VARY: &str = "X-IIIF-CS-Show-Extras, Authorization";
const VARY_COMPRESSED: &str = "X-IIIF-CS-Show-Extras, Authorization, Accept-Encoding";
const MIN_BYTES_TO_COMPRESS: usize = 2048;
const GZIP_LEVEL: u32 = 3;

/// A quoted ETag that changes whenever `state` does.
pub fn etag_of(state: impl AsRef<[u8]>) -> String {
    let hash = secrets::keyed_hash(b"etag", state.as_ref());
    format!("\"{}\"", secrets::to_text(&hash[..15]))
}

/// Whether the value of `If-Match` or `If-None-Match` matches `etag`.
pub fn matches_etag(sent: &str, etag: &str) -> bool {
    let etag = etag.trim_matches('"');
    // Proxies that compress make tags weak, and some clients leave the quotes out.
    let matches =
        |sent: &str| sent == "*" || sent.trim_start_matches("W/").trim_matches('"') == etag;
    sent.split(',').map(str::trim).any(matches)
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

/// JSON that is ready to be sent, with no placeholders left in it.
pub struct ServedDocument {
    pub etag: String,
    pub bytes: Bytes,
    /// Made when a client first accepts it, so a cached document is compressed once.
    gzipped: OnceCell<Bytes>,
}

impl ServedDocument {
    pub fn new(etag: String, bytes: Vec<u8>) -> Self {
        Self { etag, bytes: bytes.into(), gzipped: OnceCell::new() }
    }

    pub fn tagged_by_content(bytes: Vec<u8>) -> Self {
        Self::new(etag_of(&bytes), bytes)
    }

    /// Compressing may have to wait for its turn, so this cannot be a `Responder`.
    pub async fn respond(
        &self,
        customer: CustomerId,
        request: &HttpRequest,
        status: StatusCode,
    ) -> Result<HttpResponse> {
        let compress =
            self.bytes.len() >= MIN_BYTES_TO_COMPRESS && vitrine_http::accepts_gzip(request);
        let mut response = HttpResponse::build(status);
        response
            .insert_header((header::ETAG, self.etag.as_str()))
            .insert_header((header::CACHE_CONTROL, "no-cache"))
            .insert_header((header::VARY, if compress { VARY_COMPRESSED } else { VARY }));
        // Clients poll until a 202 becomes a 200, so a 202 is never turned into a 304.
        if status == StatusCode::OK && self.is_known_to(request) {
            return Ok(response.status(StatusCode::NOT_MODIFIED).finish());
        }
        response.content_type(MEDIA_TYPE);
        if !compress {
            return Ok(response.body(self.bytes.clone()));
        }
        let bytes = self.bytes.clone();
        let gzip = move || Ok(Bytes::from(vitrine_http::gzip(&bytes, GZIP_LEVEL)));
        let gzipped = self.gzipped.get_or_try_init(|| blocking(customer, gzip)).await?;
        Ok(response.insert_header((header::CONTENT_ENCODING, "gzip")).body(gzipped.clone()))
    }

    /// Whether the request is a read by a client that has this version already.
    fn is_known_to(&self, request: &HttpRequest) -> bool {
        let is_read = matches!(*request.method(), Method::GET | Method::HEAD);
        let sent = request.headers().get(header::IF_NONE_MATCH).and_then(|sent| sent.to_str().ok());
        is_read && sent.is_some_and(|sent| matches_etag(sent, &self.etag))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_etag_matches_when_it_is_weak_unquoted_or_one_of_several() {
        for sent in [r#""abc""#, r#"W/"abc""#, "abc", r#""other", "abc""#, "*"] {
            assert!(matches_etag(sent, r#""abc""#), "{sent}");
        }
        for sent in ["", r#""ab""#, r#""ABC""#] {
            assert!(!matches_etag(sent, r#""abc""#), "{sent}");
        }
    }
}
