//! The few pages of a login. Everything that varies in them is escaped.

use actix_web::HttpResponse;
use actix_web::http::header;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::Value;

const STYLE: &str = "body{font:17px/1.5 system-ui,sans-serif;color:#1d2330;max-width:32rem;margin:15vh auto;padding:0 1.5rem}\
    h1{font-size:1.5rem}p{overflow-wrap:anywhere}small{color:#555d6b}\
    button{font:inherit;color:#fff;background:#1f5fbf;border:0;border-radius:6px;padding:.6rem 1.4rem;cursor:pointer}";

fn page(title: &str, content: &Markup, script: Option<&str>, frameable: bool) -> HttpResponse {
    let nonce = vitrine_catalog::secrets::mint();
    let document = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style nonce=(nonce) { (PreEscaped(STYLE)) }
            }
            body {
                main { (content) }
                @if let Some(script) = script { script nonce=(nonce) { (PreEscaped(script)) } }
            }
        }
    };
    let mut response = HttpResponse::Ok();
    let mut policy =
        format!("default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'");
    if !frameable {
        policy += "; frame-ancestors 'none'";
        response.insert_header((header::X_FRAME_OPTIONS, "DENY"));
    }
    response
        .insert_header((header::CONTENT_SECURITY_POLICY, policy))
        .insert_header((header::REFERRER_POLICY, "same-origin"));
    response.content_type("text/html; charset=utf-8").body(document.into_string())
}

pub fn notice(title: &str, text: &str) -> HttpResponse {
    page(title, &html! { h1 { (title) } p { (text) } }, None, true)
}

pub fn closing(title: &str, text: &str) -> HttpResponse {
    page(title, &html! { h1 { (title) } p { (text) } }, Some("window.close();"), false)
}

pub struct Gesture<'a> {
    pub title: &'a str,
    pub message: &'a str,
    pub button: &'a str,
    pub origin: &'a str,
    pub action: &'a str,
    pub token: &'a str,
}

pub fn gesture(gesture: &Gesture<'_>) -> HttpResponse {
    let content = html! {
        h1 { (gesture.title) }
        p { (gesture.message) }
        form method="post" action=(gesture.action) {
            input type="hidden" name="singleUseToken" value=(gesture.token);
            button { (gesture.button) }
        }
        p { small { "This lets " (gesture.origin) " show you the material." } }
    };
    page(gesture.title, &content, None, false)
}

/// Posts `message` to the framing page, if that is at `origin`.
pub fn post_message(message: &Value, origin: &str) -> HttpResponse {
    let literal = |value: &Value| {
        value
            .to_string()
            .replace('<', "\\u003c")
            .replace('>', "\\u003e")
            .replace('&', "\\u0026")
            .replace('\u{2028}', "\\u2028")
            .replace('\u{2029}', "\\u2029")
    };
    page(
        "Access token",
        &html! {},
        Some(&format!(
            "window.parent.postMessage({}, {});",
            literal(message),
            literal(&origin.into())
        )),
        true,
    )
}
