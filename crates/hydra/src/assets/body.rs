//! An asset as the API returns it.

use vitrine_catalog::adjuncts;
use vitrine_domain::asset::Asset;
use vitrine_domain::channel::{Channel, NONE};
use vitrine_domain::replacement::Access;
use vitrine_domain::urls::Urls;

use crate::adjuncts::Adjunct;
use crate::prelude::*;

links!(Links: "metadata" "storage" "usedBy");

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Image {
    id: String,
    media_type: String,
    space: i32,
    origin: String,
    /// The origin before this one, while its content is kept because nothing has replaced it.
    #[serde(skip_serializing_if = "Option::is_none")]
    earlier_origin: Option<String>,
    family: &'static str,
    created: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    batch: Option<String>,
    ingesting: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    finished: Option<String>,
    error: String,
    /// The doubts of the ingest whose result is served, such as a colour profile that was dropped.
    warnings: Vec<String>,
    /// Milliseconds.
    duration: u64,
    width: u32,
    height: u32,
    page_count: usize,
    delivery_channels: Vec<AssetChannel>,
    image_service: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    thumbnail_image_service: Option<String>,
    manifest: String,
    manifests: Vec<String>,
    roles: Vec<String>,
    max_width: u32,
    open_full_max: u32,
    open_max_width: u32,
    max_unauthorised: i32,
    /// Present while earlier content is served under narrower access than the fields above state.
    #[serde(skip_serializing_if = "Option::is_none")]
    served_under: Option<ServedUnder>,
    tags: Vec<String>,
    string1: String,
    string2: String,
    string3: String,
    number1: i32,
    number2: i32,
    number3: i32,
    adjuncts: Adjuncts,
    #[serde(flatten)]
    links: Links,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ServedUnder {
    restricted: bool,
    roles: Vec<String>,
    max_width: u32,
    open_full_max: u32,
    open_max_width: u32,
}

impl ServedUnder {
    fn of(asset: &Asset) -> Option<Self> {
        let Access { roles, limits, .. } = asset.access();
        asset.is_held_back().then(|| Self {
            restricted: roles.is_some(),
            roles: roles.unwrap_or_default(),
            max_width: limits.max_width,
            open_full_max: limits.open_full_max,
            open_max_width: limits.open_max_width,
        })
    }
}

/// A link, unless the request asks for them with `include=adjuncts`.
#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Adjuncts {
    Link(String),
    Included(Vec<Resource<Adjunct>>),
}

#[derive(Serialize, JsonSchema)]
struct AssetChannel {
    #[serde(rename = "@type")]
    kind: &'static str,
    channel: &'static str,
    policy: String,
}

impl Image {
    /// The members of a list.
    pub async fn members(call: &Call, assets: Vec<Asset>) -> ApiResult<Vec<Resource<Self>>> {
        let mut included = None;
        if call.query("include").is_some_and(|list| {
            list.split(',').any(|word| word.trim().eq_ignore_ascii_case("adjuncts"))
        }) {
            let ids: Vec<_> = assets.iter().map(|asset| asset.id.clone()).collect();
            included =
                Some(adjuncts::of_assets(&mut *call.conn().await?, call.customer()?, &ids).await?);
        }
        let member = |asset: Asset| {
            let own = included.as_mut().map(|all| all.remove(&asset.id).unwrap_or_default());
            let mut resource = Self::resource(call.urls(), asset);
            if let Some(own) = own {
                resource.fields.adjuncts = Adjuncts::Included(
                    own.into_iter()
                        .map(|adjunct| Adjunct::resource(call.urls(), adjunct))
                        .collect(),
                );
            }
            resource
        };
        Ok(assets.into_iter().map(member).collect())
    }

    pub fn resource(urls: &Urls, asset: Asset) -> Resource<Self> {
        let (id, url) = (&asset.id, urls.asset(&asset.id));
        let channels = asset
            .channels
            .iter()
            .map(|(channel, policy)| (channel.name(), urls.policy(id.customer, channel, policy)));
        let marker = asset.channels.is_marked_none().then(|| (NONE, NONE.to_owned()));
        let delivery_channels = channels
            .chain(marker)
            .map(|(channel, policy)| AssetChannel {
                kind: "vocab:DeliveryChannel",
                channel,
                policy,
            })
            .collect();
        let served_under = ServedUnder::of(&asset);
        let earlier_origin = asset.earlier_origin();
        let (family, page_count) = (asset.family().letter(), asset.pages().len());
        let ([string1, string2, string3], [number1, number2, number3]) =
            (asset.strings, asset.numbers);
        let fields = Self {
            id: id.name.clone(),
            media_type: asset.media_type.to_string(),
            space: id.space.0,
            origin: asset.origin,
            earlier_origin,
            family,
            created: format_time(asset.created),
            batch: asset.batch.map(|batch| urls.batch(id.customer, batch)),
            ingesting: asset.finished.is_none(),
            finished: asset.finished.map(format_time),
            error: asset.failure.map(|failure| failure.message).unwrap_or_default(),
            warnings: asset.outputs.map(|outputs| outputs.warnings).unwrap_or_default(),
            duration: asset.measures.duration,
            width: asset.measures.width,
            height: asset.measures.height,
            page_count,
            delivery_channels,
            image_service: urls.published("iiif-img", id),
            thumbnail_image_service: asset
                .channels
                .has(Channel::Thumbs)
                .then(|| urls.published("thumbs", id)),
            manifest: urls.published("iiif-manifest", id),
            manifests: asset.manifests,
            roles: asset.roles,
            max_width: asset.limits.max_width,
            open_full_max: asset.limits.open_full_max,
            open_max_width: asset.limits.open_max_width,
            max_unauthorised: asset.max_unauthorised,
            served_under,
            tags: asset.tags,
            string1,
            string2,
            string3,
            number1,
            number2,
            number3,
            adjuncts: Adjuncts::Link(format!("{url}/adjuncts")),
            links: Links(url.clone()),
        };
        Resource::new(url, "vocab:Image", fields)
    }
}
