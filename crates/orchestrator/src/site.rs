//! The host that a request came to, and how that host spells the URLs that we write.

use std::net::IpAddr;
use std::sync::Arc;

use vitrine_domain::manifest::{AuthPaths, Links};
use vitrine_domain::paths::{PathParts, PathStyle};
use vitrine_iiif::Version;
use vitrine_runtime::Platform;

use crate::dispatch::Call;
use crate::error::{Error, Result};

pub struct Layout {
    style: PathStyle,
    auth: AuthPaths,
    rewrites_manifests: bool,
}

impl Layout {
    pub fn links<'a>(&'a self, origin: &'a str, image_version: Version) -> Links<'a> {
        Links {
            origin,
            rewrite: self.rewrites_manifests.then_some(&self.style),
            auth: &self.auth,
            image_version,
        }
    }
}

pub struct Sites {
    default: Arc<Layout>,
    by_host: Vec<(String, Arc<Layout>)>,
}

pub struct Site<'a> {
    /// Scheme and host, without a trailing slash.
    pub origin: String,
    pub host: &'a str,
    pub layout: &'a Arc<Layout>,
}

impl Sites {
    pub fn new(platform: &Platform) -> Self {
        let proxy = &platform.settings.proxy;
        let by_host = platform.settings.hosts.values().map(|host| {
            let style = PathStyle {
                template: host.asset_path.as_ref().unwrap_or(&proxy.asset_path).clone(),
                prefixes: host.prefixes.as_ref().unwrap_or(&proxy.prefixes).clone(),
            };
            let layout = Layout {
                style,
                auth: proxy.auth_paths.overridden_by(&host.auth_paths),
                rewrites_manifests: host.rewrite_manifests.unwrap_or(proxy.rewrite_manifests),
            };
            (host.host.clone(), Arc::new(layout))
        });
        let style =
            PathStyle { template: proxy.asset_path.clone(), prefixes: proxy.prefixes.clone() };
        Self {
            default: Arc::new(Layout {
                style,
                auth: proxy.auth_paths.clone(),
                rewrites_manifests: proxy.rewrite_manifests,
            }),
            by_host: by_host.collect(),
        }
    }
}

impl Call<'_> {
    pub fn client_address(&self) -> Option<IpAddr> {
        vitrine_runtime::http::client_address(self.request, &self.app.platform.settings.proxy)
    }
}

impl<'a> Site<'a> {
    pub fn of(call: &Call<'a>) -> Result<Self> {
        let (platform, sites) = (&call.app.platform, &call.app.sites);
        let (origin, host) = vitrine_runtime::http::origin(
            call.request,
            &platform.settings.proxy,
            &platform.urls.public,
        )
        .map_err(Error::bad)?;
        let layout = sites
            .by_host
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(host))
            .map_or(&sites.default, |(_, layout)| layout);
        Ok(Self { origin, host, layout })
    }

    pub fn is_secure(&self) -> bool {
        self.origin.starts_with("https:")
    }

    pub fn links(&self, call: &Call<'_>) -> Links<'_> {
        self.layout.links(&self.origin, call.app.platform.settings.orchestrator.image_version)
    }

    /// The request's URL, without its query.
    pub fn requested(&self, call: &Call<'_>) -> String {
        [&self.origin, call.request.uri().path()].concat()
    }

    /// The same, unless the host has moved the asset to `rewritten`.
    pub fn requested_or(&self, call: &Call<'_>, rewritten: String) -> String {
        if self.layout.rewrites_manifests { rewritten } else { self.requested(call) }
    }

    /// A grant is inherited by what is under it, and keeps the standard path, which a proxy passes.
    pub fn asset_url(&self, grant: Option<&str>, parts: PathParts<'_>) -> String {
        let mut url = String::with_capacity(128);
        url.push_str(&self.origin);
        match grant {
            None => self.layout.style.write(&mut url, parts),
            Some(token) => {
                url += &format!("/grant/{token}");
                PathStyle::default().write(&mut url, parts);
            }
        }
        url
    }
}
