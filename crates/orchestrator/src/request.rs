//! The context that every handler is given: the HTTP request, and what has been learnt about it.

use std::net::IpAddr;
use std::sync::Arc;

use actix_web::HttpRequest;
use actix_web::http::Method;
use actix_web::http::header::{AsHeaderName, HeaderValue};
use vitrine_domain::{CustomerId, urls};

use crate::access_cache::CachedSession;
use crate::app::App;
use crate::asset_cache::{AssetHeaders, CachedAsset};
use crate::error::Result;
use crate::headers;
use crate::public_host::PublicHost;
use crate::route::AssetAddress;

/// The `Allow` header of a resource that can only be read.
pub const READ_METHODS: &str = "GET, HEAD, OPTIONS";

/// A request that is being answered.
///
/// Handlers fill in the last four fields as they go. `dispatch` turns those into headers at the end,
/// so that an error response carries them too.
pub struct DeliveryRequest<'a> {
    pub app: &'a Arc<App>,
    pub http: &'a HttpRequest,
    /// The token of a path that starts `/grant/{token}`. It must never be logged.
    pub grant: Option<&'a str>,
    /// `Set-Cookie` values for a session that the handler has already extended.
    pub renewed_cookies: Vec<HeaderValue>,
    /// The session whose cookie gave this request a role.
    pub used_session: Option<UsedSession<'a>>,
    /// The headers that name the asset, once it has been found.
    pub asset_headers: Option<AssetHeaders>,
    /// The `Surrogate-Key` of a response that comes from a named query.
    pub query_surrogate_key: Option<HeaderValue>,
}

pub struct UsedSession<'a> {
    pub session: Arc<CachedSession>,
    pub cookie_secret: &'a str,
}

impl<'a> DeliveryRequest<'a> {
    pub fn new(app: &'a Arc<App>, http: &'a HttpRequest) -> Self {
        Self {
            app,
            http,
            grant: None,
            renewed_cookies: Vec::new(),
            used_session: None,
            asset_headers: None,
            query_surrogate_key: None,
        }
    }

    /// Looks up the asset that the request is about. From then on, even a refusal names it.
    pub async fn find_asset(&mut self, address: AssetAddress<'_>) -> Result<Arc<CachedAsset>> {
        let cached = self.app.asset_cache.get(address).await?;
        self.asset_headers = Some(cached.asset_headers.clone());
        Ok(cached)
    }

    /// Has a CDN file the response under the customer's named queries, so that a purge finds it.
    pub fn mark_as_named_query(&mut self, customer: CustomerId) {
        self.query_surrogate_key = Some(headers::value(urls::queries_surrogate_key(customer)));
    }

    pub fn settings(&self) -> &'a vitrine_settings::Orchestrator {
        &self.app.platform.settings.orchestrator
    }

    pub fn is_get_or_head(&self) -> bool {
        matches!(*self.http.method(), Method::GET | Method::HEAD)
    }

    pub fn header(&self, name: impl AsHeaderName) -> Option<&'a str> {
        headers::text(self.http.headers(), name)
    }

    /// The host that the request came to.
    pub fn public_host(&self) -> Result<PublicHost<'a>> {
        self.app.public_hosts.of(self.http, &self.app.platform)
    }

    /// The peer's address, or the one that a trusted proxy reports.
    pub fn client_address(&self) -> Option<IpAddr> {
        vitrine_http::client_address(self.http, &self.app.platform.settings.proxy)
    }
}
