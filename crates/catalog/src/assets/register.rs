//! Writes from clients: registering, editing, reprocessing and deleting assets.

use std::borrow::Cow;
use std::collections::HashMap;

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use vitrine_domain::asset::Asset;
use vitrine_domain::registration::{CustomerSettings, Dispatch, ExpectedAsset, check_can_reingest};
use vitrine_domain::transition::Transition;
use vitrine_domain::usage::Usage;
use vitrine_domain::write::{AssetChange, WriteContext, Written};
use vitrine_domain::{AssetId, BatchId, Invalid, Problems};

use super::{store, uploads};
use crate::batches::{self, Batch, BatchKind};
use crate::jobs::{self, NewJob};
use crate::schema::{assets, batch_assets};
use crate::{Conn, CustomerLock, Error, Result, default_channels, policies, spaces};

/// What a request asks of one asset.
#[derive(Clone, Debug)]
pub struct Submission {
    pub id: AssetId,
    pub change: AssetChange,
}

/// What became of one submission.
#[derive(Clone, Debug)]
pub struct Registered {
    pub asset: Asset,
    pub created: bool,
    /// Whether the write started an ingest, or ended at once for want of channels.
    pub processed: bool,
}

/// One asset as it is stored, and as a request leaves it.
struct AssetWrite<'a> {
    before: Option<&'a Asset>,
    written: Written,
}

impl AssetWrite<'_> {
    fn transition(&self) -> Transition<'_, Asset> {
        Transition::write(self.before, &self.written.asset)
    }

    fn into_registered(self) -> Registered {
        let Written { asset, processed } = self.written;
        Registered { asset, created: self.before.is_none(), processed }
    }
}

/// Applies every submission or none. Their ids must be distinct.
pub async fn register(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    settings: &CustomerSettings,
    submissions: &[Submission],
    expected: ExpectedAsset,
    dispatch: Dispatch,
) -> Result<(Vec<Registered>, Option<Batch>)> {
    let customer = lock.customer();
    let ids: Vec<AssetId> = submissions.iter().map(|submission| submission.id.clone()).collect();
    let space_ids: Vec<i32> = ids.iter().map(|id| id.space.0).collect();
    let spaces = spaces::get_many(conn, customer, &space_ids).await?;
    let policies = policies::names(conn, customer).await?;
    let defaults = default_channels::for_spaces(conn, customer, &space_ids).await?;
    // A Manifest's save holds the customer's lock beside ingests. Locking the rows keeps one of
    // those from ending between this read and the write.
    let existing = super::get_for_update(conn, customer, &ids).await?;
    let existing: HashMap<_, _> = existing.iter().map(|asset| (&asset.id, asset)).collect();

    // Only a request for a single asset reports its problems without a member's index.
    let is_single = dispatch == Dispatch::Direct && expected != ExpectedAsset::ExistingOrSkip;
    let now = crate::now();
    let mut problems = Problems::default();
    let mut writes = Vec::with_capacity(submissions.len());
    for (index, Submission { id, change }) in submissions.iter().enumerate() {
        let Some(space) = spaces.iter().find(|space| space.id == id.space) else {
            // A direct write has its space in its URL, and a batch has it in each member.
            if dispatch == Dispatch::Direct {
                return Err(Error::NotFound("space"));
            }
            problems.add(format!("member[{index}]: space {} does not exist", id.space));
            continue;
        };
        let before = existing.get(id).copied();
        let Some(verb) = expected.verb(id, before.is_some())? else { continue };
        let context = WriteContext {
            policies: &policies,
            defaults: &defaults,
            default_tags: &space.default_tags,
            default_roles: &space.default_roles,
            legacy_mode: settings.is_legacy_mode_in(space.id),
            now,
        };
        let change = match uploads::named_by(conn, customer, change, before).await? {
            Some(upload) => Cow::Owned(AssetChange { upload: Some(upload), ..change.clone() }),
            None => Cow::Borrowed(change),
        };
        let written = change.apply(verb, id, before, context).and_then(|written| {
            dispatch.check_accepts(&written.asset.media_type)?;
            Ok(written)
        });
        let written =
            if is_single { problems.keep(written) } else { problems.keep_member(index, written) };
        writes.extend(written.map(|written| AssetWrite { before, written }));
    }
    problems.finish()?;

    // The quota judges the request as a whole, so what one member frees another may use.
    let growth =
        writes.iter().fold(Usage::default(), |sum, write| sum + write.transition().growth());
    settings.quota.admit(lock.held(), growth)?;
    store_and_enqueue(conn, lock, writes, dispatch).await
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
        check_can_reingest(before)?;
        let mut asset = before.clone();
        asset.begin_processing(now);
        let written = Written { asset, processed: true };
        writes.push(AssetWrite { before: Some(before), written });
    }
    let (registered, _batch) = store_and_enqueue(conn, lock, writes, dispatch).await?;
    Ok(registered)
}

