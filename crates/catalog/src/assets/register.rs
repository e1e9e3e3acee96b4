//! Writes from clients: registering, editing, reprocessing and deleting assets.

use std::borrow::Cow;
use std::collections::HashMap;

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use vitrine_domain::asset::Asset;
use vitrine_domain::channel::Channel;
use vitrine_domain::job::Lane;
use vitrine_domain::usage::{Quota, Usage};
use vitrine_domain::write::{Change, Context, Verb, Written};
use vitrine_domain::{AssetId, Invalid, MediaKind, Problems, SpaceId};

use super::store::{self, Transition};
use super::uploads;
use crate::batches::{self, Batch, Members};
use crate::jobs::{self, NewJob};
use crate::schema::{assets, batch_assets};
use crate::{Conn, CustomerLock, Error, Result, default_channels, policies, spaces};

/// What the operator has decided for one customer.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    pub quota: Quota,
    pub legacy_mode: bool,
    pub legacy_exempt_spaces: Vec<SpaceId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expect {
    /// PUT: the asset may exist.
    Any,
    /// POST: it must not.
    New,
    /// PATCH: it must.
    Existing,
    /// Bulk PATCH: it is skipped if it does not.
    ExistingOrSkip,
}

#[derive(Clone, Debug)]
pub struct Submission {
    pub id: AssetId,
    pub change: Change,
}

/// How the work that a write starts reaches an engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dispatch {
    Direct,
    /// As one new batch on this lane.
    Batch(Lane),
}

#[derive(Clone, Debug)]
pub struct Registered {
    pub asset: Asset,
    pub created: bool,
    pub processed: bool,
}

/// Applies every submission or none. Their ids must be distinct.
pub async fn register(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    terms: &Terms,
    submissions: &[Submission],
    expect: Expect,
    dispatch: Dispatch,
) -> Result<(Vec<Registered>, Option<Batch>)> {
    let customer = lock.customer();
    let ids: Vec<AssetId> = submissions.iter().map(|submission| submission.id.clone()).collect();
    let space_ids: Vec<i32> = ids.iter().map(|id| id.space.0).collect();
    let spaces = spaces::get_many(conn, customer, &space_ids).await?;
    let policies = policies::names(conn, customer).await?;
    let defaults = default_channels::for_spaces(conn, customer, &space_ids).await?;
    let existing = super::get_for_update(conn, customer, &ids).await?;
    let existing: HashMap<_, _> = existing.iter().map(|asset| (&asset.id, asset)).collect();

    let single = dispatch == Dispatch::Direct && expect != Expect::ExistingOrSkip;
    let now = crate::now();
    let mut problems = Problems::default();
    let mut writes = Vec::with_capacity(submissions.len());
    for (index, Submission { id, change }) in submissions.iter().enumerate() {
        let Some(space) = spaces.iter().find(|space| space.id == id.space) else {
            if dispatch == Dispatch::Direct {
                return Err(Error::NotFound("space"));
            }
            problems.add(format!("member[{index}]: space {} does not exist", id.space));
            continue;
        };
        let before = existing.get(id).copied();
        let verb = match (expect, before) {
            (Expect::New, Some(_)) => {
                return Err(Error::Conflict(format!("there is already an asset {id}")));
            }
            (Expect::Existing, None) => return Err(Error::NotFound("asset")),
            (Expect::ExistingOrSkip, None) => continue,
            (Expect::Existing | Expect::ExistingOrSkip, Some(_)) => Verb::Patch,
            (Expect::Any | Expect::New, _) => Verb::Put,
        };
        let context = Context {
            policies: &policies,
            defaults: &defaults,
            default_tags: &space.default_tags,
            default_roles: &space.default_roles,
            legacy_mode: terms.legacy_mode && !terms.legacy_exempt_spaces.contains(&space.id),
            now,
        };
        let change = match uploads::named_by(conn, customer, change, before).await? {
            Some(upload) => Cow::Owned(Change { upload: Some(upload), ..change.clone() }),
            None => Cow::Borrowed(change),
        };
        let written = change.apply(verb, id, before, context).and_then(|written| {
            match written.asset.media_type.kind() {
                kind if kind != MediaKind::Image && dispatch == Dispatch::Batch(Lane::Priority) => {
                    Err(Invalid::new("the priority queue takes only image/* assets"))
                }
                _ => Ok(written),
            }
        });
        let written =
            if single { problems.keep(written) } else { problems.keep_member(index, written) };
        writes.extend(written.map(|written| (before, written)));
    }
    problems.finish()?;

    let growth = |(before, written): &(Option<&Asset>, Written)| {
        Transition { before: *before, after: Some(&written.asset) }.growth()
    };
    terms.quota.admit(
        lock.held(),
        writes.iter().map(growth).fold(Usage::default(), |sum, one| sum + one),
    )?;
    commit(conn, lock, writes, dispatch).await
}

