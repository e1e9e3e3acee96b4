//! Headers that a customer adds to the responses that deliver its assets.

use crate::asset::Asset;
use crate::role::Role;
use crate::{Problems, SpaceId};

/// Framing and hop-by-hop headers, and those that reach other customers on the same origin.
const RESERVED: [&str; 15] = [
    "access-control-allow-credentials",
    "connection",
    "content-encoding",
    "content-length",
    "content-range",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "service-worker-allowed",
    "set-cookie",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// Headers that a browser remembers for the whole origin, which all customers share.
const ORIGIN_WIDE: [&str; 18] = [
    "accept-ch",
    "alt-svc",
    "clear-site-data",
    "critical-ch",
    "expect-ct",
    "nel",
    "observe-browsing-topics",
    "origin-agent-cluster",
    "public-key-pins",
    "public-key-pins-report-only",
    "report-to",
    "reporting-endpoints",
    "sec-session-registration",
    "secure-session-registration",
    "set-cookie2",
    "set-login",
    "strict-transport-security",
    "use-as-dictionary",
];

/// The starts of headers that a proxy in front of Vitrine takes as orders.
const FOR_PROXIES: [&str; 10] = [
    "fly-replay",
    "x-accel-",
    "x-envoy-",
    "x-esi",
    "x-lighttpd-",
    "x-litespeed-",
    "x-middleware-",
    "x-reproxy-",
    "x-sendfile",
    "x-varnish",
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CustomHeader {
    pub key: String,
    pub value: String,
    pub space: Option<SpaceId>,
    pub role: Option<String>,
}

impl CustomHeader {
    /// Whether it may be sent, given the headers that the operator has `allowed` this customer.
    pub fn is_permitted(&self, allowed: &[String]) -> bool {
        !self.reaches_others() || allowed.iter().any(|key| key.eq_ignore_ascii_case(&self.key))
    }

    /// Whether its effect goes beyond the response that carries it.
    fn reaches_others(&self) -> bool {
        // Some proxies read an underscore as a hyphen.
        let key = self.key.to_ascii_lowercase().replace('_', "-");
        // With Edge Side Includes, a CDN fetches whatever the customer's file names.
        let starts_includes = ["surrogate-control", "edge-control"].contains(&key.as_str())
            && self.value.to_ascii_lowercase().contains("esi");
        ORIGIN_WIDE.contains(&key.as_str())
            || FOR_PROXIES.iter().any(|start| key.starts_with(start))
            || starts_includes
    }

    pub fn check(&self, problems: &mut Problems) {
        let Self { key, value, .. } = self;
        if !key.bytes().all(|b| b.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&b)) {
            problems.add(format!("key {key:?} is not a legal HTTP field name"));
        }
        if RESERVED.contains(&key.to_ascii_lowercase().as_str()) {
            problems.add(format!("key {key} cannot be set"));
        }
        if value.chars().any(|c| c.is_control() && c != '\t') {
            problems.add("value is not a legal HTTP field value: it contains a control character");
        }
        problems.limit("role", self.role.as_deref().unwrap_or_default(), 500);
    }
}

/// `Cache-Control`, and the headers that CDNs and nginx obey in its place.
pub fn governs_caching(key: &str) -> bool {
    let key = key.to_ascii_lowercase();
    key.ends_with("cache-control")
        || ["surrogate-control", "edge-control", "x-accel-expires"].contains(&key.as_str())
}

/// The headers for a response about `asset`, least specific first, so that setting them in order
/// leaves the right value for each key. A response that is not `public` was granted by a role.
pub fn select<'a>(
    headers: &'a [CustomHeader],
    asset: &Asset,
    public: bool,
) -> Vec<&'a CustomHeader> {
    let roles: Vec<Role> =
        asset.guard().unwrap_or_default().iter().map(|uri| Role::parse(uri)).collect();
    let mut matching: Vec<_> = headers
        .iter()
        .filter(|header| header.space.is_none_or(|space| space == asset.id.space))
        .filter(|header| header.role.as_deref().is_none_or(|uri| roles.contains(&Role::parse(uri))))
        // A caching header that is meant for open content must not let a cache keep restricted
        // content.
        .filter(|header| public || header.role.is_some() || !governs_caching(&header.key))
        .collect();
    // A header for a role is more specific than one for a space.
    matching.sort_by_key(|header| (header.role.is_some(), header.space.is_some()));
    matching
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::image;

    fn header(value: &str, space: Option<i32>, role: Option<&str>) -> CustomHeader {
        CustomHeader {
            key: "Cache-Control".into(),
            value: value.into(),
            space: space.map(SpaceId),
            role: role.map(Into::into),
        }
    }

    #[test]
    fn the_most_specific_header_comes_last_and_restricted_content_takes_only_its_roles_caching() {
        let asset = Asset { roles: vec!["staff".into()], ..image() };
        let headers = [
            header("role", None, Some("staff")),
            header("other role", None, Some("reader")),
            header("space", Some(1), None),
            header("other space", Some(9), None),
            header("customer", None, None),
        ];
        for (public, expected) in [(true, &["customer", "space", "role"][..]), (false, &["role"])] {
            let selected = select(&headers, &asset, public);
            let values: Vec<_> = selected.iter().map(|header| header.value.as_str()).collect();
            assert_eq!(values, expected);
        }
    }
}
