//! HTTP to customers' servers, under the network rule.
//!
//! Names are checked inside the resolver, so the addresses that pass are the ones connected to.

mod proxy;

use std::error::Error;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::{Client, Method, RequestBuilder, Response, StatusCode, header, redirect};
use tokio::io::AsyncWriteExt;
use url::{Host, Url};
use vitrine_domain::network::{NetworkRule, RefusedAddress};
use vitrine_domain::origin::Credentials;

use self::proxy::Proxy;
use crate::settings::{Megabytes, Origins};

const MAX_REDIRECTS: usize = 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_RETRY_AFTER: Duration = Duration::from_secs(20);

type BoxError = Box<dyn Error + Send + Sync>;

/// How one attempt to reach a customer's server failed.
#[derive(Debug, thiserror::Error)]
pub enum Miss {
    /// Worth trying again, not sooner than the server asked.
    #[error("{0}")]
    Passing(String, Option<Duration>),
    #[error("{0}")]
    Final(String),
    /// A fault of this machine, or of its proxy.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl Miss {
    fn for_good(cause: impl ToString) -> Self {
        Self::Final(cause.to_string())
    }
}

impl Origins {
    pub fn check_size(&self, bytes: u64) -> Result<(), Miss> {
        if bytes > self.max_size_mb.bytes() {
            return Err(Miss::Final(format!(
                "the origin is larger than the {} of VITRINE_ORIGINS__MAX_SIZE_MB",
                self.max_size_mb
            )));
        }
        Ok(())
    }
}

/// A whole body, which must be small.
pub async fn small_body(mut response: Response, limit: Megabytes) -> Result<Vec<u8>, Miss> {
    let mut body = Vec::new();
    while let Some(chunk) = response
        .chunk()
        .await
        .map_err(|error| miss("the response broke off", &error.without_url()))?
    {
        body.extend_from_slice(&chunk);
        if body.len() as u64 > limit.bytes() {
            return Err(Miss::Final(format!("the response is larger than {limit}")));
        }
    }
    Ok(body)
}

#[derive(Clone)]
struct Resolver(NetworkRule);

impl Resolver {
    async fn allowed(&self, host: &str, port: u16) -> Result<Vec<SocketAddr>, BoxError> {
        let found: Vec<_> = tokio::net::lookup_host((host, port)).await?.collect();
        let allowed: Vec<_> =
            found.iter().copied().filter(|address| self.0.check(address.ip()).is_ok()).collect();
        if let (true, Some(first)) = (allowed.is_empty(), found.first()) {
            self.0.check(first.ip())?;
        }
        Ok(allowed)
    }
}

impl Resolve for Resolver {
    fn resolve(&self, name: Name) -> Resolving {
        let resolver = self.clone();
        Box::pin(async move {
            Ok(Box::new(resolver.allowed(name.as_str(), 0).await?.into_iter()) as Addrs)
        })
    }
}

pub struct Web {
    direct: Client,
    proxy: Proxy,
    resolver: Resolver,
    limits: Origins,
}

/// The error itself, and then each that led to it.
fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&cause| cause.source())
}

