//! Adjuncts: reading them, and every transaction that changes one.

mod derived;
mod store;

use std::collections::HashMap;

use diesel::dsl::exists;
use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use vitrine_domain::adjunct::{Adjunct, AdjunctChange, Content};
use vitrine_domain::asset::Failure;
use vitrine_domain::outputs::{Original, Place, Upload};
use vitrine_domain::usage::Quota;
use vitrine_domain::{AssetId, BatchId, CustomerId, Invalid, Problems};

pub use self::derived::redo;
pub(crate) use self::derived::{regenerate, withdraw_generated};
use self::store::Transition;
use crate::batches::{self, Batch, Members};
use crate::error::Found;
use crate::jobs::{self, Lease};
use crate::schema::{adjuncts, batch_adjuncts};
use crate::{Conn, CustomerLock, Error, Paged, Result, Window, assets};

/// The most adjuncts on one asset.
pub const MAX_PER_ASSET: usize = 1000;

fn read(documents: Vec<serde_json::Value>) -> Result<Vec<Adjunct>> {
    Ok(documents.into_iter().map(serde_json::from_value).collect::<Result<_, _>>()?)
}

pub async fn get(conn: &mut Conn, asset: &AssetId, id: &str) -> Result<Adjunct> {
    let row = adjuncts::table.find((asset.customer.0, asset.space.0, &asset.name, id));
    Ok(serde_json::from_value(row.select(adjuncts::document).first(conn).await.found("adjunct")?)?)
}

/// An adjunct, and the one that it was made from, if there is one.
pub async fn get_with_source(
    conn: &mut Conn,
    asset: &AssetId,
    id: &str,
) -> Result<(Adjunct, Option<Adjunct>)> {
    loop {
        let adjunct = get(conn, asset, id).await?;
        let Some(source_id) = adjunct.source_id().filter(|_| adjunct.reads_alto()) else {
            return Ok((adjunct, None));
        };
        let source = match get(conn, asset, &source_id).await {
            Err(Error::NotFound(_)) => None,
            found => Some(found?),
        };
        // A write in between would pair the old content with the new source's roles.
        if get(conn, asset, id).await? == adjunct {
            return Ok((adjunct, source));
        }
    }
}

pub async fn list(conn: &mut Conn, asset: &AssetId) -> Result<Vec<Adjunct>> {
    Ok(of_assets(conn, asset.customer, std::slice::from_ref(asset))
        .await?
        .into_values()
        .next()
        .unwrap_or_default())
}

/// The adjuncts of those of the customer's assets that have any, each list by id.
pub async fn of_assets(
    conn: &mut Conn,
    customer: CustomerId,
    ids: &[AssetId],
) -> Result<HashMap<AssetId, Vec<Adjunct>>> {
    let rows =
        adjuncts::table.filter(adjuncts::customer_id.eq(customer.0)).filter(assets::listed(ids));
    let mut found = HashMap::<_, Vec<_>>::new();
    for adjunct in read(rows.order(adjuncts::id).select(adjuncts::document).load(conn).await?)? {
        found.entry(adjunct.asset.clone()).or_default().push(adjunct);
    }
    Ok(found)
}

