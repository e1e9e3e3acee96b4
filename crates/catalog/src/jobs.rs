//! The outbox. A job commits with the change that needs it, and its row lives until it is done.

mod backlog;
mod dispatch;
mod lease;

use std::collections::BTreeMap;
use std::time::Duration;

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use uuid::Uuid;
use vitrine_domain::adjunct::{Adjunct, Kind, Pipeline};
use vitrine_domain::asset::Asset;
use vitrine_domain::channel::Family;
use vitrine_domain::job::{Lane, Task, Trial};
use vitrine_domain::outputs::Folder;
use vitrine_domain::{AssetId, BatchId, CustomerId, Timestamp};

pub use backlog::{Backlog, backlog};
pub use dispatch::{Offer, OnOffer, offer, on_offer, recall, release_all, wake};
pub use lease::{Lease, claim, claim_next, progress};

use crate::events::{Topic, notify};
use crate::schema::jobs;
use crate::{Conn, CustomerLock, Result, batches};

const WAITING: &str = "waiting";
const DELAYED: &str = "delayed";
const COOLING: &str = "cooling";
const OFFERED: &str = "offered";
const RUNNING: &str = "running";

/// Stands in the `family` column of an adjunct's job.
const ADJUNCT: &str = "A";
/// Every replica has seen a change by then, so a CDN cannot fetch the old response again.
const PURGE_DELAY: Duration = Duration::from_secs(5);
const KEYS_PER_PURGE: usize = 25;

/// How long an upload may take to be claimed by an asset.
const RESERVATION: Duration = Duration::from_secs(24 * 3600);

#[derive(Debug, Insertable)]
#[diesel(table_name = jobs)]
pub struct NewJob {
    customer_id: i32,
    lane: &'static str,
    task: serde_json::Value,
    subject: Option<String>,
    batch_id: Option<i64>,
    family: Option<&'static str>,
    state: &'static str,
    /// The database's present when absent.
    deadline: Option<Timestamp>,
    traceparent: Option<String>,
}

impl NewJob {
    pub fn new(customer: CustomerId, lane: Lane, task: &Task) -> Result<Self> {
        Ok(Self {
            customer_id: customer.0,
            lane: lane.name(),
            task: serde_json::to_value(task)?,
            subject: None,
            batch_id: None,
            family: None,
            state: WAITING,
            deadline: None,
            traceparent: crate::trace::of(&tracing::Span::current()),
        })
    }

    pub(crate) fn ingest(asset: &Asset, lane: Lane, batch: Option<BatchId>) -> Result<Self> {
        Ok(Self {
            subject: Some(asset_subject(&asset.id)),
            batch_id: batch.map(|batch| batch.0),
            family: Some(asset.family().letter()),
            ..Self::new(asset.id.customer, lane, &Task::Ingest { asset: asset.id.clone() })?
        })
    }

    pub(crate) fn trial(trial: &Trial) -> Result<Self> {
        Ok(Self {
            family: Some(Family::Image.letter()),
            ..Self::new(trial.asset.customer, Lane::Direct, &Task::Try(trial.clone()))?
        })
    }

    pub(crate) fn adjunct(
        adjunct: &Adjunct,
        subject: String,
        batch: Option<BatchId>,
    ) -> Result<Self> {
        let lane =
            if adjunct.kind == Kind::Generated(Pipeline::Ocr) { Lane::Av } else { Lane::Standard };
        let task = Task::Adjunct { asset: adjunct.asset.clone(), id: adjunct.id.clone() };
        Ok(Self {
            subject: Some(subject),
            batch_id: batch.map(|batch| batch.0),
            family: Some(ADJUNCT),
            ..Self::new(adjunct.asset.customer, lane, &task)?
        })
    }

    /// Deletes `folder` once readers and writers that still know of it have had time to stop.
    fn sweep(folder: Folder) -> Result<Self> {
        Ok(Self {
            state: COOLING,
            ..Self::new(folder.customer, Lane::Chores, &Task::Sweep { folder })?
        })
    }
}

pub(crate) fn asset_subject(id: &AssetId) -> String {
    format!("asset {id}")
}

pub(crate) fn folder_subject(folder: Folder) -> String {
    format!("folder {}", folder.id)
}

pub async fn enqueue(conn: &mut Conn, new: Vec<NewJob>) -> Result<()> {
    for chunk in new.chunks(1000) {
        diesel::insert_into(jobs::table).values(chunk).execute(conn).await?;
    }
    if new.iter().any(|job| job.state == WAITING) {
        notify(conn, Topic::Jobs, vec![String::new()]).await?;
    }
    Ok(())
}

