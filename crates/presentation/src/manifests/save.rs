//! Saves a Manifest. One transaction registers its new assets, stores its draft, and publishes it
//! unless it must wait for them.

use std::collections::{HashMap, HashSet};

use serde_json::Value;
use vitrine_catalog::repository::contents::{self, Published};
use vitrine_catalog::repository::{ResourceDetails, ResourceWithPath, publications};
use vitrine_catalog::{Conn, CustomerLock};
use vitrine_document::canvas_name::{CanvasName, UrlReader};
use vitrine_document::entry::Entry;
use vitrine_document::update::{CanvasInputs, DraftUpdate, UpdatedManifest};
use vitrine_document::vocabulary::PRIVATE_IIIF;
use vitrine_document::{Draft, canvas_ids, paintings};
use vitrine_domain::{AssetId, SpaceId};

use super::painting_context::{PaintingContext, assets_referred_to};
use super::painting_request::PaintingRequest;
use super::space;
use crate::blocking::blocking;
use crate::commit;
use crate::context::Repository;
use crate::error::Result;
use crate::locate::Destination;

/// One write to a Manifest.
pub struct ManifestWrite<'a> {
    pub destination: &'a Destination,
    /// Its row, as the request would have it.
    pub details: ResourceDetails,
    pub update: DraftUpdate,
    pub paintings: &'a PaintingRequest,
    /// Whether the request asks for a Space even if no asset needs one.
    pub requires_space: bool,
}

/// All that is stored of a Manifest besides its row.
struct BuiltManifest {
    draft: Vec<u8>,
    /// `None` while it waits for assets.
    published: Option<Published>,
    /// Each asset that it paints, and whether it waits for that one to ingest.
    assets: HashMap<AssetId, bool>,
    /// Each id by which one of its Canvases can be fetched, with that Canvas's internal id.
    canvas_ids: Vec<(String, String)>,
    is_unchanged: bool,
}

pub fn has_private_behavior(details: &ResourceDetails) -> bool {
    details.behavior.iter().any(|word| word == PRIVATE_IIIF)
}

pub async fn save(
    repo: &Repository,
    conn: &mut Conn,
    lock: &mut CustomerLock,
    write: ManifestWrite<'_>,
) -> Result<ResourceWithPath> {
    let ManifestWrite { destination, mut details, mut update, paintings, requires_space } = write;
    let customer = lock.customer();

    // The Space comes first, because it is part of the id of each asset that names no other.
    if requires_space || paintings.needs_space() {
        space::ensure(conn, lock, &mut details).await?;
    }
    let space = details.space_id.map(SpaceId);
    let image_services = repo.configuration.image_services.clone();
    paintings.put_inline_recipes(
        update.items.as_deref_mut().unwrap_or_default(),
        space,
        &image_services,
    );
    let entries = paintings.entries(space);

    let mut context = load_context(repo, conn, &update, &entries).await?;
    // What the client saw was made from the assets as they were before this write.
    let context_as_seen = context.clone();
    let was_ingesting = context_as_seen.ingesting_assets();
    let batch = paintings.register(repo, conn, lock, space, &mut context.assets).await?;

    let read_url = repo.urls.reader();
    let named_ids =
        canvas_ids::named_in(update.items.as_deref().unwrap_or_default(), &entries, &read_url);
    // A name with a placeholder in it is no internal id, and PostgreSQL would refuse its NUL.
    let to_look_up: Vec<_> = named_ids.iter().filter(|id| !id.contains('\0')).cloned().collect();
    let taken_ids =
        contents::canvases_of_others(conn, customer, destination.existing_key(), &to_look_up)
            .await?;

    let was_pending = details.pending;
    let mode = paintings.mode;
    let building = blocking(customer, move || {
        let assets_of_entries: HashSet<_> =
            entries.iter().filter_map(|entry| entry.asset.clone()).collect();
        let inputs = CanvasInputs {
            entries,
            mode,
            named_ids: &named_ids,
            taken_ids: &taken_ids,
            image_services: &image_services,
            read_url: &read_url,
            recognise: &|body| context.recognise(body),
        };
        let updated =
            update.apply_to_manifest(inputs, &mut context_as_seen.renderer(was_pending))?;
        build(updated, &context, &assets_of_entries, &read_url)
    });
    let built = building.await?;

    // A private published copy stays private until a version that is not takes its place.
    let is_pending = built.published.is_none();
    let was_private =
        destination.existing.as_ref().is_some_and(|existing| existing.resource.private);
    details.private = has_private_behavior(&details) || (was_private && is_pending);

    // A save that changes nothing keeps its ETag and its `modified`.
    if let Some(existing) = &destination.existing
        && built.is_unchanged
        && batch.is_none()
        && existing.resource.details == details
    {
        return Ok(existing.clone());
    }

    details.pending = is_pending;
    details.has_ingested |= is_pending || batch.is_some();
    if !is_pending {
        details.published_label = Some(details.label.clone());
    }
    let node = commit::write_row(repo, conn, lock, destination, details).await?;
    store(conn, lock, &node, built).await?;
    if let Some(batch) = batch {
        contents::link_batch(conn, node.resource.key, batch).await?;
    }
    // This shuts the customer's ingests out until the commit, so it is the last step.
    publications::follow_missed(conn, lock, &was_ingesting).await?;
    Ok(node)
}

