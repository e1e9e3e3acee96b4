//! The responses and messages that every service gives alike.

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};
use actix_web::{HttpRequest, HttpResponse};

/// What a client is told, with status 503, when a write finds no room on the server's own disk.
pub const DISK_FULL: &str = "the server's disk is full; try again when its operator has made room";
/// What a client is told, with status 503, when a write finds no room in the database.
pub const DATABASE_DISK_FULL: &str =
    "the database's disk is full; try again when its operator has made room";

/// How long a browser may remember the answer to a preflight.
const PREFLIGHT_MAX_AGE_SECONDS: i32 = 86_400;

/// The answer to a CORS preflight, which allows these `methods` with any header.
pub fn preflight_response(request: &HttpRequest, methods: &'static str) -> HttpResponse {
    // The headers are echoed because `*` would not cover `Authorization`.
    let asked_for = request.headers().get(header::ACCESS_CONTROL_REQUEST_HEADERS).cloned();
    let allowed = asked_for.unwrap_or(HeaderValue::from_static("Authorization"));
    HttpResponse::NoContent()
        .insert_header((header::ACCESS_CONTROL_ALLOW_METHODS, methods))
        .insert_header((header::ACCESS_CONTROL_ALLOW_HEADERS, allowed))
        .insert_header((header::ACCESS_CONTROL_MAX_AGE, PREFLIGHT_MAX_AGE_SECONDS))
        .insert_header((header::VARY, "Access-Control-Request-Headers"))
        .finish()
}

/// The answer to `/healthz` or `/readyz`.
pub fn health_response(is_healthy: bool) -> HttpResponse {
    let status = if is_healthy { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    let text = if is_healthy { "ok\n" } else { "unavailable\n" };
    HttpResponse::build(status)
        .content_type("text/plain; charset=utf-8")
        .insert_header(("cache-control", "no-store"))
        .body(text)
}
