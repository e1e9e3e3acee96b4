//! The assets and the access rules that a Manifest's Canvases are painted from.
//!
//! They are loaded first, so that rendering needs no database and can run on a blocking thread.

use std::collections::{HashMap, HashSet};

use serde_json::Value;
use vitrine_catalog::repository::contents::Published;
use vitrine_catalog::{Conn, access_rules, assets};
use vitrine_document::json::as_list;
use vitrine_document::published::PublishedCopy;
use vitrine_document::render::Renderer;
use vitrine_document::{Draft, paintings, placeholders};
use vitrine_domain::access_rules::AccessRules;
use vitrine_domain::asset::Asset;
use vitrine_domain::manifest::{Links, Painter};
use vitrine_domain::{AssetId, CustomerId, urls};
use vitrine_runtime::Platform;

use crate::error::Result;

/// What comes before `{customer}/{space}/{asset}` in the path of an image or a transcode. The longer
/// ones are first.
const DELIVERY_PREFIXES: [&str; 4] = ["iiif-img/v2/", "iiif-img/v3/", "iiif-img/", "iiif-av/"];

#[derive(Clone)]
pub struct PaintingContext {
    platform: Platform,
    customer: CustomerId,
    rules: AccessRules,
    /// Those that exist, of all that the Canvases refer to.
    pub assets: HashMap<AssetId, Asset>,
}

impl PaintingContext {
    pub async fn for_draft(
        platform: &Platform,
        conn: &mut Conn,
        customer: CustomerId,
        draft: &Draft,
    ) -> Result<Self> {
        let canvases = draft.canvases.iter().map(|canvas| &canvas.json);
        let ids = assets_referred_to(platform, customer, canvases);
        Self::load(platform, conn, customer, ids).await
    }

    pub async fn load(
        platform: &Platform,
        conn: &mut Conn,
        customer: CustomerId,
        ids: HashSet<AssetId>,
    ) -> Result<Self> {
        let found = assets::get_many(conn, customer, &Vec::from_iter(ids)).await?;
        let rules = access_rules::get(conn, customer).await?;
        let assets = found.into_iter().map(|asset| (asset.id.clone(), asset)).collect();
        Ok(Self { platform: platform.clone(), customer, rules, assets })
    }

    pub fn platform(&self) -> &Platform {
        &self.platform
    }

    pub fn ingesting_assets(&self) -> Vec<AssetId> {
        let ingesting = self.assets.values().filter(|asset| asset.is_ingesting());
        ingesting.map(|asset| asset.id.clone()).collect()
    }

    /// The registered asset that a body which a client wrote refers to.
    pub fn recognise(&self, body: &Value) -> Option<AssetId> {
        candidates(&self.platform, self.customer, body).find(|id| self.assets.contains_key(id))
    }

    /// The asset that such a body seems to refer to, whether it is registered or not.
    pub fn likeliest_asset(&self, body: &Value) -> Option<AssetId> {
        candidates(&self.platform, self.customer, body).next()
    }

    /// A renderer for JSON that is sent at once. A Manifest that `is_pending` waits for its ingests.
    pub fn renderer(&self, is_pending: bool) -> Renderer<'_> {
        self.renderer_at(&self.platform.urls.public, is_pending)
    }

    /// The draft as it would be published.
    pub fn published_copy(&self, draft: &Draft, is_pending: bool) -> Published {
        // This is stored, and the orchestrator's public URL is a setting that can change.
        let mut renderer = self.renderer_at(placeholders::ORIGIN, is_pending);
        let PublishedCopy { bytes, canvas_spans } = PublishedCopy::render(draft, &mut renderer);
        Published { bytes, spans: canvas_spans }
    }

    /// `origin` is what the URLs of images and transcodes begin with.
    fn renderer_at<'a>(&'a self, origin: &'a str, is_pending: bool) -> Renderer<'a> {
        let links = Links { origin, ..self.platform.public_links() };
        let painter =
            Painter::new(links, &self.rules, self.platform.settings.orchestrator.max_width);
        Renderer { painter, assets: &self.assets, waits_for_ingests: is_pending }
    }
}

/// The assets of the Canvases' recipes, and all that their other bodies may refer to.
pub fn assets_referred_to<'a>(
    platform: &Platform,
    customer: CustomerId,
    canvases: impl Iterator<Item = &'a Value>,
) -> HashSet<AssetId> {
    let mut ids = HashSet::new();
    for member in canvases.flat_map(paintings::on_canvas) {
        ids.extend(candidates(platform, customer, member.json));
        ids.extend(member.recipe.map(|recipe| recipe.asset));
    }
    ids
}

/// The customer's assets that a body may refer to, the likeliest first.
fn candidates<'a>(
    platform: &'a Platform,
    customer: CustomerId,
    body: &'a Value,
) -> impl Iterator<Item = AssetId> {
    // A SpecificResource has its image in `source`.
    let content = body.get("source").filter(|source| source.is_object()).unwrap_or(body);
    // An image service outranks the body's own id. One of Image API 2 has `@id` for `id`.
    let resources = as_list(&content["service"]).iter().chain([content]);
    let urls =
        resources.filter_map(|resource| resource.get("id").or(resource.get("@id"))?.as_str());
    urls.filter_map(|url| asset_at_url(platform, url)).filter(move |id| id.customer == customer)
}

/// The asset that an image or AV URL on one of our hosts delivers.
fn asset_at_url(platform: &Platform, url: &str) -> Option<AssetId> {
    let (_, host_and_path) = urls::without_ending(url).split_once("://")?;
    let other_hosts = platform.settings.hosts.values().map(|known| known.host.as_str());
    let mut hosts = other_hosts.chain(platform.urls.public.split("://").last());
    let path = hosts.find_map(|host| host_and_path.strip_prefix(host)?.strip_prefix('/'))?;
    asset_at_path(path)
}

fn asset_at_path(path: &str) -> Option<AssetId> {
    let rest = DELIVERY_PREFIXES.into_iter().find_map(|prefix| path.strip_prefix(prefix))?;
    let mut segments = rest.split('/');
    let customer = segments.next()?.parse().ok()?;
    let space = segments.next()?.parse().ok()?;
    let name = urls::decode(segments.next()?)?;
    AssetId::new(customer, space, &name).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn images_and_transcodes_are_of_an_asset_but_files_count_as_external() {
        for (path, expected) in [
            ("iiif-img/2/1/cover", Some("2/1/cover")),
            ("iiif-img/v2/2/1/cover/full/max/0/default.jpg", Some("2/1/cover")),
            ("iiif-av/2/1/film/full/max/default.mp4", Some("2/1/film")),
            ("file/2/1/cover", None),
            ("iiif-img/2/1", None),
        ] {
            assert_eq!(asset_at_path(path).map(|id| id.to_string()).as_deref(), expected, "{path}");
        }
    }
}
