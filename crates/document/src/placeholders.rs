//! Placeholders stand in stored JSON for what is filled in as it is served, such as URLs, which
//! depend on the host that a request comes to. Each begins with a NUL, which no request can contain.
//!
//! | Stored | Stands for |
//! |---|---|
//! | `\0` | Something that is generated, before the JSON is written out |
//! | `\0i` | The document's own URL |
//! | `\0o` | The orchestrator's public URL, at the start of an image's URL |
//! | `\0<c1\0>` | The URL of the Canvas `c1` |
//! | `"\0n1.50"` | The number `1.50`, which a JSON parser would turn into `1.5` |
//!
//! These are a stored format, and cannot change.

use serde_json::Value;
use vitrine_domain::repository::{RepositoryUrls, check_id};

use crate::error::{Error, Result};
use crate::json;

/// As a value, it says that Vitrine generates the value. As a key, it holds Vitrine's own note on
/// the object, such as a recipe.
pub const GENERATED: &str = "\0";
/// The document's own URL.
pub(crate) const OWN_ID: &str = "\0i";
/// The orchestrator's public URL.
pub const ORIGIN: &str = "\0o";
const CANVAS_PREFIX: &str = "\0<";
const CANVAS_SUFFIX: &str = "\0>";
/// Begins a string that holds a *protected number*: one that parsing would respell or round.
const NUMBER: &str = "\0n";

/// The placeholder for the URL of the Canvas with this internal id.
pub fn canvas_url(id: &str) -> String {
    [CANVAS_PREFIX, id, CANVAS_SUFFIX].concat()
}

/// The id in a placeholder that [`canvas_url`] made.
pub(crate) fn canvas_id_in(text: &str) -> Option<&str> {
    text.strip_prefix(CANVAS_PREFIX)?.strip_suffix(CANVAS_SUFFIX)
}

/// The value as text, if the client sent a string. A protected number only looks like one.
pub fn as_text(value: &Value) -> Option<&str> {
    value.as_str().filter(|text| !text.starts_with(NUMBER))
}

/// The value as a number, whether it is protected or not.
fn as_number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.strip_prefix(NUMBER)?.parse().ok())
}

/// Equality that overlooks how a number is spelt, since JavaScript sends 12.0 back as 12.
pub(crate) fn same_json(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same_json(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            let is_in_b = |(name, a)| b.get::<String>(name).is_some_and(|b| same_json(a, b));
            a.len() == b.len() && a.iter().all(is_in_b)
        }
        _ => a == b || as_number(a).is_some_and(|a| as_number(b) == Some(a)),
    }
}

/// What comes before and after the id in the URLs of one customer's Canvases on one host.
#[derive(Clone, Default)]
pub struct CanvasUrlForm {
    prefix: String,
    suffix: String,
}

impl CanvasUrlForm {
    pub fn of(repository_urls: &RepositoryUrls) -> Self {
        let (prefix, suffix) = repository_urls.around_canvas();
        Self { prefix, suffix }
    }

    /// Puts a placeholder in place of the Canvas's URL that `url` begins with, if it begins with one.
    /// What follows, such as a fragment, stays.
    pub(crate) fn insert_placeholder(&self, url: String) -> String {
        match self.split(&url) {
            Some((id, rest)) => canvas_url(id) + rest,
            None => url,
        }
    }

    /// The Canvas's id in `url`, and what follows the Canvas's URL.
    fn split<'a>(&self, url: &'a str) -> Option<(&'a str, &'a str)> {
        let rest = url.strip_prefix(&self.prefix)?;
        let id_length = if self.suffix.is_empty() {
            rest.find(['/', '#', '?']).unwrap_or(rest.len())
        } else {
            rest.find(&self.suffix)?
        };
        let id = &rest[..id_length];
        check_id(id).ok()?;
        Some((id, &rest[id_length + self.suffix.len()..]))
    }
}

/// What the placeholders stand for in one response.
#[derive(Clone, Default)]
pub struct Substitutions {
    /// The document's own URL.
    pub own_id: String,
    pub canvas_urls: CanvasUrlForm,
    /// The orchestrator's public URL.
    pub origin: String,
}

