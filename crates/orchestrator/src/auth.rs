//! The IIIF auth services: the routes by which a browser logs in, and by which a viewer learns
//! whether it has.
//!
//! A viewer asks the `probe` whether an image would be refused. If so, it opens the access service
//! in a window, where `login` gives the browser a session cookie. The viewer then gets an access
//! `token` through a frame, and probes again with that. Content is checked in `access`.

mod login;
mod oidc;
mod pages;
mod parameters;
mod probe;
mod token;

use actix_web::http::{Method, header};
use actix_web::{HttpResponse, web};

use crate::error::{Error, Result};
use crate::headers::NO_STORE;
use crate::request::{DeliveryRequest, READ_METHODS};
use crate::route::{AuthEndpoint, AuthVersion};

pub async fn answer(
    request: &mut DeliveryRequest<'_>,
    endpoint: AuthEndpoint<'_>,
    payload: web::Payload,
) -> Result<HttpResponse> {
    check_method(request, endpoint)?;
    let mut response = match endpoint {
        AuthEndpoint::Probe(asset, probed) => probe::answer(request, asset, probed).await,
        AuthEndpoint::Access { version, customer, service } => {
            let customer = parameters::customer(request, version, customer).await?;
            login::begin(request, &customer, service).await?
        }
        // Logins of both versions end by way of these two, which have only version 2 paths.
        AuthEndpoint::Confirm { customer } => {
            let customer = parameters::customer(request, AuthVersion::V2, customer).await?;
            login::confirm(request, &customer, payload).await?
        }
        AuthEndpoint::OidcCallback { customer, service } => {
            let customer = parameters::customer(request, AuthVersion::V2, customer).await?;
            login::oidc_callback(request, &customer, service).await?
        }
        // It looks the customer up itself, since it reports most failures in its message.
        AuthEndpoint::Token { version, customer } => {
            token::answer(request, version, customer).await?
        }
        AuthEndpoint::Logout { version, customer } => {
            let customer = parameters::customer(request, version, customer).await?;
            login::logout(request, &customer).await?
        }
    };
    response.headers_mut().insert(header::CACHE_CONTROL, NO_STORE);
    Ok(response)
}

fn check_method(request: &DeliveryRequest<'_>, endpoint: AuthEndpoint<'_>) -> Result<()> {
    match endpoint {
        AuthEndpoint::Confirm { .. } if request.http.method() == Method::POST => Ok(()),
        AuthEndpoint::Confirm { .. } => Err(Error::MethodNotAllowed("POST, OPTIONS")),
        _ if request.is_get_or_head() => Ok(()),
        _ => Err(Error::MethodNotAllowed(READ_METHODS)),
    }
}
