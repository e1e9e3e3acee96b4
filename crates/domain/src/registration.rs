//! The rules of a request that registers or updates assets: which verb applies to each, which lane
//! its ingest takes, and which uploads it may name. [`crate::write`] has the rules for the fields.

use crate::asset::Asset;
use crate::channel::Channel;
use crate::job::Lane;
use crate::outputs::{Folder, Upload};
use crate::usage::Quota;
use crate::write::{AssetChange, Verb};
use crate::{AssetId, CustomerId, Invalid, MediaKind, MediaType, RejectedWrite, SpaceId, origin};

/// What the operator has decided for one customer.
#[derive(Clone, Debug, Default)]
pub struct CustomerSettings {
    pub quota: Quota,
    /// Whether writes are read as clients from before delivery channels meant them.
    pub legacy_mode: bool,
    pub legacy_exempt_spaces: Vec<SpaceId>,
}

impl CustomerSettings {
    pub fn is_legacy_mode_in(&self, space: SpaceId) -> bool {
        self.legacy_mode && !self.legacy_exempt_spaces.contains(&space)
    }
}

/// Whether a write expects its asset to exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExpectedAsset {
    /// PUT: the asset may exist.
    Any,
    /// POST: it must not.
    New,
    /// PATCH: it must.
    Existing,
    /// Bulk PATCH: it is skipped if it does not.
    ExistingOrSkip,
}

impl ExpectedAsset {
    /// The verb that applies to the asset `id`, or `None` if it is to be skipped.
    pub fn verb(self, id: &AssetId, exists: bool) -> Result<Option<Verb>, RejectedWrite> {
        match (self, exists) {
            (Self::New, true) => {
                Err(RejectedWrite::Conflict(format!("there is already an asset {id}")))
            }
            (Self::Existing, false) => Err(RejectedWrite::NotFound("asset")),
            (Self::ExistingOrSkip, false) => Ok(None),
            (Self::Existing | Self::ExistingOrSkip, true) => Ok(Some(Verb::Patch)),
            (Self::Any | Self::New, _) => Ok(Some(Verb::Put)),
        }
    }
}

/// How the work that a write starts reaches an engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dispatch {
    /// Outside any batch, for a client that is waiting.
    Direct,
    /// As one new batch on this lane.
    Batch(Lane),
}

impl Dispatch {
    /// Refuses an asset that may not go this way.
    pub fn check_accepts(self, media_type: &MediaType) -> Result<(), Invalid> {
        if self == Self::Batch(Lane::Priority) && media_type.kind() != MediaKind::Image {
            return Err(Invalid::new("the priority queue takes only image/* assets"));
        }
        Ok(())
    }

    /// The lane on which `asset` is ingested.
    pub fn lane_for(self, asset: &Asset) -> Lane {
        match self {
            // A transcode can run for hours, and must not take a worker from the images.
            _ if asset.channels.has(Channel::Av) => Lane::Av,
            Self::Direct => Lane::Direct,
            Self::Batch(lane) => lane,
        }
    }
}

/// Refuses to process again an asset that has channels to fill and nothing to fill them from.
pub fn check_can_reingest(asset: &Asset) -> Result<(), Invalid> {
    if asset.origin.is_empty() && !asset.channels.is_empty() {
        return Err(Invalid::new("the asset has no origin to fetch"));
    }
    Ok(())
}

/// An origin that a write gives an asset, and that is the URI of one of the customer's uploads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UploadReference<'a> {
    origin: &'a str,
    pub folder: Folder,
}

impl<'a> UploadReference<'a> {
    /// The upload that `change` newly names as its origin, if it does.
    pub fn find(
        customer: CustomerId,
        change: &'a AssetChange,
        before: Option<&Asset>,
    ) -> Option<Self> {
        let origin = change.origin.as_deref()?.trim();
        let is_unchanged = before.is_some_and(|before| before.origin == origin);
        if change.upload.is_some() || is_unchanged {
            return None;
        }
        let folder = origin::parse_upload_uri(origin)?;
        // Another customer's upload is refused by the engine, like any origin that it cannot read.
        (folder.customer == customer).then_some(Self { origin, folder })
    }

