//! Signing in, with an API key or as a portal user, and signing out.

use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use maud::html;
use vitrine_catalog::keys::{self, KeyPair};
use vitrine_catalog::portal_sessions::{self, SignInCredential};
use vitrine_catalog::portal_users;
use vitrine_credentials::passwords;
use vitrine_domain::CustomerId;
use vitrine_rest::ApiResult;
use vitrine_runtime::Platform;

use crate::context::PageContext;
use crate::error::{PageResult, PortalError};
use crate::form::Form;
use crate::layout::Page;
use crate::session::Cookie;
use crate::widgets::hidden_fields;

const SESSION_LIFETIME: Duration = Duration::from_secs(12 * 3600);
/// How long a failed attempt counts for.
const ATTEMPT_WINDOW: Duration = Duration::from_secs(15 * 60);
const FAILURES_PER_NAME: i32 = 10;
const FAILURES_PER_ADDRESS: i32 = 100;

pub async fn show(context: PageContext, cookie: Cookie, form: Form) -> HttpResponse {
    let content = html! {
        section.card.narrow {
            h1 { "Sign in" }
            form.stack method="post" {
                (hidden_fields(&context, "sign-in"))
                label {
                    "Email or API key"
                    input name="name" value=(form.get("name")) required autofocus autocomplete="username";
                }
                label {
                    "Password or secret"
                    input name="password" type="password" required autocomplete="current-password";
                }
                button.primary { "Sign in" }
            }
            p.quiet {
                code { "vitrine serve" }
                " prints the administrator’s key and secret as it starts, joined by a colon."
            }
        }
    };
    // The form's token is made from the cookie, which this browser may not have yet.
    cookie.set_on(Page::new("Sign in", content).respond(&context), &context.site)
}

pub async fn submit(context: PageContext, cookie: Cookie, form: Form) -> PageResult {
    let refusal = match attempt(&context, form.get("name").trim(), form.get("password")).await? {
        // The session has a new cookie, so knowing the one from before is of no use to anyone.
        Attempt::SignedIn(new_cookie) => {
            return Ok(new_cookie.set_on(context.redirect(""), &context.site));
        }
        Attempt::TooMany => PortalError::new(
            StatusCode::TOO_MANY_REQUESTS,
            "there have been too many attempts; try again in 15 minutes",
        ),
        Attempt::NoMatch => {
            PortalError::new(StatusCode::FORBIDDEN, "that name and password do not match")
        }
    };
    context.refuse_form(refusal);
    Ok(show(context, cookie, form).await)
}

pub async fn sign_out(context: PageContext, cookie: Cookie, _: Form) -> PageResult {
    let outcome = end_session(&context, &cookie).await;
    // This form has no page of its own to come back on.
    context.or_show_again(outcome, async { Err(PortalError::not_found()) }).await
}

async fn end_session(context: &PageContext, cookie: &Cookie) -> PageResult {
    let mut conn = context.site.platform.database.get().await?;
    portal_sessions::end(&mut conn, &cookie.0).await?;
    Ok(context.redirect("/sign-in"))
}

enum Attempt {
    SignedIn(Cookie),
    TooMany,
    NoMatch,
}

/// Something whose failed attempts are counted: a name, or a client's address.
struct AttemptCounter {
    subject: String,
    limit: i32,
}

async fn attempt(context: &PageContext, name: &str, password: &str) -> ApiResult<Attempt> {
    let platform = &context.site.platform;
    let address = vitrine_http::client_address(&context.request, &platform.settings.proxy);
    // PostgreSQL, which finds the user, lowers a dotted I and a final sigma in another way than Rust.
    let folded_name = name.to_lowercase().replace('\u{307}', "").replace('ς', "σ");
    let counters = [
        AttemptCounter { subject: format!("name {folded_name}"), limit: FAILURES_PER_NAME },
        AttemptCounter { subject: format!("address {address:?}"), limit: FAILURES_PER_ADDRESS },
    ];
    // An attempt counts before it is judged, so that many at once cannot pass the limit.
    if add_attempts(platform, &counters, 1).await? {
        return Ok(Attempt::TooMany);
    }
    let Some((customer, credential)) = identify(platform, name, password).await? else {
        return Ok(Attempt::NoMatch);
    };
    // Only failures count, so this one is taken back.
    add_attempts(platform, &counters, -1).await?;
    let mut conn = platform.database.get().await?;
    let cookie = portal_sessions::begin(&mut conn, customer, credential, SESSION_LIFETIME).await?;
    Ok(Attempt::SignedIn(Cookie(cookie)))
}

/// Adds `change` to every counter, and says whether any is then over its limit.
async fn add_attempts(
    platform: &Platform,
    counters: &[AttemptCounter],
    change: i32,
) -> ApiResult<bool> {
    let mut is_over = false;
    for AttemptCounter { subject, limit } in counters {
        let mut conn = platform.database.get().await?;
        let attempts =
            portal_sessions::count_attempt(&mut conn, subject, change, ATTEMPT_WINDOW).await?;
        is_over |= attempts > *limit;
    }
    Ok(is_over)
}

/// Whose key and secret these are, or else whose email and password.
async fn identify(
    platform: &Platform,
    name: &str,
    password: &str,
) -> ApiResult<Option<(CustomerId, SignInCredential)>> {
    let mut conn = platform.database.get().await?;
    let pair = KeyPair { key: name.into(), secret: password.trim().into() };
    if let Some(customer) = keys::authenticate(&mut conn, &pair).await? {
        return Ok(Some((customer, SignInCredential::Key(name.into()))));
    }
    // Several customers may each have a user with this email.
    let users = portal_users::by_email(&mut conn, name).await?;
    // Hashing is slow, and must not keep a connection.
    drop(conn);
    if users.is_empty() {
        // It takes as long, so the time does not tell who is a user.
        passwords::hash(password.into()).await?;
    }
    for user in users {
        if passwords::verify(password.into(), user.password_hash).await? {
            return Ok(Some((user.customer_id.into(), SignInCredential::User(user.id))));
        }
    }
    Ok(None)
}
