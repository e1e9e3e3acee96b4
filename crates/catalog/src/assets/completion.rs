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
use crate::{Conn, CustomerLock, Error, Result, batches, policies};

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
    conn.transaction(async |conn| {
        let mut lock = CustomerLock::take(conn, id.customer).await?;
        if !lease.finish(conn).await? {
            return jobs::sweep(conn, lease.folder).await;
        }
        let before = super::get(conn, id).await?;
        let switched = outcome.and_then(|Ingested { outputs, measures }| {
            let mut switched = before.clone();
            switched.switch_to(Some(outputs));
            switched.measures = measures.unwrap_or(before.measures);
            match quota.admit(lock.held(), switched.usage() - before.usage()) {
                Ok(()) => Ok(switched),
                Err(over) => Err(Failure::from(over)),
            }
        });
        let mut after =
            switched.unwrap_or_else(|failure| Asset { failure: Some(failure), ..before.clone() });
        after.finished = Some(crate::now());
        if after.failure.is_some() {
            jobs::sweep(conn, lease.folder).await?;
        }
        store::apply(conn, &mut lock, &[Transition { before: Some(&before), after: Some(&after) }])
            .await?;
        if after.failure.is_none() {
            crate::adjuncts::regenerate(conn, &mut lock, id).await?;
        }
        if let Some(batch) = lease.batch {
            batches::settle(conn, &lock, batch, 1, after.failure.is_some().into()).await?;
        }
        Ok(())
    })
    .await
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
