//! The proxy that `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY` name, under the network rule.
//!
//! A proxy resolves names for itself. So a name is resolved here first, and every address that it
//! has must pass, since the proxy may choose any of them.

use std::io;

use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use reqwest::header::MAX_FORWARDS;
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use tokio::net::TcpStream;
use url::Url;
use vitrine_domain::network::NetworkRule;

use super::{CONNECT_TIMEOUT, Miss, causes, miss, unreachable};

pub struct Proxy {
    /// It finds the same proxies for itself.
    pub client: reqwest::Client,
    matcher: Matcher,
    resolves_names: bool,
}

/// A fault of the proxy is the platform's, and not the origin's.
fn platform_fault(words: &str) -> Miss {
    io::Error::other(format!("the proxy of HTTP_PROXY or HTTPS_PROXY {words}")).into()
}

fn asks_for_credentials(response: &Response) -> bool {
    response.status() == StatusCode::PROXY_AUTHENTICATION_REQUIRED
}

impl Proxy {
    pub fn from_environment(client: reqwest::Client, resolves_names: bool) -> Self {
        Self { client, matcher: Matcher::from_env(), resolves_names }
    }

    fn server_for(&self, url: &Url) -> Option<Intercept> {
        self.matcher.intercept(&url.origin().ascii_serialization().parse().ok()?)
    }

    pub fn carries(&self, url: &Url) -> bool {
        self.server_for(url).is_some()
    }

    /// Sends `request`, which is one of [`Self::client`] for `url`.
    pub async fn send(
        &self,
        request: RequestBuilder,
        url: &Url,
        rule: &NetworkRule,
    ) -> Result<Response, Miss> {
        if let Some(name) = url.domain() {
            self.check_name(name, rule).await?;
        }
        const REFUSES_US: &str = "does not accept its credentials";
        match request.send().await {
            Ok(response) if asks_for_credentials(&response) && self.refuses_us(url).await => {
                Err(platform_fault(REFUSES_US))
            }
            Ok(response) => Ok(response),
            // hyper keeps the type of a tunnel's error private, so only its words tell.
            Err(error) if causes(&error).any(|cause| cause.to_string().contains("proxy auth")) => {
                Err(platform_fault(REFUSES_US))
            }
            Err(_) if !self.answers(url).await => Err(platform_fault("cannot be reached")),
            Err(error) => Err(unreachable(url, error)),
        }
    }

    async fn check_name(&self, name: &str, rule: &NetworkRule) -> Result<(), Miss> {
        match tokio::net::lookup_host((name, 0)).await {
            Ok(mut addresses) => {
                addresses.try_for_each(|address| rule.check(address.ip())).map_err(Miss::for_good)
            }
            Err(_) if self.resolves_names => Ok(()),
            Err(error) => Err(miss(
                &format!("{name} cannot be resolved, and VITRINE_ORIGINS__PROXY_RESOLVES is off"),
                &error,
            )),
        }
    }

    /// Whether a 407 is the proxy's own, since an origin can send one too. What comes through a
    /// tunnel never is, and a proxy answers this request without passing it on.
    async fn refuses_us(&self, url: &Url) -> bool {
        let question = self.client.request(Method::OPTIONS, url.clone()).header(MAX_FORWARDS, 0);
        url.scheme() == "http"
            && question.send().await.is_ok_and(|answer| asks_for_credentials(&answer))
    }

    /// Whether the proxy for `url` takes connections.
    async fn answers(&self, url: &Url) -> bool {
        let Some(server) = self.server_for(url) else { return false };
        let host = server.uri().host().unwrap_or_default().trim_matches(['[', ']']);
        let default_port = if server.uri().scheme_str() == Some("https") { 443 } else { 80 };
        let connecting =
            TcpStream::connect((host, server.uri().port_u16().unwrap_or(default_port)));
        matches!(tokio::time::timeout(CONNECT_TIMEOUT, connecting).await, Ok(Ok(_)))
    }
}
