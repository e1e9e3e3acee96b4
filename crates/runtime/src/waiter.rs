//! Lets a request wait for the ingest that it started.
//!
//! An engine does the work, perhaps on another machine. PostgreSQL's `NOTIFY` says when an asset has
//! changed, and the request then reads it again.

use std::time::Duration;

use tokio::sync::broadcast;
use tokio::time::{Instant, timeout_at};
use vitrine_catalog::assets;
use vitrine_catalog::events::{Event, Topic};
use vitrine_domain::AssetId;
use vitrine_domain::asset::Asset;

use crate::platform::Platform;

/// How often the asset is read anyway, in case a notification is lost.
const POLL_INTERVAL: Duration = Duration::from_secs(1);

const SUPERSEDED: &str =
    "a later write changed the asset's origin or channels before this one's outcome was known";

/// One listener for changes to assets, which all the waiting requests of a service share.
pub struct IngestWaiter {
    platform: Platform,
    changes: broadcast::Sender<AssetId>,
}

impl IngestWaiter {
    pub fn start(platform: &Platform) -> Self {
        let changes = broadcast::Sender::new(1024);
        let sender = changes.clone();
        let pass_on = move |event| {
            if let Event::Asset(id) = event {
                // Sending fails when no request is waiting, which is no fault.
                let _ = sender.send(id);
            }
        };
        tokio::spawn(platform.database.clone().listen(&[Topic::Assets], pass_on));
        Self { platform: platform.clone(), changes }
    }

    /// The asset once its ingest has finished, or as it is after `limit` or when the process is
    /// stopping. It is a conflict if a later write has asked for another ingest in its place.
    pub async fn until_finished(
        &self,
        mut asset: Asset,
        limit: Duration,
    ) -> vitrine_catalog::Result<Asset> {
        let deadline = Instant::now() + limit;
        // Subscribing comes before the first read, so that no change can fall between them.
        let mut changes = self.changes.subscribe();
        loop {
            match self.reload(&asset.id).await {
                Ok(current) if current.ingests_as(&asset) => asset = current,
                Ok(_) => return Err(vitrine_catalog::Error::Conflict(SUPERSEDED.into())),
                Err(gone @ vitrine_catalog::Error::NotFound(_)) => return Err(gone),
                // The work is already accepted, so a database fault only prolongs the wait.
                Err(error) => tracing::debug!(%error, "cannot look at an ingesting asset"),
            }
            if !asset.is_ingesting()
                || Instant::now() >= deadline
                || self.platform.shutdown.is_cancelled()
            {
                return Ok(asset);
            }
            let next_poll = deadline.min(Instant::now() + POLL_INTERVAL);
            let _ = timeout_at(next_poll, until_changed(&mut changes, &asset.id)).await;
        }
    }

    /// Holds a connection only for the read, and not while the request waits.
    async fn reload(&self, id: &AssetId) -> vitrine_catalog::Result<Asset> {
        let mut conn = self.platform.database.get().await?;
        assets::get(&mut conn, id).await
    }
}

async fn until_changed(changes: &mut broadcast::Receiver<AssetId>, wanted: &AssetId) {
    // An error means that notifications were missed, and this asset's may be among them.
    while let Ok(id) = changes.recv().await {
        if id == *wanted {
            return;
        }
    }
}
