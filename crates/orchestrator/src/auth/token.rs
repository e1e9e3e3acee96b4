//! The access token service of both versions.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use serde_json::Value;
use vitrine_catalog::sessions::{self, Aspect};
use vitrine_iiif::object;
use vitrine_iiif::presentation::{AUTH_CONTEXT, text};

use super::{cookie, origin, pages, parameter, tenant};
use crate::dispatch::Call;
use crate::error::{Error, Result};
use crate::route::Flow;
use crate::site::Site;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Denial {
    InvalidRequest,
    Missing,
    Unknown,
    Lapsed,
    OtherOrigin,
    Unavailable,
}

impl Denial {
    /// Its name in version 2, its name in version 1 with its status there, and its explanation.
    const fn words(self) -> (&'static str, &'static str, StatusCode, &'static str) {
        match self {
            Self::InvalidRequest => (
                "invalidRequest",
                "invalidRequest",
                StatusCode::BAD_REQUEST,
                "The request has no messageId.",
            ),
            Self::Missing => (
                "missingAspect",
                "missingCredentials",
                StatusCode::UNAUTHORIZED,
                "You are not logged in, or your browser blocks third-party cookies.",
            ),
            Self::Unknown => (
                "invalidAspect",
                "invalidCredentials",
                StatusCode::UNAUTHORIZED,
                "Your session is not known. Log in again.",
            ),
            Self::Lapsed => (
                "expiredAspect",
                "invalidCredentials",
                StatusCode::UNAUTHORIZED,
                "Your session has ended. Log in again.",
            ),
            Self::OtherOrigin => (
                "invalidOrigin",
                "invalidOrigin",
                StatusCode::FORBIDDEN,
                "You have not logged in from this site.",
            ),
            Self::Unavailable => (
                "unavailable",
                "unavailable",
                StatusCode::SERVICE_UNAVAILABLE,
                "The service is unavailable. Try again.",
            ),
        }
    }
}

/// The token and its seconds. `origin` is absent for a client that is not a browser.
async fn issue(
    call: &mut Call<'_>,
    flow: Flow,
    customer: &str,
    origin: Option<&str>,
) -> Result<Result<(String, u64), Denial>> {
    let (tenant, platform) = (tenant(call, flow, customer).await?, &call.app.platform);
    let (mut conn, settings, mut denial) =
        (platform.database.get().await?, &platform.settings.auth, Denial::Missing);
    for secret in cookie::secrets(call, tenant.id) {
        let now = vitrine_catalog::now();
        denial = denial.max(
            match sessions::find(&mut conn, Aspect::Cookie(secret))
                .await?
                .filter(|session| session.customer_id == tenant.id.0)
            {
                None => Denial::Unknown,
                Some(session) if session.expires <= now => Denial::Lapsed,
                Some(session)
                    if origin.is_some_and(|origin| {
                        session.origins.iter().all(|known| known != origin)
                    }) =>
                {
                    Denial::OtherOrigin
                }
                Some(mut session) => {
                    if let Some(until) = settings.extension(session.expires, session.ends, now) {
                        sessions::extend(&mut conn, session.id, until).await?;
                        session.expires = until;
                        call.renewed_cookies = cookie::headers(call, &tenant, Some(secret))?;
                    }
                    return Ok(Ok((
                        sessions::token(&mut conn, session.id, secret).await?,
                        (session.expires - now).num_seconds().max(1) as u64,
                    )));
                }
            },
        );
    }
    // The probe looks at such a client's address, so its token needs to mean nothing.
    let host = Site::of(call)?.host;
    let inside = call
        .client_address()
        .is_some_and(|address| tenant.rules.admits(tenant.rules.services.values(), host, address));
    Ok(if inside {
        Ok((vitrine_catalog::secrets::mint(), settings.session_seconds.0.as_secs()))
    } else {
        Err(denial)
    })
}

fn message(flow: Flow, id: Option<String>, outcome: Result<(String, u64), Denial>) -> Value {
    match (flow, outcome.map_err(Denial::words)) {
        (Flow::One, Ok((token, seconds))) => {
            object! { "messageId": id, "accessToken": token, "expiresIn": seconds }
        }
        (Flow::One, Err((_, name, _, note))) => {
            object! { "messageId": id, "error": name, "description": note }
        }
        (Flow::Two, Ok((token, seconds))) => {
            object! { "@context": AUTH_CONTEXT, "type": "AuthAccessToken2", "messageId": id, "accessToken": token, "expiresIn": seconds }
        }
        (Flow::Two, Err((name, _, _, note))) => object! {
            "@context": AUTH_CONTEXT, "type": "AuthAccessTokenError2", "messageId": id.unwrap_or_default(), "profile": name,
            "heading": text("en", "Access was not granted"), "note": text("en", note),
        },
    }
}

pub async fn token(call: &mut Call<'_>, flow: Flow, customer: &str) -> Result<HttpResponse> {
    let id = parameter(call, "messageId");
    let target = if flow == Flow::One && id.is_none() {
        None
    } else {
        Some(origin(call)?.origin().ascii_serialization())
    };
    let outcome = match issue(call, flow, customer, target.as_deref()).await {
        Err(error) if error.status() == StatusCode::NOT_FOUND => return Err::<_, Error>(error),
        _ if flow == Flow::Two && id.is_none() => Err(Denial::InvalidRequest),
        Ok(outcome) => outcome,
        Err(error) => {
            tracing::error!(%error, "no access token can be issued");
            Err(Denial::Unavailable)
        }
    };
    let status = outcome.as_ref().err().map_or(StatusCode::OK, |denial| denial.words().2);
    let message = message(flow, id, outcome);
    Ok(match target {
        Some(origin) => pages::post_message(&message, &origin),
        None => HttpResponse::build(status).json(message),
    })
}
