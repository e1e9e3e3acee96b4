//! The kinds of value that settings have. Each can be read from TOML, or from a variable's text.

use std::fmt;
use std::ops::Deref;
use std::time::Duration;

use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};

/// A password or a key. It is left out of debug output, so that it cannot reach a log by accident.
#[derive(Clone, Deserialize)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// A duration, written as a number of seconds that may have a fraction.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub struct Seconds(pub Duration);

impl TryFrom<f64> for Seconds {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        // `from_secs_f64` panics at a number that is negative, huge or NaN.
        if !(0.0..=1e9).contains(&seconds) {
            return Err("it is not from 0 to 1000000000 seconds");
        }
        Ok(Self(Duration::from_secs_f64(seconds)))
    }
}

/// A count of 2²⁰ bytes.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Megabytes(pub u32);

impl Megabytes {
    pub fn bytes(self) -> u64 {
        u64::from(self.0) << 20
    }
}

impl fmt::Display for Megabytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} MB", self.0)
    }
}

/// An HTTP or HTTPS URL without a trailing slash.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct PublicUrl(pub String);

impl TryFrom<String> for PublicUrl {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        match url::Url::parse(&text) {
            // Paths are appended to it, so it can have neither a query nor a final slash.
            Ok(url) if matches!(url.scheme(), "http" | "https") && url.query().is_none() => {
                Ok(Self(url.as_str().trim_end_matches('/').into()))
            }
            _ => Err("it is not an http:// or https:// URL"),
        }
    }
}

/// A TOML array, or comma-separated text.
#[derive(Clone, Debug)]
pub struct List<T>(pub Vec<T>);

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = config::Value::deserialize(deserializer)?;
        let items = match value.clone().into_array() {
            Ok(items) => items,
            // An environment variable can only be text.
            Err(_) => {
                let text = value.into_string().map_err(D::Error::custom)?;
                let parts = text.split(',').map(str::trim).filter(|part| !part.is_empty());
                parts.map(config::Value::from).collect()
            }
        };
        let parsed: Result<_, _> = items.into_iter().map(config::Value::try_deserialize).collect();
        parsed.map(Self).map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_may_have_a_fraction_and_must_be_in_range() {
        let cases =
            [(0.0, Some(0)), (0.25, Some(250)), (-1.0, None), (2e9, None), (f64::NAN, None)];
        for (seconds, milliseconds) in cases {
            let parsed = Seconds::try_from(seconds).ok();
            assert_eq!(parsed.map(|parsed| parsed.0.as_millis()), milliseconds, "{seconds}");
        }
    }

    #[test]
    fn a_public_url_is_http_with_no_query_and_loses_its_final_slash() {
        let cases = [
            ("https://library.example", Some("https://library.example")),
            ("http://library.example:81/iiif/", Some("http://library.example:81/iiif")),
            ("https://library.example/?a=b", None),
            ("ftp://library.example", None),
            ("library.example", None),
        ];
        for (text, expected) in cases {
            let parsed = PublicUrl::try_from(text.to_owned()).ok().map(|url| url.0);
            assert_eq!(parsed.as_deref(), expected, "{text}");
        }
    }

    #[test]
    fn a_list_is_an_array_or_text_with_commas() {
        for value in [config::Value::from(vec![1, 2]), "1,2".into(), " 1, 2 ,".into()] {
            assert_eq!(value.try_deserialize::<List<i32>>().unwrap().0, [1, 2]);
        }
    }

    #[test]
    fn a_secret_is_left_out_of_debug_output() {
        assert_eq!(format!("{:?}", Secret::new("hunter2")), "Secret(..)");
    }
}