/// Has these folders deleted after the sweep delay.
pub async fn sweep(conn: &mut Conn, folders: impl IntoIterator<Item = Folder>) -> Result<()> {
    let sweeps = folders.into_iter().map(NewJob::sweep).collect::<Result<_>>()?;
    enqueue(conn, sweeps).await
}

/// Has the CDN, if there is one, drop these assets of one customer.
pub(crate) async fn purge(conn: &mut Conn, mut assets: Vec<AssetId>) -> Result<()> {
    assets.dedup();
    let job = |some: &[AssetId]| {
        let task = Task::Purge { assets: some.into() };
        Ok(NewJob {
            state: DELAYED,
            deadline: Some(crate::now() + PURGE_DELAY),
            ..NewJob::new(some[0].customer, Lane::Purges, &task)?
        })
    };
    enqueue(conn, assets.chunks(KEYS_PER_PURGE).map(job).collect::<Result<_>>()?).await
}

/// A folder to upload into. It is deleted unless something comes to refer to it, so a crash
/// between the upload and the write leaves no orphan.
pub async fn reserve_folder(conn: &mut Conn, customer: CustomerId) -> Result<Folder> {
    let folder = Folder::mint(customer);
    let deadline = Some(crate::now() + RESERVATION);
    enqueue(
        conn,
        vec![NewJob { subject: Some(folder_subject(folder)), deadline, ..NewJob::sweep(folder)? }],
    )
    .await?;
    Ok(folder)
}

/// Brings forward the deletion of reserved folders, unless something now refers to them.
pub async fn abandon_folders(conn: &mut Conn, folders: &[Folder]) -> Result<()> {
    let subjects: Vec<_> = folders.iter().copied().map(folder_subject).collect();
    let reserved = jobs::table.filter(jobs::subject.eq_any(subjects));
    diesel::update(reserved).set(jobs::deadline.eq(diesel::dsl::now)).execute(conn).await?;
    Ok(())
}

/// Removes the jobs for these subjects. A batch counts such a member as completed, and an engine
/// that is running one finds its lease gone.
pub(crate) async fn cancel(
    conn: &mut Conn,
    lock: &CustomerLock,
    subjects: Vec<String>,
) -> Result<()> {
    if subjects.is_empty() {
        return Ok(());
    }
    let removed: Vec<(Option<i64>, Option<Uuid>)> =
        diesel::delete(jobs::table.filter(jobs::subject.eq_any(subjects)))
            .returning((jobs::batch_id, jobs::folder))
            .get_results(conn)
            .await?;
    let mut by_batch = BTreeMap::new();
    for batch in removed.iter().filter_map(|(batch, _)| *batch) {
        *by_batch.entry(BatchId(batch)).or_insert(0) += 1;
    }
    for (batch, members) in by_batch {
        batches::settle(conn, lock, batch, members, 0).await?;
    }
    let folders = removed.into_iter().map(|(_, folder)| folder).collect();
    sweep_half_made(conn, lock, folders).await
}

/// `folders` has an entry for each job that was stopped. One that had not begun has no folder.
async fn sweep_half_made(
    conn: &mut Conn,
    lock: &CustomerLock,
    folders: Vec<Option<Uuid>>,
) -> Result<()> {
    let customer = lock.customer();
    let begun: Vec<_> = folders.into_iter().flatten().map(|id| Folder { customer, id }).collect();
    sweep(conn, begun).await
}

/// Has the jobs for these subjects run from their start, soon. An engine that is running one finds
/// its lease gone.
pub(crate) async fn restart(
    conn: &mut Conn,
    lock: &CustomerLock,
    subjects: Vec<String>,
) -> Result<()> {
    if subjects.is_empty() {
        return Ok(());
    }
    let of_subjects = jobs::table.filter(jobs::subject.eq_any(&subjects));
    let folders: Vec<Option<Uuid>> =
        of_subjects.clone().select(jobs::folder).for_update().load(conn).await?;
    diesel::update(of_subjects.filter(jobs::state.eq_any([RUNNING, DELAYED])))
        .set((jobs::state.eq(WAITING), jobs::folder.eq(None::<Uuid>)))
        .execute(conn)
        .await?;
    sweep_half_made(conn, lock, folders).await?;
    notify(conn, Topic::Jobs, vec![String::new()]).await
}
