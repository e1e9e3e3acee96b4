//! The steps that every request goes through: parse its route, call that route's handler, and add
//! the headers that all responses carry.

use std::sync::Arc;

use actix_web::http::Method;
use actix_web::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use actix_web::{HttpRequest, HttpResponse, web};
use vitrine_http::{health_response, preflight_response};

use crate::app::App;
use crate::asset_cache::AssetHeaders;
use crate::error::{Error, Result};
use crate::request::{DeliveryRequest, READ_METHODS};
use crate::route::{self, AssetAddress, Route, ServiceAddress, ServiceKind};
use crate::{
    access, auth, downloads, files, headers, images, large_bodies, manifests, source_images,
};

const ASSET_ID: HeaderName = HeaderName::from_static("x-asset-id");
const SURROGATE_KEY: HeaderName = HeaderName::from_static("surrogate-key");
const EXPOSED_HEADERS: HeaderValue = HeaderValue::from_static(
    "Content-Range, Accept-Ranges, ETag, Link, Location, Content-MD5, Retry-After",
);

pub async fn handle(app: Arc<App>, http: HttpRequest, payload: web::Payload) -> HttpResponse {
    let observed = app.request_telemetry.begin(&http);
    let mut request = DeliveryRequest::new(&app, &http);
    // The route's name in metrics and logs. It stays so if the path cannot be parsed.
    let mut label = "unknown";
    let mut response = observed
        .within(async {
            let answered = match answer(&mut request, payload, &mut label).await {
                Ok(large) if large_bodies::is_large(&large) && http.method() != Method::HEAD => {
                    Box::pin(large_bodies::send_in_pieces(large, &app.platform.scratch)).await
                }
                other => other,
            };
            answered.unwrap_or_else(|error| error.respond(label))
        })
        .await;

    let response_headers = response.headers_mut();
    let has_session = request.used_session.is_some() || !request.renewed_cookies.is_empty();
    // A shared cache would hand the cookie to others, so only a private response renews it.
    if has_session && headers::forbid_shared_caching(response_headers) {
        // The response is ready, and is sent even if the session cannot be extended.
        let extended = access::extend_session(&request).await.unwrap_or_default();
        for cookie in extended.into_iter().chain(request.renewed_cookies) {
            response_headers.append(header::SET_COOKIE, cookie);
        }
    }
    add_common_headers(response_headers, request.asset_headers, request.query_surrogate_key);
    observed.end(label, &mut response);
    response
}

/// Adds the CORS headers, `nosniff`, and the headers that say which asset or query was served.
fn add_common_headers(
    headers: &mut HeaderMap,
    asset: Option<AssetHeaders>,
    query_surrogate_key: Option<HeaderValue>,
) {
    let (asset_id, surrogate_key) = match asset {
        Some(asset) => (Some(asset.id), Some(asset.surrogate_key)),
        None => (None, query_surrogate_key),
    };
    let cors = [
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*")),
        (header::ACCESS_CONTROL_EXPOSE_HEADERS, EXPOSED_HEADERS),
    ];
    for (name, value) in cors.into_iter().chain(asset_id.map(|id| (ASSET_ID, id))) {
        // A customer's custom header of the same name is already there, and wins.
        if !headers.contains_key(&name) {
            headers.insert(name, value);
        }
    }
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if let Some(mut key) = surrogate_key {
        // A purge names our key, so a customer's keys join it and do not replace it.
        if let Some(custom) = headers.get(SURROGATE_KEY) {
            let both = [key.as_bytes(), b" ", custom.as_bytes()].concat();
            key = HeaderValue::from_bytes(&both).unwrap_or(key);
        }
        headers.insert(SURROGATE_KEY, key);
    }
}

