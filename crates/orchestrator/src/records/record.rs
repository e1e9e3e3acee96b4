//! One asset, with all that a request needs worked out beforehand.

use actix_web::http::header::{HeaderName, HeaderValue};
use vitrine_catalog::{assets, custom_headers};
use vitrine_domain::access::ImageView;
use vitrine_domain::asset::Asset;
use vitrine_domain::channel::Channel;
use vitrine_domain::outputs::{Outputs, Page};
use vitrine_domain::role::Role;
use vitrine_domain::{AssetId, custom_header, urls};
use vitrine_runtime::Platform;

use crate::error::{Error, Result};
use crate::response::{Headers, http_date, value};

pub struct Record {
    pub asset: Asset,
    /// Its `x-asset-id` and its `Surrogate-Key`.
    pub names: [HeaderValue; 2],
    pub roles: Vec<Role>,
    pub last_modified: HeaderValue,
    views: Vec<ImageView>,
    /// The customer's own headers: for a response that a role granted, and for a public one.
    headers: [Headers; 2],
}

impl Record {
    pub(super) async fn load(platform: &Platform, id: &AssetId) -> Result<Self> {
        let mut conn = platform.database.get_for(id.customer).await?;
        let asset = assets::get(&mut conn, id).await?;
        let allowed = platform.settings.customer(id.customer).allowed_headers;
        let custom: Vec<_> = custom_headers::list(&mut conn, id.customer)
            .await?
            .into_iter()
            .map(|(_, header)| header)
            .filter(|header| header.is_permitted(&allowed))
            .collect();
        drop(conn);

        let headers = [false, true].map(|public| {
            let chosen = custom_header::select(&custom, &asset, public).into_iter();
            chosen
                .filter_map(|header| {
                    Some((HeaderName::try_from(&header.key).ok()?, value(header.value.clone())))
                })
                .collect()
        });
        let max_width = platform.settings.orchestrator.max_width;
        Ok(Self {
            names: [
                if id.name.is_ascii() { id.to_string() } else { urls::asset_path(id) },
                urls::surrogate_key(id),
            ]
            .map(value),
            roles: asset.guard().unwrap_or_default().iter().map(|uri| Role::parse(uri)).collect(),
            last_modified: http_date(
                asset.outputs.as_ref().map_or(asset.created, |outputs| outputs.built),
            ),
            views: asset
                .pages()
                .iter()
                .map(|page| ImageView::of(&asset, page, max_width))
                .collect(),
            headers,
            asset,
        })
    }

    pub(super) fn says_the_same_as(&self, other: &Self) -> bool {
        self.asset == other.asset && self.headers == other.headers
    }

    /// Roughly the bytes that it takes in memory.
    pub(super) fn weight(&self) -> u64 {
        let asset = &self.asset;
        let texts = asset
            .manifests
            .iter()
            .chain(&asset.tags)
            .chain(&asset.roles)
            .chain(&asset.strings)
            .chain([&asset.origin, &asset.id.name]);
        let pages = asset.pages().iter().map(|page| 200 + 40 * page.thumbnails.len());
        let headers = self.headers.iter().flatten().map(|(_, value)| 150 + value.len());
        (2000 + texts.map(|text| 32 + text.len()).chain(pages).chain(headers).sum::<usize>()) as u64
    }

    /// The last good outputs, if the asset has the channel now.
    pub fn outputs_for(&self, channel: Channel) -> Result<&Outputs> {
        if !self.asset.serves(channel) {
            return Err(Error::NotFound("delivery channel on this asset"));
        }
        self.asset
            .outputs
            .as_ref()
            .ok_or(Error::NotFound("content; the asset's first ingest has not succeeded"))
    }

    /// Pages count from 1.
    pub fn page(&self, number: u32) -> Option<(&Page, &ImageView)> {
        let index = number.checked_sub(1)? as usize;
        self.asset.pages().get(index).zip(self.views.get(index))
    }

    pub fn headers(&self, public: bool) -> &Headers {
        &self.headers[usize::from(public)]
    }
}
