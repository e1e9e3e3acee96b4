//! How an adjunct gets its content: by an upload, or by a job that fetches or generates it.

use super::{Adjunct, AdjunctKind, Content, Pipeline};
use crate::Timestamp;
use crate::asset::Failure;
use crate::job::Lane;
use crate::outputs::{Original, OriginalLocation, Upload};
use crate::usage::{Quota, Usage};

/// What an engine fetched or generated for an adjunct.
pub struct ProducedContent {
    pub content: Content,
    /// What a pipeline read.
    pub source: Option<String>,
}

impl Adjunct {
    /// The lane on which it is fetched or generated.
    pub fn lane(&self) -> Lane {
        // OCR can run as long as a transcode does.
        if self.kind == AdjunctKind::Generated(Pipeline::Ocr) { Lane::Av } else { Lane::Standard }
    }

    /// The adjunct with `upload` as its content.
    pub fn with_upload(&self, upload: Upload, now: Timestamp) -> Self {
        let place = OriginalLocation::Stored(upload.folder);
        let content = Content {
            version: upload.folder.id,
            original: Original { place, bytes: upload.bytes },
            stored: now,
            superseded: None,
        };
        Self { content: Some(content), finished: Some(now), ..self.clone() }
    }

    /// The adjunct once its job has ended, for a customer that holds `held`. If the job failed, or
    /// its content would pass the quota, the adjunct goes on serving what it did.
    pub fn after_job(
        &self,
        outcome: Result<ProducedContent, Failure>,
        quota: Quota,
        held: Usage,
        now: Timestamp,
    ) -> Self {
        let finished = Self { finished: Some(now), ..self.clone() };
        let ProducedContent { content, source } = match outcome {
            Ok(produced) => produced,
            Err(failure) => return Self { error: failure.message, ..finished },
        };
        let source = source.or(self.source.clone());
        let switched = Self { content: Some(content), source, ..finished.clone() };
        match quota.admit(held, switched.usage() - self.usage()) {
            Ok(()) => switched,
            Err(over_quota) => Self { error: over_quota.to_string(), ..finished },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{NOW, adjunct, upload};

    #[test]
    fn content_over_the_quota_is_an_error_and_leaves_the_earlier_content() {
        let before = adjunct("text").with_upload(upload(5), NOW);
        let quota = Quota { max_assets: 10, max_bytes: 10 };
        for (bytes, served_bytes, has_failed) in [(10, 10, false), (11, 5, true)] {
            let content = before.with_upload(upload(bytes), NOW).content.unwrap();
            let produced = ProducedContent { content, source: None };

            let after = before.after_job(Ok(produced), quota, before.usage(), NOW);

            assert_eq!(after.size(), Some(served_bytes));
            assert_eq!(after.has_failed(), has_failed);
        }
    }
}
