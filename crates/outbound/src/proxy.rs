//! Requests through the proxy that `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY` name.
//!
//! A proxy resolves names for itself. So a name is resolved here first, and every address that it
//! has must pass the network rule, since the proxy may choose any of them.
//!
//! When a request fails, this also finds out whether the proxy or the origin is at fault. The first
//! is for the operator to mend, and the second for the customer.

use std::io;
use std::time::Duration;

use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use reqwest::header::MAX_FORWARDS;
use reqwest::{Client, Method, RequestBuilder, Response, StatusCode};
use tokio::net::TcpStream;
use url::Url;
use vitrine_domain::network::NetworkRule;

use crate::error::{FetchError, causes};

pub(crate) struct ForwardProxy {
    /// It reads the same variables as `matcher`, and so chooses the same proxy.
    client: Client,
    matcher: Matcher,
    resolves_names: bool,
    connect_timeout: Duration,
}

/// A failure that is the proxy's, and not the origin's.
enum ProxyFault {
    RefusesCredentials,
    Unreachable,
}

impl ProxyFault {
    /// The fault that a failure to open an HTTPS tunnel reveals, if any.
    fn of_tunnel(error: &reqwest::Error) -> Option<Self> {
        // hyper-util does not export its `TunnelError`, so only the words of its
        // `ProxyAuthRequired` variant tell: "proxy authorization required".
        let is_refusal = causes(error).any(|cause| cause.to_string().contains("proxy auth"));
        is_refusal.then_some(Self::RefusesCredentials)
    }

    fn into_error(self) -> FetchError {
        let problem = match self {
            Self::RefusesCredentials => "does not accept its credentials",
            Self::Unreachable => "cannot be reached",
        };
        io::Error::other(format!("the proxy of HTTP_PROXY or HTTPS_PROXY {problem}")).into()
    }
}

fn asks_for_credentials(response: &Response) -> bool {
    response.status() == StatusCode::PROXY_AUTHENTICATION_REQUIRED
}

impl ForwardProxy {
    pub fn from_environment(
        client: Client,
        resolves_names: bool,
        connect_timeout: Duration,
    ) -> Self {
        Self { client, matcher: Matcher::from_env(), resolves_names, connect_timeout }
    }

    /// Whether the variables send requests for `url` through a proxy.
    pub fn applies_to(&self, url: &Url) -> bool {
        self.server_for(url).is_some()
    }

    /// Begins a request for [`Self::send`].
    pub fn request(&self, method: Method, url: &Url) -> RequestBuilder {
        self.client.request(method, url.clone())
    }

    /// Sends a request that [`Self::request`] began for `url`.
    pub async fn send(
        &self,
        request: RequestBuilder,
        url: &Url,
        rule: &NetworkRule,
    ) -> Result<Response, FetchError> {
        if let Some(name) = url.domain() {
            self.check_name(name, rule).await?;
        }
        match request.send().await {
            Ok(response) => {
                // An origin can answer 407 too, so the proxy is asked whether it was the sender.
                if asks_for_credentials(&response) && self.refuses_our_credentials(url).await {
                    return Err(ProxyFault::RefusesCredentials.into_error());
                }
                Ok(response)
            }
            Err(error) => {
                if let Some(fault) = ProxyFault::of_tunnel(&error) {
                    return Err(fault.into_error());
                }
                if !self.accepts_connections(url).await {
                    return Err(ProxyFault::Unreachable.into_error());
                }
                Err(FetchError::unreachable(url, error))
            }
        }
    }

    fn server_for(&self, url: &Url) -> Option<Intercept> {
        let scheme_and_host = url.origin().ascii_serialization().parse().ok()?;
        self.matcher.intercept(&scheme_and_host)
    }

    async fn check_name(&self, name: &str, rule: &NetworkRule) -> Result<(), FetchError> {
        match tokio::net::lookup_host((name, 0)).await {
            Ok(addresses) => {
                for address in addresses {
                    rule.check(address.ip()).map_err(FetchError::refused)?;
                }
                Ok(())
            }
            // The operator has said that the proxy refuses private addresses itself.
            Err(_) if self.resolves_names => Ok(()),
            Err(error) => {
                let context = format!(
                    "{name} cannot be resolved, and VITRINE_ORIGINS__PROXY_RESOLVES is off"
                );
                Err(FetchError::from_network(&context, &error))
            }
        }
    }

    /// Whether the proxy itself answers a request for `url` with 407.
    async fn refuses_our_credentials(&self, url: &Url) -> bool {
        // HTTPS goes through a tunnel, so its responses are always the origin's.
        if url.scheme() != "http" {
            return false;
        }
        // A proxy answers OPTIONS with `Max-Forwards: 0` itself, and does not pass it on.
        let probe = self.request(Method::OPTIONS, url).header(MAX_FORWARDS, 0);
        probe.send().await.is_ok_and(|response| asks_for_credentials(&response))
    }

    /// Whether the proxy for `url` can be connected to.
    async fn accepts_connections(&self, url: &Url) -> bool {
        let Some(server) = self.server_for(url) else { return false };
        let uri = server.uri();
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
        let default_port = if uri.scheme_str() == Some("https") { 443 } else { 80 };
        let port = uri.port_u16().unwrap_or(default_port);
        let connecting = TcpStream::connect((host, port));
        matches!(tokio::time::timeout(self.connect_timeout, connecting).await, Ok(Ok(_)))
    }
}
