//! Parses the text of a request into JSON with [placeholders](crate::placeholders), so that what is
//! stored does not depend on the host, and numbers come back as they were spelt.

use std::borrow::Cow;

use serde::de::IgnoredAny;
use serde_json::{Number, Value};

use crate::error::{Error, Result};
use crate::placeholders::CanvasUrlForm;

pub fn request_body(text: &str, canvas_urls: &CanvasUrlForm) -> Result<Value> {
    // This refuses a NUL, so every placeholder from here on is our own.
    vitrine_json::check(text, "the body")?;
    let malformed = |error| Error::Malformed(format!("the body is not valid JSON: {error}"));
    let protected = protect_numbers(text);
    if protected.len() != text.len() {
        // Quoting would hide a bad number such as `1.2.3`, and shift the column that an error names.
        serde_json::from_str::<IgnoredAny>(text).map_err(malformed)?;
    }
    let mut value = serde_json::from_str(&protected).map_err(malformed)?;
    replace_canvas_urls(&mut value, canvas_urls, false);
    Ok(value)
}

/// Rewrites as a placeholder string each number that parsing would change, such as `1.50` or `1e3`.
fn protect_numbers(text: &str) -> Cow<'_, str> {
    let bytes = text.as_bytes();
    let mut protected = String::new();
    let mut copied_up_to = 0;
    let mut at = 0;
    let mut in_string = false;
    while let Some(&byte) = bytes.get(at) {
        let start = at;
        // An escaped character is skipped, so that `\"` does not end the string.
        at += if byte == b'\\' && in_string { 2 } else { 1 };
        in_string ^= byte == b'"';
        if in_string || !matches!(byte, b'-' | b'0'..=b'9') {
            continue;
        }
        at += bytes[at..].iter().take_while(|byte| b"+-.eE0123456789".contains(byte)).count();
        let number = &text[start..at];
        if !survives_parsing(number) {
            protected.extend([&text[copied_up_to..start], "\"\\u0000n", number, "\""]);
            copied_up_to = at;
        }
    }
    if copied_up_to == 0 { text.into() } else { (protected + &text[copied_up_to..]).into() }
}

fn survives_parsing(number: &str) -> bool {
    // Most numbers are small integers, which need no trial.
    let is_small_integer = number.len() < 16 && number.bytes().all(|byte| byte.is_ascii_digit());
    is_small_integer || number.parse::<Number>().is_ok_and(|parsed| parsed.to_string() == number)
}

/// `is_reference` says whether `value` stands where IIIF may refer to a Canvas.
fn replace_canvas_urls(value: &mut Value, canvas_urls: &CanvasUrlForm, is_reference: bool) {
    match value {
        Value::Array(items) => {
            for item in items {
                replace_canvas_urls(item, canvas_urls, is_reference);
            }
        }
        Value::Object(properties) => {
            for (name, inner) in properties {
                // In a label, `id` is the code for Indonesian. The other two are read, not stored.
                if matches!(name.as_str(), "label" | "asset" | "canvasPainting") {
                    continue;
                }
                let is_reference =
                    matches!(name.as_str(), "id" | "publicId" | "target" | "source" | "start");
                replace_canvas_urls(inner, canvas_urls, is_reference);
            }
        }
        Value::String(url) if is_reference => {
            *url = canvas_urls.insert_placeholder(std::mem::take(url));
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::fixtures::repository_urls;

    fn parse(text: &str) -> Result<Value> {
        request_body(text, &CanvasUrlForm::of(&repository_urls()))
    }

    #[test]
    fn only_numbers_that_parsing_would_change_are_protected() {
        for (sent, stored) in [
            ("12", json!(12)),
            ("-1.5", json!(-1.5)),
            ("1.50", json!("\0n1.50")),
            ("1e3", json!("\0n1e3")),
            ("123456789012345678901234", json!("\0n123456789012345678901234")),
            (r#""a \" 1.50""#, json!("a \" 1.50")),
        ] {
            assert_eq!(parse(sent), Ok(stored), "{sent}");
        }
    }

    #[test]
    fn a_canvas_url_becomes_a_placeholder_only_where_it_is_a_reference() {
        let url = "https://iiif.example/2/canvases/c1";
        let sent = json!({ "target": [url], "note": url, "label": { "id": [url] } });
        let stored = json!({ "target": ["\0<c1\0>"], "note": url, "label": { "id": [url] } });
        assert_eq!(parse(&sent.to_string()), Ok(stored));
    }

    #[test]
    fn bad_json_and_a_nul_are_refused() {
        for sent in ["[1.2.3]", "{", r#""\u0000i""#] {
            assert!(matches!(parse(sent), Err(Error::Malformed(_))), "{sent}");
        }
    }
}
