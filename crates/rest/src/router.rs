//! Takes each request through the steps that the crate's documentation lists.

use std::rc::Rc;

use actix_web::{HttpMessage, HttpRequest, HttpResponse, web};
use vitrine_runtime::telemetry::RequestRecorder;

use crate::error::{ApiError, ApiResult};
use crate::path::{MatchedPath, RequestUrl};
use crate::pattern::segments;
use crate::route::Route;

/// What a hook decides about a request that it does not refuse.
pub enum Admission {
    Proceed,
    /// The request ends here, as with a redirect or an answer from a cache.
    Answer(HttpResponse),
}

/// The steps that each service takes in its own way.
pub trait Hooks: Send + Sync + 'static {
    /// Whether the words of a pattern match in any case.
    const IGNORES_CASE: bool = true;
    /// What metrics call a request that matched no route.
    const UNROUTED_LABEL: &str = "unknown";
    /// What metrics call a request that [`Self::before_routing`] answered.
    const EARLY_ANSWER_LABEL: &str = Self::UNROUTED_LABEL;

    /// Runs before the path is looked at.
    fn before_routing(&self, _request: &HttpRequest) -> actix_web::Result<Admission> {
        Ok(Admission::Proceed)
    }

    /// Authorises the request, and attaches to it whatever the service's extractors need.
    fn admit(
        &self,
        request: &HttpRequest,
        route: &Route,
    ) -> impl Future<Output = actix_web::Result<Admission>>;

    /// The service's URL as this request's client knows it.
    fn base_url(&self, request: &HttpRequest) -> String;

    /// The response for a failure. `ResponseError` alone cannot make it, since it is not given the
    /// request, and each of our formats names the URL that failed or links to other pages.
    fn report(&self, request: &HttpRequest, error: &actix_web::Error) -> HttpResponse;
}

pub struct Router<H> {
    hooks: H,
    routes: Vec<Route>,
    fallback: Option<Route>,
    requests: RequestRecorder,
}

impl<H: Hooks> Router<H> {
    /// The first pattern in `routes` that matches a path owns it, for every method.
    pub fn new(hooks: H, routes: Vec<Route>, requests: RequestRecorder) -> Self {
        Self { hooks, routes, fallback: None, requests }
    }

    /// A route that takes the requests that would otherwise get 404 or 405.
    pub fn with_fallback(self, route: Route) -> Self {
        Self { fallback: Some(route), ..self }
    }

    /// The handler to give actix-web, as the default service of an app or a scope.
    pub async fn handle(
        router: web::Data<Self>,
        request: HttpRequest,
        payload: web::Payload,
    ) -> HttpResponse {
        let observed = router.requests.begin(&request);
        let mut label = H::UNROUTED_LABEL;
        let answer = async {
            match router.answer(&request, payload, &mut label).await {
                Err(error) => router.hooks.report(&request, &error),
                // A handler's own error arrives inside its response.
                Ok(response) => match response.error() {
                    Some(error) => router.hooks.report(&request, error),
                    None => response,
                },
            }
        };
        let mut response = observed.within(answer).await;
        observed.end(label, &mut response);
        response
    }

    async fn answer(
        &self,
        request: &HttpRequest,
        payload: web::Payload,
        label: &mut &'static str,
    ) -> actix_web::Result<HttpResponse> {
        if let Admission::Answer(response) = self.hooks.before_routing(request)? {
            *label = H::EARLY_ANSWER_LABEL;
            return Ok(response);
        }
        let segments = segments(request.uri().path())?;
        let (route, path) = match (self.find(request, &segments, label), &self.fallback) {
            (Ok(found), _) => found,
            (Err(_), Some(fallback)) => {
                (fallback, MatchedPath { pattern: fallback.pattern, parameters: Vec::new() })
            }
            (Err(error), None) => return Err(error.into()),
        };
        request.extensions_mut().insert(Rc::new(path));

        if let Admission::Answer(response) = self.hooks.admit(request, route).await? {
            return Ok(response);
        }
        let url = RequestUrl::new(&self.hooks.base_url(request), request);
        request.extensions_mut().insert(url);
        request.extensions_mut().insert(route.declared_parameters.clone());
        // Only here does anything get the payload, so no body is read for a refused request.
        (route.handler)(request.clone(), payload.into_inner()).await
    }

