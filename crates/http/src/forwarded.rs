//! Finds out who sent a request, and to which URL, when a reverse proxy may stand in between.
//!
//! Anyone can send `X-Forwarded-*` headers, so they are believed only from a peer in the operator's
//! `VITRINE_PROXY__TRUSTED_NETWORKS`. The *peer* is the other end of the TCP connection.

use std::net::{IpAddr, SocketAddr};

use actix_web::HttpRequest;
use actix_web::http::header::{self, HeaderName};
use vitrine_domain::Invalid;
use vitrine_settings::Proxy;

/// Room for the longest DNS name and a port.
const MAX_HOST_BYTES: usize = 260;

/// Where a request came to, as its client sees it.
pub struct RequestBase<'a> {
    /// What the URLs in the response begin with, such as `https://library.example/iiif`.
    pub url: String,
    /// The host alone, with its port if the request had one.
    pub host: &'a str,
}

/// The client's address: the peer, or the nearest address in `X-Forwarded-For` that is not a trusted
/// proxy. It is `None` if a trusted proxy passed on something that is not an address.
pub fn client_address(request: &HttpRequest, proxy: &Proxy) -> Option<IpAddr> {
    let mut address = request.peer_addr()?.ip();
    // A header that is not text keeps its place, so that the walk cannot step over it.
    let lists: Vec<_> = request
        .headers()
        .get_all(header::X_FORWARDED_FOR)
        .map(|list| list.to_str().unwrap_or("?"))
        .collect();
    // Each proxy appends the address of its own peer, so the walk goes from the right.
    for entry in lists.iter().flat_map(|list| list.split(',')).rev() {
        if !proxy.trusts(address) {
            break;
        }
        address = parse_address(entry.trim())?;
    }
    Some(address)
}

/// An IP address, with or without a port.
fn parse_address(entry: &str) -> Option<IpAddr> {
    if let Ok(address) = entry.parse() {
        return Some(address);
    }
    entry.parse::<SocketAddr>().ok().map(|socket| socket.ip())
}

/// The base URL that a request came to. `public_url` is the one that is set for this service.
pub fn request_base<'a>(
    request: &'a HttpRequest,
    proxy: &Proxy,
    public_url: &'a str,
) -> Result<RequestBase<'a>, Invalid> {
    let is_trusted = request.peer_addr().is_some_and(|peer| proxy.trusts(peer.ip()));
    let forwarded = |name| if is_trusted { first_entry(request, name) } else { None };
    let (public_scheme, public_host_and_path) = public_url.split_once("://").unwrap_or_default();
    let public_host = public_host_and_path.split('/').next().unwrap_or_default();

    let host = forwarded(header::X_FORWARDED_HOST)
        .or_else(|| header_text(request, header::HOST))
        .unwrap_or(public_host);
    // The host is the client's to choose, and is written into the response.
    if !is_host_name(host) {
        return Err(Invalid::new("the Host header is not a host name"));
    }

    // The public URL also says how its own host is reached, when no proxy does.
    let is_public_host = host.eq_ignore_ascii_case(public_host);
    let host_and_path = if is_public_host { public_host_and_path } else { host };
    let scheme = match forwarded(header::X_FORWARDED_PROTO) {
        Some(scheme @ ("http" | "https")) => scheme,
        _ if is_public_host => public_scheme,
        _ => "http",
    };
    Ok(RequestBase { url: [scheme, "://", host_and_path].concat(), host })
}

fn header_text(request: &HttpRequest, name: HeaderName) -> Option<&str> {
    request.headers().get(name)?.to_str().ok()
}

/// The first of a header's comma-separated values, which is that of the proxy nearest the client.
fn first_entry(request: &HttpRequest, name: HeaderName) -> Option<&str> {
    header_text(request, name)?.split(',').next().map(str::trim)
}

fn is_host_name(host: &str) -> bool {
    // Colons and brackets are for ports and IPv6 addresses.
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-._:[]".contains(&byte);
    !host.is_empty() && host.len() <= MAX_HOST_BYTES && host.bytes().all(is_allowed)
}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;
    use vitrine_settings::List;

    use super::*;

    const PROXY: &str = "192.0.2.1";
    const STRANGER: &str = "203.0.113.9";

    fn proxy_settings() -> Proxy {
        Proxy { trusted_networks: List(vec!["192.0.2.0/24".parse().unwrap()]), ..Proxy::default() }
    }

    fn request(peer: &str, headers: &[(&str, &str)]) -> HttpRequest {
        let mut request = TestRequest::get().peer_addr(SocketAddr::new(peer.parse().unwrap(), 1));
        for &header in headers {
            request = request.append_header(header);
        }
        request.to_http_request()
    }

    #[test]
    fn the_client_is_the_nearest_address_that_is_not_a_trusted_proxy() {
        let cases = [
            (STRANGER, "198.51.100.1", Some(STRANGER)),
            (PROXY, "198.51.100.1", Some("198.51.100.1")),
            ("::ffff:192.0.2.1", "198.51.100.1", Some("198.51.100.1")),
            (PROXY, "198.51.100.1, 198.51.100.2, 192.0.2.7", Some("198.51.100.2")),
            (PROXY, "[2001:db8::1]:4711", Some("2001:db8::1")),
            (PROXY, "198.51.100.1, unknown", None),
        ];
        for (peer, list, expected) in cases {
            let request = request(peer, &[("x-forwarded-for", list)]);
            let expected = expected.map(|address| address.parse().unwrap());
            assert_eq!(client_address(&request, &proxy_settings()), expected, "{peer}: {list}");
        }
    }

    #[test]
    fn the_base_url_follows_the_host_and_believes_only_a_trusted_proxy() {
        let public = "https://library.example/iiif";
        let forwarded = [
            ("host", "pod:8080"),
            ("x-forwarded-host", "cdn.example, inner.example"),
            ("x-forwarded-proto", "https"),
        ];
        let cases: [(_, &[_], _); 6] = [
            (STRANGER, &[], Some(public)),
            (STRANGER, &[("host", "LIBRARY.example")], Some(public)),
            (STRANGER, &forwarded, Some("http://pod:8080")),
            (PROXY, &forwarded, Some("https://cdn.example")),
            (PROXY, &[("x-forwarded-proto", "gopher")], Some(public)),
            (STRANGER, &[("host", "a.example/path")], None),
        ];
        for (peer, headers, expected) in cases {
            let request = request(peer, headers);
            let url = request_base(&request, &proxy_settings(), public).ok().map(|base| base.url);
            assert_eq!(url.as_deref(), expected, "{peer}: {headers:?}");
        }
    }
}
