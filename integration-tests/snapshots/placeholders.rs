//! Replaces the values that differ between runs or machines.
//!
//! - Addresses and paths get a name, such as `<api>`.
//! - Random values are numbered as they first appear, so `<uuid3>` is the same value throughout a transcript.
//! - Times keep their format, as in `YYYY-MM-DDThh:mm:ssZ`.
//! - Byte counts become `<bytes>`, because they depend on the versions of encoders.

use std::collections::HashMap;

use vitrine_harness::Stack;

/// In a shape, `9` stands for a digit, `F` for a hexadecimal digit, `A` for a letter, and the rest for itself.
const UUID_SHAPE: &str = "FFFFFFFF-FFFF-4FFF-FFFF-FFFFFFFFFFFF";
const TIME_SHAPES: [(&str, &str); 5] = [
    ("2999-99-99T99:99:99.9999999Z", "YYYY-MM-DDThh:mm:ss.fffffffZ"),
    ("2999-99-99T99:99:99", "YYYY-MM-DDThh:mm:ss"),
    ("2999-99-99 99:99", "YYYY-MM-DD hh:mm"),
    ("AAA, 99 AAA 2999 99:99:99 GMT", "Www, DD Mmm YYYY hh:mm:ss GMT"),
    ("AAA, 99-AAA-2999 99:99:99 GMT", "Www, DD-Mmm-YYYY hh:mm:ss GMT"),
];
/// An access token counts down from 600.
const SECONDS_LEFT_SHAPE: &str = "\"expiresIn\":999";
/// The ids that Vitrine mints have 16 of these.
const ID_LETTERS: &str = "0123456789abcdefghjkmnpqrstvwxyz";
const ID_LENGTH: usize = 16;
/// Secrets, cookies and tokens are base64, and no shorter than this.
const TOKEN_LENGTH: usize = 40;

#[derive(Clone, Default)]
pub struct Placeholders {
    /// Text and what replaces it, in the order in which they are tried.
    known: Vec<(String, String)>,
    /// The values of each kind, in the order in which they appeared.
    numbered: HashMap<&'static str, Vec<String>>,
}

fn starts_with_shape(text: &str, shape: &str) -> bool {
    let fits = |(byte, wanted): (u8, u8)| match wanted {
        b'9' => byte.is_ascii_digit(),
        b'F' => byte.is_ascii_hexdigit(),
        b'A' => byte.is_ascii_alphabetic(),
        _ => byte == wanted,
    };
    text.len() >= shape.len() && text.bytes().zip(shape.bytes()).all(fits)
}

fn leading(text: &str, belongs: impl Fn(char) -> bool) -> &str {
    &text[..text.find(|letter| !belongs(letter)).unwrap_or(text.len())]
}

/// The kind and the text of the random value that `text` starts with.
fn random_value(text: &str) -> Option<(&'static str, &str)> {
    if starts_with_shape(text, UUID_SHAPE) {
        return Some(("uuid", &text[..UUID_SHAPE.len()]));
    }
    let token = leading(text, |letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
    // In a Content-Security-Policy the token comes after this prefix.
    if token.len() >= TOKEN_LENGTH && !token.starts_with("nonce-") {
        return Some(("token", token));
    }
    let word = leading(text, |letter| letter.is_ascii_alphanumeric());
    let is_id = word.len() == ID_LENGTH && word.chars().all(|letter| ID_LETTERS.contains(letter));
    // A large limit has as many digits.
    (is_id && word.parse::<u64>().is_err()).then_some(("id", word))
}

impl Placeholders {
    pub fn of(stack: &Stack) -> Self {
        let mut placeholders = Self::default();
        let origin = stack.origin.url("");
        let services = [
            (&stack.api.base, "<api>"),
            (&stack.public.base, "<public>"),
            (&stack.iiif.base, "<iiif>"),
            (&origin, "<origin>"),
        ];
        for (base, name) in services {
            let address = base.trim_start_matches("http://").trim_end_matches('/');
            placeholders.add(&format!("http://{address}"), name);
            placeholders.add(address, name);
            placeholders.add(&address.replace(':', "%3A"), name);
        }
        placeholders.add(stack.directory.path().to_str().unwrap(), "<data>");
        placeholders
    }

    pub fn add(&mut self, text: &str, placeholder: &str) {
        self.known.push((text.into(), placeholder.into()));
    }

    /// Numbers a value that cannot be recognised by its looks.
    pub fn learn(&mut self, kind: &'static str, value: &str) {
        if !self.known.iter().any(|(text, _)| text == value) {
            let placeholder = self.number(kind, value);
            self.add(value, &placeholder);
        }
    }

    fn number(&mut self, kind: &'static str, value: &str) -> String {
        let values = self.numbered.entry(kind).or_default();
        let position = values.iter().position(|seen| seen == value).unwrap_or(values.len());
        if position == values.len() {
            values.push(value.into());
        }
        format!("<{kind}{}>", position + 1)
    }

    pub fn apply(&mut self, text: &str) -> String {
        let mut text = text.to_owned();
        for (known, placeholder) in &self.known {
            if text.contains(known) {
                text = text.replace(known, placeholder);
            }
        }

        let mut replaced = String::new();
        let mut rest = text.as_str();
        while let Some(first) = rest.chars().next() {
            let time = TIME_SHAPES.iter().find(|(shape, _)| starts_with_shape(rest, shape));
            let length = if starts_with_shape(rest, SECONDS_LEFT_SHAPE) {
                replaced.push_str("\"expiresIn\":<seconds>");
                SECONDS_LEFT_SHAPE.len()
            } else if let Some((shape, placeholder)) = time {
                replaced.push_str(placeholder);
                shape.len()
            } else if let Some((kind, value)) = random_value(rest) {
                replaced.push_str(&self.number(kind, value));
                value.len()
            } else {
                // Values start only where words do. A percent escape is a word of its own.
                let word = leading(rest, |letter| letter.is_ascii_alphanumeric());
                let length = if starts_with_shape(rest, "%FF") {
                    3
                } else {
                    word.len().max(first.len_utf8())
                };
                replaced.push_str(&rest[..length]);
                length
            };
            rest = &rest[length..];
        }
        replaced
    }
}