    fn find(
        &self,
        request: &HttpRequest,
        segments: &[String],
        label: &mut &'static str,
    ) -> ApiResult<(&Route, MatchedPath)> {
        let mut matches =
            self.routes.iter().filter_map(|route| Some((route, Self::matched(route, segments)?)));
        let (first, path) = matches.next().ok_or(ApiError::NotFound("route"))?;
        let siblings = self.routes.iter().filter(|route| {
            route.pattern == first.pattern && route.guard.is_none_or(|guard| guard(&path))
        });
        let Some(route) = siblings.clone().find(|route| route.methods.include(request.method()))
        else {
            *label = first.label.unwrap_or(H::UNROUTED_LABEL);
            let allowed = siblings.flat_map(|route| route.methods.listed());
            let allowed: Vec<_> = allowed.map(|method| method.as_str()).collect();
            return Err(ApiError::Method(allowed.join(", ")));
        };
        *label = route.label.unwrap_or(route.pattern.0);
        Ok((route, path))
    }

    fn matched(route: &Route, segments: &[String]) -> Option<MatchedPath> {
        let is_same_word = if H::IGNORES_CASE { str::eq_ignore_ascii_case } else { str::eq };
        let parameters = route.pattern.matches_by(segments, is_same_word)?;
        let path = MatchedPath { pattern: route.pattern, parameters };
        route.guard.is_none_or(|guard| guard(&path)).then_some(path)
    }
}

#[cfg(test)]
mod tests {
    use actix_web::FromRequest;
    use actix_web::body::to_bytes;
    use actix_web::http::Method;
    use actix_web::test::TestRequest;
    use vitrine_domain::{BatchId, SpaceId};

    use super::*;
    use crate::{Path, PlainJson};

    struct PublicOnly;

    impl Hooks for PublicOnly {
        async fn admit(&self, _: &HttpRequest, route: &Route) -> actix_web::Result<Admission> {
            if route.is_public {
                Ok(Admission::Proceed)
            } else {
                Err(ApiError::Unauthorised("closed").into())
            }
        }

        fn base_url(&self, _: &HttpRequest) -> String {
            "https://example.org".into()
        }

        fn report(&self, _: &HttpRequest, error: &actix_web::Error) -> HttpResponse {
            let status = error.as_response_error().status_code();
            HttpResponse::build(status).body(format!("{} {error}", status.as_u16()))
        }
    }

    async fn ask(method: Method, path: &str) -> String {
        let url = async |RequestUrl(url)| PlainJson(url);
        let ids = async |_: Path<BatchId>, _: Path<SpaceId>| HttpResponse::Ok().finish();
        let failing = async || ApiResult::<HttpResponse>::Err(ApiError::NotFound("thing"));
        let routes = vec![
            Route::get("/list", url).public(),
            Route::delete("/list", failing).public(),
            Route::get("/open/{space}/{batch}", ids).public(),
            Route::get("/closed/{space}/{batch}", ids),
            Route::put("/{anything..}", url).public(),
        ];
        let router =
            web::Data::new(Router::new(PublicOnly, routes, RequestRecorder::new("test", false)));
        let (request, mut payload) = TestRequest::with_uri(path).method(method).to_http_parts();
        let payload = web::Payload::from_request(&request, &mut payload).await.unwrap();
        let response = Router::handle(router, request, payload).await;
        let body = to_bytes(response.into_body()).await.unwrap();
        String::from_utf8(body.into()).unwrap()
    }

    #[tokio::test]
    async fn a_get_route_answers_head_too() {
        assert_eq!(ask(Method::HEAD, "/LIST/?a=b").await, r#""https://example.org/LIST""#);
    }

    #[tokio::test]
    async fn the_first_pattern_that_matches_owns_the_path() {
        assert_eq!(ask(Method::PUT, "/list").await, "405 this resource takes GET, DELETE");
    }

    #[tokio::test]
    async fn a_request_is_admitted_before_its_arguments_are_extracted_in_order() {
        assert_eq!(ask(Method::GET, "/closed/x/y").await, "401 closed");
        let refusal = "y".parse::<BatchId>().unwrap_err();
        assert_eq!(ask(Method::GET, "/open/x/y").await, format!("400 {refusal}"));
    }

    #[tokio::test]
    async fn the_service_reports_a_handlers_error() {
        assert_eq!(ask(Method::DELETE, "/list").await, "404 there is no such thing");
    }
}
