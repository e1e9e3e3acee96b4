//! The access token service of both auth versions.
//!
//! A viewer's scripts cannot read the session cookie. So the viewer loads this service in a hidden
//! frame, the browser sends the cookie, and the page posts back an *access token* for the session.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use serde_json::Value;
use vitrine_catalog::secrets;
use vitrine_catalog::sessions::{self, SessionKey};
use vitrine_iiif::object;
use vitrine_iiif::presentation::{AUTH_CONTEXT, text};

use super::{pages, parameters};
use crate::cookie;
use crate::error::Result;
use crate::request::DeliveryRequest;
use crate::route::AuthVersion;

struct AccessToken {
    token: String,
    expires_in_seconds: u64,
}

/// Why no token is given. If a request has several cookies, the reason that is furthest down this
/// list is reported, since that cookie came nearest to working.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Denial {
    NoMessageId,
    NoCookie,
    UnknownSession,
    LapsedSession,
    OtherOrigin,
    Unavailable,
}

impl Denial {
    /// Its `error` in Authentication 1.0.
    fn version_1_name(self) -> &'static str {
        match self {
            Self::NoMessageId => "invalidRequest",
            Self::NoCookie => "missingCredentials",
            Self::UnknownSession | Self::LapsedSession => "invalidCredentials",
            Self::OtherOrigin => "invalidOrigin",
            Self::Unavailable => "unavailable",
        }
    }

    /// Its status in Authentication 1.0, for a client that is not a browser.
    fn version_1_status(self) -> StatusCode {
        match self {
            Self::NoMessageId => StatusCode::BAD_REQUEST,
            Self::NoCookie | Self::UnknownSession | Self::LapsedSession => StatusCode::UNAUTHORIZED,
            Self::OtherOrigin => StatusCode::FORBIDDEN,
            Self::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        }
    }

    /// Its `profile` in Authorization Flow 2.0.
    fn version_2_name(self) -> &'static str {
        match self {
            Self::NoMessageId => "invalidRequest",
            Self::NoCookie => "missingAspect",
            Self::UnknownSession => "invalidAspect",
            Self::LapsedSession => "expiredAspect",
            Self::OtherOrigin => "invalidOrigin",
            Self::Unavailable => "unavailable",
        }
    }

    fn explanation(self) -> &'static str {
        match self {
            Self::NoMessageId => "The request has no messageId.",
            Self::NoCookie => "You are not logged in, or your browser blocks third-party cookies.",
            Self::UnknownSession => "Your session is not known. Log in again.",
            Self::LapsedSession => "Your session has ended. Log in again.",
            Self::OtherOrigin => "You have not logged in from this site.",
            Self::Unavailable => "The service is unavailable. Try again.",
        }
    }
}

pub async fn answer(
    request: &mut DeliveryRequest<'_>,
    version: AuthVersion,
    customer: &str,
) -> Result<HttpResponse> {
    let message_id = parameters::query(request, "messageId");
    // In version 1, a client that sends no `messageId` is not a browser, and gets plain JSON.
    let is_browser = version == AuthVersion::V2 || message_id.is_some();
    let origin = if is_browser { Some(parameters::viewer_origin(request)?) } else { None };
    // A viewer cannot see a frame's status. So, but for an unknown customer or route, a failure is
    // put in the message.
    let outcome = match issue(request, version, customer, origin.as_deref()).await {
        Err(error) if error.status() == StatusCode::NOT_FOUND => return Err(error),
        _ if version == AuthVersion::V2 && message_id.is_none() => Err(Denial::NoMessageId),
        Ok(outcome) => outcome,
        Err(error) => {
            tracing::error!(%error, "no access token can be issued");
            Err(Denial::Unavailable)
        }
    };
    let status = match &outcome {
        Ok(_) => StatusCode::OK,
        Err(denial) => denial.version_1_status(),
    };
    let message = message(version, message_id, outcome);
    Ok(match origin {
        Some(origin) => pages::post_message(&message, &origin),
        None => HttpResponse::build(status).json(message),
    })
}

