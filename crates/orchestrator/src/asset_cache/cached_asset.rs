//! One asset in the cache, with all that a request needs of it worked out beforehand.

use actix_web::http::header::{HeaderName, HeaderValue};
use vitrine_catalog::{assets, custom_headers};
use vitrine_domain::access::ImageView;
use vitrine_domain::asset::Asset;
use vitrine_domain::channel::Channel;
use vitrine_domain::custom_header::{self, CustomHeader};
use vitrine_domain::outputs::{Outputs, Page};
use vitrine_domain::role::Role;
use vitrine_domain::{AssetId, urls};
use vitrine_runtime::Platform;

use crate::error::{Error, Result};
use crate::headers::{self, CustomHeaders};

pub struct CachedAsset {
    pub asset: Asset,
    pub asset_headers: AssetHeaders,
    /// The roles that open the asset, parsed. Any one is enough.
    pub roles: Vec<Role>,
    pub last_modified: HeaderValue,
    /// One for each page.
    views: Vec<ImageView>,
    /// The customer's headers for a response that anyone may have.
    public_headers: CustomHeaders,
    /// The customer's headers for a response that a role or a grant opened.
    restricted_headers: CustomHeaders,
}

/// The headers that say which asset a response is about.
#[derive(Clone)]
pub struct AssetHeaders {
    /// The value of `x-asset-id`.
    pub id: HeaderValue,
    /// The key by which a CDN is told to purge the asset.
    pub surrogate_key: HeaderValue,
}

impl AssetHeaders {
    fn of(id: &AssetId) -> Self {
        // A name that is not ASCII is percent-encoded, as it is in a URL.
        let text = if id.name.is_ascii() { id.to_string() } else { urls::asset_path(id) };
        Self { id: headers::value(text), surrogate_key: headers::value(urls::surrogate_key(id)) }
    }
}

impl CachedAsset {
    pub(super) async fn load(platform: &Platform, id: &AssetId) -> Result<Self> {
        let mut conn = platform.database.get_for(id.customer).await?;
        let asset = assets::get(&mut conn, id).await?;
        let stored_headers = custom_headers::list(&mut conn, id.customer).await?;
        drop(conn);

        // Some headers need the operator's leave, which may have been withdrawn since they were stored.
        let allowed = platform.settings.customer(id.customer).allowed_headers;
        let permitted: Vec<_> = stored_headers
            .into_iter()
            .map(|(_, header)| header)
            .filter(|header| header.is_permitted(&allowed))
            .collect();
        let role_uris = asset.guard().unwrap_or_default();
        let modified = asset.outputs.as_ref().map_or(asset.created, |outputs| outputs.built);
        let max_width = platform.settings.orchestrator.max_width;
        let views = asset.pages().iter().map(|page| ImageView::of(&asset, page, max_width));
        Ok(Self {
            asset_headers: AssetHeaders::of(id),
            roles: role_uris.iter().map(|uri| Role::parse(uri)).collect(),
            last_modified: headers::http_date(modified),
            views: views.collect(),
            public_headers: select_headers(&permitted, &asset, true),
            restricted_headers: select_headers(&permitted, &asset, false),
            asset,
        })
    }

    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        // The other fields follow from the asset and the settings.
        self.asset == other.asset
            && self.restricted_headers == other.restricted_headers
            && self.public_headers == other.public_headers
    }

    /// Roughly how much memory it takes.
    pub(super) fn approximate_bytes(&self) -> u64 {
        let asset = &self.asset;
        let texts = asset
            .manifests
            .iter()
            .chain(&asset.tags)
            .chain(&asset.roles)
            .chain(&asset.strings)
            .chain([&asset.origin, &asset.id.name]);
        let headers = self.restricted_headers.iter().chain(&self.public_headers);
        let text_bytes: usize = texts.map(|text| 32 + text.len()).sum();
        let page_bytes: usize =
            asset.pages().iter().map(|page| 200 + 40 * page.thumbnails.len()).sum();
        let header_bytes: usize = headers.map(|(_, value)| 150 + value.len()).sum();
        (2000 + text_bytes + page_bytes + header_bytes) as u64
    }

    /// The outputs of the last ingest that succeeded, if the asset still has the channel.
    pub fn outputs_for(&self, channel: Channel) -> Result<&Outputs> {
        if !self.asset.serves(channel) {
            return Err(Error::NotFound("delivery channel on this asset"));
        }
        let outputs = self.asset.outputs.as_ref();
        outputs.ok_or(Error::NotFound("content; the asset's first ingest has not succeeded"))
    }

    /// Pages count from 1.
    pub fn page(&self, number: u32) -> Option<(&Page, &ImageView)> {
        let index = number.checked_sub(1)? as usize;
        self.asset.pages().get(index).zip(self.views.get(index))
    }

    pub fn custom_headers(&self, is_public: bool) -> &CustomHeaders {
        if is_public { &self.public_headers } else { &self.restricted_headers }
    }
}

/// Those of a customer's headers that apply to this asset, ready to be sent.
fn select_headers(all: &[CustomHeader], asset: &Asset, is_public: bool) -> CustomHeaders {
    let selected = custom_header::select(all, asset, is_public).into_iter();
    let parsed = selected.filter_map(|header| {
        let name = HeaderName::try_from(&header.key).ok()?;
        Some((name, headers::value(header.value.clone())))
    });
    parsed.collect()
}
