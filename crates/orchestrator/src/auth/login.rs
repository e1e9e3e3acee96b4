//! The access service, from opening its window to setting the cookie, and the logout service.
//!
//! A login has three steps. The visitor first earns roles, by a clickthrough or from an identity
//! provider. If the viewer is on another site, the visitor must then confirm that it may show the
//! material; the settings and the URL call that a *gesture*. Last, the roles join the session.

use std::time::Duration;

use actix_web::http::header::{self, HeaderMap};
use actix_web::{HttpResponse, web};
use serde::{Deserialize, Serialize};
use vitrine_catalog::Database;
use vitrine_catalog::sessions::{self, RoleGrant, SessionKey};
use vitrine_domain::access_rules::{LoginMethod, ProviderConfiguration};
use vitrine_domain::manifest::AuthRoute;
use vitrine_domain::role::Role;
use vitrine_domain::{CustomerId, urls};
use vitrine_http::BodyReader;
use vitrine_iiif::presentation::plain_text;
use vitrine_settings::Megabytes;

use super::pages::{self, ConfirmPage};
use super::{oidc, parameters};
use crate::access_cache::CustomerAccess;
use crate::error::{Error, Result};
use crate::request::DeliveryRequest;
use crate::{cookie, headers};

/// How long a visitor has to press the button on the confirmation page.
const CONFIRM_TIMEOUT: Duration = Duration::from_secs(300);

/// Roles that a visitor has earned, and that are not yet in a session. While they wait for a
/// confirmation, this is stored in the database.
#[derive(Serialize, Deserialize)]
struct PendingLogin {
    customer: CustomerId,
    /// The viewer's site.
    origin: String,
    roles: Vec<String>,
}

/// How the role provider of an access service is set up for the request's host, if it has one.
fn provider_configuration<'a>(
    request: &DeliveryRequest<'_>,
    customer: &'a CustomerAccess,
    service_name: &str,
) -> Result<Option<&'a ProviderConfiguration>> {
    let service = customer.rules.services.get(service_name);
    let service = service.ok_or(Error::NotFound("access service"))?;
    Ok(customer.rules.configuration(service, request.public_host()?.host))
}

/// Answers the URL that a viewer opens in a window of its own.
pub async fn begin(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
    service_name: &str,
) -> Result<HttpResponse> {
    let configuration = provider_configuration(request, customer, service_name)?;
    let origin = parameters::viewer_origin(request)?;
    let Some(configuration) = configuration else {
        return Ok(failure_page(Error::LoginFailed(
            "this access service has no role provider".into(),
        )));
    };
    match &configuration.method {
        LoginMethod::Clickthrough => {
            let roles = customer.rules.roles_of(customer.id, service_name);
            log_in_or_ask(request, customer, service_name, origin, roles).await
        }
        LoginMethod::Oidc(provider) => {
            let redirect = oidc::redirect(request, customer, service_name, provider, origin).await;
            Ok(redirect.unwrap_or_else(failure_page))
        }
        LoginMethod::Network(_) => {
            Ok(pages::closing("Nothing to do", "Access depends on the network that you are on."))
        }
    }
}

/// Answers the URL that an identity provider sends the browser back to.
pub async fn oidc_callback(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
    service_name: &str,
) -> Result<HttpResponse> {
    let configuration = provider_configuration(request, customer, service_name)?;
    let Some(ProviderConfiguration { method: LoginMethod::Oidc(provider), .. }) = configuration
    else {
        return Err(Error::NotFound("OIDC access service"));
    };
    match oidc::complete(request, customer, service_name, provider).await {
        Ok((origin, roles)) => log_in_or_ask(request, customer, service_name, origin, roles).await,
        Err(error) => Ok(failure_page(error)),
    }
}

/// Logs the failure. Its page closes the window all the same, since that is what a viewer waits for.
fn failure_page(error: Error) -> HttpResponse {
    tracing::warn!(%error, "a login failed");
    let reason = match &error {
        Error::LoginFailed(reason) => reason,
        _ => "the service is unavailable",
    };
    pages::closing("Login failed", &format!("You were not logged in: {reason}."))
}

/// Gives the roles at once if the viewer is on the customer's own site, and otherwise asks first.
async fn log_in_or_ask(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
    service_name: &str,
    origin: String,
    roles: Vec<Role>,
) -> Result<HttpResponse> {
    let public_host = request.public_host()?;
    let is_trusted = is_own_site(&origin, public_host.host, &customer.settings.cookie_domains);
    let roles = roles.iter().map(Role::to_string).collect();
    let pending = PendingLogin { customer: customer.id, origin, roles };
    if is_trusted {
        return log_in(request, customer, pending).await;
    }

    // The page's words are the role provider's if it has any, and otherwise the access service's.
    let configuration = provider_configuration(request, customer, service_name)?;
    let service_text =
        |field| plain_text(customer.rules.services.get(service_name)?.texts.get(field)?);
    let title = configuration.and_then(|provider| provider.gesture_title.clone());
    let message = configuration.and_then(|provider| provider.gesture_message.clone());
    let encoded_name = urls::encode(service_name).to_string();
    let form_url = public_host.links().auth(AuthRoute::Gesture, customer.id, &encoded_name);

    // The form may be posted to another replica, so the roles wait in the database.
    let mut conn = request.app.platform.database.get().await?;
    let token = sessions::leave_step(&mut conn, &pending, CONFIRM_TIMEOUT).await?;
    Ok(pages::confirm(&ConfirmPage {
        title: &title.or_else(|| service_text("label")).unwrap_or_default(),
        message: &message.or_else(|| service_text("note")).unwrap_or_default(),
        button: &service_text("confirmLabel").unwrap_or("Continue".into()),
        origin: &pending.origin,
        form_url: &form_url,
        token: &token,
    }))
}