    /// The upload itself, provided that one of `holders` still holds it.
    pub fn resolve(
        self,
        holders: &[Asset],
        before: Option<&Asset>,
    ) -> Result<Upload, RejectedWrite> {
        let held =
            holders.iter().flat_map(Asset::uploads).find(|upload| upload.folder == self.folder);
        // A later upload that has failed may be undone. One that is being ingested must not be lost.
        let has_later_upload =
            before.is_some_and(|before| before.upload.is_some() && before.is_ingesting());
        let origin = self.origin;
        match held {
            Some(upload) if !has_later_upload => Ok(upload),
            _ => Err(RejectedWrite::Conflict(format!(
                "the origin {origin} is an upload that has since been replaced or deleted; \
                 read the asset again, or leave origin out"
            ))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{CUSTOMER, asset_id, image, upload};

    #[test]
    fn the_verb_follows_the_method_and_whether_the_asset_exists() {
        let conflict = RejectedWrite::Conflict("there is already an asset 2/1/page".into());
        for (expected, exists, verb) in [
            (ExpectedAsset::Any, false, Ok(Some(Verb::Put))),
            (ExpectedAsset::Any, true, Ok(Some(Verb::Put))),
            (ExpectedAsset::New, false, Ok(Some(Verb::Put))),
            (ExpectedAsset::New, true, Err(conflict)),
            (ExpectedAsset::Existing, false, Err(RejectedWrite::NotFound("asset"))),
            (ExpectedAsset::Existing, true, Ok(Some(Verb::Patch))),
            (ExpectedAsset::ExistingOrSkip, false, Ok(None)),
            (ExpectedAsset::ExistingOrSkip, true, Ok(Some(Verb::Patch))),
        ] {
            assert_eq!(expected.verb(&asset_id(), exists), verb, "{expected:?} {exists}");
        }
    }

    #[test]
    fn only_the_priority_lane_is_kept_for_images() {
        for (dispatch, media_type, is_accepted) in [
            (Dispatch::Batch(Lane::Priority), "image/jp2", true),
            (Dispatch::Batch(Lane::Priority), "application/pdf", false),
            (Dispatch::Batch(Lane::Standard), "video/mp4", true),
            (Dispatch::Direct, "video/mp4", true),
        ] {
            let checked = dispatch.check_accepts(&media_type.parse().unwrap());
            assert_eq!(checked.is_ok(), is_accepted, "{dispatch:?} {media_type}");
        }
    }

    #[test]
    fn a_transcode_takes_the_av_lane_however_it_was_sent() {
        let mut video = image();
        video.channels.set(Channel::Av, "default-video");
        for (dispatch, lane) in
            [(Dispatch::Direct, Lane::Direct), (Dispatch::Batch(Lane::Standard), Lane::Standard)]
        {
            assert_eq!(dispatch.lane_for(&image()), lane);
            assert_eq!(dispatch.lane_for(&video), Lane::Av);
        }
    }

    #[test]
    fn legacy_mode_leaves_out_the_exempt_spaces() {
        let settings = CustomerSettings {
            legacy_mode: true,
            legacy_exempt_spaces: vec![SpaceId(3)],
            ..CustomerSettings::default()
        };
        assert!(settings.is_legacy_mode_in(SpaceId(1)));
        assert!(!settings.is_legacy_mode_in(SpaceId(3)));
        assert!(!CustomerSettings::default().is_legacy_mode_in(SpaceId(1)));
    }

    #[test]
    fn an_upload_can_be_named_only_while_it_is_held_and_no_later_one_is_ingesting() {
        let named = upload(10);
        let origin = Some(origin::upload_uri(named.folder));
        let change = AssetChange { origin, ..AssetChange::default() };
        let holders = [Asset { upload: Some(named), ..image() }];
        let ingesting = Asset { upload: Some(upload(20)), finished: None, ..image() };

        let reference = UploadReference::find(CUSTOMER, &change, None).unwrap();

        assert_eq!(reference.resolve(&holders, None), Ok(named));
        assert!(reference.resolve(&[], None).is_err());
        assert!(reference.resolve(&holders, Some(&ingesting)).is_err());
        assert_eq!(UploadReference::find(CustomerId(9), &change, None), None);
    }
}
