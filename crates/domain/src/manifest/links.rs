//! The public URLs that manifests and image descriptions hold.

use std::collections::HashMap;

use serde::Deserialize;
use vitrine_iiif::Version;

use crate::paths::{PathParts, PathStyle};
use crate::{AssetId, CustomerId, urls};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AuthRoute {
    Probe,
    Access,
    Gesture,
    Callback,
    Token,
    Logout,
}

/// Path templates for the routes of Authorization Flow 2.0 that a proxy has moved.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct AuthPaths(HashMap<AuthRoute, String>);

impl AuthPaths {
    pub fn overridden_by(&self, other: &Self) -> Self {
        Self(self.0.clone().into_iter().chain(other.0.clone()).collect())
    }

    fn template(&self, route: AuthRoute) -> &str {
        if let Some(moved) = self.0.get(&route) {
            return moved;
        }
        match route {
            AuthRoute::Probe => "/auth/v2/probe/{assetId}",
            AuthRoute::Access => "/auth/v2/access/{customer}/{accessService}",
            AuthRoute::Gesture => "/auth/v2/access/{customer}/gesture",
            AuthRoute::Callback => "/auth/v2/access/{customer}/{accessService}/oauth2/callback",
            AuthRoute::Token => "/auth/v2/access/{customer}/token",
            AuthRoute::Logout => "/auth/v2/access/{customer}/{accessService}/logout",
        }
    }
}

/// Writes the public URLs of one host.
#[derive(Clone, Copy)]
pub struct Links<'a> {
    /// Scheme and host, without a trailing slash.
    pub origin: &'a str,
    /// Present when content and service URLs follow the host's own asset path.
    pub rewrite: Option<&'a PathStyle>,
    pub auth: &'a AuthPaths,
    /// The version of the Image API that a URL without a version gets.
    pub image_version: Version,
}

impl Links<'_> {
    fn standard(&self, prefix: &str, version: &str, id: &AssetId, suffix: &str) -> String {
        let slash = if version.is_empty() { "" } else { "/" };
        format!(
            "{}/{prefix}/{version}{slash}{}/{}/{}{suffix}",
            self.origin,
            id.customer,
            id.space,
            urls::encode(&id.name)
        )
    }

    /// The asset under `prefix`, followed by `suffix`. The default version goes without its prefix.
    pub fn content(
        &self,
        prefix: &str,
        version: Option<Version>,
        id: &AssetId,
        suffix: &str,
    ) -> String {
        let version =
            version.filter(|&version| version != self.image_version).map_or("", Version::prefix);
        // A layout without `{version}` cannot name the other version, which takes the standard
        // path.
        let Some(style) = self.rewrite.filter(|style| version.is_empty() || style.has_version())
        else {
            return self.standard(prefix, version, id, suffix);
        };
        let parts = PathParts {
            prefix,
            version,
            customer: &id.customer.to_string(),
            space: &id.space.to_string(),
            asset_path: &format!("{}{suffix}", urls::encode(&id.name)),
        };
        let mut url = self.origin.to_owned();
        style.write(&mut url, parts);
        url
    }

    /// A canvas's id. Published annotations target these, so they are the same for every channel
    /// and host layout.
    pub fn canvas(&self, id: &AssetId, number: usize) -> String {
        format!("{}{number}", self.canvas_prefix(id))
    }

    /// A canvas's id without its number.
    pub fn canvas_prefix(&self, id: &AssetId) -> String {
        self.standard("iiif-img", "", id, "/canvas/c/")
    }

    /// `subject` fills `{assetId}` or `{accessService}`, and is already encoded.
    pub fn auth(&self, route: AuthRoute, customer: CustomerId, subject: &str) -> String {
        let template = self.auth.template(route).replace("{customer}", &customer.to_string());
        let path = template
            .trim_start_matches('/')
            .replace("{assetId}", subject)
            .replace("{accessService}", subject);
        format!("{}/{path}", self.origin)
    }
}
