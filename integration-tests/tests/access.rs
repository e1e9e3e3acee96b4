//! Access control: roles, size limits, logins and grants. A *holder* is a visitor whose session has
//! the role that an asset needs.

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

/// The origin of a viewer on another site.
pub const VIEWER: &str = "https://viewer.example";

/// A role with a clickthrough access service of the same name, and its URI.
pub fn add_role(api: &Client, name: &str) -> String {
    let new_service =
        json!({ "name": name, "label": { "en": [name] }, "roleProvider": "clickthrough" });
    api.post("C/authServices", new_service).is(201);
    api.post("C/roles", json!({ "name": name, "authService": name })).is(201).id()
}

/// The `name=value` that a response sets.
pub fn cookie(reply: &Reply) -> String {
    reply.header("set-cookie").split(';').next().unwrap().into()
}

/// The text after the first `start`, up to the next `end`.
pub fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    let (_, rest) = text.split_once(start).unwrap_or_else(|| panic!("{start} is not in {text}"));
    let (inside, _) = rest.split_once(end).unwrap();
    inside
}

/// Submits the confirmation form on a page.
pub fn confirm(browser: &Client, page: &Reply) -> Reply {
    let page = page.text();
    let action = between(&page, "action=\"", "\"");
    let token = between(&page, "name=\"singleUseToken\" value=\"", "\"");
    browser.send("POST", action, format!("singleUseToken={token}"))
}

/// The cookie of a login from [`VIEWER`].
pub fn log_in(browser: &Client, customer: u64, service: &str) -> String {
    let page =
        browser.get(&format!("/auth/v2/access/{customer}/{service}?origin={VIEWER}")).is(200);
    cookie(&confirm(browser, &page))
}

/// The message that the token service posts to [`VIEWER`].
pub fn token_message(browser: &Client, customer: u64) -> Value {
    let path = format!("/auth/v2/access/{customer}/token?messageId=7&origin={VIEWER}");
    let page = browser.get(&path).is(200).text();
    serde_json::from_str(between(&page, "postMessage(", &format!(", \"{VIEWER}\")"))).unwrap()
}

/// A client that has the access token of the session in `cookie`, and not the cookie.
pub fn bearer(public: &Client, cookie: &str, customer: u64) -> Client {
    let message = token_message(&public.header("cookie", cookie), customer);
    let token = message["accessToken"].as_str().unwrap();
    public.header("authorization", &format!("Bearer {token}"))
}
