//! An asset as clients send it.

use serde::Deserializer;
use serde::de::Error;
use serde_json::Value;
use uuid::Uuid;
use vitrine_catalog::assets::Submission;
use vitrine_domain::write::{Change, ChannelChoice, LegacyChange};
use vitrine_domain::{AssetId, CustomerId, Invalid, SpaceId, urls};
use vitrine_runtime::json;

use super::submit::Member;
use crate::prelude::*;

/// An absent field keeps its value.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ImageInput {
    #[serde(rename = "@id")]
    url: Option<String>,
    /// Unique in the space. It may be written `customer/space/id`.
    id: Option<String>,
    space: Option<i32>,
    /// Required, except in a PATCH.
    media_type: Option<String>,
    /// The URI to fetch.
    origin: Option<String>,
    /// The content in base64, in place of an origin.
    file: Option<String>,
    /// When absent on a new asset, the defaults for its media type apply.
    delivery_channels: Option<Vec<ChannelInput>>,
    width: Option<i32>,
    height: Option<i32>,
    duration: Option<i64>,
    roles: Option<Vec<String>>,
    /// The longest edge that anyone gets.
    max_width: Option<i32>,
    /// With roles: the longest edge of the whole image that needs none.
    open_full_max: Option<i32>,
    /// With roles: the longest edge of any region on the open substitute service.
    open_max_width: Option<i32>,
    tags: Option<Vec<String>>,
    string1: Option<String>,
    string2: Option<String>,
    string3: Option<String>,
    number1: Option<i32>,
    number2: Option<i32>,
    number3: Option<i32>,
    manifests: Option<Vec<String>>,
    /// Legacy: I, T or F.
    family: Option<String>,
    /// Legacy: comma-separated channels.
    delivery_channel: Option<String>,
    /// Legacy.
    image_optimisation_policy: Option<String>,
    /// Legacy.
    thumbnail_policy: Option<String>,
    /// Legacy: sets `openFullMax`, and restricts the asset.
    max_unauthorised: Option<i32>,
}

/// A channel's name, or a channel with its policy.
#[derive(JsonSchema)]
#[serde(untagged)]
enum ChannelInput {
    Name(String),
    Full(ChannelWithPolicy),
}

#[derive(Deserialize, JsonSchema)]
struct ChannelWithPolicy {
    channel: String,
    policy: Option<String>,
}

impl<'de> Deserialize<'de> for ChannelInput {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(name) => Ok(Self::Name(name)),
            other => json::from_value(other, "each entry")
                .map(Self::Full)
                .map_err(|error| D::Error::custom(format!("deliveryChannels: {error}"))),
        }
    }
}

impl ImageInput {
    pub fn id(&self) -> Option<&str> {
        self.id.as_deref().filter(|id| !id.is_empty())
    }

    pub fn space(&self) -> Option<SpaceId> {
        self.space.filter(|&space| space != 0).map(SpaceId)
    }

    /// Checks that `@id`, `id` and `space`, where given, agree with the asset being written.
    pub fn check_names(&self, asset: &AssetId) -> Result<(), Invalid> {
        let mut problems = Problems::default();
        if let Some(id) = self.id().filter(|&id| id != asset.name && id != asset.to_string()) {
            problems.add(format!("id {id:?} does not agree with the URL"));
        }
        if let Some(space) = self.space().filter(|&space| space != asset.space) {
            problems.add(format!("space {space} does not agree with the URL"));
        }
        if let Some(named) =
            self.url.as_deref().and_then(urls::parse_asset).filter(|named| named != asset)
        {
            problems.add(format!("@id names {named}, a different resource from {asset}"));
        }
        problems.finish()
    }

    /// The id of a batch member.
    pub fn id_in_batch(&self, customer: CustomerId) -> Result<AssetId, Invalid> {
        let url = self.url.as_deref().filter(|url| !url.is_empty());
        let named = self
            .id()
            .and_then(|id| id.parse::<AssetId>().ok())
            .or_else(|| url.and_then(urls::parse_asset));
        let space = self
            .space()
            .or(named.map(|id| id.space))
            .ok_or_else(|| Invalid::new("space is required"))?;
        let from_url =
            || Some(urls::decode(urls::without_ending(url?).rsplit('/').next()?)?.into_owned());
        let name = self
            .id()
            .map(Into::into)
            .or_else(from_url)
            .unwrap_or_else(|| Uuid::new_v4().to_string());
        let id = AssetId::within(customer, space, &name)?;
        self.check_names(&id).map(|()| id)
    }

    pub fn member(self, id: AssetId) -> Member {
        let choice = |input| match input {
            ChannelInput::Name(channel) => ChannelChoice { channel, policy: None },
            ChannelInput::Full(ChannelWithPolicy { channel, policy }) => {
                ChannelChoice { channel, policy }
            }
        };
        let change = Change {
            media_type: self.media_type,
            origin: self.origin,
            upload: None,
            channels: self
                .delivery_channels
                .map(|channels| channels.into_iter().map(choice).collect()),
            width: self.width,
            height: self.height,
            duration: self.duration,
            roles: self.roles,
            max_width: self.max_width,
            open_full_max: self.open_full_max,
            open_max_width: self.open_max_width,
            tags: self.tags,
            strings: [self.string1, self.string2, self.string3],
            numbers: [self.number1, self.number2, self.number3],
            manifests: self.manifests,
            legacy: LegacyChange {
                family: self.family,
                delivery_channel: self.delivery_channel,
                image_optimisation_policy: self.image_optimisation_policy,
                thumbnail_policy: self.thumbnail_policy,
                max_unauthorised: self.max_unauthorised,
            },
        };
        Member {
            submission: Submission { id, change },
            file: self.file.filter(|file| !file.is_empty()),
        }
    }
}
