//! The asset: a registered image, recording or file.
//!
//! An asset's *guard* is the list of roles of which a caller needs one. What an asset *states* is
//! what its fields say. What it *serves* can be older and narrower than that, while new content is
//! on its way: see [`crate::replacement`].

use vitrine_iiif::Dimensions;

use crate::channel::{Channel, Channels, Family};
use crate::outputs::{Folder, Outputs, Page, Upload};
use crate::replacement::{Access, Replaced};
pub use crate::size_limits::SizeLimits;
use crate::usage::{OverQuota, Usage};
use crate::{AssetId, BatchId, MediaType, Timestamp, origin};

/// Pixels and milliseconds; 0 is unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Measures {
    pub width: u32,
    pub height: u32,
    pub duration: u64,
}

impl Measures {
    pub fn size(self) -> Option<Dimensions> {
        (self.width > 0 && self.height > 0).then_some(Dimensions::new(self.width, self.height))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Asset {
    pub id: AssetId,
    pub media_type: MediaType,
    /// The URI that its content is fetched from. Empty if it has none.
    pub origin: String,
    /// What `origin` names, when the content was sent to us.
    pub upload: Option<Upload>,
    pub channels: Channels,
    pub measures: Measures,
    pub roles: Vec<String>,
    pub limits: SizeLimits,
    /// The legacy form of `open_full_max`. From 0 up it restricts even an asset without roles.
    pub max_unauthorised: i32,
    pub tags: Vec<String>,
    /// `string1` to `string3`, which like the numbers are the client's own, for named queries.
    pub strings: [String; 3],
    pub numbers: [i32; 3],
    /// The ids of the stored Manifests that paint it, and any that the client added.
    pub manifests: Vec<String>,
    /// The latest batch that it was in.
    pub batch: Option<BatchId>,
    pub created: Timestamp,
    /// Absent while the asset is ingesting.
    pub finished: Option<Timestamp>,
    pub failure: Option<Failure>,
    /// What is served. A later ingest replaces it only by succeeding.
    pub outputs: Option<Outputs>,
    /// Present from a write that brings content until an ingest of that content succeeds.
    pub replaced: Option<Replaced>,
}

/// Why the last ingest failed.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Failure {
    pub message: String,
    pub over_quota: bool,
}

impl From<OverQuota> for Failure {
    fn from(over: OverQuota) -> Self {
        Self { message: over.to_string(), over_quota: true }
    }
}

impl Failure {
    pub fn new(message: impl Into<String>) -> Self {
        // Messages quote origins and decoders, and PostgreSQL text cannot hold a NUL.
        let message = message
            .into()
            .chars()
            .map(|c| if c.is_control() { ' ' } else { c })
            .take(2000)
            .collect();
        Self { message, over_quota: false }
    }
}

impl Access {
    /// What the asset's own fields say.
    pub fn stated_by(asset: &Asset) -> Self {
        Self {
            roles: asset.stated_guard().map(<[_]>::to_vec),
            limits: asset.limits,
            channels: asset.channels.iter().map(|(channel, _)| channel).collect(),
        }
    }
}

impl Asset {
    pub fn new(id: AssetId, media_type: MediaType, created: Timestamp) -> Self {
        Self {
            id,
            media_type,
            origin: String::new(),
            upload: None,
            channels: Channels::default(),
            measures: Measures::default(),
            roles: Vec::new(),
            limits: SizeLimits::default(),
            max_unauthorised: -1,
            tags: Vec::new(),
            strings: Default::default(),
            numbers: [0; 3],
            manifests: Vec::new(),
            batch: None,
            created,
            finished: None,
            failure: None,
            outputs: None,
            replaced: None,
        }
    }

    pub fn is_ingesting(&self) -> bool {
        self.finished.is_none()
    }

    pub fn family(&self) -> Family {
        self.channels.family(&self.media_type)
    }

    /// Whether its content needs a role.
    pub fn is_restricted(&self) -> bool {
        self.guard().is_some()
    }

    /// The content that is still served although a write has replaced it.
    pub fn outgoing(&self) -> Option<&Replaced> {
        self.replaced.as_ref().filter(|_| self.outputs.is_some())
    }

    /// Where the content came from that it had before `origin` was changed, while that is kept.
    pub fn earlier_origin(&self) -> Option<String> {
        let displaced = || Some(origin::upload_uri(self.replaced.as_ref()?.upload?.folder));
        let earlier = self.outgoing().map(|outgoing| outgoing.origin.clone()).or_else(displaced);
        earlier.filter(|earlier| *earlier != self.origin)
    }

    /// The roles of which a caller needs one, unless anyone may have its content. Nobody can
    /// satisfy an empty list.
    pub fn guard(&self) -> Option<&[String]> {
        match self.outgoing() {
            Some(replaced) => replaced.access.roles.as_deref(),
            None => self.stated_guard(),
        }
    }