impl Substitutions {
    /// Fills in the placeholders of serialised JSON, without parsing it.
    pub fn apply(&self, stored: &[u8]) -> Vec<u8> {
        let own_id = escaped(&self.own_id);
        let canvas_prefix = escaped(&self.canvas_urls.prefix);
        let canvas_suffix = escaped(&self.canvas_urls.suffix);
        let origin = escaped(&self.origin);

        // URLs are longer than their placeholders, so allow an eighth more.
        let mut filled = Vec::with_capacity(stored.len() / 8 * 9);
        let mut rest = stored;
        // JSON always writes a NUL as an escape, so only backslashes need a look.
        while let Some(at) = rest.iter().position(|&byte| byte == b'\\') {
            filled.extend_from_slice(&rest[..at]);
            let (replacement, tail) = match rest[at..].strip_prefix(b"\\u0000") {
                Some([b'i', tail @ ..]) => (&own_id[..], tail),
                Some([b'<', tail @ ..]) => (&canvas_prefix[..], tail),
                Some([b'>', tail @ ..]) => (&canvas_suffix[..], tail),
                Some([b'o', tail @ ..]) => (&origin[..], tail),
                Some([b'n', tail @ ..]) => {
                    // A protected number loses both its quotes. The opening one is already copied.
                    filled.pop();
                    let closing_quote = tail.iter().position(|&byte| byte == b'"').unwrap_or(0);
                    (&tail[..closing_quote], &tail[closing_quote + 1..])
                }
                // Two bytes are copied, so that an escaped backslash does not begin another escape.
                _ => rest[at..].split_at(2),
            };
            filled.extend_from_slice(replacement);
            rest = tail;
        }
        filled.extend_from_slice(rest);
        filled
    }

    /// Takes the placeholders out of a part of a request again, for parts that are read but not stored.
    pub fn apply_to_value(&self, value: Value) -> Result<Value> {
        if !has_placeholder(&value) {
            return Ok(value);
        }
        let filled = self.apply(&json::to_bytes(&value));
        // The text was valid JSON, so only a protected number such as 1e999 can fail to parse.
        serde_json::from_slice(&filled)
            .map_err(|_| Error::Malformed("a number is out of range".into()))
    }
}

/// The text as it stands inside a JSON string, without the quotes.
fn escaped(text: &str) -> Vec<u8> {
    let quoted = json::to_bytes(&text);
    quoted[1..quoted.len() - 1].to_vec()
}

fn has_placeholder(value: &Value) -> bool {
    match value {
        Value::String(text) => text.starts_with('\0'),
        Value::Array(items) => items.iter().any(has_placeholder),
        Value::Object(properties) => properties.values().any(has_placeholder),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn form(suffix: &str) -> CanvasUrlForm {
        CanvasUrlForm { prefix: "https://h/c/".into(), suffix: suffix.into() }
    }

    fn substitutions() -> Substitutions {
        Substitutions {
            own_id: "https://h/\"m\"".into(),
            canvas_urls: form(".json"),
            origin: "https://images".into(),
        }
    }

    #[test]
    fn each_placeholder_is_filled_in_and_other_escapes_are_left_alone() {
        for (stored, served) in [
            (r#""\u0000i""#, r#""https://h/\"m\"""#),
            (r#""\u0000<c1\u0000>#t=1""#, r#""https://h/c/c1.json#t=1""#),
            (r#""\u0000o/iiif-img""#, r#""https://images/iiif-img""#),
            (r#"["\u0000n1.50",2]"#, "[1.50,2]"),
            (r#""\\u0000i\n""#, r#""\\u0000i\n""#),
        ] {
            assert_eq!(substitutions().apply(stored.as_bytes()), served.as_bytes(), "{stored}");
        }
    }

    #[test]
    fn only_the_url_of_one_of_our_canvases_becomes_a_placeholder() {
        for (suffix, url, expected) in [
            ("", "https://h/c/c1", "\0<c1\0>"),
            ("", "https://h/c/c1/painting", "\0<c1\0>/painting"),
            (".json", "https://h/c/c1.json#t=1", "\0<c1\0>#t=1"),
            (".json", "https://h/c/c1", "https://h/c/c1"),
            ("", "https://h/c/a=b", "https://h/c/a=b"),
            ("", "https://other/c/c1", "https://other/c/c1"),
        ] {
            assert_eq!(form(suffix).insert_placeholder(url.into()), expected);
        }
    }

    #[test]
    fn a_protected_number_is_a_number_and_not_text() {
        assert!(same_json(&json!({ "t": ["\0n12.00"] }), &json!({ "t": [12] })));
        assert_eq!(as_text(&json!("\0n1.50")), None);
        assert_eq!(as_number(&json!("1.50")), None);
    }

    #[test]
    fn a_number_that_is_read_must_be_in_range() {
        assert_eq!(substitutions().apply_to_value(json!(["\0n1.50"])), Ok(json!([1.5])));
        let outcome = substitutions().apply_to_value(json!(["\0n1e999"]));
        assert!(matches!(outcome, Err(Error::Malformed(_))));
    }
}
