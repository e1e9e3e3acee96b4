//! Content negotiation: which IIIF version, and which JSON media type, an `Accept` header asks for.

use actix_web::http::header::{self, HeaderMap, HeaderValue};
use vitrine_iiif::Version;

use crate::headers;

/// The text of an `Accept` header.
#[derive(Clone, Copy)]
pub struct Accept<'a>(&'a str);

impl<'a> Accept<'a> {
    pub fn of(request: &'a HeaderMap) -> Self {
        Self(headers::text(request, header::ACCEPT).unwrap_or_default())
    }

    /// The version whose JSON-LD context is named as a profile. If both are, it is version 3.
    pub fn version(self, context_of: fn(Version) -> &'static str) -> Option<Version> {
        let words = || self.0.split([';', ',', '=', '"', ' ', '\t']);
        let is_named = |version: &Version| words().any(|word| word == context_of(*version));
        [Version::V3, Version::V2].into_iter().find(is_named)
    }

    /// The `Content-Type` for a document in `version`, whose JSON-LD context is `context`.
    pub fn content_type(self, version: Version, context: &str) -> HeaderValue {
        let wants_only_plain_json =
            || self.lists("application/json") && !self.lists("*/*") && !self.lists("application/*");
        // The version 3 APIs default to JSON-LD. Version 2 gives it only to a client that asks.
        let is_json_ld = self.lists("application/ld+json")
            || (version == Version::V3 && !wants_only_plain_json());
        if is_json_ld {
            headers::value(["application/ld+json;profile=\"", context, "\""].concat())
        } else {
            const { HeaderValue::from_static("application/json") }
        }
    }

    /// Whether the header has this very media range, and does not refuse it.
    fn lists(self, media_range: &str) -> bool {
        self.0.split(',').any(|entry| {
            let mut parts = entry.split(';').map(str::trim);
            let is_named = parts.next().is_some_and(|name| name.eq_ignore_ascii_case(media_range));
            // A weight of 0 means "not acceptable". Other weights are not compared.
            let mut weights = parts.filter_map(|parameter| parameter.strip_prefix("q="));
            is_named && !weights.any(|weight| weight.parse() == Ok(0.0))
        })
    }
}

#[cfg(test)]
mod tests {
    use Version::{V2, V3};

    use super::*;

    #[test]
    fn a_profile_chooses_the_version() {
        let v2 = "application/ld+json;profile=\"http://iiif.io/api/image/2/context.json\"";
        let v3 = "application/ld+json; profile=http://iiif.io/api/image/3/context.json";
        let both = format!("{v2}, {v3}");
        for (accept, expected) in [(v2, Some(V2)), (v3, Some(V3)), (&both, Some(V3)), ("*/*", None)]
        {
            assert_eq!(Accept(accept).version(Version::image_context), expected, "{accept}");
        }
    }

    #[test]
    fn version_3_defaults_to_json_ld_and_version_2_to_plain_json() {
        let json = "application/json";
        let json_ld = "application/ld+json;profile=\"c\"";
        for (accept, version, expected) in [
            ("", V3, json_ld),
            ("application/json", V3, json),
            ("application/json, */*;q=0.1", V3, json_ld),
            ("application/json, application/ld+json;q=0", V3, json),
            ("*/*", V2, json),
            ("Application/LD+JSON", V2, json_ld),
        ] {
            assert_eq!(Accept(accept).content_type(version, "c"), expected, "{accept}");
        }
    }
}