    /// The guard of the content that `origin` names, which may not be served yet.
    pub(crate) fn stated_guard(&self) -> Option<&[String]> {
        // With no roles, a `maxUnauthorised` from 0 up gives the empty guard, which nobody passes.
        (!self.roles.is_empty() || self.max_unauthorised >= 0).then_some(&self.roles)
    }

    /// The size limits on what is served.
    pub fn served_limits(&self) -> SizeLimits {
        self.outgoing().map_or(self.limits, |replaced| replaced.access.limits)
    }

    /// Whether the content that is served may go out through `channel`.
    pub fn serves(&self, channel: Channel) -> bool {
        let replaced = self.outgoing();
        self.channels.has(channel)
            && replaced.is_none_or(|replaced| replaced.access.channels.contains(&channel))
    }

    /// The access in force on what is served.
    pub fn access(&self) -> Access {
        match self.outgoing() {
            Some(replaced) => replaced.access.clone(),
            None => Access::stated_by(self),
        }
    }

    /// Whether what is served has narrower roles or limits than the asset's fields state.
    pub fn is_held_back(&self) -> bool {
        self.guard() != self.stated_guard() || self.served_limits() != self.limits
    }

    /// What a grant is signed over. Other roles make another subject, as does a new asset under a
    /// deleted one's id.
    pub fn grant_subject(&self) -> String {
        let guard = serde_json::json!(self.guard());
        format!("grant {} {} {guard}", self.id, self.created.timestamp_micros())
    }

    /// Pages count from 1.
    pub fn page(&self, number: u32) -> Option<&Page> {
        self.pages().get(number.checked_sub(1)? as usize)
    }

    /// Whether the same callers may have the same parts of both.
    pub fn is_as_open_as(&self, other: &Self) -> bool {
        self.access() == other.access() && self.channels == other.channels
    }

    /// Whether both put the same on a canvas.
    pub fn paints_as(&self, other: &Self) -> bool {
        self.is_as_open_as(other)
            && self.outputs == other.outputs
            && self.finished == other.finished
            && self.measures == other.measures
            && self.media_type == other.media_type
    }

    pub fn pages(&self) -> &[Page] {
        self.outputs.as_ref().map_or(&[], |outputs| &outputs.pages)
    }

    /// Starts processing. An asset without channels has nothing to wait for, and ends it too.
    pub fn begin_processing(&mut self, now: Timestamp) {
        self.failure = None;
        self.finished = None;
        if self.channels.is_empty() {
            self.finished = Some(now);
            // Nothing has read the new origin, so it cannot stand in for an earlier upload.
            let earlier = self.uploads().find(|&upload| Some(upload) != self.upload);
            self.switch_to(None);
            self.replaced = earlier.map(|upload| Replaced {
                origin: origin::upload_uri(upload.folder),
                access: Access::stated_by(self),
                upload: Some(upload),
            });
        }
    }

    /// Serves what was made from `origin`, and lets go of the content before it.
    pub fn switch_to(&mut self, outputs: Option<Outputs>) {
        self.outputs = outputs;
        self.replaced = None;
    }

    /// Whether the step from `before` put other content in service, or content under other
    /// access. What was derived from the earlier content must then go.
    pub fn ends_replacement(&self, before: &Self) -> bool {
        let served_origin = before.outgoing().map_or(&before.origin, |old| &old.origin);
        // The origin can be the same while the content behind it, and its roles, are new.
        let is_reopened = before.outgoing().is_some()
            && self.outputs != before.outputs
            && self.guard() != before.guard();
        self.outgoing().is_none() && (*served_origin != self.origin || is_reopened)
    }

    /// Whether both are to be made from the same source, for the same channels.
    pub fn ingests_as(&self, other: &Self) -> bool {
        self.created == other.created
            && self.origin == other.origin
            && self.channels == other.channels
    }

    /// The uploads that it holds: the one that `origin` names, the one behind what is served, and
    /// one that an origin has displaced. An upload lasts while any asset holds it.
    pub fn uploads(&self) -> impl Iterator<Item = Upload> {
        let served = self.outputs.as_ref().and_then(|outputs| outputs.source);
        let displaced = self.replaced.as_ref().and_then(|replaced| replaced.upload);
        let mut distinct = Vec::new();
        // These are often the same upload, which must count against the quota only once.
        for upload in [self.upload, served, displaced].into_iter().flatten() {
            if !distinct.contains(&upload) {
                distinct.push(upload);
            }
        }
        distinct.into_iter()
    }

    /// The folders that must not be deleted while the asset is as it is.
    pub fn folders(&self) -> Vec<Folder> {
        self.uploads()
            .map(|upload| upload.folder)
            .chain(self.outputs.as_ref().map(|outputs| outputs.folder))
            .collect()
    }

    pub fn usage(&self) -> Usage {
        let mut bytes = self.outputs.as_ref().map(|outputs| outputs.bytes).unwrap_or_default();
        bytes.upload = self.uploads().map(|upload| upload.bytes as i64).sum();
        Usage { assets: 1, adjuncts: 0, bytes }
    }
}
