//! Lets a request wait for the ingest that it started.

use std::time::Duration;

use tokio::sync::broadcast;
use tokio::time::{Instant, timeout_at};
use vitrine_catalog::assets;
use vitrine_catalog::events::{Event, Topic};
use vitrine_domain::AssetId;
use vitrine_domain::asset::Asset;

use crate::Platform;

/// In case a notification is lost.
const POLL: Duration = Duration::from_secs(1);

const SUPERSEDED: &str =
    "a later write changed the asset's origin or channels before this one's outcome was known";

pub struct Waiter {
    platform: Platform,
    changes: broadcast::Sender<AssetId>,
}

impl Waiter {
    pub fn start(platform: &Platform) -> Self {
        let changes = broadcast::Sender::new(1024);
        let sender = changes.clone();
        tokio::spawn(platform.database.clone().listen(&[Topic::Assets], move |event| {
            if let Event::Asset(id) = event {
                let _ = sender.send(id);
            }
        }));
        Self { platform: platform.clone(), changes }
    }

    /// The asset once it has finished, or as it is after `limit` or when the process is stopping.
    /// The work is already accepted, so a database fault only prolongs the wait. If a later write
    /// asks for something else, its outcome is not this one's, and the result is a conflict.
    pub async fn until_finished(
        &self,
        mut asset: Asset,
        limit: Duration,
    ) -> vitrine_catalog::Result<Asset> {
        let deadline = Instant::now() + limit;
        let mut changes = self.changes.subscribe();
        loop {
            match async { assets::get(&mut *self.platform.database.get().await?, &asset.id).await }
                .await
            {
                Ok(current) if current.ingests_as(&asset) => asset = current,
                Ok(_) => return Err(vitrine_catalog::Error::Conflict(SUPERSEDED.into())),
                Err(gone @ vitrine_catalog::Error::NotFound(_)) => return Err(gone),
                Err(error) => tracing::debug!(%error, "cannot look at an ingesting asset"),
            }
            if !asset.is_ingesting()
                || Instant::now() >= deadline
                || self.platform.shutdown.is_cancelled()
            {
                return Ok(asset);
            }
            let changed = async { while changes.recv().await.is_ok_and(|id| id != asset.id) {} };
            let _ = timeout_at(deadline.min(Instant::now() + POLL), changed).await;
        }
    }
}
