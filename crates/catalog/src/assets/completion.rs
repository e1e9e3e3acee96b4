//! Writes from the engine: the end of an ingest, and reprocessing after a policy changes.

use diesel_async::AsyncConnection;
use vitrine_domain::AssetId;
use vitrine_domain::asset::Failure;
use vitrine_domain::channel::Channel;
use vitrine_domain::ingest::Ingested;
use vitrine_domain::job::{Lane, Task};
use vitrine_domain::registration::Dispatch;
use vitrine_domain::transition::Transition;
use vitrine_domain::usage::Quota;

use super::{AssetFilter, store};
use crate::jobs::{self, Lease, NewJob};
use crate::{Conn, CustomerLock, Error, Result, batches, lock, policies};

/// Ends an ingest in one step: switches the asset to the new generation or records the failure,
/// and counts it in its batch. If a later write has taken over, the result is thrown away.
pub async fn complete(
    conn: &mut Conn,
    lease: &Lease,
    id: &AssetId,
    quota: Quota,
    outcome: Result<Ingested, Failure>,
) -> Result<()> {
    let beside_others = lock::as_ingest(conn, id.customer, quota, async |conn, lock| {
        record_outcome(conn, lock, lease, id, quota, outcome.clone()).await
    });
    // It fails as a query when it has waited too long for a row, or other ingests have used up the
    // quota. Holding the lock alone, it meets neither, and an excess is recorded as a failure.
    match beside_others.await {
        Err(Error::Query(cause)) => tracing::debug!(%cause, "ending the ingest alone instead"),
        ended => return ended,
    }
    conn.transaction(async |conn| {
        let mut lock = CustomerLock::take(conn, id.customer).await?;
        let settlement = record_outcome(conn, &mut lock, lease, id, quota, outcome).await?;
        Ok(conn.script(&settlement).await?)
    })
    .await
}

/// Returns the SQL that counts the ingest in its batch, which is empty if it has none.
async fn record_outcome(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    lease: &Lease,
    id: &AssetId,
    quota: Quota,
    outcome: Result<Ingested, Failure>,
) -> Result<String> {
    // The asset is locked before its job, as a Manifest that replaces the job does it.
    let before = super::get_for_update(conn, id.customer, std::slice::from_ref(id)).await?.pop();
    if !lease.finish(conn).await? {
        jobs::sweep(conn, lease.folder).await?;
        return Ok(String::new());
    }
    let before = before.ok_or(Error::NotFound("asset"))?;
    let after = before.after_ingest(outcome, quota, lock.held(), crate::now());
    store::apply(conn, lock, &[Transition::update(&before, &after)]).await?;

    let has_failed = after.failure.is_some();
    if has_failed {
        // Nothing refers to whatever the ingest wrote.
        jobs::sweep(conn, lease.folder).await?;
    } else {
        crate::adjuncts::regenerate(conn, lock, id).await?;
    }
    // Other ingests update the batch's row too, so the caller sends this together with its commit.
    match lease.batch {
        Some(batch) => batches::settlement(batch, 1, has_failed.into()),
        None => Ok(String::new()),
    }
}

/// Submits one batch of the assets past `after` that were built from other data of the policy,
/// and leaves a job for the rest.
pub async fn reprocess_next(
    conn: &mut Conn,
    lease: &Lease,
    channel: Channel,
    policy: &str,
    after: Option<&AssetId>,
    batch_size: i64,
) -> Result<()> {
    let customer = lease.customer;
    let entries = match policies::get(conn, customer, channel, policy).await {
        // A policy can be deleted only when no asset uses it, so nothing is left to do.
        Err(Error::NotFound(_)) => return lease.finish(conn).await.map(drop),
        found => found?.entries()?,
    };
    // The search can be long, so it runs before the lock is taken.
    let filter = AssetFilter::outdated(channel, policy, entries);
    let ids = super::ids_after(conn, customer, &filter, after, batch_size).await?;
    conn.transaction(async |conn| {
        let mut lock = CustomerLock::take(conn, customer).await?;
        if !lease.finish(conn).await? || ids.is_empty() {
            return Ok(());
        }
        let mut outdated = super::get_many(conn, customer, &ids).await?;
        // One asset without an origin would have the whole batch refused.
        outdated.retain(|asset| !asset.origin.is_empty());
        super::reingest(conn, &mut lock, &outdated, Dispatch::Batch(Lane::Standard)).await?;
        let rest = Task::Reprocess { channel, policy: policy.into(), after: ids.last().cloned() };
        let job = NewJob::new(customer, Lane::Chores, &rest)?;
        jobs::enqueue(conn, vec![job]).await
    })
    .await
}
