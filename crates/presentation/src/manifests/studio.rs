//! All that a Manifest's Canvases are painted from.

use std::collections::{HashMap, HashSet};

use serde_json::Value;
use vitrine_catalog::{Conn, access_rules, assets};
use vitrine_domain::access_rules::AccessRules;
use vitrine_domain::asset::Asset;
use vitrine_domain::manifest::{Links, Painter};
use vitrine_domain::repository::Configuration;
use vitrine_domain::{AssetId, CustomerId, urls};
use vitrine_iiif::Extent;
use vitrine_runtime::Platform;

use crate::document::render::Renderer;
use crate::document::views::Api;
use crate::document::walk;
use crate::error::Result;

#[derive(Clone)]
pub struct Studio {
    platform: Platform,
    customer: CustomerId,
    rules: AccessRules,
    pub assets: HashMap<AssetId, Asset>,
}

/// The asset under one of our image or AV URLs.
fn asset_at(platform: &Platform, url: &str) -> Option<AssetId> {
    let (_, place) = urls::without_ending(url).split_once("://")?;
    let hosts = platform.settings.hosts.values().map(|host| host.host.as_str());
    let path = hosts
        .chain(platform.urls.public.split("://").last())
        .find_map(|host| place.strip_prefix(host)?.strip_prefix('/'))?;
    let rest = ["iiif-img/v2/", "iiif-img/v3/", "iiif-img/", "iiif-av/"]
        .into_iter()
        .find_map(|prefix| path.strip_prefix(prefix))?;
    let mut segments = rest.split('/');
    AssetId::new(
        segments.next()?.parse().ok()?,
        segments.next()?.parse().ok()?,
        &urls::decode(segments.next()?)?,
    )
    .ok()
}

/// The customer's assets that a body may be of, the likeliest first.
fn candidates<'a>(
    platform: &'a Platform,
    customer: CustomerId,
    member: &'a Value,
) -> impl Iterator<Item = AssetId> {
    let content = member.get("source").filter(|source| source.is_object()).unwrap_or(member);
    let ids = walk::list(&content["service"])
        .iter()
        .chain([content])
        .filter_map(|resource| resource.get("id").or(resource.get("@id"))?.as_str());
    ids.filter_map(|url| asset_at(platform, url)).filter(move |id| id.customer == customer)
}

impl Studio {
    /// With the assets that these Canvases paint, and `more`.
    pub async fn load<'a>(
        platform: &Platform,
        conn: &mut Conn,
        customer: CustomerId,
        canvases: impl Iterator<Item = &'a Value>,
        more: impl IntoIterator<Item = AssetId>,
    ) -> Result<Self> {
        let ids = Self::wanted(platform, customer, canvases).into_iter().chain(more).collect();
        Self::with_assets(platform, conn, customer, ids).await
    }

    pub fn wanted<'a>(
        platform: &Platform,
        customer: CustomerId,
        canvases: impl Iterator<Item = &'a Value>,
    ) -> HashSet<AssetId> {
        let mut ids = HashSet::new();
        for painting in canvases.flat_map(walk::painted) {
            ids.extend(
                candidates(platform, customer, painting.member)
                    .chain(painting.recipe.map(|recipe| recipe.asset)),
            );
        }
        ids
    }

    pub async fn with_assets(
        platform: &Platform,
        conn: &mut Conn,
        customer: CustomerId,
        ids: HashSet<AssetId>,
    ) -> Result<Self> {
        let found = assets::get_many(conn, customer, &Vec::from_iter(ids)).await?;
        Ok(Self {
            platform: platform.clone(),
            customer,
            rules: access_rules::get(conn, customer).await?,
            assets: found.into_iter().map(|asset| (asset.id.clone(), asset)).collect(),
        })
    }

    pub fn ingesting(&self) -> Vec<AssetId> {
        let ingesting = self.assets.values().filter(|asset| asset.is_ingesting());
        ingesting.map(|asset| asset.id.clone()).collect()
    }

    pub fn recognise(&self, member: &Value) -> Option<AssetId> {
        candidates(&self.platform, self.customer, member).find(|id| self.assets.contains_key(id))
    }

    pub fn likeliest(&self, member: &Value) -> Option<AssetId> {
        candidates(&self.platform, self.customer, member).next()
    }

    pub fn renderer(&self, waits: bool) -> Renderer<'_> {
        self.renderer_at(&self.platform.urls.public, waits)
    }

    /// One whose content URLs begin with `origin`.
    pub fn renderer_at<'a>(&'a self, origin: &'a str, waits: bool) -> Renderer<'a> {
        let links = Links { origin, ..self.platform.public_links() };
        Renderer {
            painter: Painter::new(
                links,
                &self.rules,
                self.platform.settings.orchestrator.max_width,
            ),
            assets: &self.assets,
            waits,
        }
    }

    pub fn with_api<T>(
        &self,
        entries_url: &str,
        configuration: &Configuration,
        work: impl FnOnce(&Api<'_>) -> T,
    ) -> T {
        let thumbnail_size = configuration.thumbnail_size().map_or(Extent::Max, |size| size.extent);
        work(&Api {
            recognise: &|member| self.recognise(member),
            urls: &self.platform.urls,
            entries_url,
            thumbnail_size,
        })
    }
}
