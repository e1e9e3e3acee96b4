//! What happens to every request before its handler runs and its body is read: CORS, the cache of
//! public documents, and authorisation.

use std::time::Instant;

use actix_web::http::{Method, StatusCode, header};
use actix_web::web::Data;
use actix_web::{HttpMessage, HttpRequest, HttpResponse};
use vitrine_catalog::repository;
use vitrine_domain::CustomerId;
use vitrine_http::RequestBase;
use vitrine_rest::{Admission, ApiError, FromPath, Hooks, MatchedPath, QueryString, Route};

use crate::app::App;
use crate::cache::{CacheKey, CacheSlot};
use crate::context::{Repository, View};
use crate::error::{self, Result};
use crate::response;

const ALL_METHODS: &str = "GET, HEAD, PUT, POST, PATCH, DELETE, OPTIONS";

pub struct RepositoryHooks {
    pub app: Data<App>,
}

impl Hooks for RepositoryHooks {
    const EARLY_ANSWER_LABEL: &str = "preflight";

    fn before_routing(&self, request: &HttpRequest) -> actix_web::Result<Admission> {
        // Ids are made from the Host header, so a bad one is refused before anything else.
        self.request_base(request)?;
        if request.method() == Method::OPTIONS {
            return Ok(Admission::Answer(vitrine_http::preflight_response(request, ALL_METHODS)));
        }
        Ok(Admission::Proceed)
    }

    async fn admit(&self, request: &HttpRequest, route: &Route) -> actix_web::Result<Admission> {
        Ok(self.admit_to_repository(request, route).await?)
    }

    fn base_url(&self, request: &HttpRequest) -> String {
        match self.request_base(request) {
            Ok(base) => base.url,
            Err(_) => self.app.platform.urls.presentation.clone(),
        }
    }

    fn report(&self, request: &HttpRequest, error: &actix_web::Error) -> HttpResponse {
        error::report(error, &self.base_url(request), request)
    }
}

impl RepositoryHooks {
    /// The base URL that the request came to, and its host alone.
    fn request_base<'a>(&'a self, request: &'a HttpRequest) -> Result<RequestBase<'a>> {
        let platform = &self.app.platform;
        Ok(vitrine_http::request_base(
            request,
            &platform.settings.proxy,
            &platform.urls.presentation,
        )?)
    }

    /// Attaches a [`Repository`] to a request that may go on.
    async fn admit_to_repository(&self, request: &HttpRequest, route: &Route) -> Result<Admission> {
        let RequestBase { url: base, host } = self.request_base(request)?;
        let matched = MatchedPath::of(request)?;
        let customer = CustomerId::from_path(&matched)?;
        let path = request.uri().path();
        let is_read = matches!(*request.method(), Method::GET | Method::HEAD);

        // An id never ends in a slash. A write ignores one, but a reader is sent to the true id.
        if is_read && let Some(path) = path.strip_suffix('/') {
            let redirect = response::redirect(StatusCode::FOUND, format!("{base}{path}"), request);
            return Ok(Admission::Answer(redirect));
        }

        let view = requested_view(request, route);
        let mut caller = None;
        let mut cache_slot = None;
        if view == View::Public {
            let key = CacheKey { customer, url: [&base, path].concat() };
            let slot = CacheSlot { key, read_at: Instant::now() };
            // This comes before any query, so that a hit does not touch the database.
            if let Some(document) = self.app.cache.get_trusted(&slot.key) {
                let response = document.respond(customer, request, StatusCode::OK).await?;
                return Ok(Admission::Answer(response));
            }
            cache_slot = Some(slot);
        } else {
            caller = Some(self.authorise(request, customer).await?);
        }

        // This query is also what answers 404 for a customer that does not exist.
        let platform = &self.app.platform;
        let mut conn = platform.database.get_for(customer).await?;
        let configuration = repository::configuration(&mut conn, customer).await?;
        drop(conn);
        let mut urls = platform.repository_site(customer, base, Some(host));
        urls.flat = configuration.is_flat();

        // A NUL in the query is refused on every route, whether or not it has parameters.
        QueryString::of(request)?;
        let app = self.app.clone();
        let repo = Repository { app, urls, configuration, view, caller, cache_slot };
        request.extensions_mut().insert(repo);
        Ok(Admission::Proceed)
    }

    /// Returns the caller, who must be the customer itself or the administrator.
    async fn authorise(&self, request: &HttpRequest, customer: CustomerId) -> Result<CustomerId> {
        let caller = vitrine_rest::authenticate(&self.app.authenticator, request).await?;
        if caller != customer && caller != CustomerId::ADMIN {
            // This is 403 here, though the management API answers 401.
            return Err(ApiError::Forbidden("the credentials are another customer's").into());
        }
        Ok(caller)
    }
}

/// Every view but the public one needs credentials.
fn requested_view(request: &HttpRequest, route: &Route) -> View {
    let headers = request.headers();
    // Any value but `All` counts as no header.
    if headers.get("x-iiif-cs-show-extras").is_some_and(|value| value == "All") {
        View::Api
    } else if route.is_public && !headers.contains_key(header::AUTHORIZATION) {
        View::Public
    } else {
        View::Plain
    }
}
