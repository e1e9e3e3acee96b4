//! The way of every request: find its route, answer it, and add what every response carries.

use std::sync::Arc;

use actix_web::http::Method;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::{HttpRequest, HttpResponse, web};
use vitrine_runtime::http::{health, preflight};

use crate::error::{Error, Result};
use crate::records::{Record, Session};
use crate::route::{self, Address, Route, Service, ServiceKind};
use crate::{App, auth, files, images, manifests, projections, response, source_images, unsent};

pub const READING: &str = "GET, HEAD, OPTIONS";

const ASSET_ID: HeaderName = HeaderName::from_static("x-asset-id");
const SURROGATE_KEY: HeaderName = HeaderName::from_static("surrogate-key");
const EXPOSED: HeaderValue = HeaderValue::from_static(
    "Content-Range, Accept-Ranges, ETag, Link, Location, Content-MD5, Retry-After",
);

/// A request that is being answered.
pub struct Call<'a> {
    pub app: &'a Arc<App>,
    pub request: &'a HttpRequest,
    /// The token of a signed grant at the start of the path. It must never be logged.
    pub grant: Option<&'a str>,
    /// `Set-Cookie` values for a session that this request has extended.
    pub renewed_cookies: Vec<HeaderValue>,
    /// The session that this request has used, and its cookie's secret.
    pub session: Option<(Arc<Session>, &'a str)>,
    /// Once the asset is known, even a refusal names it.
    names: Option<[HeaderValue; 2]>,
    query_key: Option<HeaderValue>,
}

impl<'a> Call<'a> {
    pub async fn record(&mut self, address: Address<'_>) -> Result<Arc<Record>> {
        let record = self.app.records.get(address).await?;
        self.names = Some(record.names.clone());
        Ok(record)
    }

    /// Files the response, for a CDN, under the customer's named queries.
    pub fn note_query(&mut self, customer: vitrine_domain::CustomerId) {
        self.query_key =
            Some(response::value(vitrine_domain::urls::queries_surrogate_key(customer)));
    }

    pub fn is_reading(&self) -> bool {
        matches!(*self.request.method(), Method::GET | Method::HEAD)
    }

    pub fn header(&self, name: impl header::AsHeaderName) -> Option<&'a str> {
        self.request.headers().get(name)?.to_str().ok()
    }
}

pub async fn handle(app: Arc<App>, request: HttpRequest, payload: web::Payload) -> HttpResponse {
    let observed = app.requests.begin(&request);
    let mut call = Call {
        app: &app,
        request: &request,
        grant: None,
        renewed_cookies: Vec::new(),
        session: None,
        names: None,
        query_key: None,
    };
    let mut label = "unknown";
    let mut response = observed
        .within(async {
            let answered = match answer(&mut call, payload, &mut label).await {
                Ok(large) if unsent::is_large(&large) && request.method() != Method::HEAD => {
                    Box::pin(unsent::bounded(large, &app.platform.scratch)).await
                }
                other => other,
            };
            answered.unwrap_or_else(|error| error.respond(label))
        })
        .await;
    // A shared cache would hand the cookie to others.
    let is_private = |value: &HeaderValue| {
        let mut directives = value.to_str().unwrap_or_default().split(',').map(str::trim);
        directives.any(|directive| matches!(directive, "private" | "no-store"))
    };
    let headers = response.headers_mut();
    if (call.session.is_some() || !call.renewed_cookies.is_empty())
        && headers.get(header::CACHE_CONTROL).is_some_and(is_private)
    {
        for cookie in
            call.extend_session().await.unwrap_or_default().into_iter().chain(call.renewed_cookies)
        {
            headers.append(header::SET_COOKIE, cookie);
        }
    }
    let (asset_id, asset_key) = call.names.map(|[id, key]| (id, key)).unzip();
    let defaults = [
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*")),
        (header::ACCESS_CONTROL_EXPOSE_HEADERS, EXPOSED),
    ];
    for (name, value) in defaults.into_iter().chain(asset_id.map(|id| (ASSET_ID, id))) {
        // A customer's own header comes first.
        if !headers.contains_key(&name) {
            headers.insert(name, value);
        }
    }
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    // A purge names our key, so a customer's keys join it.
    if let Some(mut key) = asset_key.or(call.query_key) {
        if let Some(theirs) = headers.get(SURROGATE_KEY) {
            key = HeaderValue::from_bytes(&[key.as_bytes(), b" ", theirs.as_bytes()].concat())
                .unwrap_or(key);
        }
        headers.insert(SURROGATE_KEY, key);
    }
    observed.end(label, &mut response);
    response
}

