//! Publishes a Manifest when its assets have finished, and again when they change.
//!
//! Every replica runs one. The work is a row that commits with the change to the asset and goes
//! with the new version, so none is lost or done twice.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use vitrine_catalog::events::{Event, Topic};
use vitrine_catalog::repository::{self, contents, publications};
use vitrine_catalog::{Conn, CustomerLock};
use vitrine_runtime::Platform;

use super::studio::Studio;
use crate::cache::Cache;
use crate::document::{marks, views};
use crate::error::Result;
use crate::{blocking, read};

/// In case a notification is lost.
const POLL: Duration = Duration::from_secs(2);
/// Lets the changes to a Manifest's many assets gather.
const PAUSE: Duration = Duration::from_millis(50);
const RETRY: Duration = Duration::from_secs(10);

/// Runs for ever.
pub async fn run(platform: Platform, cache: Arc<Cache>) {
    let wake = Notify::new();
    let listen = platform.database.clone().listen(&[Topic::Publications], |event| {
        if event != Event::Heartbeat {
            wake.notify_one();
        }
    });
    let work = async {
        loop {
            if !round(&platform, &cache).await.is_ok_and(|published| published) {
                let _ = tokio::time::timeout(POLL, wake.notified()).await;
                tokio::time::sleep(PAUSE).await;
            }
        }
    };
    tokio::join!(listen, work);
}

/// Sees to one Manifest of each customer, and says whether there were any.
async fn round(platform: &Platform, cache: &Cache) -> Result<bool> {
    let due = publications::due(&mut *platform.database.get().await?).await?;
    for &(key, customer) in &due {
        let owned = platform.clone();
        let quota = platform.settings.terms(customer).quota;
        let work = async move |conn: &mut Conn, lock: &mut CustomerLock| {
            publish(owned, conn, lock, key).await
        };
        let outcome = platform.database.locked_beside_ingests(customer, quota, work).await;
        cache.outdate(customer);
        if let Err(error) = outcome {
            tracing::warn!(?error, key, "a Manifest was not published; trying again in {RETRY:?}");
            publications::put_off(&mut *platform.database.get().await?, key, RETRY).await?;
        }
    }
    Ok(!due.is_empty())
}

async fn publish(
    platform: Platform,
    conn: &mut Conn,
    lock: &mut CustomerLock,
    key: i64,
) -> Result<()> {
    // Another replica may have been quicker.
    if !publications::is_due(conn, key).await? {
        return Ok(());
    }
    let Some(placed) = repository::by_keys(conn, &[key]).await?.pop() else { return Ok(()) };
    if placed.resource.pending && publications::waits(conn, key).await? {
        return Ok(publications::drop_while_waiting(conn, lock, key).await?);
    }
    let draft = read::draft(conn, lock.customer(), &placed).await?;
    let wanted = Studio::wanted(
        &platform,
        lock.customer(),
        draft.canvases.iter().map(|canvas| &canvas.json),
    );
    let studio = Studio::with_assets(&platform, conn, lock.customer(), wanted).await?;
    let ingesting = studio.ingesting();
    let render = move || Ok(views::plain(&draft, &mut studio.renderer_at(marks::ORIGIN, false)));
    let published = blocking(lock.customer(), render).await?;
    contents::mark_assets(conn, lock, &placed.resource).await?;
    if contents::publish(conn, key, &published).await? || placed.resource.pending {
        let mut details = placed.resource.details.clone();
        (details.pending, details.published_label) = (false, Some(details.label.clone()));
        details.private = super::is_private(&details);
        contents::prune_canvases(conn, key).await?;
        repository::update(conn, lock, &placed, &details).await?;
    }
    Ok(publications::finish(conn, lock, key, &ingesting).await?)
}
