//! Signing in and out, and the token that ties each form to the browser that was shown it.

use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use maud::html;
use subtle::ConstantTimeEq;
use vitrine_catalog::keys::{self, KeyPair};
use vitrine_catalog::portal_sessions::{self as sessions, Holder};
use vitrine_catalog::{customers, portal_users, secrets};
use vitrine_client::Error;
use vitrine_domain::CustomerId;
use vitrine_hydra::auth;
use vitrine_hydra::error::ApiResult;

use super::page::{self, Page};
use super::visit::{Outcome, Visit, refusal};
use crate::passwords;

const COOKIE: &str = "vitrine-portal";
const LIFETIME: Duration = Duration::from_secs(12 * 3600);
const WINDOW: Duration = Duration::from_secs(15 * 60);
const FAILURES_PER_NAME: i32 = 10;
const FAILURES_PER_ADDRESS: i32 = 100;

impl Visit<'_> {
    pub fn token(&self) -> String {
        secrets::to_text(secrets::keyed_hash(self.cookie.as_bytes(), b"form"))
    }
}

fn with_cookie(visit: &Visit<'_>, value: &str, mut response: HttpResponse) -> HttpResponse {
    let secure =
        if visit.portal.app.platform.urls.api.starts_with("https:") { "; Secure" } else { "" };
    if let Ok(cookie) =
        format!("{COOKIE}={value}; Path={}; HttpOnly; SameSite=Lax{secure}", visit.portal.root)
            .try_into()
    {
        response.headers_mut().insert(header::SET_COOKIE, cookie);
    }
    response
}

/// Reads the cookie, and says whether it is that of a session.
pub async fn resume(visit: &mut Visit<'_>) -> Result<bool, Error> {
    let cookies = visit
        .request
        .headers()
        .get_all(header::COOKIE)
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split(';'));
    let mut values =
        cookies.filter_map(|cookie| cookie.trim().strip_prefix(COOKIE)?.strip_prefix('='));
    visit.cookie = values
        .find(|value| secrets::from_text::<32>(value).is_some())
        .map_or_else(secrets::mint, Into::into);
    let (app, cookie) = (&visit.portal.app, &visit.cookie);
    let found = async {
        let mut conn = app.platform.database.get().await?;
        let Some(id) = sessions::customer(&mut conn, cookie).await? else { return Ok(None) };
        ApiResult::Ok(Some((customers::get(&mut conn, id).await?, auth::portal_token(app, id)?)))
    };
    let Some((customer, token)) = found.await.map_err(refusal)? else { return Ok(false) };
    (visit.client.customer, visit.client.authorization) =
        (customer.id.0.into(), format!("Bearer {token}"));
    visit.customer_name = Some(customer.display_name);
    Ok(true)
}

pub fn check_token(visit: &Visit<'_>, is_allowed: bool) -> Result<(), Error> {
    let sent = visit.header("x-form-token").unwrap_or_else(|| visit.field("token"));
    let is_own = visit.header("sec-fetch-site").is_none_or(|site| site == "same-origin");
    if is_allowed && is_own && bool::from(sent.as_bytes().ct_eq(visit.token().as_bytes())) {
        return Ok(());
    }
    Err(Error::Refused {
        status: 403,
        detail: "the form is out of date, or came from another site; load its page again".into(),
    })
}

pub fn form(visit: &Visit<'_>) -> HttpResponse {
    let body = html! {
        section.card.narrow {
            h1 { "Sign in" }
            form.stack method="post" {
                (page::hidden(visit, "sign-in"))
                label { "Email or API key" input name="name" value=(visit.field("name")) required autofocus autocomplete="username"; }
                label { "Password or secret" input name="password" type="password" required autocomplete="current-password"; }
                button.primary { "Sign in" }
            }
            p.quiet { code { "vitrine serve" } " prints the administrator’s key and secret as it starts, joined by a colon." }
        }
    };
    with_cookie(visit, &visit.cookie, Page::new("Sign in", "", body).respond(visit))
}

async fn identify(
    visit: &Visit<'_>,
    name: &str,
    password: &str,
) -> ApiResult<Option<(CustomerId, Holder)>> {
    let mut conn = visit.portal.app.platform.database.get().await?;
    if let Some(customer) =
        keys::authenticate(&mut conn, &KeyPair { key: name.into(), secret: password.trim().into() })
            .await?
    {
        return Ok(Some((customer, Holder::Key(name.into()))));
    }
    let users = portal_users::by_email(&mut conn, name).await?;
    drop(conn);
    if users.is_empty() {
        // It takes as long, so the time does not tell who is a user.
        passwords::hash(password.into()).await?;
    }
    for user in users {
        if passwords::verify(password.into(), user.password_hash).await? {
            return Ok(Some((user.customer_id.into(), Holder::User(user.id))));
        }
    }
    Ok(None)
}

pub async fn sign_in(visit: &mut Visit<'_>) -> Outcome {
    let (platform, name) = (&visit.portal.app.platform, visit.field("name").trim());
    let address = vitrine_runtime::http::client_address(visit.request, &platform.settings.proxy);
    // PostgreSQL, which finds the user, lowers a dotted I and a final sigma in another way than Rust.
    let folded = name.to_lowercase().replace('\u{307}', "").replace('ς', "σ");
    let limits = [
        (format!("name {folded}"), FAILURES_PER_NAME),
        (format!("address {address:?}"), FAILURES_PER_ADDRESS),
    ];
    // An attempt counts before it is judged, so that many at once cannot pass the limit.
    let count = async |change| {
        let mut is_over = false;
        for (subject, limit) in &limits {
            is_over |= sessions::count_attempt(
                &mut *platform.database.get().await?,
                subject,
                change,
                WINDOW,
            )
            .await?
                > *limit;
        }
        ApiResult::Ok(is_over)
    };
    let attempt = async {
        if count(1).await? {
            return Ok(Err((
                StatusCode::TOO_MANY_REQUESTS,
                "there have been too many attempts; try again in 15 minutes",
            )));
        }
        let Some((customer, holder)) = identify(visit, name, visit.field("password")).await? else {
            return Ok(Err((StatusCode::FORBIDDEN, "that name and password do not match")));
        };
        count(-1).await?;
        ApiResult::Ok(Ok(sessions::begin(
            &mut *platform.database.get().await?,
            customer,
            holder,
            LIFETIME,
        )
        .await?))
    };
    match attempt.await.map_err(refusal)? {
        Ok(cookie) => Ok(with_cookie(visit, &cookie, visit.redirect(""))),
        Err((status, reason)) => {
            visit.problem = Some((status, reason.into()));
            Ok(form(visit))
        }
    }
}

pub async fn sign_out(visit: &Visit<'_>) -> Outcome {
    let mut conn = visit.portal.app.platform.database.get().await.map_err(refusal)?;
    sessions::end(&mut conn, &visit.cookie).await.map_err(refusal)?;
    Ok(visit.redirect("/sign-in"))
}
