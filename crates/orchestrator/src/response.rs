//! Builds a successful response: its headers first, so that a 304 can be given without the body.

use actix_web::HttpResponse;
use actix_web::body::{BoxBody, MessageBody};
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use vitrine_domain::MediaType;

use crate::conditional;
use crate::headers::{self, Caching, CustomHeaders};
use crate::request::DeliveryRequest;

/// The status and headers of a cacheable response, before its body is known.
pub struct ResponseHead(HttpResponse<()>);

impl ResponseHead {
    pub fn new(
        request: &DeliveryRequest<'_>,
        caching: Caching,
        etag: HeaderValue,
        content_type: HeaderValue,
    ) -> Self {
        Self(HttpResponse::with_body(StatusCode::OK, ()))
            .with(header::CACHE_CONTROL, request.app.cache_control.of(caching))
            .with(header::ETAG, etag)
            .with(header::CONTENT_TYPE, content_type)
    }

    pub fn with(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.0.headers_mut().insert(name, value);
        self
    }

    pub fn with_status(mut self, status: StatusCode) -> Self {
        *self.0.status_mut() = status;
        self
    }

    /// Adds the customer's own headers. They replace ours, so call this last.
    pub fn with_custom_headers(mut self, custom: &CustomHeaders) -> Self {
        if custom.is_empty() {
            return self;
        }
        for (name, value) in custom {
            self = self.with(name.clone(), value.clone());
        }
        // They may have changed the content type, or replaced the sandbox.
        self.sandboxed()
    }

    /// Stops a browser from running scripts in the body, if it is of a type that can have any.
    /// Customers share an origin, so none may run a script on it.
    pub fn sandboxed(mut self) -> Self {
        let can_run_scripts = match headers::text(self.headers(), header::CONTENT_TYPE) {
            Some(content_type) => MediaType::stored(content_type.into()).is_active_content(),
            None => true,
        };
        if can_run_scripts
            && headers::text(self.headers(), header::CONTENT_SECURITY_POLICY) != Some("sandbox")
        {
            // A browser obeys every policy that it is sent, so a customer's own can stay.
            let sandbox = HeaderValue::from_static("sandbox");
            self.0.headers_mut().append(header::CONTENT_SECURITY_POLICY, sandbox);
        }
        self
    }

    pub fn headers(&self) -> &HeaderMap {
        self.0.headers()
    }

    /// Whether the request's conditional headers show that the client already has this response.
    pub fn is_cached_by(&self, request: &DeliveryRequest<'_>) -> bool {
        conditional::is_not_modified(request.http.headers(), self.headers())
    }

    pub fn not_modified(mut self) -> HttpResponse {
        self.0.headers_mut().remove(header::CONTENT_TYPE);
        self.with_status(StatusCode::NOT_MODIFIED).body(actix_web::body::None::new())
    }

    pub fn body(self, body: impl MessageBody + 'static) -> HttpResponse {
        self.0.set_body::<BoxBody>(body.boxed())
    }

    pub fn body_or_not_modified(
        self,
        request: &DeliveryRequest<'_>,
        body: impl MessageBody + 'static,
    ) -> HttpResponse {
        if self.is_cached_by(request) { self.not_modified() } else { self.body(body) }
    }
}

pub fn redirect(status: StatusCode, location: String) -> HttpResponse {
    HttpResponse::build(status).insert_header((header::LOCATION, headers::value(location))).finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The security policies of a JPEG's response, once it has this custom header.
    fn policies_with(name: HeaderName, value: &'static str) -> Vec<HeaderValue> {
        let head = ResponseHead(HttpResponse::with_body(StatusCode::OK, ()))
            .with(header::CONTENT_TYPE, HeaderValue::from_static("image/jpeg"))
            .with_custom_headers(&vec![(name, HeaderValue::from_static(value))]);
        head.headers().get_all(header::CONTENT_SECURITY_POLICY).cloned().collect()
    }

    #[test]
    fn a_custom_content_type_that_can_run_scripts_is_sandboxed() {
        assert_eq!(policies_with(header::CONTENT_TYPE, "text/html"), ["sandbox"]);
        assert_eq!(policies_with(header::CONTENT_TYPE, "image/svg+xml"), ["sandbox"]);
        assert!(policies_with(header::CONTENT_TYPE, "image/png").is_empty());
    }
}
