//! Access control: who holds a role, and the routes by which a browser comes to.

mod cookie;
pub mod holder;
mod login;
mod oidc;
mod pages;
mod probe;
mod token;

use actix_web::http::{Method, header};
use actix_web::{HttpResponse, web};

use crate::dispatch::Call;
use crate::error::{Error, Result};
use crate::route::{AuthRoute, Flow};

pub async fn answer(
    call: &mut Call<'_>,
    route: AuthRoute<'_>,
    payload: web::Payload,
) -> Result<HttpResponse> {
    let wanted = if matches!(route, AuthRoute::Gesture(_)) {
        ("POST, OPTIONS", call.request.method() == Method::POST)
    } else {
        (crate::dispatch::READING, call.is_reading())
    };
    if let (allowed, false) = wanted {
        return Err(Error::Method(allowed));
    }
    let mut response = match route {
        AuthRoute::Probe(address, part) => probe::probe(call, address, part).await,
        AuthRoute::Access(flow, customer, name) => {
            login::begin(call, tenant(call, flow, customer).await?, name).await?
        }
        AuthRoute::Gesture(customer) => {
            login::confirm(call, tenant(call, Flow::Two, customer).await?, payload).await?
        }
        AuthRoute::Callback(customer, name) => {
            login::callback(call, tenant(call, Flow::Two, customer).await?, name).await?
        }
        AuthRoute::Token(flow, customer) => token::token(call, flow, customer).await?,
        AuthRoute::Logout(flow, customer) => {
            login::logout(call, tenant(call, flow, customer).await?).await?
        }
    };
    response
        .headers_mut()
        .insert(header::CACHE_CONTROL, header::HeaderValue::from_static("no-store"));
    Ok(response)
}

async fn tenant(
    call: &Call<'_>,
    flow: Flow,
    customer: &str,
) -> Result<std::sync::Arc<crate::records::Tenant>> {
    let tenant = call.app.records.tenant(call.app.records.customer(customer).await?).await?;
    if flow == Flow::One && !tenant.settings.auth1 {
        Err(Error::NotFound("route; Authentication 1.0 is off for this customer"))
    } else {
        Ok(tenant)
    }
}

/// A parameter of the query string.
fn parameter(call: &Call<'_>, name: &str) -> Option<String> {
    url::form_urlencoded::parse(call.request.query_string().as_bytes())
        .find(|(key, _)| key == name)
        .map(|(_, value)| value.into_owned())
}

/// The page's origin, as a browser would write it.
fn origin(call: &Call<'_>) -> Result<url::Url> {
    let parsed = parameter(call, "origin")
        .filter(|text| text.len() <= 300)
        .and_then(|text| url::Url::parse(&text).ok());
    parsed
        .filter(|url| matches!(url.scheme(), "http" | "https") && url.username().is_empty())
        .ok_or_else(|| Error::bad("origin must be an http:// or https:// origin"))
}
