//! Batches on the wire.

use vitrine_catalog::batches;

use crate::prelude::*;

links!(BatchLinks: "images" "assets" "test");

/// What batches of every kind report.
#[derive(Serialize, JsonSchema)]
pub struct Progress {
    submitted: String,
    count: i32,
    /// Failures included.
    completed: i32,
    errors: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    finished: Option<String>,
}

impl From<&batches::Batch> for Progress {
    fn from(batch: &batches::Batch) -> Self {
        let batches::Batch { submitted, count, completed, errors, finished, .. } = *batch;
        Self {
            submitted: format_time(submitted),
            count,
            completed,
            errors,
            finished: finished.map(format_time),
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub struct Batch {
    #[serde(flatten)]
    progress: Progress,
    superseded: bool,
    #[serde(flatten)]
    links: BatchLinks,
}

impl Batch {
    pub fn resource(call: &Call, batch: &batches::Batch) -> Resource<Self> {
        let id = batch.url(call.urls());
        let fields = Self {
            progress: batch.into(),
            superseded: batch.superseded,
            links: BatchLinks(id.clone()),
        };
        Resource::new(id, batch.hydra_type(), fields)
    }
}
