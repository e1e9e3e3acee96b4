//! The access service: from opening its window to setting the cookie, and logging out.

use std::sync::Arc;
use std::time::Duration;

use actix_web::http::header;
use actix_web::{HttpResponse, web};
use serde::{Deserialize, Serialize};
use vitrine_catalog::sessions::{self, Aspect, Grant};
use vitrine_domain::access_rules::{Configuration, Method};
use vitrine_domain::manifest::AuthRoute;
use vitrine_domain::role::Role;
use vitrine_domain::{CustomerId, urls};
use vitrine_iiif::presentation::plain_text;
use vitrine_runtime::json::Chunks;
use vitrine_runtime::settings::Megabytes;

use super::{cookie, oidc, origin, pages};
use crate::dispatch::Call;
use crate::error::{Error, Result};
use crate::records::Tenant;
use crate::site::Site;

const GESTURE_TIME: Duration = Duration::from_secs(300);

/// Roles that wait for the user's confirmation.
#[derive(Serialize, Deserialize)]
struct Pending {
    customer: CustomerId,
    origin: String,
    roles: Vec<String>,
}

fn configuration<'a>(
    call: &Call<'_>,
    tenant: &'a Tenant,
    name: &str,
) -> Result<Option<&'a Configuration>> {
    let service = tenant.rules.services.get(name).ok_or(Error::NotFound("access service"))?;
    Ok(tenant.rules.configuration(service, Site::of(call)?.host))
}

pub async fn begin(call: &Call<'_>, tenant: Arc<Tenant>, name: &str) -> Result<HttpResponse> {
    let (configuration, origin) =
        (configuration(call, &tenant, name)?, origin(call)?.origin().ascii_serialization());
    match configuration.map(|configuration| &configuration.method) {
        Some(Method::Clickthrough) => {
            offer(call, &tenant, name, origin, tenant.rules.roles_of(tenant.id, name)).await
        }
        Some(Method::Oidc(provider)) => {
            oidc::redirect(call, &tenant, name, provider, origin).await.or_else(failed)
        }
        Some(Method::Network(_)) => {
            Ok(pages::closing("Nothing to do", "Access depends on the network that you are on."))
        }
        None => failed(Error::Login("this access service has no role provider".into())),
    }
}

pub async fn callback(call: &Call<'_>, tenant: Arc<Tenant>, name: &str) -> Result<HttpResponse> {
    let Some(Method::Oidc(provider)) =
        configuration(call, &tenant, name)?.map(|configuration| &configuration.method)
    else {
        return Err(Error::NotFound("OIDC access service"));
    };
    match oidc::complete(call, &tenant, name, provider).await {
        Ok((origin, roles)) => offer(call, &tenant, name, origin, roles).await,
        Err(error) => failed(error),
    }
}

/// A failure grants nothing, and closes the window all the same, so that the viewer goes on.
fn failed(error: Error) -> Result<HttpResponse> {
    tracing::warn!(%error, "a login failed");
    let reason =
        if let Error::Login(reason) = &error { reason } else { "the service is unavailable" };
    Ok(pages::closing("Login failed", &format!("You were not logged in: {reason}.")))
}

/// Grants at once to a page of our own site, and otherwise asks first.
async fn offer(
    call: &Call<'_>,
    tenant: &Tenant,
    name: &str,
    origin: String,
    roles: Vec<Role>,
) -> Result<HttpResponse> {
    let site = Site::of(call)?;
    let authority = origin.split_once("://").unwrap_or_default().1;
    let hostname = authority.rsplit_once(':').map_or(authority, |(hostname, _)| hostname);
    let own = authority.eq_ignore_ascii_case(site.host)
        || tenant.settings.cookie_domains.iter().any(|domain| cookie::covers(domain, hostname));
    let pending =
        Pending { customer: tenant.id, roles: roles.iter().map(Role::to_string).collect(), origin };
    if own {
        return grant(call, tenant, pending).await;
    }
    let (configuration, words) = (configuration(call, tenant, name)?, |field| {
        plain_text(tenant.rules.services.get(name)?.texts.get(field)?)
    });
    Ok(pages::gesture(&pages::Gesture {
        title: &configuration
            .and_then(|configuration| configuration.gesture_title.clone())
            .or_else(|| words("label"))
            .unwrap_or_default(),
        message: &configuration
            .and_then(|configuration| configuration.gesture_message.clone())
            .or_else(|| words("note"))
            .unwrap_or_default(),
        button: &words("confirmLabel").unwrap_or("Continue".into()),
        origin: &pending.origin,
        action: &site.links(call).auth(
            AuthRoute::Gesture,
            tenant.id,
            &urls::encode(name).to_string(),
        ),
        token: &sessions::leave_step(
            &mut *call.app.platform.database.get().await?,
            &pending,
            GESTURE_TIME,
        )
        .await?,
    }))
}