/// Whether `origin` is our own `host`, or lies within one of the customer's cookie domains.
fn is_own_site(origin: &str, host: &str, cookie_domains: &[String]) -> bool {
    let (_scheme, origin_host) = origin.split_once("://").unwrap_or_default();
    let hostname = cookie::without_port(origin_host);
    origin_host.eq_ignore_ascii_case(host)
        || cookie_domains.iter().any(|domain| cookie::domain_covers(domain, hostname))
}

/// Answers the form of the confirmation page.
pub async fn confirm(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
    payload: web::Payload,
) -> Result<HttpResponse> {
    let refuse = |reason: &str| Ok(failure_page(Error::LoginFailed(reason.into())));
    // Another site could get a token of its own, and post it from a visitor's browser.
    if !is_posted_from(request.http.headers(), request.public_host()?.host) {
        return refuse("the confirmation came from another site");
    }
    let form = BodyReader::new(request.http, payload, Megabytes(1))?.whole().await?;
    let token = parameters::form_field(&form, "singleUseToken").unwrap_or_default();
    let mut conn = request.app.platform.database.get().await?;
    let pending = sessions::take_step::<PendingLogin>(&mut conn, &token).await?;
    // `log_in` takes connections of its own.
    drop(conn);
    match pending {
        Some(pending) if pending.customer == customer.id => {
            log_in(request, customer, pending).await
        }
        _ => refuse("the confirmation was already used, or came too late"),
    }
}

/// Whether a form was posted from a page of `host`, as far as the request's headers say.
fn is_posted_from(request: &HeaderMap, host: &str) -> bool {
    if let Some(fetch_site) = headers::text(request, "sec-fetch-site") {
        return fetch_site == "same-origin";
    }
    // Browsers send `Sec-Fetch-Site` only to secure origins, and older ones never do.
    let Some(origin) = headers::text(request, header::ORIGIN) else { return true };
    origin.split_once("://").is_some_and(|(_, origin_host)| origin_host.eq_ignore_ascii_case(host))
}

/// Adds the roles to the browser's session, or starts one, and sets a cookie with a new secret.
async fn log_in(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
    pending: PendingLogin,
) -> Result<HttpResponse> {
    let platform = &request.app.platform;
    // Of the browser's cookies, the first with a live session is the one that is added to.
    let mut live_secret = None;
    for secret in cookie::session_secrets(request.http.headers(), customer.id) {
        let session =
            request.app.access_cache.session(customer.id, SessionKey::Cookie(secret)).await?;
        if session.is_some() && live_secret.is_none() {
            live_secret = Some(secret);
        }
    }
    let grant = RoleGrant {
        customer: customer.id,
        roles: pending.roles,
        origin: &pending.origin,
        lifetime: platform.settings.auth.session_seconds.0,
        max_lifetime: platform.settings.auth.max_session_seconds.0,
    };
    let mut conn = platform.database.get().await?;
    let new_secret = sessions::grant(&mut conn, live_secret, grant).await?;
    let page = pages::closing("Logged in", "You can close this window.");
    with_session_cookie(request, customer, Some(&new_secret), page)
}

pub async fn logout(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
) -> Result<HttpResponse> {
    for secret in cookie::session_secrets(request.http.headers(), customer.id) {
        // On a failure the browser loses its cookie all the same, and so the session lapses.
        if let Err(error) = end_session(&request.app.platform.database, secret).await {
            tracing::warn!(%error, "a session could not be ended");
        }
        request.app.access_cache.forget_session(&SessionKey::Cookie(secret).digest());
    }
    let page = pages::notice("Logged out", "You can close this window.");
    with_session_cookie(request, customer, None, page)
}

async fn end_session(database: &Database, cookie_secret: &str) -> vitrine_catalog::Result<()> {
    let mut conn = database.get().await?;
    match sessions::find(&mut conn, SessionKey::Cookie(cookie_secret)).await? {
        Some(session) => sessions::end(&mut conn, session.id).await,
        None => Ok(()),
    }
}

/// Adds the headers that set the cookie to `secret`, or with `None` that delete it.
fn with_session_cookie(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
    secret: Option<&str>,
    mut response: HttpResponse,
) -> Result<HttpResponse> {
    for value in cookie::set_session(request, customer, secret)? {
        response.headers_mut().append(header::SET_COOKIE, value);
    }
    Ok(response)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_host_and_the_cookie_domains_need_no_confirmation() {
        let cookie_domains = ["library.example".to_owned()];
        for (origin, expected) in [
            ("https://iiif.example", true),
            ("https://viewer.library.example:8443", true),
            ("https://iiif.example:8443", false),
            ("https://otherlibrary.example", false),
        ] {
            assert_eq!(is_own_site(origin, "iiif.example", &cookie_domains), expected, "{origin}");
        }
    }

    #[test]
    fn a_confirmation_that_names_another_site_is_refused() {
        let cases: [(&[_], bool); 6] = [
            (&[("sec-fetch-site", "same-origin")], true),
            (&[("sec-fetch-site", "same-site"), ("origin", "https://iiif.example")], false),
            (&[("origin", "https://iiif.example")], true),
            (&[("origin", "https://other.example")], false),
            (&[("origin", "null")], false),
            (&[], true),
        ];
        for (pairs, expected) in cases {
            let request = headers::from_pairs(pairs);
            assert_eq!(is_posted_from(&request, "iiif.example"), expected, "{pairs:?}");
        }
    }
}
