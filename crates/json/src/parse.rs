//! Turns text into a JSON value, unless it would cost too much memory or could not be stored.

use serde_json::Value;

use crate::malformed::Malformed;

pub const MAX_DEPTH: usize = 64;
/// A parsed value takes some 70 bytes however short its text is, so their number is limited too.
pub const MAX_VALUES: usize = 4_000_000;

/// Parses `text`. `what` is its name in errors, such as "the body".
pub fn parse(text: &str, what: &str) -> Result<Value, Malformed> {
    check(text, what)?;
    serde_json::from_str(text)
        .map_err(|error| Malformed(format!("{what} is not valid JSON: {error}")))
}

/// Refuses text that is empty, has a NUL, or passes the limits on nesting and values. It makes one
/// pass and allocates nothing.
pub fn check(text: &str, what: &str) -> Result<(), Malformed> {
    let refuse = |reason: &str| Err(Malformed(format!("{what} {reason}")));
    let mut depth = 0_usize;
    let mut values = 0;
    let mut in_string = false;
    let mut bytes = text.as_bytes().iter();
    while let Some(&byte) = bytes.next() {
        match (byte, in_string) {
            // PostgreSQL cannot store a NUL, so none gets further than this.
            (0, _) => return refuse("contains a NUL character"),
            (b'\\', true) if bytes.as_slice().starts_with(b"u0000") => {
                return refuse("contains a NUL character, written \\u0000");
            }
            // The escaped character may be a quotation mark, which does not end the string.
            (b'\\', true) => drop(bytes.next()),
            (b'"', _) => in_string = !in_string,
            (b'[' | b'{', false) => {
                depth += 1;
                values += 1;
            }
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            (b',', false) => values += 1,
            _ => continue,
        }
        if depth > MAX_DEPTH {
            return refuse(&format!("is nested more than {MAX_DEPTH} levels deep"));
        }
        if values > MAX_VALUES {
            return refuse(&format!("has more than {MAX_VALUES} values"));
        }
    }
    if text.trim().is_empty() { refuse("is empty; it must be JSON") } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nesting_is_limited_outside_strings_only() {
        let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
        assert!(parse(&nested(MAX_DEPTH), "it").is_ok());
        let refusal = parse(&nested(MAX_DEPTH + 1), "it").unwrap_err();
        assert_eq!(refusal.0, "it is nested more than 64 levels deep");
        assert!(parse(&format!(r#""\"{}""#, nested(MAX_DEPTH + 1)), "it").is_ok());
    }
}
