//! An asset as a table row. The row has `""` where the asset has no failure.

use diesel::prelude::*;
use serde_json::Value;
use vitrine_domain::asset::{Asset, Failure, Measures, SizeLimits};
use vitrine_domain::channel::{Channel, Channels};
use vitrine_domain::{AssetId, BatchId, MediaType, Timestamp};

use crate::Result;
use crate::schema::assets;

/// Each field is the column of the same name.
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = assets, primary_key(customer_id, space_id, name), treat_none_as_null = true)]
pub(super) struct AssetRow {
    pub customer_id: i32,
    pub space_id: i32,
    pub name: String,
    media_type: String,
    origin: String,
    upload: Option<Value>,
    family: String,
    file_policy: Option<String>,
    av_policy: Option<String>,
    image_policy: Option<String>,
    thumbs_policy: Option<String>,
    marked_none: bool,
    width: i32,
    height: i32,
    duration: i64,
    roles: Vec<String>,
    max_width: i32,
    open_full_max: i32,
    open_max_width: i32,
    max_unauthorised: i32,
    tags: Vec<String>,
    string1: String,
    string2: String,
    string3: String,
    number1: i32,
    number2: i32,
    number3: i32,
    manifests: Vec<String>,
    batch_id: Option<i64>,
    created: Timestamp,
    finished: Option<Timestamp>,
    error: String,
    over_quota: bool,
    outputs: Option<Value>,
    replaced: Option<Value>,
}

impl AssetRow {
    pub fn new(asset: &Asset) -> Result<Self> {
        let policy = |channel| asset.channels.policy(channel).map(String::from);
        let [string1, string2, string3] = asset.strings.clone();
        let [number1, number2, number3] = asset.numbers;
        Ok(Self {
            customer_id: asset.id.customer.0,
            space_id: asset.id.space.0,
            name: asset.id.name.clone(),
            media_type: asset.media_type.to_string(),
            origin: asset.origin.clone(),
            upload: asset.upload.map(serde_json::to_value).transpose()?,
            // It is stored only to be sorted by, and is worked out again when the row is read.
            family: asset.family().letter().into(),
            file_policy: policy(Channel::File),
            av_policy: policy(Channel::Av),
            image_policy: policy(Channel::Image),
            thumbs_policy: policy(Channel::Thumbs),
            marked_none: asset.channels.is_marked_none(),
            width: asset.measures.width.cast_signed(),
            height: asset.measures.height.cast_signed(),
            duration: asset.measures.duration.cast_signed(),
            roles: asset.roles.clone(),
            max_width: asset.limits.max_width.cast_signed(),
            open_full_max: asset.limits.open_full_max.cast_signed(),
            open_max_width: asset.limits.open_max_width.cast_signed(),
            max_unauthorised: asset.max_unauthorised,
            tags: asset.tags.clone(),
            string1,
            string2,
            string3,
            number1,
            number2,
            number3,
            manifests: asset.manifests.clone(),
            batch_id: asset.batch.map(|batch| batch.0),
            created: asset.created,
            finished: asset.finished,
            error: asset
                .failure
                .as_ref()
                .map(|failure| failure.message.clone())
                .unwrap_or_default(),
            over_quota: asset.failure.as_ref().is_some_and(|failure| failure.over_quota),
            outputs: asset.outputs.as_ref().map(serde_json::to_value).transpose()?,
            replaced: asset.replaced.as_ref().map(serde_json::to_value).transpose()?,
        })
    }

    pub fn into_asset(self) -> Result<Asset> {
        let mut channels =
            if self.marked_none { Channels::marked_none() } else { Channels::default() };
        let policies = [
            (Channel::File, self.file_policy),
            (Channel::Av, self.av_policy),
            (Channel::Image, self.image_policy),
            (Channel::Thumbs, self.thumbs_policy),
        ];
        for (channel, policy) in policies {
            if let Some(policy) = policy {
                channels.set(channel, policy);
            }
        }
        Ok(Asset {
            id: AssetId {
                customer: self.customer_id.into(),
                space: self.space_id.into(),
                name: self.name,
            },
            media_type: MediaType::stored(self.media_type),
            origin: self.origin,
            upload: self.upload.map(serde_json::from_value).transpose()?,
            channels,
            measures: Measures {
                width: self.width.cast_unsigned(),
                height: self.height.cast_unsigned(),
                duration: self.duration.cast_unsigned(),
            },
            roles: self.roles,
            limits: SizeLimits {
                max_width: self.max_width.cast_unsigned(),
                open_full_max: self.open_full_max.cast_unsigned(),
                open_max_width: self.open_max_width.cast_unsigned(),
            },
            max_unauthorised: self.max_unauthorised,
            tags: self.tags,
            strings: [self.string1, self.string2, self.string3],
            numbers: [self.number1, self.number2, self.number3],
            manifests: self.manifests,
            batch: self.batch_id.map(BatchId),
            created: self.created,
            finished: self.finished,
            failure: (!self.error.is_empty())
                .then_some(Failure { message: self.error, over_quota: self.over_quota }),
            outputs: self.outputs.map(serde_json::from_value).transpose()?,
            replaced: self.replaced.map(serde_json::from_value).transpose()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_asset_comes_back_from_its_row_unchanged() {
        let media_type = MediaType::stored("video/mp4".into());
        let bare = Asset::new("2/1/film".parse().unwrap(), media_type, Timestamp::UNIX_EPOCH);
        let mut full = Asset {
            measures: Measures { width: 1, height: 2, duration: 3 },
            limits: SizeLimits { max_width: 4, open_full_max: 5, open_max_width: 6 },
            strings: ["a", "b", "c"].map(String::from),
            numbers: [7, 8, 9],
            failure: Some(Failure { message: "too large".into(), over_quota: true }),
            ..bare.clone()
        };
        for channel in Channel::ALL {
            full.channels.set(channel, channel.name());
        }
        let marked_none = Asset { channels: Channels::marked_none(), ..bare.clone() };

        for asset in [bare, full, marked_none] {
            assert_eq!(AssetRow::new(&asset).unwrap().into_asset().unwrap(), asset);
        }
    }
}
