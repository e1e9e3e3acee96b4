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
        self.0.get(&route).map_or(
            match route {
                AuthRoute::Probe => "/auth/v2/probe/{assetId}",
                AuthRoute::Access => "/auth/v2/access/{customer}/{accessService}",
                AuthRoute::Gesture => "/auth/v2/access/{customer}/gesture",
                AuthRoute::Callback => "/auth/v2/access/{customer}/{accessService}/oauth2/callback",
                AuthRoute::Token => "/auth/v2/access/{customer}/token",
                AuthRoute::Logout => "/auth/v2/access/{customer}/{accessService}/logout",
            },
            String::as_str,
        )
    }
}

#[derive(Clone, Copy)]
pub struct Links<'a> {
    /// Scheme and host, without a trailing slash.
    pub origin: &'a str,
    /// Present when content and service URLs follow the host's own asset path.
    pub rewrite: Option<&'a PathStyle>,
    pub auth: &'a AuthPaths,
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
        let Some(style) = self.rewrite.filter(|style| version.is_empty() || style.has_version())
        else {
            return self.standard(prefix, version, id, suffix);
        };
        let (customer, space, asset_path) = (
            &id.customer.to_string(),
            &id.space.to_string(),
            &format!("{}{suffix}", urls::encode(&id.name)),
        );
        let mut url = self.origin.to_owned();
        style.write(&mut url, PathParts { prefix, version, customer, space, asset_path });
        url
    }

    /// Published annotations target these, so they are the same for every channel and host layout.
    pub fn canvas(&self, id: &AssetId, number: usize) -> String {
        format!("{}{number}", self.canvas_prefix(id))
    }

    /// A canvas's id without its number.
    pub fn canvas_prefix(&self, id: &AssetId) -> String {
        self.standard("iiif-img", "", id, "/canvas/c/")
    }

    /// `subject` fills `{assetId}` or `{accessService}`, and is already encoded.
    pub fn auth(&self, route: AuthRoute, customer: CustomerId, subject: &str) -> String {
        let path = self.auth.template(route).replace("{customer}", &customer.to_string());
        format!(
            "{}/{}",
            self.origin,
            path.trim_start_matches('/')
                .replace("{assetId}", subject)
                .replace("{accessService}", subject)
        )
    }
}
