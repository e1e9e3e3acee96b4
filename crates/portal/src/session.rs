//! Who is using the portal. Every browser gets a [`Cookie`], even before it signs in, because the
//! token of the sign-in form is made from one. A [`Session`] is what a signed-in cookie stands for.

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::http::header;
use actix_web::{FromRequest, HttpRequest, HttpResponse};
use vitrine_catalog::{customers, portal_sessions, secrets};
use vitrine_client::Client;
use vitrine_credentials::portal_token;
use vitrine_domain::CustomerId;
use vitrine_rest::{ApiError, ApiResult, Describe, extension};

use crate::error::Result;
use crate::site::Site;

const COOKIE_NAME: &str = "vitrine-portal";

/// Extracts the value of the browser's cookie, or a new one.
#[derive(Clone)]
pub struct Cookie(pub String);

impl Cookie {
    pub fn sent_or_new(request: &HttpRequest) -> Self {
        let headers = request.headers().get_all(header::COOKIE);
        let cookies =
            headers.filter_map(|value| value.to_str().ok()).flat_map(|value| value.split(';'));
        let mut values =
            cookies.filter_map(|cookie| cookie.trim().strip_prefix(COOKIE_NAME)?.strip_prefix('='));
        // The value is sent back in a header, so only one of the form that we mint is taken.
        let sent = values.find(|value| secrets::from_text::<32>(value).is_some());
        Self(sent.map_or_else(secrets::mint, Into::into))
    }

    /// The token that ties a form to this browser. Another site cannot read the cookie, and so
    /// cannot make it.
    pub fn form_token(&self) -> String {
        secrets::to_text(secrets::keyed_hash(self.0.as_bytes(), b"form"))
    }

    pub fn set_on(&self, mut response: HttpResponse, site: &Site) -> HttpResponse {
        let secure = if site.platform.urls.api.starts_with("https:") { "; Secure" } else { "" };
        let line =
            format!("{COOKIE_NAME}={}; Path={}; HttpOnly; SameSite=Lax{secure}", self.0, site.root);
        if let Ok(value) = line.try_into() {
            response.headers_mut().insert(header::SET_COOKIE, value);
        }
        response
    }
}

impl FromRequest for Cookie {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(extension(request))
    }
}

impl Describe for Cookie {}

/// Extracts the customer who is signed in.
#[derive(Clone)]
pub struct Session {
    pub customer: CustomerId,
    pub customer_name: String,
    /// It acts for the customer.
    pub client: Client,
}

impl Session {
    pub async fn find(site: &Site, cookie: &Cookie) -> Result<Option<Self>> {
        let mut conn = site.platform.database.get().await?;
        let Some(id) = portal_sessions::customer(&mut conn, &cookie.0).await? else {
            return Ok(None);
        };
        let customer = customers::get(&mut conn, id).await?;
        let token = portal_token::issue(&site.platform.vault, id).map_err(ApiError::from)?;
        let client = site.client_for(id, &token);
        Ok(Some(Self { customer: id, customer_name: customer.display_name, client }))
    }
}

impl FromRequest for Session {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(extension(request))
    }
}

impl Describe for Session {}