/// A refused address is final. Any other failure to connect or read may pass.
fn miss(what: &str, error: &(dyn Error + 'static)) -> Miss {
    match causes(error).find_map(|cause| cause.downcast_ref::<RefusedAddress>()) {
        Some(refused) => Miss::for_good(refused),
        None => Miss::Passing(format!("{what}: {}", causes(error).last().unwrap_or(error)), None),
    }
}

fn unreachable(url: &Url, error: reqwest::Error) -> Miss {
    miss(&format!("{} cannot be reached", url.host_str().unwrap_or_default()), &error.without_url())
}

/// Whether `next` is the server that `first` named, over a connection at least as private.
fn same_server(first: &Url, next: &Url) -> bool {
    let upgraded = (first.scheme(), next.scheme()) == ("http", "https")
        && first.port().is_none()
        && next.port().is_none();
    first.origin() == next.origin() || upgraded && first.host() == next.host()
}

impl Web {
    pub fn new(limits: &Origins) -> reqwest::Result<Self> {
        let resolver = Resolver(NetworkRule { allowed: limits.allow_networks.to_vec() });
        let builder = || {
            Client::builder()
                .user_agent(concat!("Vitrine/", env!("CARGO_PKG_VERSION")))
                .redirect(redirect::Policy::none())
                .connect_timeout(CONNECT_TIMEOUT)
                .read_timeout(limits.stall_seconds.0)
        };
        Ok(Self {
            direct: builder().dns_resolver(resolver.clone()).no_proxy().build()?,
            proxy: Proxy::from_environment(builder().build()?, limits.proxy_resolves),
            resolver,
            limits: limits.clone(),
        })
    }

    /// The addresses of `host` that the rule allows.
    pub async fn addresses(&self, host: &str, port: u16) -> Result<Vec<SocketAddr>, Miss> {
        self.resolver
            .allowed(host.trim_matches(['[', ']']), port)
            .await
            .map_err(|error| miss("the origin cannot be reached", &*error))
    }

    /// One request, which follows no redirect.
    pub async fn send(
        &self,
        method: Method,
        url: &Url,
        prepare: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Response, Miss> {
        // An address in the URL itself never reaches the resolver.
        let literal: Option<IpAddr> = match url.host() {
            Some(Host::Ipv4(address)) => Some(address.into()),
            Some(Host::Ipv6(address)) => Some(address.into()),
            _ => None,
        };
        literal.map_or(Ok(()), |address| self.resolver.0.check(address)).map_err(Miss::for_good)?;
        if self.proxy.carries(url) {
            let request = prepare(self.proxy.client.request(method, url.clone()));
            return self.proxy.send(request, url, &self.resolver.0).await;
        }
        let sent = prepare(self.direct.request(method, url.clone())).send().await;
        sent.map_err(|error| unreachable(url, error))
    }

    async fn follow(
        &self,
        first: &Url,
        credentials: Option<&Credentials>,
    ) -> Result<Response, Miss> {
        let mut url = first.clone();
        for _ in 0..=MAX_REDIRECTS {
            let prepare = |request: RequestBuilder| {
                let request = request.header(header::ACCEPT_ENCODING, "identity");
                match credentials.filter(|_| same_server(first, &url)) {
                    Some(Credentials { user, password }) => {
                        request.basic_auth(user, Some(password))
                    }
                    None => request,
                }
            };
            let response = self.send(Method::GET, &url, prepare).await?;
            let Some(location) = response
                .headers()
                .get(header::LOCATION)
                .filter(|_| response.status().is_redirection())
            else {
                return Ok(response);
            };
            let next = url
                .join(&String::from_utf8_lossy(location.as_bytes()))
                .ok()
                .filter(|next| matches!(next.scheme(), "http" | "https"));
            url = next.ok_or_else(|| {
                Miss::for_good("the origin redirects to something that is not an HTTP URL")
            })?;
        }
        Err(Miss::Final(format!("the origin redirects more than {MAX_REDIRECTS} times")))
    }

    /// A successful response, after any redirects.
    pub async fn get(
        &self,
        url: &Url,
        credentials: Option<&Credentials>,
    ) -> Result<Response, Miss> {
        let response = self.follow(url, credentials).await?;
        let status = response.status();
        if !matches!(status, StatusCode::OK | StatusCode::NON_AUTHORITATIVE_INFORMATION) {
            let reason = format!("the origin answered {status}");
            let asked = response
                .headers()
                .get(header::RETRY_AFTER)
                .and_then(|value| value.to_str().ok()?.parse().ok());
            return Err(match status.as_u16() {
                408 | 429 | 500.. => Miss::Passing(
                    reason,
                    asked.map(|seconds| Duration::from_secs(seconds).min(MAX_RETRY_AFTER)),
                ),
                _ => Miss::Final(reason),
            });
        }
        Ok(response)
    }

    pub async fn download(
        &self,
        url: &Url,
        credentials: Option<&Credentials>,
        to: &Path,
    ) -> Result<(), Miss> {
        self.download_checked(url, credentials, to, |_| Ok(())).await
    }

    /// The same, stopping as soon as `check` refuses the size that is announced or received.
    pub async fn download_checked<E: From<Miss> + From<std::io::Error>>(
        &self,
        url: &Url,
        credentials: Option<&Credentials>,
        to: &Path,
        check: impl Fn(u64) -> Result<(), E>,
    ) -> Result<(), E> {
        let check = |size| {
            self.limits.check_size(size)?;
            check(size)
        };
        let mut response = self.get(url, credentials).await?;
        check(response.content_length().unwrap_or(0))?;
        let mut file =
            tokio::io::BufWriter::with_capacity(1 << 20, tokio::fs::File::create(to).await?);
        let mut size = 0;
        while let Some(chunk) = response
            .chunk()
            .await
            .map_err(|error| miss("the download from the origin broke off", &error.without_url()))?
        {
            size += chunk.len() as u64;
            check(size)?;
            file.write_all(&chunk).await?;
        }
        Ok(file.flush().await?)
    }
}
