//! The few HTML pages of a login. Everything that varies in them is escaped.

use actix_web::HttpResponse;
use actix_web::http::header;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::Value;

const STYLE: &str = "\
    body{font:17px/1.5 system-ui,sans-serif;color:#1d2330;\
    max-width:32rem;margin:15vh auto;padding:0 1.5rem}\
    h1{font-size:1.5rem}p{overflow-wrap:anywhere}small{color:#555d6b}\
    button{font:inherit;color:#fff;background:#1f5fbf;border:0;\
    border-radius:6px;padding:.6rem 1.4rem;cursor:pointer}";

/// Whether another page may show this one in a frame.
#[derive(PartialEq)]
enum Framing {
    Allowed,
    Denied,
}

fn page(title: &str, content: &Markup, script: Option<&str>, framing: Framing) -> HttpResponse {
    // The security policy below allows only the style and the script that carry this nonce.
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
    if framing == Framing::Denied {
        policy += "; frame-ancestors 'none'";
        response.insert_header((header::X_FRAME_OPTIONS, "DENY"));
    }
    response
        .insert_header((header::CONTENT_SECURITY_POLICY, policy))
        .insert_header((header::REFERRER_POLICY, "same-origin"));
    response.content_type("text/html; charset=utf-8").body(document.into_string())
}

/// A page that only says something.
pub fn notice(title: &str, text: &str) -> HttpResponse {
    page(title, &html! { h1 { (title) } p { (text) } }, None, Framing::Allowed)
}

/// A page that closes its own window, which is how a viewer learns that a login has ended.
pub fn closing(title: &str, text: &str) -> HttpResponse {
    page(title, &html! { h1 { (title) } p { (text) } }, Some("window.close();"), Framing::Denied)
}

/// Asks a visitor whether a viewer on another site may show the material.
pub struct ConfirmPage<'a> {
    pub title: &'a str,
    pub message: &'a str,
    pub button: &'a str,
    /// The viewer's site.
    pub origin: &'a str,
    pub form_url: &'a str,
    /// Names the pending login, and works once.
    pub token: &'a str,
}

pub fn confirm(confirm: &ConfirmPage<'_>) -> HttpResponse {
    let content = html! {
        h1 { (confirm.title) }
        p { (confirm.message) }
        form method="post" action=(confirm.form_url) {
            input type="hidden" name="singleUseToken" value=(confirm.token);
            button { (confirm.button) }
        }
        p { small { "This lets " (confirm.origin) " show you the material." } }
    };
    // In a frame, another site could trick the visitor into pressing the button.
    page(confirm.title, &content, None, Framing::Denied)
}

/// Posts `message` to the framing page, if that is at `origin`.
pub fn post_message(message: &Value, origin: &str) -> HttpResponse {
    let message = script_literal(message);
    let origin = script_literal(&origin.into());
    let script = format!("window.parent.postMessage({message}, {origin});");
    page("Access token", &html! {}, Some(&script), Framing::Allowed)
}

/// JSON that is safe inside a `<script>` element.
fn script_literal(value: &Value) -> String {
    value
        .to_string()
        // HTML would end the script at a `</script>`, even inside a string.
        .replace('<', "\\u003c")
        .replace('>', "\\u003e")
        .replace('&', "\\u0026")
        // JSON allows these two in a string, but older JavaScript takes them for line breaks.
        .replace('\u{2028}', "\\u2028")
        .replace('\u{2029}', "\\u2029")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_cannot_end_its_script_and_keeps_its_meaning() {
        let message = Value::from("</script>&\u{2028}");

        let literal = script_literal(&message);

        assert!(!literal.contains(['<', '>', '&', '\u{2028}']), "{literal}");
        assert_eq!(serde_json::from_str::<Value>(&literal).unwrap(), message);
    }
}