async fn answer(
    call: &mut Call<'_>,
    payload: web::Payload,
    label: &mut &'static str,
) -> Result<HttpResponse> {
    let (request, platform) = (call.request, &call.app.platform);
    if request.method() == Method::OPTIONS {
        *label = "preflight";
        return Ok(preflight(request, "GET, HEAD, PUT, POST, DELETE, OPTIONS"));
    }
    let mut path = request.uri().path();
    if let Some(rest) = path.strip_prefix("/grant/") {
        let (token, inner) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        (call.grant, path) = (Some(token), inner);
    }
    let decoded = route::segments(path)?;
    let segments: Vec<&str> = decoded.iter().map(AsRef::as_ref).collect();
    let route = Route::parse(&segments, platform.settings.orchestrator.image_version)?;
    *label = route.label();
    if call.grant.is_some() && !(route.takes_grant() && call.is_reading()) {
        return Err(Error::NotFound("route under a grant"));
    }
    match route {
        Route::Pixels(service, wanted) if call.is_reading() => {
            images::pixels(call, service, &wanted).await
        }
        Route::Info(service) if call.is_reading() => images::info(call, service).await,
        // The rest share one box, which keeps the future of a tile small.
        other => Box::pin(answer_other(call, other, payload)).await,
    }
}

async fn answer_other(
    call: &mut Call<'_>,
    route: Route<'_>,
    payload: web::Payload,
) -> Result<HttpResponse> {
    let (method, reading) = (call.request.method(), call.is_reading());
    match route {
        Route::Auth(route) => auth::answer(call, route, payload).await,
        Route::Base(Service { kind: ServiceKind::Main, page: None, asset, .. })
            if !reading || source_images::has_key(call) && call.grant.is_none() =>
        {
            match *method {
                Method::PUT => source_images::put(call, asset, payload).await,
                Method::DELETE => source_images::delete(call, asset).await,
                _ if reading => source_images::get(call, asset).await,
                _ => Err(Error::Method("GET, HEAD, PUT, DELETE, OPTIONS")),
            }
        }
        Route::Space(customer, space) => match *method {
            Method::POST => {
                source_images::put(
                    call,
                    Address { customer, space, name: &uuid::Uuid::new_v4().to_string() },
                    payload,
                )
                .await
            }
            _ if reading => source_images::capabilities(call, customer, space).await,
            _ => Err(Error::Method("GET, HEAD, POST, OPTIONS")),
        },
        Route::Pixels(..) | Route::Info(_) => Err(Error::Method(READING)),
        _ if !reading => Err(Error::Method(READING)),
        Route::Alive => Ok(health(true)),
        // What is remembered can be served without the database, so its loss takes no replica out.
        Route::Ready => Ok(health(call.app.platform.is_in_service())),
        Route::Base(service) => images::base(call, service).await,
        Route::File(address) => files::file(call, address).await,
        Route::Transcode(address, rest) => files::transcode(call, address, rest).await,
        Route::Adjunct(address, id) => files::adjunct(call, address, id).await,
        Route::Placeholder(kind) => files::placeholder(call, kind),
        Route::InlineAnnotations(address, id) => {
            manifests::inline_annotations(call, address, id).await
        }
        Route::Manifest(version, address) => manifests::of_asset(call, version, address).await,
        Route::QueryManifest(version, query) => manifests::of_query(call, version, query).await,
        Route::QueryIds(query) => manifests::raw(call, query).await,
        Route::Projection(format, query) => projections::get(call, format, query).await,
        Route::Control(format, query) => projections::control(call, format, query).await,
    }
}
