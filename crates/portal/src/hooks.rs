//! What happens around every handler: the session is checked before any body is read, and a
//! failure becomes a page.

use actix_web::web::Data;
use actix_web::{HttpMessage, HttpRequest, HttpResponse};
use vitrine_rest::{Admission, ApiError, Hooks, Route};

use crate::context::PageContext;
use crate::error::{PortalError, Result};
use crate::form;
use crate::layout;
use crate::routes::{LABEL, SIGN_IN, UPLOAD};
use crate::session::{Cookie, Session};
use crate::site::Site;

pub struct PortalHooks {
    pub site: Data<Site>,
}

impl PortalHooks {
    /// Attaches the cookie to the request, and its session if it has one. Says whether it has.
    async fn resume_session(&self, request: &HttpRequest) -> Result<bool> {
        let cookie = Cookie::sent_or_new(request);
        let session = Session::find(&self.site, &cookie).await?;
        request.extensions_mut().insert(cookie);
        let Some(session) = session else { return Ok(false) };
        request.extensions_mut().insert(session);
        Ok(true)
    }
}

impl Hooks for PortalHooks {
    const IGNORES_CASE: bool = false;
    const UNROUTED_LABEL: &str = LABEL;

    async fn admit(&self, request: &HttpRequest, route: &Route) -> actix_web::Result<Admission> {
        if route.is_public {
            return Ok(Admission::Proceed);
        }
        let is_signed_in = self.resume_session(request).await?;
        match route.pattern.0 {
            SIGN_IN => {}
            // A script sends uploads, and would take the sign-in page's 200 for a success.
            UPLOAD if !is_signed_in => return Err(form::bad_token().into()),
            // The body is the file, so the token can only be in a header.
            UPLOAD => form::check_token(request, "")?,
            // A form from a session that has ended is not read, so its size is no reason to refuse it.
            _ if !is_signed_in => return Ok(Admission::Answer(self.site.redirect("/sign-in"))),
            _ => {}
        }
        Ok(Admission::Proceed)
    }

    fn base_url(&self, _: &HttpRequest) -> String {
        self.site.platform.urls.api.clone()
    }

    fn report(&self, request: &HttpRequest, error: &actix_web::Error) -> HttpResponse {
        let error = if let Some(own) = error.as_error::<PortalError>() {
            own.clone()
        } else if let Some(of_router) = error.as_error::<ApiError>() {
            PortalError::logged(of_router)
        } else {
            ApiError::internal(error).into()
        };
        layout::failure(&PageContext::new(self.site.clone(), request), &error)
    }
}