pub async fn confirm(
    call: &Call<'_>,
    tenant: Arc<Tenant>,
    payload: web::Payload,
) -> Result<HttpResponse> {
    // Another site could get a token of its own, and post it from a visitor's browser.
    let site = Site::of(call)?;
    let own_page = |origin: &str| {
        origin
            .split_once("://")
            .is_some_and(|(_, authority)| authority.eq_ignore_ascii_case(site.host))
    };
    if !call.header("sec-fetch-site").map_or_else(
        || call.header(header::ORIGIN).is_none_or(own_page),
        |place| place == "same-origin",
    ) {
        return failed(Error::Login("the confirmation came from another site".into()));
    }
    let form = Chunks::new(call.request, payload, Megabytes(1))?.whole().await?;
    let token = url::form_urlencoded::parse(&form)
        .find(|(name, _)| name == "singleUseToken")
        .unwrap_or_default()
        .1;
    let pending =
        sessions::take_step::<Pending>(&mut *call.app.platform.database.get().await?, &token)
            .await?;
    match pending.filter(|pending| pending.customer == tenant.id) {
        Some(pending) => grant(call, &tenant, pending).await,
        None => failed(Error::Login("the confirmation was already used, or came too late".into())),
    }
}

async fn grant(call: &Call<'_>, tenant: &Tenant, pending: Pending) -> Result<HttpResponse> {
    let platform = &call.app.platform;
    let mut current = None;
    for secret in cookie::secrets(call, tenant.id) {
        current = current.or(call
            .app
            .records
            .session(tenant.id, Aspect::Cookie(secret))
            .await?
            .map(|_| secret));
    }
    let grant = Grant {
        customer: tenant.id,
        roles: pending.roles,
        origin: &pending.origin,
        lifetime: platform.settings.auth.session_seconds.0,
        max_lifetime: platform.settings.auth.max_session_seconds.0,
    };
    let secret = sessions::grant(&mut *platform.database.get().await?, current, grant).await?;
    with_cookie(
        call,
        tenant,
        Some(&secret),
        pages::closing("Logged in", "You can close this window."),
    )
}

pub async fn logout(call: &Call<'_>, tenant: Arc<Tenant>) -> Result<HttpResponse> {
    for secret in cookie::secrets(call, tenant.id) {
        let end = async {
            let mut conn = call.app.platform.database.get().await?;
            match sessions::find(&mut conn, Aspect::Cookie(secret)).await? {
                Some(session) => sessions::end(&mut conn, session.id).await,
                None => Ok(()),
            }
        };
        // The browser loses its cookie all the same, and so the session lapses.
        if let Err(error) = end.await {
            tracing::warn!(%error, "a session could not be ended");
        }
        call.app.records.forget_session(&Aspect::Cookie(secret).digest());
    }
    with_cookie(call, &tenant, None, pages::notice("Logged out", "You can close this window."))
}

fn with_cookie(
    call: &Call<'_>,
    tenant: &Tenant,
    secret: Option<&str>,
    mut response: HttpResponse,
) -> Result<HttpResponse> {
    for value in cookie::headers(call, tenant, secret)? {
        response.headers_mut().append(header::SET_COOKIE, value);
    }
    Ok(response)
}
