//! An asset as the API returns it. [`crate::asset_input`] has the form in which clients send one.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use vitrine_domain::asset::Asset;
use vitrine_domain::channel::{Channel, NONE};
use vitrine_domain::format_time;
use vitrine_domain::urls::Urls;

use crate::adjunct::Adjunct;
use crate::links;
use crate::resource::Resource;

links!(ImageLinks: "metadata" "storage" "usedBy");

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Image {
    pub id: String,
    pub media_type: String,
    pub space: i32,
    pub origin: String,
    /// The origin before this one, while its content is kept because nothing has replaced it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub earlier_origin: Option<String>,
    pub family: String,
    pub created: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub batch: Option<String>,
    pub ingesting: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub finished: Option<String>,
    pub error: String,
    /// The doubts of the ingest whose result is served, such as a colour profile that was dropped.
    // A server of the first release does not send it.
    #[serde(default)]
    #[schemars(!default)]
    pub warnings: Vec<String>,
    /// Milliseconds.
    pub duration: u64,
    pub width: u32,
    pub height: u32,
    pub page_count: usize,
    pub delivery_channels: Vec<AssetChannel>,
    pub image_service: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub thumbnail_image_service: Option<String>,
    pub manifest: String,
    pub manifests: Vec<String>,
    pub roles: Vec<String>,
    pub max_width: u32,
    pub open_full_max: u32,
    pub open_max_width: u32,
    pub max_unauthorised: i32,
    /// Present while earlier content is served under narrower access than the fields above state.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub served_under: Option<ServedUnder>,
    pub tags: Vec<String>,
    pub string1: String,
    pub string2: String,
    pub string3: String,
    pub number1: i32,
    pub number2: i32,
    pub number3: i32,
    pub adjuncts: Adjuncts,
    #[serde(flatten)]
    pub links: ImageLinks,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ServedUnder {
    pub restricted: bool,
    pub roles: Vec<String>,
    pub max_width: u32,
    pub open_full_max: u32,
    pub open_max_width: u32,
}

/// A link, unless the request asks for them with `include=adjuncts`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Adjuncts {
    Link(String),
    Included(Vec<Resource<Adjunct>>),
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AssetChannel {
    #[serde(rename = "@type")]
    pub type_name: String,
    pub channel: String,
    pub policy: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Transcoding {
    /// `Submitted`, `Progressing`, `Complete` or `Error`.
    pub status: String,
    pub percent_complete: u8,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// What is served now.
    pub outputs: Vec<Output>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Output {
    pub preset: String,
    pub url: String,
    pub media_type: String,
    /// Bytes.
    pub size: u64,
    /// Milliseconds.
    pub duration: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub width: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub height: Option<u32>,
}

impl Image {
    pub fn resource(urls: &Urls, asset: Asset) -> Resource<Self> {
        let url = urls.asset(&asset.id);
        // These borrow the whole asset, so they come before its fields are moved out.
        let delivery_channels = delivery_channels(urls, &asset);
        let served_under = served_under(&asset);
        let earlier_origin = asset.earlier_origin();
        let family = asset.family().letter().into();
        let page_count = asset.pages().len();
        let has_thumbnails = asset.channels.has(Channel::Thumbs);

        let id = &asset.id;
        let [string1, string2, string3] = asset.strings;
        let [number1, number2, number3] = asset.numbers;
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
            thumbnail_image_service: has_thumbnails.then(|| urls.published("thumbs", id)),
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
            links: ImageLinks(url.clone()),
        };
        Resource::new(url, "vocab:Image", fields)
    }
}

fn delivery_channels(urls: &Urls, asset: &Asset) -> Vec<AssetChannel> {
    let entry = |channel: &str, policy: String| AssetChannel {
        type_name: "vocab:DeliveryChannel".into(),
        channel: channel.into(),
        policy,
    };
    let mut entries = Vec::new();
    for (channel, policy) in asset.channels.iter() {
        entries.push(entry(channel.name(), urls.policy(asset.id.customer, channel, policy)));
    }
    // An asset that is deliberately not delivered says so with a channel named `none`.
    if asset.channels.is_marked_none() {
        entries.push(entry(NONE, NONE.into()));
    }
    entries
}

fn served_under(asset: &Asset) -> Option<ServedUnder> {
    if !asset.is_held_back() {
        return None;
    }
    let access = asset.access();
    Some(ServedUnder {
        restricted: access.roles.is_some(),
        roles: access.roles.unwrap_or_default(),
        max_width: access.limits.max_width,
        open_full_max: access.limits.open_full_max,
        open_max_width: access.limits.open_max_width,
    })
}
