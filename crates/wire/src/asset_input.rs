//! An asset as clients send it, and the change to the stored asset that it asks for.

use schemars::JsonSchema;
use serde::Deserializer;
use serde::de::Error;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;
use vitrine_domain::write::{AssetChange, ChannelChoice, LegacyChange};
use vitrine_domain::{AssetId, CustomerId, Invalid, Problems, SpaceId, urls};

/// An absent field keeps its value.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ImageInput {
    #[serde(rename = "@id")]
    pub url: Option<String>,
    /// Unique in the space. It may be written `customer/space/id`.
    pub id: Option<String>,
    pub space: Option<i32>,
    /// Required, except in a PATCH.
    pub media_type: Option<String>,
    /// The URI to fetch.
    pub origin: Option<String>,
    /// The content in base64, in place of an origin.
    pub file: Option<String>,
    /// When absent on a new asset, the defaults for its media type apply.
    pub delivery_channels: Option<Vec<ChannelInput>>,
    pub width: Option<i32>,
    pub height: Option<i32>,
    pub duration: Option<i64>,
    pub roles: Option<Vec<String>>,
    /// The longest edge that anyone gets.
    pub max_width: Option<i32>,
    /// With roles: the longest edge of the whole image that needs none.
    pub open_full_max: Option<i32>,
    /// With roles: the longest edge of any region on the open substitute service.
    pub open_max_width: Option<i32>,
    pub tags: Option<Vec<String>>,
    pub string1: Option<String>,
    pub string2: Option<String>,
    pub string3: Option<String>,
    pub number1: Option<i32>,
    pub number2: Option<i32>,
    pub number3: Option<i32>,
    pub manifests: Option<Vec<String>>,
    /// Legacy: I, T or F.
    pub family: Option<String>,
    /// Legacy: comma-separated channels.
    pub delivery_channel: Option<String>,
    /// Legacy.
    pub image_optimisation_policy: Option<String>,
    /// Legacy.
    pub thumbnail_policy: Option<String>,
    /// Legacy: sets `openFullMax`, and restricts the asset.
    pub max_unauthorised: Option<i32>,
}

/// A channel's name, or a channel with its policy.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum ChannelInput {
    Name(String),
    Full(ChannelWithPolicy),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct ChannelWithPolicy {
    pub channel: String,
    pub policy: Option<String>,
}

// Written by hand because `untagged` would bypass the lenient reading of the second form.
impl<'de> Deserialize<'de> for ChannelInput {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(name) => Ok(Self::Name(name)),
            other => vitrine_json::from_value(other, "each entry")
                .map(Self::Full)
                .map_err(|error| D::Error::custom(format!("deliveryChannels: {error}"))),
        }
    }
}

impl From<ChannelInput> for ChannelChoice {
    fn from(input: ChannelInput) -> Self {
        match input {
            ChannelInput::Name(channel) => Self { channel, policy: None },
            ChannelInput::Full(ChannelWithPolicy { channel, policy }) => Self { channel, policy },
        }
    }
}

impl ImageInput {
    /// The id, where an empty one counts as none.
    pub fn id(&self) -> Option<&str> {
        self.id.as_deref().filter(|id| !id.is_empty())
    }

    /// The space, where 0 counts as none.
    pub fn space(&self) -> Option<SpaceId> {
        self.space.filter(|&space| space != 0).map(SpaceId)
    }

    /// Checks that `@id`, `id` and `space`, where given, agree with the asset being written.
    pub fn check_names(&self, asset: &AssetId) -> Result<(), Invalid> {
        let mut problems = Problems::default();
        // An id may be short, or in full as `customer/space/id`.
        if let Some(id) = self.id()
            && id != asset.name
            && id != asset.to_string()
        {
            problems.add(format!("id {id:?} does not agree with the URL"));
        }
        if let Some(space) = self.space()
            && space != asset.space
        {
            problems.add(format!("space {space} does not agree with the URL"));
        }
        if let Some(named) = self.url.as_deref().and_then(urls::parse_asset)
            && named != *asset
        {
            problems.add(format!("@id names {named}, a different resource from {asset}"));
        }
        problems.finish()
    }

    /// Which asset a member of a batch is. It has no URL of its own to say so, and so `space` and
    /// `id` do, or else a full `id`, or else `@id`. One that gives no name gets a new UUID.
    pub fn id_in_batch(&self, customer: CustomerId) -> Result<AssetId, Invalid> {
        let url = self.url.as_deref().filter(|url| !url.is_empty());
        let full_id = self.id().and_then(|id| id.parse::<AssetId>().ok());
        let full_id = full_id.or_else(|| url.and_then(urls::parse_asset));
        let Some(space) = self.space().or(full_id.map(|id| id.space)) else {
            return Err(Invalid::new("space is required"));
        };
        let name = match self.id() {
            Some(id) => id.to_owned(),
            None => url.and_then(last_segment).unwrap_or_else(|| Uuid::new_v4().to_string()),
        };
        let id = AssetId::within(customer, space, &name)?;
        self.check_names(&id)?;
        Ok(id)
    }

    /// Takes out the inline content, in base64. It must be stored before the change is applied.
    pub fn take_file(&mut self) -> Option<String> {
        self.file.take().filter(|file| !file.is_empty())
    }

    pub fn into_change(self) -> AssetChange {
        let channels =
            self.delivery_channels.map(|inputs| inputs.into_iter().map(Into::into).collect());
        AssetChange {
            media_type: self.media_type,
            origin: self.origin,
            upload: None,
            channels,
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
        }
    }
}

fn last_segment(url: &str) -> Option<String> {
    let segment = urls::without_ending(url).rsplit('/').next()?;
    Some(urls::decode(segment)?.into_owned())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn id_of(member: Value) -> Result<String, Invalid> {
        let input: ImageInput = vitrine_json::from_value(member, "the member")?;
        Ok(input.id_in_batch(CustomerId(2))?.to_string())
    }

    #[test]
    fn a_member_of_a_batch_can_name_its_asset_in_three_ways() {
        let members = [
            json!({ "space": 5, "id": "map" }),
            json!({ "id": "2/5/map" }),
            json!({ "@id": "https://api.example.org/customers/2/spaces/5/images/map" }),
        ];
        for member in members {
            assert_eq!(id_of(member).unwrap(), "2/5/map");
        }
    }

    #[test]
    fn a_member_needs_a_space_and_names_that_agree() {
        assert_eq!(id_of(json!({ "id": "map", "space": 0 })).unwrap_err().0, "space is required");
        let other = "https://api.example.org/customers/2/spaces/5/images/other";
        let refusal = id_of(json!({ "space": 5, "id": "map", "@id": other })).unwrap_err();
        assert_eq!(refusal.0, "@id names 2/5/other, a different resource from 2/5/map");
    }

    #[test]
    fn what_a_client_writes_is_read_back_as_the_same_change() {
        let sent = ImageInput {
            string2: Some("folio".into()),
            delivery_channels: Some(vec![ChannelInput::Name("thumbs".into())]),
            ..ImageInput::default()
        };
        let read: ImageInput = vitrine_json::from_value(json!(sent), "the body").unwrap();
        let change = read.into_change();
        assert_eq!(change.strings, [None, Some("folio".into()), None]);
        assert_eq!(change.channels.unwrap()[0].channel, "thumbs");
    }
}
