//! The way of every request: find its route, authorise it, and only then read its body.

use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse, web};
use vitrine_domain::CustomerId;
use vitrine_hydra::call::{Call, Matched};
use vitrine_hydra::error::{ApiError, ApiResult};
use vitrine_hydra::{App, auth, path};
use vitrine_runtime::telemetry::Requests;

use crate::resources::ROUTES;

pub async fn handle(
    app: web::Data<App>,
    requests: web::Data<Requests>,
    request: HttpRequest,
    payload: web::Payload,
) -> HttpResponse {
    let (mut route, observed) = ("unknown", requests.begin(&request));
    let answered = async {
        let outcome = async {
            answer(
                &app,
                &request,
                payload,
                &path::segments(request.uri().path())?,
                None,
                &mut route,
            )
            .await
        };
        outcome.await.unwrap_or_else(|error| {
            let target = request.uri().path_and_query().map_or("/", |target| target.as_str());
            error.respond(format!("{}{target}", app.platform.urls.api))
        })
    };
    let mut response = observed.within(answered).await;
    observed.end(route, &mut response);
    response
}

/// `known` is the caller, if something other than the request's credentials has shown who that is.
pub async fn answer(
    app: &web::Data<App>,
    request: &HttpRequest,
    payload: web::Payload,
    segments: &[String],
    known: Option<CustomerId>,
    label: &mut &'static str,
) -> ApiResult<HttpResponse> {
    let method = if request.method() == Method::HEAD { &Method::GET } else { request.method() };
    let mut candidates: Vec<_> = ROUTES
        .iter()
        .filter_map(|route| Some((route, route.pattern().matches(segments)?)))
        .collect();
    let Some(position) = candidates.iter().position(|(route, _)| route.method == method) else {
        let allowed: Vec<_> = candidates.iter().map(|(route, _)| route.method.as_str()).collect();
        return Err(if allowed.is_empty() {
            ApiError::NotFound("route")
        } else {
            ApiError::Method(allowed.join(", "))
        });
    };
    let (route, path) = candidates.swap_remove(position);
    *label = route.path;
    let customer =
        path.iter().find(|(name, _)| *name == "customer").map(|(_, value)| value.as_str());
    let caller = match known {
        _ if route.public => None,
        Some(caller) => Some(auth::authorise(app, caller, customer).await?),
        None => Some(auth::authorise(app, auth::caller(app, request).await?, customer).await?),
    };
    let matched = Matched {
        base: app.platform.urls.api.clone(),
        pattern: route.pattern(),
        path,
        parameters: route.parameters,
    };
    (route.handler)(Call::new(app.clone(), request.clone(), matched, caller)?, payload).await
}
