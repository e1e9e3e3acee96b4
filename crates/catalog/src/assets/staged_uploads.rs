//! A *staged upload* changes its asset only if it ingests. Until then the asset is untouched.
//!
//! The request that sent it waits, and learns the outcome from the upload's *reservation*: the job
//! that would sweep its folder. That job goes when the asset takes the upload, and is given a note
//! when it does not.

use std::time::Duration;

use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use vitrine_domain::asset::{Asset, Failure};
use vitrine_domain::channel::Channels;
use vitrine_domain::ingest::Ingested;
use vitrine_domain::job::StagedUpload;
use vitrine_domain::transition::Transition;
use vitrine_domain::usage::Quota;
use vitrine_domain::write::WriteContext;

use super::store;
use crate::jobs::{self, Lease, NewJob};
use crate::schema::jobs as job_rows;
use crate::{
    Conn, CustomerLock, Error, Result, adjuncts, default_channels, policies, spaces, usage,
};

/// How long the reason for a refusal is kept for the request that is waiting for it.
const REFUSAL_LIFETIME: Duration = Duration::from_secs(30);

/// The upload waits for its ingest however long the engines are away. Every outcome ends the wait.
const UNTIL_DECIDED: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// What has become of a staged upload.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub enum UploadOutcome {
    Pending,
    Accepted,
    /// The upload was only for a new asset, and one of that id has come to exist.
    Overtaken,
    Failed(Failure),
}

/// The asset as it is, and as the upload would leave it but for its outputs.
pub async fn preview(conn: &mut Conn, staged: &StagedUpload) -> Result<(Option<Asset>, Asset)> {
    let id = &staged.asset;
    let space = spaces::get(conn, id.customer, id.space).await?;
    let before = super::get_many(conn, id.customer, std::slice::from_ref(id)).await?.pop();
    let policies = policies::names(conn, id.customer).await?;
    let defaults = default_channels::for_spaces(conn, id.customer, &[id.space.0]).await?;
    let context = WriteContext {
        policies: &policies,
        defaults: &defaults,
        default_tags: &space.default_tags,
        default_roles: &space.default_roles,
        legacy_mode: false,
        now: crate::now(),
    };
    let after = staged.apply(before.as_ref(), context)?;
    Ok((before, after))
}

/// Hands the upload, and with it the care of its folder, to an engine.
pub async fn begin(conn: &mut Conn, quota: Quota, staged: &StagedUpload) -> Result<()> {
    // Without the lock this only refuses early. `complete` checks the quota exactly.
    let (held, _) = usage::get(conn, staged.asset.customer, None).await?;
    let (before, after) = preview(conn, staged).await?;
    quota.admit(held, Transition::write(before.as_ref(), &after).growth())?;
    conn.transaction(async |conn| {
        let subject = jobs::folder_subject(staged.upload.folder);
        diesel::update(job_rows::table.filter(job_rows::subject.eq(subject)))
            .set(job_rows::deadline.eq(crate::now() + UNTIL_DECIDED))
            .execute(conn)
            .await?;
        enqueue(conn, staged).await
    })
    .await
}

async fn enqueue(conn: &mut Conn, staged: &StagedUpload) -> Result<()> {
    let job = NewJob::staged_upload(staged)?;
    jobs::enqueue(conn, vec![job]).await
}

pub async fn outcome(conn: &mut Conn, staged: &StagedUpload) -> Result<UploadOutcome> {
    let subject = jobs::folder_subject(staged.upload.folder);
    let reservation = job_rows::table.filter(job_rows::subject.eq(subject));
    let note: Option<Option<serde_json::Value>> =
        reservation.select(job_rows::note).first(conn).await.optional()?;
    match note {
        // There is no reservation, so the asset has taken the upload.
        None => Ok(UploadOutcome::Accepted),
        Some(None) => Ok(UploadOutcome::Pending),
        Some(Some(refusal)) => Ok(serde_json::from_value(refusal)?),
    }
}

/// Ends the job of a staged upload, whose `ingested` outputs were made for these `channels`.
pub async fn complete(
    conn: &mut Conn,
    lease: &Lease,
    staged: &StagedUpload,
    channels: &Channels,
    quota: Quota,
    ingested: Result<Ingested, Failure>,
) -> Result<()> {
    conn.transaction(async |conn| {
        let mut lock = CustomerLock::take(conn, lease.customer).await?;
        if !lease.finish(conn).await? {
            return jobs::sweep(conn, lease.folder).await;
        }
        // The asset, its space and the defaults may all have changed during the ingest.
        let previewed = preview(conn, staged).await;
        let Ingested { outputs, measures } = match ingested {
            Ok(ingested) => ingested,
            Err(failure) => {
                return refuse(conn, lease, staged, UploadOutcome::Failed(failure)).await;
            }
        };
        let (before, mut after) = match previewed {
            Ok(previewed) => previewed,
            Err(error @ (Error::NotFound(_) | Error::Invalid(_))) => {
                let failure = Failure::new(error.to_string());
                return refuse(conn, lease, staged, UploadOutcome::Failed(failure)).await;
            }
            Err(error) => return Err(error),
        };
        if staged.only_new && before.is_some() {
            return refuse(conn, lease, staged, UploadOutcome::Overtaken).await;
        }
        if after.channels != *channels {
            // The outputs are for channels that the asset would not have, so it starts again.
            jobs::sweep(conn, lease.folder).await?;
            return enqueue(conn, staged).await;
        }

        after.switch_to((!channels.is_empty()).then_some(outputs));
        after.measures = measures.unwrap_or(after.measures);
        after.finished = Some(crate::now());
        let transition = Transition::write(before.as_ref(), &after);
        if let Err(over_quota) = quota.admit(lock.held(), transition.growth()) {
            return refuse(conn, lease, staged, UploadOutcome::Failed(over_quota.into())).await;
        }
        // An ingest of the asset's earlier origin must not end after this, and undo it.
        jobs::cancel(conn, &lock, vec![jobs::asset_subject(&staged.asset)]).await?;
        store::apply(conn, &mut lock, &[transition]).await?;
        adjuncts::regenerate(conn, &mut lock, &staged.asset).await
    })
    .await
}

/// Leaves `refusal` for the request that is waiting, and has the upload and its outputs deleted.
async fn refuse(
    conn: &mut Conn,
    lease: &Lease,
    staged: &StagedUpload,
    refusal: UploadOutcome,
) -> Result<()> {
    let subject = jobs::folder_subject(staged.upload.folder);
    let note = job_rows::note.eq(serde_json::to_value(refusal)?);
    let deadline = job_rows::deadline.eq(crate::now() + REFUSAL_LIFETIME);
    diesel::update(job_rows::table.filter(job_rows::subject.eq(subject)))
        .set((note, deadline))
        .execute(conn)
        .await?;
    jobs::sweep(conn, lease.folder).await
}
