//! Manifests: saving them with their assets, and their views.

pub mod entries;
pub mod intake;
pub mod publisher;
pub mod space;
mod studio;

use std::collections::{HashMap, HashSet};

use serde_json::{Value, json};
use vitrine_catalog::repository::{Details, Placed, contents, publications};
use vitrine_catalog::{Conn, CustomerLock};
use vitrine_domain::SpaceId;

use self::intake::Intake;
use self::studio::Studio;
use crate::document::entry::CanvasName;
use crate::document::envelope::{Dress, PRIVATE};
use crate::document::{Change, Draft, Request, identity, marks, views, walk};
use crate::error::{Result, not_found};
use crate::locate::Destination;
use crate::visit::{View, Visit};
use crate::{blocking, read, write};

fn is_private(manifest: &Details) -> bool {
    manifest.behavior.iter().any(|word| word == PRIVATE)
}

/// The draft, and all that its API view is made from.
async fn load(visit: &Visit, conn: &mut Conn, placed: &Placed) -> Result<(Draft, Studio, String)> {
    let draft = read::draft(conn, visit.site.customer, placed).await?;
    let studio = Studio::load(
        &visit.app.platform,
        conn,
        visit.site.customer,
        draft.canvases.iter().map(|canvas| &canvas.json),
        [],
    )
    .await?;
    Ok((draft, studio, visit.site.url(&format!("paintedResources/{}", placed.resource.id))))
}

pub async fn view(visit: &Visit, conn: &mut Conn, placed: &Placed, view: View) -> Result<Vec<u8>> {
    let (resource, site) = (&placed.resource, &visit.site);
    let filling = visit.filling(if view == View::Api {
        placed.flat_url(site)
    } else {
        placed.public_url(site)
    });
    // Only the answer to a write shows a pending draft as plain IIIF.
    let is_write = !visit.call.request.method().is_safe();
    if view != View::Api && !(is_write && resource.pending) {
        let published =
            contents::published(conn, resource.key).await?.ok_or(not_found("resource"))?;
        return blocking(site.customer, move || Ok(filling.fill(&published))).await;
    }
    let ((draft, studio, entries_url), pending) =
        (load(visit, conn, placed).await?, resource.pending);
    if view != View::Api {
        return blocking(site.customer, move || {
            Ok(filling.fill(&views::plain(&draft, &mut studio.renderer(pending)).bytes))
        })
        .await;
    }
    let (dress, has_ingested, configuration) =
        (Dress::of(visit, placed), resource.has_ingested, visit.configuration.clone());
    let space = resource
        .space_id
        .map(|space| ("space", visit.app.platform.urls.space(site.customer, SpaceId(space))));
    let links: Vec<_> = space
        .into_iter()
        .chain(
            ["assets", "queue"]
                .map(|name| (name, site.url(&format!("manifests/{}/{name}", resource.id)))),
        )
        .collect();
    blocking(site.customer, move || {
        let (mut document, arrays) = studio.with_api(&entries_url, &configuration, |api| api.view(&draft, &mut studio.renderer(pending)));
        let finished = || studio.assets.values().filter(|asset| !asset.is_ingesting());
        let progress = json!({ "total": studio.assets.len(), "finished": finished().count(), "errors": finished().filter(|asset| asset.failure.is_some()).count() });
        document.insert("ingesting".into(), has_ingested.then_some(progress).into());
        document.extend(links.into_iter().map(|(name, url)| (name.into(), url.into())));
        dress.put_on(&mut document, &draft.extras);
        Ok(filling.fill(&views::assemble(&document, &arrays).0))
    })
    .await
}

/// One Canvas of the API view, by its internal id.
pub async fn api_canvas(
    visit: &Visit,
    conn: &mut Conn,
    placed: &Placed,
    id: &str,
) -> Result<Value> {
    let (draft, studio, entries_url) = load(visit, conn, placed).await?;
    let position =
        draft.canvases.iter().position(|canvas| canvas.id == id).ok_or(not_found("canvas"))?;
    let order = draft.canvases[..position]
        .iter()
        .map(|canvas| walk::annotations(&canvas.json).count())
        .sum();
    let renderer = &mut studio.renderer(placed.resource.pending);
    Ok(studio.with_api(&entries_url, &visit.configuration, |api| {
        api.canvas(renderer, &draft.canvases[position], order, &views::internal_ids(&draft)).0
    }))
}