/// The adjuncts that a batch submitted, or only those whose `current` batch it still is.
pub async fn of_batch(
    conn: &mut Conn,
    batch: BatchId,
    current: bool,
    window: Window,
) -> Result<Paged<Adjunct>> {
    let members = || {
        let same = batch_adjuncts::customer_id
            .eq(adjuncts::customer_id)
            .and(batch_adjuncts::space_id.eq(adjuncts::space_id));
        let same = same
            .and(batch_adjuncts::name.eq(adjuncts::name))
            .and(batch_adjuncts::id.eq(adjuncts::id));
        let all = adjuncts::table
            .filter(exists(
                batch_adjuncts::table.filter(batch_adjuncts::batch_id.eq(batch.0).and(same)),
            ))
            .into_boxed();
        if current { all.filter(adjuncts::batch_id.eq(batch.0)) } else { all }
    };
    let page = members()
        .order((adjuncts::space_id, adjuncts::name, adjuncts::id))
        .offset(window.offset)
        .limit(window.limit);
    Ok(Paged {
        items: read(page.select(adjuncts::document).load(conn).await?)?,
        total: members().count().get_result(conn).await?,
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Writing {
    /// One that must be new.
    Create,
    Replace,
    /// As one new batch.
    Batch,
}

/// Applies every change or none. Each result says whether its adjunct is new.
pub async fn write(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    changes: &[AdjunctChange],
    writing: Writing,
) -> Result<(Vec<(Adjunct, bool)>, Option<Batch>)> {
    let ids: Vec<_> = changes.iter().map(|change| change.asset.clone()).collect();
    let owners = assets::get_many(conn, lock.customer(), &ids).await?;
    let existing = of_assets(conn, lock.customer(), &ids).await?;
    let (now, mut problems) = (crate::now(), Problems::default());
    let mut writes: Vec<(Option<&Adjunct>, Adjunct)> = Vec::with_capacity(changes.len());
    for (index, change) in changes.iter().enumerate() {
        let siblings = existing.get(&change.asset).map_or(&[][..], Vec::as_slice);
        let before = siblings.iter().find(|sibling| sibling.id == change.id);
        let added = writes
            .iter()
            .filter(|(before, after)| before.is_none() && after.asset == change.asset)
            .count();
        let written = match writing {
            Writing::Batch if owners.iter().all(|owner| owner.id != change.asset) => {
                Err(Invalid(format!("there is no asset {}", change.asset)))
            }
            _ if owners.is_empty() => return Err(Error::NotFound("asset")),
            Writing::Create if before.is_some() => {
                return Err(Error::Conflict(format!("there is already an adjunct {}", change.id)));
            }
            _ if changes[..index]
                .iter()
                .any(|earlier| (&earlier.asset, &earlier.id) == (&change.asset, &change.id)) =>
            {
                Err(Invalid(format!("{} is listed more than once", change.id)))
            }
            _ if before.is_none() && siblings.len() + added >= MAX_PER_ASSET => {
                Err(Invalid(format!("an asset has at most {MAX_PER_ASSET} adjuncts")))
            }
            _ => change.apply(before, now),
        };
        let written = if changes.len() == 1 {
            problems.keep(written)
        } else {
            problems.keep_member(index, written)
        };
        writes.extend(written.map(|after| (before, after)));
    }
    problems.finish()?;

    let batch = match writing {
        Writing::Batch => Some(batches::create(conn, lock, Members::Adjuncts, writes.len()).await?),
        _ => None,
    };
    writes.iter_mut().for_each(|(_, after)| after.batch = batch.or(after.batch));
    let transitions: Vec<_> = writes
        .iter()
        .map(|(before, after)| Transition { before: *before, after: Some(after) })
        .collect();
    store::apply(conn, lock, &transitions).await?;
    store::requeue(conn, lock, writes.iter().map(|(_, after)| after).collect(), batch).await?;
    let batch = match batch {
        None => None,
        Some(id) => {
            let columns = (
                adjuncts::batch_id.assume_not_null(),
                adjuncts::customer_id,
                adjuncts::space_id,
                adjuncts::name,
                adjuncts::id,
            );
            diesel::insert_into(batch_adjuncts::table)
                .values(adjuncts::table.filter(adjuncts::batch_id.eq(id.0)).select(columns))
                .execute(conn)
                .await?;
            let finished = writes.iter().filter(|(_, after)| !after.is_ingesting()).count();
            Some(batches::settle(conn, lock, id, finished as i32, 0).await?)
        }
    };
    Ok((writes.into_iter().map(|(before, after)| (after, before.is_none())).collect(), batch))
}

/// Deletes those adjuncts of the assets that are `wanted`, and returns how many that was.
pub async fn delete(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    of: &[AssetId],
    wanted: impl Fn(&Adjunct) -> bool,
) -> Result<usize> {
    let doomed: Vec<_> = of_assets(conn, lock.customer(), of)
        .await?
        .into_values()
        .flatten()
        .filter(wanted)
        .collect();
    let transitions: Vec<_> =
        doomed.iter().map(|adjunct| Transition { before: Some(adjunct), after: None }).collect();
    store::apply(conn, lock, &transitions).await?;
    jobs::cancel(conn, lock, doomed.iter().map(store::subject).collect()).await?;
    Ok(doomed.len())
}

/// Gives an adjunct of the uploaded kind its bytes.
pub async fn set_content(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    quota: Quota,
    asset: &AssetId,
    id: &str,
    upload: Upload,
) -> Result<Adjunct> {
    let before = get(conn, asset, id).await?;
    before.check_takes_uploads()?;
    let now = crate::now();
    let content = Content {
        version: upload.folder.id,
        original: Original { place: Place::Stored(upload.folder), bytes: upload.bytes },
        stored: now,
        superseded: None,
    };
    let after = Adjunct { content: Some(content), finished: Some(now), ..before.clone() };
    quota.admit(lock.held(), after.usage() - before.usage())?;
    store::apply(conn, lock, &[Transition { before: Some(&before), after: Some(&after) }]).await?;
    jobs::cancel(conn, lock, vec![jobs::folder_subject(upload.folder)]).await?;
    Ok(after)
}

/// What an engine fetched or made.
pub struct Made {
    pub content: Content,
    /// What a pipeline read.
    pub source: Option<String>,
}

/// Ends an adjunct's job in one step. If a later write has taken over, the result is thrown away.
pub async fn complete(
    conn: &mut Conn,
    lease: &Lease,
    asset: &AssetId,
    id: &str,
    quota: Quota,
    outcome: Result<Made, Failure>,
) -> Result<()> {
    conn.transaction(async |conn| {
        let mut lock = CustomerLock::take(conn, asset.customer).await?;
        if !lease.finish(conn).await? {
            return jobs::sweep(conn, lease.folder).await;
        }
        let before = get(conn, asset, id).await?;
        let finished = Adjunct { finished: Some(crate::now()), ..before.clone() };
        let switched =
            outcome.map_err(|failure| failure.message).and_then(|Made { content, source }| {
                let switched = Adjunct {
                    content: Some(content),
                    source: source.or(before.source.clone()),
                    ..finished.clone()
                };
                quota
                    .admit(lock.held(), switched.usage() - before.usage())
                    .map(|()| switched)
                    .map_err(|over| over.to_string())
            });
        let after = switched.unwrap_or_else(|error| Adjunct { error, ..finished });
        if !after.error.is_empty() {
            jobs::sweep(conn, lease.folder).await?;
        }
        store::apply(conn, &mut lock, &[Transition { before: Some(&before), after: Some(&after) }])
            .await?;
        if let Some(batch) = lease.batch {
            batches::settle(conn, &lock, batch, 1, (!after.error.is_empty()).into()).await?;
        }
        Ok(())
    })
    .await
}