/// Stores the assets, and replaces the jobs of those that are to be processed.
async fn store_and_enqueue(
    conn: &mut Conn,
    lock: &mut CustomerLock,
    mut writes: Vec<AssetWrite<'_>>,
    dispatch: Dispatch,
) -> Result<(Vec<Registered>, Option<Batch>)> {
    let batch_id = match dispatch {
        Dispatch::Direct => None,
        Dispatch::Batch(_) => {
            Some(batches::create(conn, lock, BatchKind::Assets, writes.len()).await?)
        }
    };
    let mut superseded = Vec::new();
    let mut ingests = Vec::new();
    for AssetWrite { before, written: Written { asset, processed } } in &mut writes {
        // A direct write leaves the asset in the batch that it was last in.
        asset.batch = batch_id.or(asset.batch);
        if *processed && before.is_some_and(Asset::is_ingesting) {
            superseded.push(jobs::asset_subject(&asset.id));
        }
        if *processed && asset.is_ingesting() {
            ingests.push(NewJob::ingest(asset, dispatch.lane_for(asset), batch_id)?);
        }
    }
    // A member that needs no job would never be counted by one, so it is counted here.
    let already_finished = (writes.len() - ingests.len()) as i32;
    let transitions: Vec<_> = writes.iter().map(AssetWrite::transition).collect();
    // Assets are locked before their jobs, as at the end of an ingest.
    store::apply(conn, lock, &transitions).await?;
    // A subject has at most one job, so the old ones must go first.
    jobs::cancel(conn, lock, superseded).await?;
    jobs::enqueue(conn, ingests).await?;

    let mut batch = None;
    if let Some(id) = batch_id {
        record_members(conn, id).await?;
        batch = Some(batches::settle(conn, lock, id, already_finished, 0).await?);
    }
    let registered = writes.into_iter().map(AssetWrite::into_registered).collect();
    Ok((registered, batch))
}

/// Notes which assets a new batch has. Their own rows remember only their latest batch.
async fn record_members(conn: &mut Conn, batch: BatchId) -> Result<()> {
    let columns =
        (assets::batch_id.assume_not_null(), assets::customer_id, assets::space_id, assets::name);
    let members = assets::table.filter(assets::batch_id.eq(batch.0)).select(columns);
    diesel::insert_into(batch_assets::table).values(members).execute(conn).await?;
    Ok(())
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
        .map(|(before, after)| Transition::update(before, after))
        .collect();
    store::apply(conn, lock, &transitions).await?;
    Ok(after)
}

/// Deletes those of the assets that exist, and returns how many that was.
pub async fn delete(conn: &mut Conn, lock: &mut CustomerLock, ids: &[AssetId]) -> Result<usize> {
    // The adjuncts go first, and by their own path, so that their totals, blobs and jobs follow.
    crate::adjuncts::delete(conn, lock, ids, |_| true).await?;
    let assets = super::get_many(conn, lock.customer(), ids).await?;
    let transitions: Vec<_> = assets.iter().map(Transition::deletion).collect();
    store::apply(conn, lock, &transitions).await?;
    let subjects = assets.iter().map(|asset| jobs::asset_subject(&asset.id)).collect();
    jobs::cancel(conn, lock, subjects).await?;
    Ok(assets.len())
}
