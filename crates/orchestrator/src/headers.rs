//! Builds and reads the values of HTTP headers.

use std::hash::{DefaultHasher, Hasher};
use std::time::SystemTime;

use actix_web::http::header::{self, AsHeaderName, HeaderMap, HeaderName, HeaderValue, HttpDate};
use vitrine_domain::{Timestamp, urls};
use vitrine_settings::Cdn;

/// Headers that a customer has asked to have on the responses for an asset.
pub type CustomHeaders = Vec<(HeaderName, HeaderValue)>;

pub const NO_STORE: HeaderValue = HeaderValue::from_static("no-store");
/// The `Vary` of an info.json or a Manifest.
pub const VARY_JSON: HeaderValue = HeaderValue::from_static("Accept, Accept-Encoding");

/// Who may keep a response, and for how long.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caching {
    /// Pixels and files that anyone may fetch.
    Content,
    /// JSON, PDFs and zips that anyone may fetch.
    Description,
    /// Only the client's own browser may keep it.
    Private,
    Never,
}

impl Caching {
    pub fn for_content(is_public: bool) -> Self {
        if is_public { Self::Content } else { Self::Private }
    }
}

/// The `Cache-Control` value of each kind of [`Caching`], formatted once.
pub struct CacheControl {
    content: HeaderValue,
    description: HeaderValue,
    private: HeaderValue,
}

impl CacheControl {
    pub fn new(cdn: &Cdn) -> Self {
        let public = |seconds: u32| format!("public, s-maxage={seconds}, max-age={seconds}");
        Self {
            content: value(public(cdn.content_seconds) + ", stale-if-error=86400"),
            description: value(public(cdn.description_seconds)),
            private: value(format!("private, max-age={}", cdn.private_seconds)),
        }
    }

    pub fn of(&self, caching: Caching) -> HeaderValue {
        match caching {
            Caching::Content => self.content.clone(),
            Caching::Description => self.description.clone(),
            Caching::Private => self.private.clone(),
            Caching::Never => NO_STORE,
        }
    }
}

/// Whether a response's `Cache-Control` keeps it out of a CDN or another shared cache.
pub fn forbid_shared_caching(response: &HeaderMap) -> bool {
    let directives = text(response, header::CACHE_CONTROL).unwrap_or_default();
    directives.split(',').any(|directive| matches!(directive.trim(), "private" | "no-store"))
}

/// The first value of a header, if it is printable ASCII.
pub fn text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// Text as a header's value. Characters that a header cannot hold are left out.
pub fn value(mut text: String) -> HeaderValue {
    // `replace` allocates, so it runs only when there is something to remove.
    if text.bytes().any(|byte| byte.is_ascii_control()) {
        text = text.replace(char::is_control, "");
    }
    HeaderValue::try_from(text).expect("only control characters are refused")
}

pub fn http_date(time: Timestamp) -> HeaderValue {
    value(HttpDate::from(SystemTime::from(time)).to_string())
}

/// `kind` is `inline` or `attachment`.
pub fn content_disposition(kind: &str, file_name: &str) -> HeaderValue {
    // RFC 6266: `filename*` has the real name, and `filename` is for clients that cannot read that.
    let is_unsafe = |c: char| !(c.is_ascii_graphic() || c == ' ') || "\"\\%/".contains(c);
    let plain = file_name.replace(is_unsafe, "_");
    let encoded = urls::encode(file_name);
    value(format!("{kind}; filename=\"{plain}\"; filename*=UTF-8''{encoded}"))
}

/// The `ETag` of a body that is in memory, in one or more parts.
pub fn etag_of(parts: &[&[u8]]) -> HeaderValue {
    // `new` has fixed keys, so every replica gives the same body the same tag.
    let mut hasher = DefaultHasher::new();
    for part in parts {
        hasher.write(part);
    }
    value(format!("\"{:016x}\"", hasher.finish()))
}

pub fn weak_etag(etag: &HeaderValue) -> HeaderValue {
    value(format!("W/{}", etag.to_str().unwrap_or_default()))
}

#[cfg(test)]
pub fn from_pairs(pairs: &[(&'static str, &str)]) -> HeaderMap {
    let mut headers = HeaderMap::new();
    for &(name, text) in pairs {
        headers.append(HeaderName::from_static(name), value(text.into()));
    }
    headers
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_private_and_no_store_keep_a_response_out_of_shared_caches() {
        for (cache_control, expected) in [
            ("private, max-age=600", true),
            ("max-age=0, no-store", true),
            ("public, s-maxage=60", false),
            ("private=\"set-cookie\"", false),
        ] {
            let response = from_pairs(&[("cache-control", cache_control)]);
            assert_eq!(forbid_shared_caching(&response), expected, "{cache_control}");
        }
        assert!(!forbid_shared_caching(&HeaderMap::new()));
    }

    #[test]
    fn a_line_break_cannot_enter_a_header() {
        assert_eq!(value("a\r\nb: c".into()), "ab: c");
    }

    #[test]
    fn a_file_name_is_given_both_as_ascii_and_in_full() {
        assert_eq!(
            content_disposition("inline", "é \"1\".pdf"),
            "inline; filename=\"_ _1_.pdf\"; filename*=UTF-8''%C3%A9%20%221%22.pdf"
        );
    }
}
