//! Publishes a Manifest when its assets have finished, and again whenever they change.
//!
//! Every replica runs one publisher. A *publication* is a row that says that a Manifest is due. It is
//! committed with the change to the asset, and deleted with the new version, so none is lost or done
//! twice.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use vitrine_catalog::events::{Event, Topic};
use vitrine_catalog::repository::{self, contents, publications};
use vitrine_catalog::{Conn, CustomerLock};
use vitrine_runtime::Platform;

use super::painting_context::PaintingContext;
use super::save::has_private_behavior;
use crate::blocking::blocking;
use crate::cache::Cache;
use crate::error::Result;
use crate::load;

/// How often to look for work without being woken, in case a notification is lost.
const POLL_INTERVAL: Duration = Duration::from_secs(2);
/// How long to wait after waking, so that the changes to a Manifest's many assets gather.
const GATHER_DELAY: Duration = Duration::from_millis(50);
/// How long a publication that failed is put off.
const RETRY_DELAY: Duration = Duration::from_secs(10);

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
            // A round that fails, as in a database outage, waits like one that found nothing to do.
            let was_busy = publish_round(&platform, &cache).await.unwrap_or(false);
            if !was_busy {
                let _ = tokio::time::timeout(POLL_INTERVAL, wake.notified()).await;
                tokio::time::sleep(GATHER_DELAY).await;
            }
        }
    };
    tokio::join!(listen, work);
}

/// Publishes one Manifest of each customer, so that none can hold up the others. Returns whether any
/// was due.
async fn publish_round(platform: &Platform, cache: &Cache) -> Result<bool> {
    let mut conn = platform.database.get().await?;
    let due = publications::due(&mut conn).await?;
    // Each publication takes a connection of its own.
    drop(conn);
    for &(key, customer) in &due {
        let quota = platform.settings.customer_settings(customer).quota;
        let owned_platform = platform.clone();
        let work = async move |conn: &mut Conn, lock: &mut CustomerLock| {
            publish(owned_platform, conn, lock, key).await
        };
        let outcome = platform.database.locked_beside_ingests(customer, quota, work).await;
        cache.note_change(customer);
        if let Err(error) = outcome {
            tracing::warn!(
                ?error,
                key,
                "a Manifest was not published; trying again in {RETRY_DELAY:?}"
            );
            let mut conn = platform.database.get().await?;
            publications::put_off(&mut conn, key, RETRY_DELAY).await?;
        }
    }
    Ok(!due.is_empty())
}

/// `key` is the catalogue's key for the Manifest.
async fn publish(
    platform: Platform,
    conn: &mut Conn,
    lock: &mut CustomerLock,
    key: i64,
) -> Result<()> {
    let customer = lock.customer();
    // Another replica may have been quicker.
    if !publications::is_due(conn, key).await? {
        return Ok(());
    }
    let Some(node) = repository::by_keys(conn, &[key]).await?.pop() else { return Ok(()) };
    // A pending draft is published only when complete. The next ingest to end makes it due again.
    if node.resource.pending && publications::waits(conn, key).await? {
        return Ok(publications::drop_while_waiting(conn, lock, key).await?);
    }

    let draft = load::draft(conn, customer, &node).await?;
    let context = PaintingContext::for_draft(&platform, conn, customer, &draft).await?;
    let was_ingesting = context.ingesting_assets();
    // The published copy waits for no ingest, so an asset that is ingesting keeps its last outputs.
    let published = blocking(customer, move || Ok(context.published_copy(&draft, false))).await?;

    // An asset that was registered after the Manifest was saved does not list it yet.
    contents::mark_assets(conn, lock, &node.resource).await?;
    let has_changed = contents::publish(conn, key, &published).await?;
    // Writing the row changes the ETag, so it is left alone if clients would see nothing new.
    if has_changed || node.resource.pending {
        let mut details = node.resource.details.clone();
        details.pending = false;
        details.published_label = Some(details.label.clone());
        details.private = has_private_behavior(&details);
        contents::prune_canvases(conn, key).await?;
        repository::update(conn, lock, &node, &details).await?;
    }
    // This shuts the customer's ingests out until the commit, so it is the last step.
    Ok(publications::finish(conn, lock, key, &was_ingesting).await?)
}
