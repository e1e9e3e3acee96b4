//! The host that a request came to, and how that host spells the URLs that we write.
//!
//! Behind a proxy, each public host can have its own templates for paths. They shape only the URLs
//! in responses: the proxy maps requests back to the standard routes.

use std::sync::Arc;

use actix_web::HttpRequest;
use vitrine_domain::manifest::{AuthPaths, Links};
use vitrine_domain::paths::{PathParts, PathStyle};
use vitrine_iiif::Version;
use vitrine_runtime::Platform;
use vitrine_settings::Settings;

use crate::error::{Error, Result};

/// How one host spells URLs.
pub struct UrlStyle {
    asset_paths: PathStyle,
    auth_paths: AuthPaths,
    /// Whether the links inside a Manifest use `asset_paths` too.
    rewrites_manifests: bool,
    default_image_version: Version,
}

impl UrlStyle {
    pub fn links<'a>(&'a self, origin: &'a str) -> Links<'a> {
        Links {
            origin,
            rewrite: self.rewrites_manifests.then_some(&self.asset_paths),
            auth: &self.auth_paths,
            image_version: self.default_image_version,
        }
    }
}

/// The styles of all the hosts that the settings name, and that of any other host.
pub struct PublicHosts {
    default: Arc<UrlStyle>,
    by_host: Vec<(String, Arc<UrlStyle>)>,
}

impl PublicHosts {
    pub fn new(settings: &Settings) -> Self {
        let proxy = &settings.proxy;
        let default_image_version = settings.orchestrator.image_version;
        let default = UrlStyle {
            asset_paths: PathStyle {
                template: proxy.asset_path.clone(),
                prefixes: proxy.prefixes.clone(),
            },
            auth_paths: proxy.auth_paths.clone(),
            rewrites_manifests: proxy.rewrite_manifests,
            default_image_version,
        };
        let by_host = settings.hosts.values().map(|host| {
            let style = UrlStyle {
                asset_paths: PathStyle {
                    template: host.asset_path.as_ref().unwrap_or(&proxy.asset_path).clone(),
                    prefixes: host.prefixes.as_ref().unwrap_or(&proxy.prefixes).clone(),
                },
                auth_paths: proxy.auth_paths.overridden_by(&host.auth_paths),
                rewrites_manifests: host.rewrite_manifests.unwrap_or(proxy.rewrite_manifests),
                default_image_version,
            };
            (host.host.clone(), Arc::new(style))
        });
        Self { default: Arc::new(default), by_host: by_host.collect() }
    }

    /// The public host that `request` came to.
    pub fn of<'a>(
        &'a self,
        request: &'a HttpRequest,
        platform: &'a Platform,
    ) -> Result<PublicHost<'a>> {
        let vitrine_http::RequestBase { url: origin, host } =
            vitrine_http::request_base(request, &platform.settings.proxy, &platform.urls.public)
                .map_err(Error::bad_request)?;
        let style = match self.by_host.iter().find(|(name, _)| name.eq_ignore_ascii_case(host)) {
            Some((_, style)) => style,
            None => &self.default,
        };
        Ok(PublicHost { origin, host, style, request })
    }
}

/// The public host that one request came to.
pub struct PublicHost<'a> {
    /// Scheme and host, without a trailing slash.
    pub origin: String,
    /// With its port, if it has one.
    pub host: &'a str,
    pub style: &'a Arc<UrlStyle>,
    request: &'a HttpRequest,
}

impl PublicHost<'_> {
    pub fn is_https(&self) -> bool {
        self.origin.starts_with("https:")
    }

    pub fn links(&self) -> Links<'_> {
        self.style.links(&self.origin)
    }

    /// The request's URL, without its query.
    pub fn requested_url(&self) -> String {
        [&self.origin, self.request.uri().path()].concat()
    }

    /// The URL by which Manifests know the requested resource. That is `rewritten` on a host that
    /// rewrites their links, and otherwise the request's own.
    pub fn published_url(&self, rewritten: String) -> String {
        if self.style.rewrites_manifests { rewritten } else { self.requested_url() }
    }

    /// The URL of something under an asset. If the request has a `grant`, the URL inherits it.
    pub fn asset_url(&self, grant: Option<&str>, parts: PathParts<'_>) -> String {
        let mut url = String::with_capacity(128);
        url.push_str(&self.origin);
        match grant {
            None => self.style.asset_paths.write(&mut url, parts),
            Some(token) => {
                url += &format!("/grant/{token}");
                // A proxy passes `/grant/…` on as it is, so the standard path must follow.
                PathStyle::default().write(&mut url, parts);
            }
        }
        url
    }
}