/// Loads the assets of the entries, and of both the Canvases that were sent and those that are stored.
async fn load_context(
    repo: &Repository,
    conn: &mut Conn,
    update: &DraftUpdate,
    entries: &[Entry],
) -> Result<PaintingContext> {
    let sent = update.items.iter().flatten();
    let stored = update.stored_canvases().iter().map(|canvas| &canvas.json);
    let mut ids = assets_referred_to(repo.platform(), repo.customer(), sent.chain(stored));
    ids.extend(entries.iter().filter_map(|entry| entry.asset.clone()));
    PaintingContext::load(repo.platform(), conn, repo.customer(), ids).await
}

fn build(
    updated: UpdatedManifest,
    context: &PaintingContext,
    assets_of_entries: &HashSet<AssetId>,
    read_url: UrlReader<'_>,
) -> Result<BuiltManifest> {
    let UpdatedManifest { draft, before } = updated;
    let assets = painted_assets(&draft, context, assets_of_entries);
    let is_ingesting =
        |id| context.assets.get::<AssetId>(id).is_some_and(|asset| asset.is_ingesting());
    let is_pending = assets.iter().any(|(id, &is_awaited)| is_awaited && is_ingesting(id));
    let published = context.published_copy(&draft, is_pending);
    // Equal drafts can still differ in the order of their keys.
    let is_unchanged = before.is_some_and(|before| {
        before == draft && context.published_copy(&before, is_pending).bytes == published.bytes
    });
    Ok(BuiltManifest {
        draft: draft.to_bytes()?,
        published: (!is_pending).then_some(published),
        assets,
        canvas_ids: fetchable_canvas_ids(&draft, read_url),
        is_unchanged,
    })
}

/// Each asset that the draft paints, and whether the Manifest waits for it to ingest.
fn painted_assets(
    draft: &Draft,
    context: &PaintingContext,
    assets_of_entries: &HashSet<AssetId>,
) -> HashMap<AssetId, bool> {
    let recognise = |body: &Value| context.recognise(body);
    let mut assets = HashMap::new();
    for member in draft.canvases.iter().flat_map(|canvas| paintings::on_canvas(&canvas.json)) {
        // An asset that is not registered yet is noted too, for when it is.
        let asset = member.asset(&recognise).or_else(|| context.likeliest_asset(member.json));
        let Some(asset) = asset else { continue };
        // A body that a client wrote is complete as it is, unless an entry names its asset too.
        let is_awaited = member.recipe.is_some() || assets_of_entries.contains(&asset);
        *assets.entry(asset).or_default() |= is_awaited;
    }
    assets
}

fn fetchable_canvas_ids(draft: &Draft, read_url: UrlReader<'_>) -> Vec<(String, String)> {
    let mut pairs = Vec::with_capacity(draft.canvases.len());
    for canvas in &draft.canvases {
        pairs.push((canvas.id.clone(), canvas.id.clone()));
        // A public id may be the URL of another Manifest's Canvas, which is then part of this one too.
        if let Some(public_id) = canvas.original_id()
            && let Ok(CanvasName::Own(shared_id)) = CanvasName::parse(public_id, read_url)
        {
            pairs.push((shared_id, canvas.id.clone()));
        }
    }
    pairs
}

async fn store(
    conn: &mut Conn,
    lock: &CustomerLock,
    node: &ResourceWithPath,
    built: BuiltManifest,
) -> Result<()> {
    let key = node.resource.key;
    contents::save_draft(conn, key, &built.draft).await?;
    if let Some(published) = &built.published {
        contents::publish(conn, key, published).await?;
    }
    // While the draft is pending, the Canvases of the older published copy must still be found.
    let keeps_others = node.resource.pending;
    contents::link_canvases(conn, lock, key, built.canvas_ids, keeps_others).await?;
    contents::link_assets(conn, lock, &node.resource, &built.assets).await?;
    Ok(())
}
