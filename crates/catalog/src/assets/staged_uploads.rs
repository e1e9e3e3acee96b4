//! An upload that changes its asset only if it ingests. Until then the asset is untouched.

use std::time::Duration;

use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use vitrine_domain::asset::{Asset, Failure};
use vitrine_domain::channel::{Channel, Channels, DEFAULT};
use vitrine_domain::job::Trial;
use vitrine_domain::usage::Quota;
use vitrine_domain::write::{Change, Context, Verb};

use super::Ingested;
use super::store::{self, Transition};
use crate::jobs::{self, Lease, NewJob};
use crate::schema::jobs as table;
use crate::{
    Conn, CustomerLock, Error, Result, adjuncts, default_channels, policies, spaces, usage,
};

/// How long the reason for a refusal is kept for the request that is waiting for it.
const VERDICT_KEPT: Duration = Duration::from_secs(30);

/// The upload waits for its trial however long the engines are away. Every verdict ends the wait.
const UNTIL_DECIDED: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub enum Verdict {
    Pending,
    Accepted,
    /// The asset came to exist, or changed, against the trial's condition.
    Overtaken,
    Failed(Failure),
}

/// The asset as it is, and as the trial would leave it but for its outputs.
pub async fn preview(conn: &mut Conn, trial: &Trial) -> Result<(Option<Asset>, Asset)> {
    let id = &trial.asset;
    let space = spaces::get(conn, id.customer, id.space).await?;
    let before = super::get_many(conn, id.customer, std::slice::from_ref(id)).await?.pop();
    let context = Context {
        policies: &policies::names(conn, id.customer).await?,
        defaults: &default_channels::for_spaces(conn, id.customer, &[id.space.0]).await?,
        default_tags: &space.default_tags,
        default_roles: &space.default_roles,
        legacy_mode: false,
        now: crate::now(),
    };
    let change = Change {
        media_type: Some(trial.media_type.clone()),
        upload: Some(trial.upload),
        ..Change::default()
    };
    let mut after = change.apply(Verb::Put, id, before.as_ref(), context)?.asset;
    if before.is_none() && !after.channels.has(Channel::Image) {
        after.channels.set(Channel::Image, DEFAULT);
    }
    Ok((before, after))
}

/// Hands the trial, and with it the care of its upload, to an engine.
pub async fn begin(conn: &mut Conn, quota: Quota, trial: &Trial) -> Result<()> {
    let (held, _) = usage::get(conn, trial.asset.customer, None).await?;
    let (before, after) = preview(conn, trial).await?;
    quota.admit(held, Transition { before: before.as_ref(), after: Some(&after) }.growth())?;
    conn.transaction(async |conn| {
        let reservation = table::subject.eq(jobs::folder_subject(trial.upload.folder));
        diesel::update(table::table.filter(reservation))
            .set(table::deadline.eq(crate::now() + UNTIL_DECIDED))
            .execute(conn)
            .await?;
        jobs::enqueue(conn, vec![NewJob::trial(trial)?]).await
    })
    .await
}

pub async fn verdict(conn: &mut Conn, trial: &Trial) -> Result<Verdict> {
    // The upload's reservation goes when it is accepted, and takes a note when it is not.
    let reservation =
        table::table.filter(table::subject.eq(jobs::folder_subject(trial.upload.folder)));
    Ok(
        match reservation
            .select(table::note)
            .first::<Option<serde_json::Value>>(conn)
            .await
            .optional()?
        {
            None => Verdict::Accepted,
            Some(None) => Verdict::Pending,
            Some(Some(note)) => serde_json::from_value(note)?,
        },
    )
}

/// Ends a trial whose `outcome` was made for these `channels`.
pub async fn complete(
    conn: &mut Conn,
    lease: &Lease,
    trial: &Trial,
    channels: &Channels,
    quota: Quota,
    outcome: Result<Ingested, Failure>,
) -> Result<()> {
    conn.transaction(async |conn| {
        let mut lock = CustomerLock::take(conn, lease.customer).await?;
        if !lease.finish(conn).await? {
            return jobs::sweep(conn, lease.folder).await;
        }
        let refusal = match (outcome, preview(conn, trial).await) {
            (Err(failure), _) => Verdict::Failed(failure),
            (_, Err(error @ (Error::NotFound(_) | Error::Invalid(_)))) => {
                Verdict::Failed(Failure::new(error.to_string()))
            }
            (_, Err(error)) => return Err(error),
            (_, Ok((Some(_), _))) if trial.only_new => Verdict::Overtaken,
            (_, Ok((_, after))) if after.channels != *channels => {
                jobs::sweep(conn, lease.folder).await?;
                return jobs::enqueue(conn, vec![NewJob::trial(trial)?]).await;
            }
            (Ok(Ingested { outputs, measures }), Ok((before, mut after))) => {
                after.switch_to((!channels.is_empty()).then_some(outputs));
                after.measures = measures.unwrap_or(after.measures);
                after.finished = Some(crate::now());
                let transition = Transition { before: before.as_ref(), after: Some(&after) };
                match quota.admit(lock.held(), transition.growth()) {
                    Err(over) => Verdict::Failed(over.into()),
                    Ok(()) => {
                        jobs::cancel(conn, &lock, vec![jobs::asset_subject(&trial.asset)]).await?;
                        store::apply(conn, &mut lock, &[transition]).await?;
                        return adjuncts::regenerate(conn, &mut lock, &trial.asset).await;
                    }
                }
            }
        };
        let reservation =
            table::table.filter(table::subject.eq(jobs::folder_subject(trial.upload.folder)));
        diesel::update(reservation)
            .set((
                table::note.eq(serde_json::to_value(refusal)?),
                table::deadline.eq(crate::now() + VERDICT_KEPT),
            ))
            .execute(conn)
            .await?;
        jobs::sweep(conn, lease.folder).await
    })
    .await
}
