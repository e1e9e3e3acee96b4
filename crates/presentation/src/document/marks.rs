//! What stands in stored JSON for things that are filled in as it is served. Each mark begins with
//! a NUL, which no request can contain.

use std::borrow::Cow;

use serde::de::IgnoredAny;
use serde_json::{Number, Value};
use vitrine_domain::repository::check_id;
use vitrine_runtime::json::{self, BodyError};

/// As a value: we generate this. As a key: our note on the object.
pub const GENERATED: &str = "\0";
/// The document's own id.
pub const OWN_ID: &str = "\0i";
/// The orchestrator's public URL.
pub const ORIGIN: &str = "\0o";
/// What comes before and after an id in a Canvas's URL.
const CANVAS: (&str, &str) = ("\0<", "\0>");
/// Begins a string that holds a number which parsing would respell or round.
const NUMBER: &str = "\0n";

pub fn canvas(id: &str) -> String {
    [CANVAS.0, id, CANVAS.1].concat()
}

/// The id in what [`canvas`] gives.
pub fn canvas_id(text: &str) -> Option<&str> {
    text.strip_prefix(CANVAS.0)?.strip_suffix(CANVAS.1)
}

/// A value that the client sent as a string.
pub fn text(value: &Value) -> Option<&str> {
    value.as_str().filter(|text| !text.starts_with(NUMBER))
}

pub fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.strip_prefix(NUMBER)?.parse().ok())
}

fn protect_numbers(text: &str) -> Cow<'_, str> {
    let (bytes, mut protected) = (text.as_bytes(), String::new());
    let (mut at, mut copied, mut in_string) = (0, 0, false);
    while let Some(&byte) = bytes.get(at) {
        let start = at;
        at += if byte == b'\\' && in_string { 2 } else { 1 };
        in_string ^= byte == b'"';
        if in_string || !matches!(byte, b'-' | b'0'..=b'9') {
            continue;
        }
        at += bytes[at..].iter().take_while(|b| b"+-.eE0123456789".contains(b)).count();
        let token = &text[start..at];
        let is_small_integer = token.len() < 16 && token.bytes().all(|b| b.is_ascii_digit());
        if !is_small_integer
            && !token.parse::<Number>().is_ok_and(|number| number.to_string() == token)
        {
            protected.extend([&text[copied..start], "\"\\u0000n", token, "\""]);
            copied = at;
        }
    }
    if copied == 0 { text.into() } else { (protected + &text[copied..]).into() }
}

fn mark_canvases(value: &mut Value, around: &(String, String), is_reference: bool) {
    match value {
        Value::Array(items) => {
            items.iter_mut().for_each(|item| mark_canvases(item, around, is_reference))
        }
        Value::Object(properties) => {
            for (name, inner) in properties
                .iter_mut()
                .filter(|(name, _)| !matches!(name.as_str(), "label" | "asset" | "canvasPainting"))
            {
                mark_canvases(
                    inner,
                    around,
                    matches!(name.as_str(), "id" | "publicId" | "target" | "source" | "start"),
                );
            }
        }
        Value::String(url) if is_reference => *url = mark_canvas(std::mem::take(url), around),
        _ => {}
    }
}

/// Marks a URL that begins as one of our Canvases' does.
pub fn mark_canvas(url: String, (before, after): &(String, String)) -> String {
    let marked = url.strip_prefix(before.as_str()).and_then(|rest| {
        let end = if after.is_empty() {
            rest.find(['/', '#', '?']).unwrap_or(rest.len())
        } else {
            rest.find(after.as_str())?
        };
        check_id(&rest[..end]).ok().map(|()| canvas(&rest[..end]) + &rest[end + after.len()..])
    });
    marked.unwrap_or(url)
}

/// Reads a request. `around` is what comes before and after an id in our Canvases' URLs.
pub fn parse(text: &str, around: &(String, String)) -> Result<Value, BodyError> {
    json::check(text, "the body")?;
    let malformed = |error| BodyError::Malformed(format!("the body is not valid JSON: {error}"));
    let protected = protect_numbers(text);
    if protected.len() != text.len() {
        serde_json::from_str::<IgnoredAny>(text).map_err(malformed)?;
    }
    let mut value = serde_json::from_str(&protected).map_err(malformed)?;
    mark_canvases(&mut value, around, false);
    Ok(value)
}

/// A part of a request that is read and not stored, as the client sent it.
pub fn unmarked(value: Value, filling: &Filling) -> Result<Value, BodyError> {
    fn is_marked(value: &Value) -> bool {
        match value {
            Value::String(text) => text.starts_with('\0'),
            Value::Array(items) => items.iter().any(is_marked),
            Value::Object(properties) => properties.values().any(is_marked),
            _ => false,
        }
    }
    if !is_marked(&value) {
        return Ok(value);
    }
    serde_json::from_slice(&filling.fill(&super::to_bytes(&value)))
        .map_err(|_| BodyError::Malformed("a number is out of range".into()))
}

/// What the marks stand for in one response.
#[derive(Clone, Default)]
pub struct Filling {
    pub id: String,
    pub canvas: (String, String),
    pub origin: String,
}

impl Filling {
    pub fn fill(&self, json: &[u8]) -> Vec<u8> {
        let escaped = [&self.id, &self.canvas.0, &self.canvas.1, &self.origin].map(super::to_bytes);
        let [id, before, after, origin] =
            escaped.each_ref().map(|quoted| &quoted[1..quoted.len() - 1]);
        let (mut filled, mut rest) = (Vec::with_capacity(json.len() / 8 * 9), json);
        while let Some(at) = rest.iter().position(|&byte| byte == b'\\') {
            filled.extend_from_slice(&rest[..at]);
            let (replacement, tail) = match rest[at..].strip_prefix(b"\\u0000") {
                Some([b'i', tail @ ..]) => (id, tail),
                Some([b'<', tail @ ..]) => (before, tail),
                Some([b'>', tail @ ..]) => (after, tail),
                Some([b'o', tail @ ..]) => (origin, tail),
                Some([b'n', tail @ ..]) => {
                    filled.pop();
                    let end = tail.iter().position(|&byte| byte == b'"').unwrap_or(0);
                    (&tail[..end], &tail[end + 1..])
                }
                _ => rest[at..].split_at(2),
            };
            filled.extend_from_slice(replacement);
            rest = tail;
        }
        filled.extend_from_slice(rest);
        filled
    }
}
