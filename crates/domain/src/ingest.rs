//! What the end of an ingest makes of an asset. An ingest is an engine's work of fetching a source
//! and making from it all that the asset's channels serve.

use crate::asset::{Asset, Failure, Measures};
use crate::channel::{Channel, DEFAULT};
use crate::job::StagedUpload;
use crate::outputs::Outputs;
use crate::usage::{Quota, Usage};
use crate::write::{AssetChange, Verb, WriteContext};
use crate::{Invalid, Timestamp};

/// What an ingest made, stored in full and ready to be served.
#[derive(Clone, Debug)]
pub struct Ingested {
    pub outputs: Outputs,
    /// Absent when nothing was decoded.
    pub measures: Option<Measures>,
}

impl Asset {
    /// The asset once its ingest has ended, for a customer that holds `held`. If the ingest failed,
    /// or its outputs would pass the quota, the asset goes on serving what it did.
    pub fn after_ingest(
        &self,
        outcome: Result<Ingested, Failure>,
        quota: Quota,
        held: Usage,
        now: Timestamp,
    ) -> Self {
        let switched = outcome.and_then(|Ingested { outputs, measures }| {
            let mut switched = self.clone();
            switched.switch_to(Some(outputs));
            switched.measures = measures.unwrap_or(self.measures);
            quota.admit(held, switched.usage() - self.usage())?;
            Ok(switched)
        });
        let after = match switched {
            Ok(switched) => switched,
            Err(failure) => Self { failure: Some(failure), ..self.clone() },
        };
        Self { finished: Some(now), ..after }
    }
}

impl StagedUpload {
    /// The asset as this upload would leave it, but for its outputs.
    pub fn apply(
        &self,
        before: Option<&Asset>,
        context: WriteContext<'_>,
    ) -> Result<Asset, Invalid> {
        let change = AssetChange {
            media_type: Some(self.media_type.clone()),
            upload: Some(self.upload),
            ..AssetChange::default()
        };
        let mut after = change.apply(Verb::Put, &self.asset, before, context)?.asset;
        // A new asset gets an image service, whatever the default channels say.
        if before.is_none() && !after.channels.has(Channel::Image) {
            after.channels.set(Channel::Image, DEFAULT);
        }
        Ok(after)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::{NOW, image, outputs};

    #[test]
    fn only_an_ingest_that_succeeds_within_the_quota_changes_what_is_served() {
        let before = Asset { finished: None, ..image() };
        let quota = Quota { max_assets: 10, max_bytes: 150 };
        let made = |bytes| Ok(Ingested { outputs: outputs(bytes), measures: None });
        for (outcome, served_bytes, is_over_quota) in [
            (made(150), 150, None),
            (made(151), 100, Some(true)),
            (Err(Failure::new("not an image")), 100, Some(false)),
        ] {
            let after = before.after_ingest(outcome, quota, before.usage(), NOW);

            assert_eq!(after.usage().bytes.image, served_bytes);
            assert!(!after.is_ingesting());
            assert_eq!(after.failure.map(|failure| failure.over_quota), is_over_quota);
        }
    }
}
