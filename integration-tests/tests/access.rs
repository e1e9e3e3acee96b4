//! Access control.

mod changes;
mod configuration;
mod derived;
mod flow;
mod grants;
mod headers;
mod matrix;
mod model;
mod near_misses;
mod oidc;
mod replacement;
mod viewers;

use crate::prelude::*;

pub const VIEWER: &str = "https://viewer.example";

/// A role with a clickthrough access service of the same name, and its URI.
pub fn add_role(api: &Client, name: &str) -> String {
    api.post(
        "C/authServices",
        json!({ "name": name, "label": { "en": [name] }, "roleProvider": "clickthrough" }),
    )
    .is(201);
    api.post("C/roles", json!({ "name": name, "authService": name })).is(201).id()
}

/// The `name=value` that a response sets.
pub fn cookie(reply: &Reply) -> String {
    reply.header("set-cookie").split(';').next().unwrap().into()
}

pub fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start)
        .unwrap_or_else(|| panic!("{start} is not in {text}"))
        .1
        .split_once(end)
        .unwrap()
        .0
}

/// Submits the confirmation form on a page.
pub fn confirm(browser: &Client, page: &Reply) -> Reply {
    let page = page.text();
    browser.send(
        "POST",
        between(&page, "action=\"", "\""),
        format!("singleUseToken={}", between(&page, "name=\"singleUseToken\" value=\"", "\"")),
    )
}

/// The cookie of a login from [`VIEWER`].
pub fn log_in(browser: &Client, customer: u64, service: &str) -> String {
    cookie(&confirm(
        browser,
        &browser.get(&format!("/auth/v2/access/{customer}/{service}?origin={VIEWER}")).is(200),
    ))
}

/// The message that the token service posts to [`VIEWER`].
pub fn token_message(browser: &Client, customer: u64) -> Value {
    let page = browser
        .get(&format!("/auth/v2/access/{customer}/token?messageId=7&origin={VIEWER}"))
        .is(200)
        .text();
    serde_json::from_str(between(&page, "postMessage(", &format!(", \"{VIEWER}\")"))).unwrap()
}

pub fn bearer(public: &Client, cookie: &str, customer: u64) -> Client {
    public.header(
        "authorization",
        &format!(
            "Bearer {}",
            token_message(&public.header("cookie", cookie), customer)["accessToken"]
                .as_str()
                .unwrap()
        ),
    )
}
