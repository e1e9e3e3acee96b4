//! The outbox. A job commits with the change that needs it, and its row lives until it is done.
//!
//! A job's *subject* names the asset, adjunct or folder that it is about, so that a later write can
//! find and cancel it. A *sweep* is a job that deletes a folder. A *reservation* is a sweep that is
//! made before an upload, and cancelled when something comes to refer to the upload.

mod backlog;
mod dispatch;
mod lease;

use std::collections::BTreeMap;
use std::time::Duration;

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use uuid::Uuid;
use vitrine_domain::adjunct::Adjunct;
use vitrine_domain::asset::Asset;
use vitrine_domain::channel::Family;
use vitrine_domain::job::{Lane, StagedUpload, Task};
use vitrine_domain::outputs::Folder;
use vitrine_domain::{AssetId, BatchId, CustomerId, Timestamp};

pub use backlog::{Backlog, backlog};
pub use dispatch::{Offer, OfferedJob, offer, on_offer, release_all, wake};
pub(crate) use lease::claim_where;
pub use lease::{Lease, claim_next, progress};

pub use crate::compat::jobs::*;
use crate::events::{Topic, notify};
use crate::schema::jobs;
use crate::{Conn, CustomerLock, Result, batches};

// The states of a job. Each but the first ends at the job's deadline, and goes back to the first.

/// Ready to be offered.
pub(crate) const WAITING: &str = "waiting";
/// Put off until its deadline.
const DELAYED: &str = "delayed";
/// A sweep, which waits until the sweep delay has passed since its deadline.
const COOLING: &str = "cooling";
/// Any engine may claim it.
pub(crate) const OFFERED: &str = "offered";
/// An engine holds its lease.
const RUNNING: &str = "running";

/// Stands in the `family` column of an adjunct's job.
const ADJUNCT_FAMILY: &str = "A";
/// Every replica has seen a change by then, so a CDN cannot fetch the old response again.
const PURGE_DELAY: Duration = Duration::from_secs(5);
const ASSETS_PER_PURGE: usize = 25;
/// This keeps a statement under PostgreSQL's 65,535 parameters.
const JOBS_PER_INSERT: usize = 1000;

/// How long an upload may take to be claimed by an asset.
const RESERVATION_LIFETIME: Duration = Duration::from_secs(24 * 3600);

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
    /// When absent, the column's default applies, which is the database's present time.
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

    pub(crate) fn staged_upload(staged: &StagedUpload) -> Result<Self> {
        Ok(Self {
            family: Some(Family::Image.letter()),
            ..Self::new(staged.asset.customer, Lane::Direct, &Task::Try(staged.clone()))?
        })
    }

    pub(crate) fn adjunct(adjunct: &Adjunct, batch: Option<BatchId>) -> Result<Self> {
        let task = Task::Adjunct { asset: adjunct.asset.clone(), id: adjunct.id.clone() };
        Ok(Self {
            subject: Some(adjunct_subject(adjunct)),
            batch_id: batch.map(|batch| batch.0),
            family: Some(ADJUNCT_FAMILY),
            ..Self::new(adjunct.asset.customer, adjunct.lane(), &task)?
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

pub(crate) fn adjunct_subject(adjunct: &Adjunct) -> String {
    format!("adjunct {} {}", adjunct.asset, adjunct.id)
}

pub(crate) fn folder_subject(folder: Folder) -> String {
    format!("folder {}", folder.id)
}

pub async fn enqueue(conn: &mut Conn, new: Vec<NewJob>) -> Result<()> {
    for chunk in new.chunks(JOBS_PER_INSERT) {
        diesel::insert_into(jobs::table).values(chunk).execute(conn).await?;
    }
    // A job that cannot run yet is no reason to wake the relays.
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
    let purges = assets.chunks(ASSETS_PER_PURGE).map(job).collect::<Result<_>>()?;
    enqueue(conn, purges).await
}

/// A folder to upload into. It is deleted unless something comes to refer to it, so a crash
/// between the upload and the write leaves no orphan.
pub async fn reserve_folder(conn: &mut Conn, customer: CustomerId) -> Result<Folder> {
    let folder = Folder::mint(customer);
    let reservation = NewJob {
        subject: Some(folder_subject(folder)),
        deadline: Some(crate::now() + RESERVATION_LIFETIME),
        ..NewJob::sweep(folder)?
    };
    enqueue(conn, vec![reservation]).await?;
    Ok(folder)
}

/// Brings forward the deletion of reserved folders, unless something now refers to them.
pub async fn abandon_folders(conn: &mut Conn, folders: &[Folder]) -> Result<()> {
    let subjects: Vec<_> = folders.iter().copied().map(folder_subject).collect();
    let reserved = jobs::table.filter(jobs::subject.eq_any(subjects));
    diesel::update(reserved).set(jobs::deadline.eq(diesel::dsl::now)).execute(conn).await?;
    Ok(())
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = jobs)]
struct CancelledJob {
    batch_id: Option<i64>,
    folder: Option<Uuid>,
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
    let removed = diesel::delete(jobs::table.filter(jobs::subject.eq_any(subjects)))
        .returning(CancelledJob::as_returning())
        .get_results(conn)
        .await?;
    let mut by_batch = BTreeMap::new();
    for batch in removed.iter().filter_map(|job| job.batch_id) {
        *by_batch.entry(BatchId(batch)).or_insert(0) += 1;
    }
    for (batch, members) in by_batch {
        batches::settle(conn, lock, batch, members, 0).await?;
    }
    let folders = removed.into_iter().map(|job| job.folder).collect();
    sweep_half_made(conn, lock, folders).await
}

/// Sweeps what some stopped jobs had written. A job that had not begun has no folder.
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
    // The update clears the folders, so they are read first. The row locks keep an engine from
    // claiming a job, and taking a new folder, in between.
    let folders: Vec<Option<Uuid>> =
        of_subjects.clone().select(jobs::folder).for_update().load(conn).await?;
    diesel::update(of_subjects.filter(jobs::state.eq_any([RUNNING, DELAYED])))
        .set((jobs::state.eq(WAITING), jobs::folder.eq(None::<Uuid>)))
        .execute(conn)
        .await?;
    sweep_half_made(conn, lock, folders).await?;
    notify(conn, Topic::Jobs, vec![String::new()]).await
}
