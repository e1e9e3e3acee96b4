//! The way of every request: find its route, authorise it, and only then read its body.

use std::sync::Arc;
use std::time::Instant;

use actix_web::http::header::{self, HeaderValue};
use actix_web::http::{Method, StatusCode};
use actix_web::{HttpRequest, HttpResponse, web};
use vitrine_catalog::repository;
use vitrine_domain::CustomerId;
use vitrine_hydra::call::{Call, Matched};
use vitrine_hydra::error::ApiError;
use vitrine_hydra::path::{self, Pattern};
use vitrine_hydra::{assets, auth};
use vitrine_runtime::http;

use crate::error::{Result, not_found};
use crate::manifests::{entries, space};
use crate::route::{Address, Route};
use crate::visit::{View, Visit};
use crate::{App, cache, canvases, collections, configuration, read, response, write};

pub async fn handle(app: Arc<App>, request: HttpRequest, payload: web::Payload) -> HttpResponse {
    let (mut label, observed, platform) = ("unknown", app.requests.begin(&request), &app.platform);
    let mut response = observed
        .within(async {
            match http::origin(&request, &platform.settings.proxy, &platform.urls.presentation) {
                Ok((base, host)) => answer(&app, &request, payload, (&base, host), &mut label)
                    .await
                    .unwrap_or_else(|error| error.respond(&base, request.path())),
                Err(invalid) => crate::error::Error::from(invalid)
                    .respond(&platform.urls.presentation, request.path()),
            }
        })
        .await;
    let headers = response.headers_mut();
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
    headers
        .insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("ETag, Location"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    observed.end(label, &mut response);
    response
}

async fn answer(
    app: &Arc<App>,
    request: &HttpRequest,
    payload: web::Payload,
    (base, host): (&str, &str),
    label: &mut &'static str,
) -> Result<HttpResponse> {
    if request.method() == Method::OPTIONS {
        *label = "preflight";
        return Ok(http::preflight(request, "GET, HEAD, PUT, POST, PATCH, DELETE, OPTIONS"));
    }
    let segments = path::segments(request.uri().path())?;
    let found = segments
        .split_first()
        .and_then(|(customer, rest)| customer.parse::<CustomerId>().ok().zip(Route::parse(rest)));
    let (customer, route) = found.ok_or(not_found("route"))?;
    let (methods, method);
    ((*label, methods), method) = (route.about(), request.method().as_str());
    if !methods.split(", ").any(|allowed| allowed == method) {
        return Err(ApiError::Method(methods.into()).into());
    }
    let reading = matches!(method, "GET" | "HEAD");
    if let Some(path) = request.uri().path().strip_suffix('/').filter(|_| reading) {
        return Ok(response::redirect(StatusCode::FOUND, format!("{base}{path}"), request));
    }

    let extras = request.headers().get("x-iiif-cs-show-extras").is_some_and(|value| value == "All");
    let anonymous = reading
        && route.is_open()
        && !extras
        && !request.headers().contains_key(header::AUTHORIZATION);
    let (key, began) =
        (cache::Key { customer, url: [base, request.uri().path()].concat() }, Instant::now());
    if let Some(current) = anonymous.then(|| app.cache.current(&key)).flatten() {
        return current.respond(customer, request, StatusCode::OK).await;
    }
    let caller = if anonymous { None } else { Some(auth::caller(&app.hydra, request).await?) };
    if caller.is_some_and(|caller| caller != customer && caller != CustomerId::ADMIN) {
        return Err(ApiError::Forbidden("the credentials are another customer's").into());
    }

    let configuration =
        repository::configuration(&mut *app.platform.database.get_for(customer).await?, customer)
            .await?;
    let mut site = app.platform.repository_site(customer, base.into(), Some(host));
    site.flat = configuration.is_flat();
    let matched = Matched {
        base: base.into(),
        pattern: Pattern(""),
        path: vec![("customer", customer.to_string())],
        parameters: assets::query::PARAMETERS,
    };
    let visit = &Visit {
        app: app.clone(),
        call: Call::new(app.hydra.clone(), request.clone(), matched, caller)?,
        site,
        configuration,
        view: match (anonymous, extras) {
            (true, _) => View::Public,
            (_, false) => View::Plain,
            (_, true) => View::Api,
        },
    };
    match (route, reading) {
        (Route::Resource(Address::All(class)), true) => collections::pages::all(visit, class).await,
        (Route::Resource(address), true) => {
            read::get(visit, &address, anonymous.then_some((key, began))).await
        }
        (Route::Resource(address), false) if method == "DELETE" => {
            write::delete(visit, &address).await
        }
        (Route::Resource(address), false) => write::save(visit, &address, payload).await,
        (Route::Search, _) => collections::pages::search(visit).await,
        (Route::Configuration, true) => Ok(configuration::respond(visit, &visit.configuration)),
        (Route::Configuration, false) => configuration::patch(visit, payload).await,
        (Route::Canvas(id, below), _) => canvases::get(visit, &id, &below).await,
        (Route::Entry(manifest, entry), _) => entries::get(visit, &manifest, Some(&entry)).await,
        (Route::Entries(manifest), true) => entries::get(visit, &manifest, None).await,
        (Route::Entries(manifest), false) => entries::post(visit, &manifest, payload).await,
        (Route::Assets(manifest), true) => space::assets(visit, &manifest).await,
        (Route::Assets(manifest), false) => space::add(visit, &manifest, payload, false).await,
        (Route::Queue(manifest), true) => space::queue(visit, &manifest, None).await,
        (Route::Queue(manifest), false) => space::add(visit, &manifest, payload, true).await,
        (Route::Batches(manifest, list), _) => space::queue(visit, &manifest, Some(&list)).await,
    }
}