/// Parses the path and calls its handler. Sets `label` as soon as the route is known.
async fn answer(
    request: &mut DeliveryRequest<'_>,
    payload: web::Payload,
    label: &mut &'static str,
) -> Result<HttpResponse> {
    let http = request.http;
    // A preflight carries no credentials, so it is answered before anything is looked up.
    if http.method() == Method::OPTIONS {
        *label = "preflight";
        return Ok(preflight_response(http, "GET, HEAD, PUT, POST, DELETE, OPTIONS"));
    }
    let (grant, path) = route::split_grant(http.uri().path());
    request.grant = grant;
    let decoded = route::decode_segments(path)?;
    let segments: Vec<&str> = decoded.iter().map(AsRef::as_ref).collect();
    let route = Route::parse(&segments, request.settings().image_version)?;
    *label = route.label();
    if grant.is_some() && !(route.takes_grant() && request.is_get_or_head()) {
        return Err(Error::NotFound("route under a grant"));
    }
    match route {
        Route::Pixels(service, wanted) if request.is_get_or_head() => {
            images::pixels(request, service, &wanted).await
        }
        Route::Info(service) if request.is_get_or_head() => images::info(request, service).await,
        // A future is as large as its largest branch. Boxing the rest keeps that of a tile small.
        other => Box::pin(answer_other(request, other, payload)).await,
    }
}

/// Answers every request but a read of pixels or of an info.json.
async fn answer_other(
    request: &mut DeliveryRequest<'_>,
    route: Route<'_>,
    payload: web::Payload,
) -> Result<HttpResponse> {
    let method = request.http.method();
    let is_read = request.is_get_or_head();
    match route {
        Route::Auth(endpoint) => auth::answer(request, endpoint, payload).await,
        // An image service's base URI is also the source image, to a writer or to an API key.
        Route::Base(ServiceAddress { kind: ServiceKind::Main, page: None, asset, .. })
            if !is_read || (source_images::has_api_key(request) && request.grant.is_none()) =>
        {
            match *method {
                Method::PUT => source_images::put(request, asset, payload).await,
                Method::DELETE => source_images::delete(request, asset).await,
                _ if is_read => source_images::get(request, asset).await,
                _ => Err(Error::MethodNotAllowed("GET, HEAD, PUT, DELETE, OPTIONS")),
            }
        }
        Route::Space { customer, space } => match *method {
            Method::POST => {
                // A POST is a PUT under a name that we choose.
                let name = uuid::Uuid::new_v4().to_string();
                let asset = AssetAddress { customer, space, name: &name };
                source_images::put(request, asset, payload).await
            }
            _ if is_read => source_images::capabilities(request, customer, space).await,
            _ => Err(Error::MethodNotAllowed("GET, HEAD, POST, OPTIONS")),
        },
        // `answer` has dealt with reads of these two.
        Route::Pixels(..) | Route::Info(_) => Err(Error::MethodNotAllowed(READ_METHODS)),
        // Every route below can only be read.
        _ if !is_read => Err(Error::MethodNotAllowed(READ_METHODS)),
        Route::Alive => Ok(health_response(true)),
        // What is cached can be served without the database, so its loss takes no replica out.
        Route::Ready => Ok(health_response(request.app.platform.is_in_service())),
        Route::Base(service) => images::redirect_to_info(request, service).await,
        Route::File(asset) => files::original(request, asset).await,
        Route::Transcode { asset, path } => files::transcode(request, asset, path).await,
        Route::Adjunct { asset, id } => files::adjunct(request, asset, id).await,
        Route::Placeholder { kind } => files::placeholder(request, kind),
        Route::InlineAnnotations { asset, adjunct } => {
            manifests::inline_annotations(request, asset, adjunct).await
        }
        Route::Manifest(version, asset) => manifests::of_asset(request, version, asset).await,
        Route::QueryManifest(version, query) => manifests::of_query(request, version, query).await,
        Route::QueryIds(query) => manifests::asset_ids(request, query).await,
        Route::Download(format, query) => downloads::get(request, format, query).await,
        Route::DownloadStatus(format, query) => downloads::status(request, format, query).await,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_custom_header_replaces_cors_but_only_adds_to_the_surrogate_key() {
        let mut response = headers::from_pairs(&[
            ("access-control-allow-origin", "https://a.example"),
            ("surrogate-key", "theirs"),
        ]);
        let asset = AssetHeaders {
            id: HeaderValue::from_static("1/2/a"),
            surrogate_key: HeaderValue::from_static("ours"),
        };

        add_common_headers(&mut response, Some(asset), None);

        for (name, expected) in [
            ("access-control-allow-origin", "https://a.example"),
            ("surrogate-key", "ours theirs"),
            ("x-asset-id", "1/2/a"),
            ("x-content-type-options", "nosniff"),
        ] {
            assert_eq!(headers::text(&response, name), Some(expected), "{name}");
        }
    }
}