/// Registers the Manifest's new assets and stores it. It is published at once unless it must wait for them.
pub async fn save(
    visit: &Visit,
    conn: &mut Conn,
    lock: &mut CustomerLock,
    to: &Destination,
    mut details: Details,
    mut change: Change,
    intake: &Intake,
) -> Result<Placed> {
    if visit.requires_space() || intake.needs_space() {
        space::ensure(conn, lock, &mut details).await?;
    }
    let (space, services) =
        (details.space_id.map(SpaceId), visit.configuration.image_services.clone());
    let entries = intake.place(change.items.as_deref_mut().unwrap_or_default(), space, &services);
    let (platform, customer, read) = (&visit.app.platform, lock.customer(), visit.site.reader());
    let (sent, held) = (
        change.items.as_deref().unwrap_or_default(),
        change.before.as_ref().map_or(&[][..], |before| &before.canvases),
    );
    let canvases = sent.iter().chain(held.iter().map(|canvas| &canvas.json));
    let mut studio = Studio::load(
        platform,
        conn,
        customer,
        canvases,
        entries.iter().filter_map(|entry| entry.asset.clone()),
    )
    .await?;
    // What the client saw was made from the assets as they were before this write.
    let seen = studio.clone();
    let ingesting = seen.ingesting();
    let batch = intake.register(visit, conn, lock, space, &mut studio.assets).await?;
    let of_entries: HashSet<_> = entries.iter().filter_map(|entry| entry.asset.clone()).collect();
    let named = identity::named(sent, &entries, &read);
    let key = to.existing.as_ref().map(|existing| existing.resource.key);
    let taken = contents::canvases_of_others(
        conn,
        customer,
        key,
        &named.iter().filter(|id| !id.contains('\0')).cloned().collect::<Vec<_>>(),
    )
    .await?;

    let (was_pending, mode) = (details.pending, intake.mode);
    let built = blocking(customer, move || {
        let recognise = |member: &Value| studio.recognise(member);
        let request = Request {
            entries,
            mode,
            named: &named,
            taken: &taken,
            services: &services,
            read: &read,
            recognise: &recognise,
        };
        let (draft, before) = change.apply(request, &mut seen.renderer(was_pending))?;
        let mut painted = HashMap::new();
        for painting in walk::all_painted(&draft.canvases) {
            // One that is not registered yet is noted too, for when it is.
            if let Some(asset) =
                painting.asset(&recognise).or_else(|| studio.likeliest(painting.member))
            {
                let is_awaited = painting.recipe.is_some() || of_entries.contains(&asset);
                *painted.entry(asset).or_default() |= is_awaited;
            }
        }
        let pending = painted.iter().any(|(id, &generated)| {
            generated && studio.assets.get(id).is_some_and(|asset| asset.is_ingesting())
        });
        let published = views::plain(&draft, &mut studio.renderer_at(marks::ORIGIN, pending));
        // Equal drafts can still differ in the order of their keys.
        let is_same = before.is_some_and(|before| {
            before == draft
                && views::plain(&before, &mut studio.renderer_at(marks::ORIGIN, pending)).bytes
                    == published.bytes
        });
        let mut canvas_ids = Vec::with_capacity(draft.canvases.len());
        for canvas in &draft.canvases {
            canvas_ids.push((canvas.id.clone(), canvas.id.clone()));
            if let Some(Ok(CanvasName::Own(alias))) =
                canvas.original_id().map(|id| CanvasName::parse(id, &read))
            {
                canvas_ids.push((alias, canvas.id.clone()));
            }
        }
        Ok((draft.to_bytes()?, (!pending).then_some(published), painted, canvas_ids, is_same))
    });
    let (draft, published, painted, canvas_ids, is_same) = built.await?;
    // What is published stays private until a version that is not takes its place.
    let was_private = to.existing.as_ref().is_some_and(|existing| existing.resource.private);
    details.private = is_private(&details) || was_private && published.is_none();
    if let Some(existing) = to
        .existing
        .as_ref()
        .filter(|existing| is_same && batch.is_none() && existing.resource.details == details)
    {
        return Ok(existing.clone());
    }

    details.pending = published.is_none();
    details.has_ingested |= details.pending || batch.is_some();
    if !details.pending {
        details.published_label = Some(details.label.clone());
    }
    let placed = write::commit(visit, conn, lock, to, details).await?;
    let key = placed.resource.key;
    contents::save_draft(conn, key, &draft).await?;
    if let Some(published) = &published {
        contents::publish(conn, key, published).await?;
    }
    contents::link_canvases(conn, lock, key, canvas_ids, placed.resource.pending).await?;
    contents::link_assets(conn, lock, &placed.resource, &painted).await?;
    if let Some(batch) = batch {
        contents::link_batch(conn, key, batch).await?;
    }
    publications::follow_missed(conn, lock, &ingesting).await?;
    Ok(placed)
}
