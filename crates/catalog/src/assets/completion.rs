//! Writes from the engine: the end of an ingest, and reprocessing after a policy changes.

use diesel_async::AsyncConnection;
use vitrine_domain::AssetId;
use vitrine_domain::asset::{Asset, Failure, Measures};
use vitrine_domain::channel::Channel;
use vitrine_domain::job::{Lane, Task};
use vitrine_domain::outputs::Outputs;
use vitrine_domain::usage::Quota;

use super::store::{self, Transition};
use super::{AssetFilter, Dispatch};
use crate::jobs::{self, Lease, NewJob};
use crate::{Conn, CustomerLock, Error, Result, batches, lock, policies};

/// A generation that is stored in full and ready to be served.
#[derive(Clone, Debug)]
pub struct Ingested {
    pub outputs: Outputs,
    /// Absent when nothing was decoded.
    pub measures: Option<Measures>,
}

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

/// Returns the SQL that counts the ingest in its batch, if it has one.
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
    let switched = outcome.and_then(|Ingested { outputs, measures }| {
        let mut switched = before.clone();
        switched.switch_to(Some(outputs));
        switched.measures = measures.unwrap_or(before.measures);
        quota.admit(lock.held(), switched.usage() - before.usage())?;
        Ok(switched)
    });
    let mut after =
        switched.unwrap_or_else(|failure| Asset { failure: Some(failure), ..before.clone() });
    after.finished = Some(crate::now());
    store::apply(conn, lock, &[Transition { before: Some(&before), after: Some(&after) }]).await?;

    let has_failed = after.failure.is_some();
    if has_failed {
        jobs::sweep(conn, lease.folder).await?;
    } else {
        crate::adjuncts::regenerate(conn, lock, id).await?;
    }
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
        Err(Error::NotFound(_)) => return lease.finish(conn).await.map(drop),
        found => found?.entries()?,
    };
    // The search can be long, so it runs before the lock is taken.
    let ids = super::ids_after(
        conn,
        customer,
        &AssetFilter::outdated(channel, policy, entries),
        after,
        batch_size,
    )
    .await?;
    conn.transaction(async |conn| {
        let mut lock = CustomerLock::take(conn, customer).await?;
        if !lease.finish(conn).await? || ids.is_empty() {
            return Ok(());
        }
        let mut outdated = super::get_many(conn, customer, &ids).await?;
        outdated.retain(|asset| !asset.origin.is_empty());
        super::reingest(conn, &mut lock, &outdated, Dispatch::Batch(Lane::Standard)).await?;
        let rest = Task::Reprocess { channel, policy: policy.into(), after: ids.last().cloned() };
        jobs::enqueue(conn, vec![NewJob::new(customer, Lane::Chores, &rest)?]).await
    })
    .await
}
