//! The HTTP client for customers' URLs. It checks the address of every request, including each one
//! that a redirect leads to, and sends it directly or through the operator's proxy.

use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use reqwest::header::{self, HeaderValue};
use reqwest::{Client, Method, RequestBuilder, Response, StatusCode, redirect};
use url::{Host, Url};
use vitrine_domain::network::NetworkRule;
use vitrine_domain::origin::Credentials;

use crate::body::{check_origin_size, save_body};
use crate::error::FetchError;
use crate::proxy::ForwardProxy;
use crate::resolver::GuardedResolver;

const MAX_REDIRECTS: usize = 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// What the operator's `[origins]` settings ask of an [`OutboundClient`].
pub struct OutboundOptions {
    pub network_rule: NetworkRule,
    /// How long a server may be silent.
    pub stall_timeout: Duration,
    /// The largest download.
    pub max_origin_megabytes: u32,
    /// Whether a name that does not resolve here is passed to the proxy unchecked.
    pub proxy_resolves_names: bool,
}

/// Sends requests to customers' servers, under the network rule.
pub struct OutboundClient {
    direct: Client,
    proxy: ForwardProxy,
    resolver: GuardedResolver,
    max_origin_megabytes: u32,
}

impl OutboundClient {
    pub fn new(options: OutboundOptions) -> reqwest::Result<Self> {
        let builder = || {
            Client::builder()
                .user_agent(concat!("Vitrine/", env!("CARGO_PKG_VERSION")))
                // `get` follows redirects itself, so that each one passes the rule.
                .redirect(redirect::Policy::none())
                .connect_timeout(CONNECT_TIMEOUT)
                .read_timeout(options.stall_timeout)
        };
        let resolver = GuardedResolver { rule: options.network_rule };
        let direct = builder().dns_resolver(resolver.clone()).no_proxy().build()?;
        // This one resolves only the proxy's own name, which may well have a private address.
        let proxied = builder().build()?;
        let proxy =
            ForwardProxy::from_environment(proxied, options.proxy_resolves_names, CONNECT_TIMEOUT);
        Ok(Self { direct, proxy, resolver, max_origin_megabytes: options.max_origin_megabytes })
    }

    /// The addresses of `host` that the rule allows, for a protocol other than HTTP.
    pub async fn allowed_addresses(
        &self,
        host: &str,
        port: u16,
    ) -> Result<Vec<SocketAddr>, FetchError> {
        // A URL writes an IPv6 address in brackets, which the system's resolver does not accept.
        let host = host.trim_matches(['[', ']']);
        let addresses = self.resolver.allowed_addresses(host, port).await;
        addresses.map_err(|error| FetchError::from_network("the origin cannot be reached", &*error))
    }