/// Gives a token, or the reason for giving none. The outer error is a failure to decide.
///
/// `origin` is absent for a client that is not a browser.
async fn issue(
    request: &mut DeliveryRequest<'_>,
    version: AuthVersion,
    customer: &str,
    origin: Option<&str>,
) -> Result<Result<AccessToken, Denial>> {
    let customer = parameters::customer(request, version, customer).await?;
    let platform = &request.app.platform;
    let settings = &platform.settings.auth;
    // Sessions are read from the database, since the cache has neither their origins nor those that
    // have lapsed.
    let mut conn = platform.database.get().await?;
    let mut denial = Denial::NoCookie;
    for secret in cookie::session_secrets(request.http.headers(), customer.id) {
        let now = vitrine_catalog::now();
        let found = sessions::find(&mut conn, SessionKey::Cookie(secret)).await?;
        let Some(mut session) = found.filter(|session| session.customer_id == customer.id.0) else {
            denial = denial.max(Denial::UnknownSession);
            continue;
        };
        if session.expires <= now {
            denial = denial.max(Denial::LapsedSession);
            continue;
        }
        // Any site can frame this page, but only one that the visitor logged in from gets a token.
        if origin.is_some_and(|origin| session.origins.iter().all(|known| known != origin)) {
            denial = denial.max(Denial::OtherOrigin);
            continue;
        }
        if let Some(until) = settings.extended_expiry(session.expires, session.ends, now) {
            sessions::extend(&mut conn, session.id, until).await?;
            session.expires = until;
            request.renewed_cookies = cookie::set_session(request, &customer, Some(secret))?;
        }
        let token = sessions::token(&mut conn, session.id, secret).await?;
        let expires_in_seconds = (session.expires - now).num_seconds().max(1) as u64;
        return Ok(Ok(AccessToken { token, expires_in_seconds }));
    }

    let host = request.public_host()?.host;
    let rules = &customer.rules;
    let address = request.client_address();
    if address.is_some_and(|address| rules.admits(rules.services.values(), host, address)) {
        // A viewer in a reading room still expects a token. The probe looks at its address, so the
        // token is random, and belongs to no session.
        let expires_in_seconds = settings.session_seconds.0.as_secs();
        return Ok(Ok(AccessToken { token: secrets::mint(), expires_in_seconds }));
    }
    Ok(Err(denial))
}

fn message(
    version: AuthVersion,
    message_id: Option<String>,
    outcome: Result<AccessToken, Denial>,
) -> Value {
    match (version, outcome) {
        (AuthVersion::V1, Ok(issued)) => object! {
            "messageId": message_id,
            "accessToken": issued.token,
            "expiresIn": issued.expires_in_seconds,
        },
        (AuthVersion::V1, Err(denial)) => object! {
            "messageId": message_id,
            "error": denial.version_1_name(),
            "description": denial.explanation(),
        },
        (AuthVersion::V2, Ok(issued)) => object! {
            "@context": AUTH_CONTEXT,
            "type": "AuthAccessToken2",
            "messageId": message_id,
            "accessToken": issued.token,
            "expiresIn": issued.expires_in_seconds,
        },
        (AuthVersion::V2, Err(denial)) => object! {
            "@context": AUTH_CONTEXT,
            "type": "AuthAccessTokenError2",
            // The standard has an empty string here if the request had no id.
            "messageId": message_id.unwrap_or_default(),
            "profile": denial.version_2_name(),
            "heading": text("en", "Access was not granted"),
            "note": text("en", denial.explanation()),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_version_has_its_own_name_for_a_denial() {
        for (denial, error, profile) in [
            (Denial::NoMessageId, "invalidRequest", "invalidRequest"),
            (Denial::NoCookie, "missingCredentials", "missingAspect"),
            (Denial::UnknownSession, "invalidCredentials", "invalidAspect"),
            (Denial::LapsedSession, "invalidCredentials", "expiredAspect"),
            (Denial::OtherOrigin, "invalidOrigin", "invalidOrigin"),
            (Denial::Unavailable, "unavailable", "unavailable"),
        ] {
            assert_eq!(message(AuthVersion::V1, None, Err(denial))["error"], error);
            assert_eq!(message(AuthVersion::V2, None, Err(denial))["profile"], profile);
        }
    }

    #[test]
    fn a_missing_message_id_is_left_out_in_version_1_and_empty_in_version_2() {
        let version_1 = message(AuthVersion::V1, None, Err(Denial::NoCookie));
        let version_2 = message(AuthVersion::V2, None, Err(Denial::NoMessageId));

        assert_eq!(version_1.get("messageId"), None);
        assert_eq!(version_2["messageId"], "");
    }
}
