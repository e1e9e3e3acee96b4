//! Queues, and the batches of assets or adjuncts that are submitted to them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::links;

links!(BatchLinks: "images" "assets" "test");

links!(QueueLinks: "batches" "active" "recent" "priority");

links!(AdjunctQueueLinks: "batches" "active" "recent");

/// What batches of every kind report.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Progress {
    pub submitted: String,
    pub count: i32,
    /// Failures included.
    pub completed: i32,
    pub errors: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub finished: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Batch {
    #[serde(flatten)]
    pub progress: Progress,
    pub superseded: bool,
    #[serde(flatten)]
    pub links: BatchLinks,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct QueueSummary {
    pub incoming: i64,
    pub priority: i64,
    pub timebased: i64,
    pub transcode_complete: i64,
    pub file: i64,
    pub failed: i64,
    pub success: i64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CustomerQueue {
    pub size: i64,
    pub batches_waiting: i64,
    pub images_waiting: i64,
    #[serde(flatten)]
    pub links: QueueLinks,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AdjunctBatch {
    #[serde(flatten)]
    pub progress: Progress,
    pub current_adjuncts: String,
    pub adjuncts: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CustomerAdjunctQueue {
    pub size: i64,
    pub batches_waiting: i64,
    pub adjuncts_waiting: i64,
    #[serde(flatten)]
    pub links: AdjunctQueueLinks,
}