/// Processes assets again as they are.
pub async fn reingest(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    stored: &[Asset],
    dispatch: Dispatch,
) -> Result<Vec<Registered>> {
    let now = crate::now();
    let mut writes = Vec::with_capacity(stored.len());
    for before in stored {
        if before.origin.is_empty() && !before.channels.is_empty() {
            return Err(Invalid::new("the asset has no origin to fetch").into());
        }
        let mut asset = before.clone();
        asset.begin_processing(now);
        writes.push((Some(before), Written { asset, processed: true }));
    }
    Ok(commit(conn, lock, writes, dispatch).await?.0)
}

/// Stores the assets, and replaces the jobs of those that are to be processed.
async fn commit(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    mut writes: Vec<(Option<&Asset>, Written)>,
    dispatch: Dispatch,
) -> Result<(Vec<Registered>, Option<Batch>)> {
    let (batch, lane) = match dispatch {
        Dispatch::Direct => (None, Lane::Direct),
        Dispatch::Batch(lane) => {
            (Some(batches::create(conn, lock, Members::Assets, writes.len()).await?), lane)
        }
    };
    let (mut superseded, mut ingests) = (Vec::new(), Vec::new());
    for (before, Written { asset, processed }) in &mut writes {
        asset.batch = batch.or(asset.batch);
        if *processed && before.is_some_and(Asset::is_ingesting) {
            superseded.push(jobs::asset_subject(&asset.id));
        }
        if *processed && asset.is_ingesting() {
            let lane = if asset.channels.has(Channel::Av) { Lane::Av } else { lane };
            ingests.push(NewJob::ingest(asset, lane, batch)?);
        }
    }
    let already_finished = (writes.len() - ingests.len()) as i32;
    let transitions: Vec<_> = writes
        .iter()
        .map(|(before, written)| Transition { before: *before, after: Some(&written.asset) })
        .collect();
    store::apply(conn, lock, &transitions).await?;
    jobs::cancel(conn, lock, superseded).await?;
    jobs::enqueue(conn, ingests).await?;

    let batch = match batch {
        None => None,
        Some(id) => {
            let members = assets::table.filter(assets::batch_id.eq(id.0));
            let columns = (
                assets::batch_id.assume_not_null(),
                assets::customer_id,
                assets::space_id,
                assets::name,
            );
            diesel::insert_into(batch_assets::table)
                .values(members.select(columns))
                .execute(conn)
                .await?;
            Some(batches::settle(conn, lock, id, already_finished, 0).await?)
        }
    };
    let registered = |(before, written): (Option<&Asset>, Written)| Registered {
        asset: written.asset,
        created: before.is_none(),
        processed: written.processed,
    };
    Ok((writes.into_iter().map(registered).collect(), batch))
}

/// Changes fields that start no processing, on those of the assets that exist.
pub async fn edit(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    ids: &[AssetId],
    change: impl Fn(&mut Asset) -> Result<(), Invalid>,
) -> Result<Vec<Asset>> {
    let before = super::get_many(conn, lock.customer(), ids).await?;
    let mut after = before.clone();
    after.iter_mut().try_for_each(change)?;
    let transitions: Vec<_> = before
        .iter()
        .zip(&after)
        .map(|(b, a)| Transition { before: Some(b), after: Some(a) })
        .collect();
    store::apply(conn, lock, &transitions).await?;
    Ok(after)
}

/// Deletes those of the assets that exist, and returns how many that was.
pub async fn delete(conn: &mut Conn, lock: &mut CustomerLock, ids: &[AssetId]) -> Result<usize> {
    crate::adjuncts::delete(conn, lock, ids, |_| true).await?;
    let assets = super::get_many(conn, lock.customer(), ids).await?;
    let transitions: Vec<_> =
        assets.iter().map(|asset| Transition { before: Some(asset), after: None }).collect();
    store::apply(conn, lock, &transitions).await?;
    jobs::cancel(conn, lock, assets.iter().map(|asset| jobs::asset_subject(&asset.id)).collect())
        .await?;
    Ok(assets.len())
}