    /// Sends one request, to which `prepare` adds headers or a body. It follows no redirect, and
    /// gives the response whatever its status.
    pub async fn send(
        &self,
        method: Method,
        url: &Url,
        prepare: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Response, FetchError> {
        // An address in the URL itself never reaches the resolver.
        if let Some(address) = literal_address(url) {
            self.resolver.rule.check(address).map_err(FetchError::refused)?;
        }
        if self.proxy.applies_to(url) {
            let request = prepare(self.proxy.request(method, url));
            return self.proxy.send(request, url, &self.resolver.rule).await;
        }
        let request = prepare(self.direct.request(method, url.clone()));
        request.send().await.map_err(|error| FetchError::unreachable(url, error))
    }

    /// Gets `url`, following any redirects. A response without the whole content is an error.
    pub async fn get(
        &self,
        url: &Url,
        credentials: Option<&Credentials>,
    ) -> Result<Response, FetchError> {
        let response = self.follow_redirects(url, credentials).await?;
        match response.status() {
            // Other successes, such as 204 and 206, do not carry the whole file.
            StatusCode::OK | StatusCode::NON_AUTHORITATIVE_INFORMATION => Ok(response),
            status => Err(FetchError::from_status(status, response.headers())),
        }
    }

    /// Gets `url` into a new file. It stops as soon as the size that is announced or received is
    /// over the operator's limit, or is refused by `check_size`.
    pub async fn download<E: From<FetchError> + From<std::io::Error>>(
        &self,
        url: &Url,
        credentials: Option<&Credentials>,
        to: &Path,
        check_size: impl Fn(u64) -> Result<(), E>,
    ) -> Result<(), E> {
        let check_both_limits = |bytes| {
            check_origin_size(bytes, self.max_origin_megabytes)?;
            check_size(bytes)
        };
        let response = self.get(url, credentials).await?;
        save_body(response, to, check_both_limits).await
    }

    async fn follow_redirects(
        &self,
        first: &Url,
        credentials: Option<&Credentials>,
    ) -> Result<Response, FetchError> {
        let mut url = first.clone();
        for _ in 0..=MAX_REDIRECTS {
            // A redirect must not hand the customer's password to another server.
            let credentials = credentials.filter(|_| is_same_server(first, &url));
            let prepare = |request: RequestBuilder| {
                // reqwest would otherwise ask for gzip, and then know no size in advance.
                let request = request.header(header::ACCEPT_ENCODING, "identity");
                match credentials {
                    Some(Credentials { user, password }) => {
                        request.basic_auth(user, Some(password))
                    }
                    None => request,
                }
            };
            let response = self.send(Method::GET, &url, prepare).await?;
            match response.headers().get(header::LOCATION) {
                Some(location) if response.status().is_redirection() => {
                    url = redirect_target(&url, location)?;
                }
                _ => return Ok(response),
            }
        }
        Err(FetchError::Final(format!("the origin redirects more than {MAX_REDIRECTS} times")))
    }
}

/// The URL's host, if that is an IP address and not a name.
fn literal_address(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(address) => Some(address.into()),
        Host::Ipv6(address) => Some(address.into()),
        Host::Domain(_) => None,
    }
}

fn redirect_target(from: &Url, location: &HeaderValue) -> Result<Url, FetchError> {
    // A location may be relative, and need not be ASCII.
    match from.join(&String::from_utf8_lossy(location.as_bytes())) {
        Ok(target) if matches!(target.scheme(), "http" | "https") => Ok(target),
        _ => {
            let reason = "the origin redirects to something that is not an HTTP URL";
            Err(FetchError::Final(reason.into()))
        }
    }
}

/// Whether `next` is the server that `first` named, over a connection at least as private.
fn is_same_server(first: &Url, next: &Url) -> bool {
    // `port` is `None` for a scheme's default, so this is a move from port 80 to 443.
    let is_upgrade_to_https = first.scheme() == "http"
        && next.scheme() == "https"
        && first.port().is_none()
        && next.port().is_none()
        && first.host() == next.host();
    first.origin() == next.origin() || is_upgrade_to_https
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> Url {
        text.parse().unwrap()
    }

    #[test]
    fn credentials_follow_a_redirect_only_to_the_same_server() {
        let cases = [
            ("http://a.example/1", "http://a.example:80/2", true),
            ("http://a.example/1", "https://a.example/2", true),
            ("https://a.example/1", "http://a.example/2", false),
            ("http://a.example/1", "https://b.example/2", false),
            ("http://a.example/1", "http://a.example:8080/2", false),
            ("http://a.example:8080/1", "https://a.example/2", false),
        ];
        for (first, next, expected) in cases {
            assert_eq!(is_same_server(&url(first), &url(next)), expected, "{first} to {next}");
        }
    }

    #[test]
    fn a_redirect_may_be_relative_and_must_stay_on_http() {
        let cases = [
            ("../b.tif", Some("https://a.example/b.tif")),
            ("//b.example/é.tif", Some("https://b.example/%C3%A9.tif")),
            ("ftp://a.example/b.tif", None),
        ];
        for (location, expected) in cases {
            let header = HeaderValue::from_bytes(location.as_bytes()).unwrap();
            let target = redirect_target(&url("https://a.example/scans/a.tif"), &header);
            assert_eq!(target.ok(), expected.map(url), "{location}");
        }
    }
}
