//! Background work. A *job* is a task on a lane. Its task is stored as JSON beside the change that
//! asked for it.

use serde::{Deserialize, Serialize};

use crate::channel::Channel;
pub use crate::compat::job::*;
use crate::outputs::{Folder, Upload};
use crate::{AssetId, BatchId};

/// A queue with workers of its own, so that one kind of work never waits for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lane {
    /// Writes that a client is waiting for.
    Direct,
    Priority,
    Standard,
    /// Transcodes and OCR, which can run for hours.
    Av,
    /// Calls to other people's servers.
    Hooks,
    /// Calls to the CDN.
    Purges,
    /// Deleting folders, and finding assets to reprocess.
    Chores,
}

impl Lane {
    pub const ALL: [Self; 7] = [
        Self::Direct,
        Self::Priority,
        Self::Standard,
        Self::Av,
        Self::Hooks,
        Self::Purges,
        Self::Chores,
    ];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Direct => "direct",
            Self::Priority => "priority",
            Self::Standard => "standard",
            Self::Av => "av",
            Self::Hooks => "hooks",
            Self::Purges => "purges",
            Self::Chores => "chores",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|lane| lane.name() == name)
    }
}

/// An upload that changes its asset only if it ingests.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct StagedUpload {
    pub asset: AssetId,
    pub upload: Upload,
    pub media_type: String,
    /// Refuses to replace an asset.
    pub only_new: bool,
}

/// What a job does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "do", rename_all = "camelCase")]
pub enum Task {
    /// Make a new generation of the asset as it then is.
    Ingest { asset: AssetId },
    /// Ingest an upload, and give it to the asset only if that succeeds.
    Try(StagedUpload),
    /// Fetch or generate an adjunct.
    Adjunct { asset: AssetId, id: String },
    /// Have the CDN drop these assets.
    Purge { assets: Vec<AssetId> },
    /// Delete a folder that nothing refers to.
    Sweep { folder: Folder },
    /// Tell the customer's webhook that a batch has finished.
    AnnounceBatch { batch: BatchId },
    /// Submit, as batches, the assets past `after` that were built from other data of this policy.
    Reprocess { channel: Channel, policy: String, after: Option<AssetId> },
}
