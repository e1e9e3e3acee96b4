//! What happens around every handler of the API: authorisation before it, and the report of a
//! failure after it.

use actix_web::web::Data;
use actix_web::{HttpMessage, HttpRequest, HttpResponse};
use vitrine_credentials::Authenticator;
use vitrine_rest::{
    Admission, ApiError, Caller, Hooks, MatchedPath, QueryString, Route, authenticate, authorise,
};
use vitrine_runtime::Platform;

pub struct ApiHooks {
    pub platform: Platform,
    pub authenticator: Data<Authenticator>,
}

impl Hooks for ApiHooks {
    async fn admit(&self, request: &HttpRequest, route: &Route) -> actix_web::Result<Admission> {
        // A route is closed unless its entry says otherwise, so no handler can forget this check.
        if !route.is_public {
            let caller = authenticate(&self.authenticator, request).await?;
            let path = MatchedPath::of(request)?;
            authorise(&self.platform, caller, path.optional("customer")).await?;
            request.extensions_mut().insert(Caller(caller));
        }
        // A bad query is refused on every route, and not only on those that read it.
        QueryString::of(request)?;
        Ok(Admission::Proceed)
    }

    fn base_url(&self, _: &HttpRequest) -> String {
        self.platform.urls.api.clone()
    }

    fn report(&self, request: &HttpRequest, error: &actix_web::Error) -> HttpResponse {
        let target = request.uri().path_and_query().map_or("/", |target| target.as_str());
        let url = format!("{}{target}", self.platform.urls.api);
        match error.as_error::<ApiError>() {
            Some(error) => error.respond(url),
            None => ApiError::internal(error).respond(url),
        }
    }
}
