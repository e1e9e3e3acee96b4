//! What any page needs to know about its request in order to be drawn.

use std::future::{Ready, ready};
use std::rc::Rc;

use actix_web::dev::Payload;
use actix_web::web::Data;
use actix_web::{FromRequest, HttpMessage, HttpRequest, HttpResponse};
use vitrine_client::PageRequest;
use vitrine_rest::{ApiError, ApiResult, Describe, shared};

use crate::error::{PageResult, PortalError};
use crate::fields::Fields;
use crate::session::{Cookie, Session};
use crate::site::Site;

/// How many things a list shows at once.
pub const PAGE_SIZE: u64 = 60;
const MAX_PAGE_NUMBER: u64 = 1 << 32;

/// Why the posted form was refused. It is kept on the request, so that a page of failure can show
/// it too if the form's own page cannot be drawn.
struct Refusal(PortalError);

#[derive(Clone)]
pub struct PageContext {
    pub site: Data<Site>,
    pub request: HttpRequest,
    query: Rc<Fields>,
}

impl PageContext {
    pub fn new(site: Data<Site>, request: &HttpRequest) -> Self {
        let query = Fields::parse(request.query_string().as_bytes());
        Self { site, request: request.clone(), query: Rc::new(query) }
    }

    /// A parameter of the query string, trimmed. One that is absent is empty.
    pub fn query(&self, name: &str) -> &str {
        self.query.get(name).trim()
    }

    /// The page of a list that `?page=` asks for.
    pub fn list_page(&self) -> PageRequest {
        let number = self.query("page").parse().unwrap_or(1).clamp(1, MAX_PAGE_NUMBER);
        PageRequest { number, size: PAGE_SIZE }
    }

    pub fn link(&self, path: &str) -> String {
        self.site.link(path)
    }

    pub fn redirect(&self, path: &str) -> HttpResponse {
        self.site.redirect(path)
    }

    /// `None` if nobody is signed in, and on public pages, which do not look.
    pub fn customer_name(&self) -> Option<String> {
        self.request.extensions().get::<Session>().map(|session| session.customer_name.clone())
    }

    /// `None` on public pages, which have no forms.
    pub fn form_token(&self) -> Option<String> {
        self.request.extensions().get::<Cookie>().map(Cookie::form_token)
    }

    /// Makes the page show why its form was refused, and answer with that status.
    pub fn refuse_form(&self, reason: PortalError) {
        self.request.extensions_mut().insert(Refusal(reason));
    }

    pub fn refusal(&self) -> Option<PortalError> {
        self.request.extensions().get().map(|Refusal(reason)| reason.clone())
    }

    /// The `outcome` of a form, unless that is a refusal that the user can mend. Then it is the
    /// form's own page again, with the reason. `own_page` runs only in that case.
    pub async fn or_show_again(
        &self,
        outcome: PageResult,
        own_page: impl Future<Output = PageResult>,
    ) -> PageResult {
        match outcome {
            Err(reason) if reason.is_about_the_form() => {
                self.refuse_form(reason);
                own_page.await
            }
            outcome => outcome,
        }
    }
}

impl FromRequest for PageContext {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(shared(request).map(|site| Self::new(site, request)))
    }
}

impl Describe for PageContext {}
