//! The headers of a successful response, and conditional requests.

use std::hash::{DefaultHasher, Hasher};
use std::time::SystemTime;

use actix_web::HttpResponse;
use actix_web::body::{BoxBody, MessageBody};
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue, HttpDate};
use vitrine_domain::{MediaType, Timestamp, urls};
use vitrine_iiif::Version;
use vitrine_runtime::settings::Cdn;

use crate::dispatch::Call;

pub type Headers = Vec<(HeaderName, HeaderValue)>;

/// Who may keep a response, and for how long.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caching {
    /// Pixels and files that anyone may fetch.
    Content,
    /// JSON that anyone may fetch.
    Description,
    Private,
    Never,
}

impl Caching {
    pub fn content(public: bool) -> Self {
        if public { Self::Content } else { Self::Private }
    }
}

/// The `Cache-Control` of each [`Caching`].
pub struct Lifetimes([HeaderValue; 4]);

impl Lifetimes {
    pub fn new(cdn: &Cdn) -> Self {
        let shared = |seconds: u32| format!("public, s-maxage={seconds}, max-age={seconds}");
        let private = format!("private, max-age={}", cdn.private_seconds);
        Self(
            [
                shared(cdn.content_seconds) + ", stale-if-error=86400",
                shared(cdn.description_seconds),
                private,
                "no-store".into(),
            ]
            .map(value),
        )
    }
}

/// Text as a header's value. Characters that a header cannot hold are left out.
pub fn value(text: String) -> HeaderValue {
    let text = if text.bytes().any(|b| b.is_ascii_control()) {
        text.replace(char::is_control, "")
    } else {
        text
    };
    HeaderValue::try_from(text).expect("only control characters are refused")
}

pub fn http_date(time: Timestamp) -> HeaderValue {
    value(HttpDate::from(SystemTime::from(time)).to_string())
}

/// A `Content-Disposition` whose plain form is ASCII, and whose extended form is the real name.
pub fn disposition(kind: &str, name: &str) -> HeaderValue {
    let plain =
        name.replace(|c: char| !(c.is_ascii_graphic() || c == ' ') || "\"\\%/".contains(c), "_");
    value(format!("{kind}; filename=\"{plain}\"; filename*=UTF-8''{}", urls::encode(name)))
}

/// The entity tag of a body that is at hand.
pub fn tag_of(parts: &[&[u8]]) -> HeaderValue {
    let mut hasher = DefaultHasher::new();
    parts.iter().for_each(|part| hasher.write(part));
    value(format!("\"{:016x}\"", hasher.finish()))
}

pub fn weak(tag: &HeaderValue) -> HeaderValue {
    value(format!("W/{}", tag.to_str().unwrap_or_default()))
}

/// A cacheable response, before its body is known.
pub struct Head(HttpResponse<()>);

impl Head {
    pub fn new(
        call: &Call<'_>,
        caching: Caching,
        etag: HeaderValue,
        content_type: HeaderValue,
    ) -> Self {
        let head = Self(HttpResponse::with_body(StatusCode::OK, ()));
        head.with(header::CACHE_CONTROL, call.app.lifetimes.0[caching as usize].clone())
            .with(header::ETAG, etag)
            .with(header::CONTENT_TYPE, content_type)
    }

    pub fn with(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.0.headers_mut().insert(name, value);
        self
    }

    /// Adds the customer's own headers, which replace ours, and so come last.
    pub fn customised(self, headers: &Headers) -> Self {
        if headers.is_empty() {
            return self;
        }
        headers.iter().cloned().fold(self, |head, (name, value)| head.with(name, value)).sandboxed()
    }

    /// Customers share an origin, so none may run a script on it. A browser obeys every policy.
    pub fn sandboxed(mut self) -> Self {
        let is_active = self
            .get(header::CONTENT_TYPE)
            .is_none_or(|text| MediaType::stored(text.into()).is_active_content());
        if is_active && self.get(header::CONTENT_SECURITY_POLICY) != Some("sandbox") {
            self.0
                .headers_mut()
                .append(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static("sandbox"));
        }
        self
    }

    pub fn get(&self, name: HeaderName) -> Option<&str> {
        self.0.headers().get(name)?.to_str().ok()
    }

    /// Whether the client already has this response.
    pub fn is_known_to(&self, call: &Call<'_>) -> bool {
        let headers = call.request.headers();
        if headers.contains_key(header::IF_NONE_MATCH) {
            let ours = self.get(header::ETAG).unwrap_or_default().trim_start_matches("W/");
            let theirs = headers
                .get_all(header::IF_NONE_MATCH)
                .filter_map(|list| list.to_str().ok())
                .flat_map(|list| list.split(','));
            return theirs
                .map(|tag| tag.trim().trim_start_matches("W/"))
                .any(|tag| tag == "*" || tag == ours);
        }
        let date = |text: &str| text.parse::<HttpDate>().ok();
        call.header(header::IF_MODIFIED_SINCE).and_then(date).is_some_and(|since| {
            self.get(header::LAST_MODIFIED).and_then(date).is_some_and(|modified| modified <= since)
        })
    }

    pub fn not_modified(mut self) -> HttpResponse {
        self.0.headers_mut().remove(header::CONTENT_TYPE);
        self.status(StatusCode::NOT_MODIFIED).body(actix_web::body::None::new())
    }

    pub fn status(mut self, status: StatusCode) -> Self {
        *self.0.status_mut() = status;
        self
    }

    pub fn body(self, body: impl MessageBody + 'static) -> HttpResponse {
        self.0.set_body::<BoxBody>(body.boxed())
    }

    /// 304, or else `body`.
    pub fn finish(self, call: &Call<'_>, body: impl MessageBody + 'static) -> HttpResponse {
        if self.is_known_to(call) { self.not_modified() } else { self.body(body) }
    }
}

/// What an `Accept` header says about one of the IIIF APIs.
#[derive(Clone, Copy)]
pub struct Accept<'a>(pub &'a str);

impl<'a> Accept<'a> {
    pub fn of(call: &Call<'a>) -> Self {
        Self(call.header(header::ACCEPT).unwrap_or_default())
    }

    /// The version whose `context` is named as a profile.
    pub fn version(self, context: fn(Version) -> &'static str) -> Option<Version> {
        let words = || self.0.split([';', ',', '=', '"', ' ', '\t']);
        [Version::V3, Version::V2]
            .into_iter()
            .find(|&version| words().any(|word| word == context(version)))
    }

    fn names(self, media_type: &str) -> bool {
        self.0.split(',').any(|range| {
            let mut parts = range.split(';').map(str::trim);
            parts.next().is_some_and(|name| name.eq_ignore_ascii_case(media_type))
                && !parts
                    .filter_map(|part| part.strip_prefix("q="))
                    .any(|weight| weight.parse() == Ok(0.0))
        })
    }

    /// The media type of a description in `version`, whose JSON-LD context is `context`.
    pub fn media_type(self, version: Version, context: &str) -> HeaderValue {
        let named = self.names("application/ld+json");
        let only_json =
            || self.names("application/json") && !self.names("*/*") && !self.names("application/*");
        if named || version == Version::V3 && !only_json() {
            value(["application/ld+json;profile=\"", context, "\""].concat())
        } else {
            const { HeaderValue::from_static("application/json") }
        }
    }
}

pub const VARY_JSON: HeaderValue = HeaderValue::from_static("Accept, Accept-Encoding");

pub fn redirect(status: StatusCode, location: String) -> HttpResponse {
    HttpResponse::build(status).insert_header((header::LOCATION, value(location))).finish()
}
