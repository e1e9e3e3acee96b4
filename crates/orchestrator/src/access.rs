//! Decides whether a request may have something that is restricted to certain roles.
//!
//! A request has a role by its login session, or by the network that it comes from. It can instead
//! have a *grant*: a signed token in its path, which opens one asset for a time. The routes by which
//! a browser logs in are in `auth`.

use actix_web::http::header::{self, HeaderValue};
use actix_web::http::{Method, StatusCode};
use vitrine_catalog::sessions::SessionKey;
use vitrine_domain::CustomerId;
use vitrine_domain::access::Refusal;
use vitrine_domain::role::{self, Role};

use crate::asset_cache::CachedAsset;
use crate::cookie;
use crate::error::{Error, Result};
use crate::request::{DeliveryRequest, UsedSession};

/// How a route lets a request show that it has a session.
///
/// In the IIIF auth APIs, the cookie opens content. The access token, which a viewer's scripts can
/// read, only asks whether the cookie would.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SessionCredential {
    Cookie,
    Token,
    CookieOrToken,
}

/// Whether the request may have all of a restricted asset, by a grant or by a role.
pub async fn may_open_asset(
    request: &mut DeliveryRequest<'_>,
    cached: &CachedAsset,
    accepted: SessionCredential,
) -> Result<bool> {
    if has_grant(request, cached).await? {
        return Ok(true);
    }
    let role_uris = cached.asset.guard().unwrap_or_default();
    has_parsed_role(request, cached.asset.id.customer, role_uris, &cached.roles, accepted).await
}

/// Whether the request has a grant. One that is not valid is an error, even for an open asset.
pub async fn has_grant(request: &DeliveryRequest<'_>, cached: &CachedAsset) -> Result<bool> {
    let Some(token) = request.grant else { return Ok(false) };
    if !request.app.platform.vault.verifies(&cached.asset.grant_subject(), token) {
        let reason = "the grant has expired, or is for another asset";
        return Err(Error::Status(StatusCode::UNAUTHORIZED, reason.into()));
    }
    // A grant holds only while the asset's roles stay the same, and a change to them could not be
    // learnt without the database.
    request.app.access_cache.require_database().await?;
    Ok(true)
}

/// Refuses a request for one of an asset's files, unless it has one of `roles` or there are none.
///
/// Returns whether the response is public, so that a shared cache may keep it.
pub async fn authorise_file(
    request: &mut DeliveryRequest<'_>,
    cached: &CachedAsset,
    roles: Option<&[String]>,
) -> Result<bool> {
    let has_grant = has_grant(request, cached).await?;
    let Some(roles) = roles else { return Ok(!has_grant) };
    // A grant stands for the asset's own roles, and so opens no adjunct that has others.
    let is_opened_by_grant = has_grant && Some(roles) == cached.asset.guard();
    if !is_opened_by_grant {
        require_role(request, cached.asset.id.customer, roles).await?;
    }
    Ok(false)
}

/// Refuses a request for a file, unless it has one of the roles.
pub async fn require_role(
    request: &mut DeliveryRequest<'_>,
    customer: CustomerId,
    role_uris: &[String],
) -> Result<()> {
    // HEAD carries no content, so it may use the access token too.
    let accepted = if request.http.method() == Method::HEAD {
        SessionCredential::CookieOrToken
    } else {
        SessionCredential::Cookie
    };
    if has_role(request, customer, role_uris, accepted).await? {
        Ok(())
    } else {
        Err(Refusal::RoleNeeded.into())
    }
}

/// Whether the request has one of the roles, by its session or by its network.
pub async fn has_role(
    request: &mut DeliveryRequest<'_>,
    customer: CustomerId,
    role_uris: &[String],
    accepted: SessionCredential,
) -> Result<bool> {
    let roles: Vec<_> = role_uris.iter().map(|uri| Role::parse(uri)).collect();
    has_parsed_role(request, customer, role_uris, &roles, accepted).await
}

/// `roles` is `role_uris`, parsed. A cached asset has both, so that a tile need not parse them.
async fn has_parsed_role(
    request: &mut DeliveryRequest<'_>,
    customer: CustomerId,
    role_uris: &[String],
    roles: &[Role],
    accepted: SessionCredential,
) -> Result<bool> {
    let access_cache = &request.app.access_cache;
    let cookies = match accepted {
        SessionCredential::Token => Vec::new(),
        _ => cookie::session_secrets(request.http.headers(), customer),
    };
    let token = match accepted {
        SessionCredential::Cookie => None,
        _ => request.header(header::AUTHORIZATION).and_then(bearer_token),
    };
    for credential in
        cookies.into_iter().map(SessionKey::Cookie).chain(token.map(SessionKey::Token))
    {
        if let Some(session) = access_cache.session(customer, credential).await?
            && role::holds(&session.roles, roles)
        {
            // Extending a session sets its cookie again, which takes the cookie's secret.
            if let SessionKey::Cookie(cookie_secret) = credential {
                request.used_session = Some(UsedSession { session, cookie_secret });
            }
            return Ok(true);
        }
    }

    // No session has the role, but the client may be in a reading room that does.
    let access = access_cache.customer(customer).await?;
    if !access.has_network_roles {
        return Ok(false);
    }
    let named_services = access.rules.services_of(customer, role_uris);
    let services = named_services.into_iter().map(|(_, service)| service);
    let host = request.public_host()?.host;
    let Some(address) = request.client_address() else { return Ok(false) };
    let is_on_network = access.rules.admits(services, host, address);
    if is_on_network {
        access_cache.require_fresh(&access)?;
    }
    Ok(is_on_network)
}

/// Extends the session that the request used, if that is due, and gives its `Set-Cookie` values.
pub async fn extend_session(request: &DeliveryRequest<'_>) -> Result<Vec<HeaderValue>> {
    let access_cache = &request.app.access_cache;
    let Some(used) = &request.used_session else { return Ok(Vec::new()) };
    if !access_cache.extend_session(&used.session).await {
        return Ok(Vec::new());
    }
    let customer = access_cache.customer(used.session.customer).await?;
    cookie::set_session(request, &customer, Some(used.cookie_secret))
}

/// The token in an `Authorization` header, if its scheme is `Bearer`.
fn bearer_token(authorization: &str) -> Option<&str> {
    let (scheme, token) = authorization.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_bearer_scheme_carries_an_access_token() {
        for (authorization, expected) in [
            ("Bearer abc", Some("abc")),
            ("bearer  abc", Some("abc")),
            ("Basic abc", None),
            ("Bearer", None),
        ] {
            assert_eq!(bearer_token(authorization), expected, "{authorization}");
        }
    }
}
