//! Creates and updates the Manifests and Collections of an import. What someone has edited since is
//! kept where it can be.

use std::collections::HashSet;

use anyhow::ensure;
use vitrine_client::{Client, Error, Result};
use vitrine_domain::repository::Class;
use vitrine_domain::urls::encode;
use vitrine_wire::presentation::{
    AssetReference, Document, DocumentInput, DocumentPatch, Item, PaintedResourceInput,
};

use super::canvases::{Changes, Comparison};
use super::importer::{Assets, FINGERPRINT_PREFIX, Importer, POLL_INTERVAL};
use super::location::Location;
use super::report::{Published, Report};

const WRITE_ATTEMPTS: u32 = 10;

/// What a Manifest is made from.
pub struct Book<'a> {
    pub title: &'a str,
    pub entries: Vec<PaintedResourceInput>,
    /// Every asset of the import, and not only this book's.
    pub assets: &'a Assets,
    pub source: BookSource<'a>,
}

#[derive(Clone, Copy)]
pub enum BookSource<'a> {
    /// It sets the pages, their order and their labels each time.
    Sheet,
    /// It only adds and removes pages, as files come and go.
    Folder {
        space: i64,
        /// The ids of the files that this run has uploaded.
        sent: &'a HashSet<String>,
    },
}

/// Repeats a read and a write when something has come between them. That need not be a person: the
/// service itself rewrites a Manifest soon after one of its assets has changed.
async fn retry_on_conflict<T>(
    report: &mut Report,
    mut attempt: impl AsyncFnMut(&mut Report) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let is_conflict = |error: &anyhow::Error| {
        error.downcast_ref::<Error>().is_some_and(|error| error.status() == 412)
    };
    let earlier_notes = report.notes.len();
    for _ in 1..WRITE_ATTEMPTS {
        match attempt(report).await {
            // The next attempt makes its notes again.
            Err(error) if is_conflict(&error) => report.notes.truncate(earlier_notes),
            outcome => return outcome,
        }
    }
    attempt(report).await
}

/// Adds the document to the report, and returns the entry that lists it in a Collection.
fn announce(client: &Client, document: &Document, title: &str, report: &mut Report) -> Item {
    let class = document.type_name.to_lowercase();
    let viewer_url =
        format!("{}/portal/view/{}/{class}s/{}", client.api, client.customer, document.flat_id);
    report.published.push(Published {
        kind: document.type_name.clone(),
        label: title.into(),
        url: document.public_id.clone(),
        view: viewer_url,
    });
    document.reference()
}

/// Creates or updates the book's Manifest, and waits until it is published.
pub async fn manifest(
    importer: &Importer<'_>,
    location: Location,
    book: &Book<'_>,
    report: &mut Report,
) -> anyhow::Result<Item> {
    let path = location.path.clone();
    // The first attempt goes by what the caller has read. Each later one reads again.
    let mut already_read = Some(location);
    retry_on_conflict(report, async |report| {
        let location = match already_read.take() {
            Some(location) => location,
            None => Location::fetch(&importer.client, &path).await?,
        };
        save_manifest(importer, location, book, report).await
    })
    .await
}

async fn save_manifest(
    importer: &Importer<'_>,
    mut location: Location,
    book: &Book<'_>,
    report: &mut Report,
) -> anyhow::Result<Item> {
    let client = &importer.client;
    location.check_class(Class::Manifest)?;
    if !location.is_taken()
        && let Some(moved) = find_moved(client, &location.path, book).await?
    {
        location = moved;
    }
    let path = &location.path;
    let mut saved = match &location.existing {
        None => {
            let input = DocumentInput::manifest(book.title, book.entries.clone());
            client.create_document(path, &input).await?
        }
        Some(existing) => {
            let stored = &existing.document;
            let changes = plan_changes(importer, path, stored, book).await?;
            for AssetReference { id, .. } in &changes.left_out {
                let note =
                    format!("{id} was taken out of {path}, and stays out; --replace puts it back.");
                report.notes.push(note);
            }
            if changes.items == stored.items {
                return Ok(announce(client, stored, book.title, report));
            }
            let patch = DocumentPatch {
                items: changes.items,
                painted_resources: Some(changes.added),
                ..DocumentPatch::default()
            };
            client.update_document(path, &existing.etag, &patch).await?
        }
    };
    while saved.document.is_ingesting() {
        tokio::time::sleep(POLL_INTERVAL).await;
        saved = client.document(path).await?;
    }
    Ok(announce(client, &saved.document, book.title, report))
}

/// Finds the book's Manifest if someone has moved it from `path` to another Collection. It is known
/// by its slug, among the Manifests that paint the first of the book's assets that any paints.
async fn find_moved(client: &Client, path: &str, book: &Book<'_>) -> Result<Option<Location>> {
    let mut assets = book.entries.iter().filter_map(|entry| book.assets.get(&entry.asset));
    let Some(painted) = assets.find(|asset| !asset.manifests.is_empty()) else { return Ok(None) };
    let slug = path.rsplit('/').next();
    for id in &painted.manifests {
        let candidate = Location::fetch(client, &format!("/manifests/{}", encode(id))).await?;
        if candidate.existing.as_ref().is_some_and(|found| found.document.slug.as_deref() == slug) {
            return Ok(Some(candidate));
        }
    }
    Ok(None)
}

/// What the book changes in the `stored` Manifest.
async fn plan_changes(
    importer: &Importer<'_>,
    path: &str,
    stored: &Document,
    book: &Book<'_>,
) -> anyhow::Result<Changes> {
    let replace = importer.options.replace;
    let comparison = Comparison::new(stored, &book.entries);
    let shared = comparison.shared_canvases().len();
    let changes = match book.source {
        BookSource::Sheet => comparison.rebuild(true),
        BookSource::Folder { .. } if replace => comparison.rebuild(false),
        BookSource::Folder { space, sent } => {
            let removed = removed_canvases(importer, &comparison, book, space).await?;
            // An older asset that the Manifest lacks was taken out by hand.
            comparison.merge(&removed, |asset| {
                let is_newer = |created| is_at_or_after(created, &stored.modified);
                sent.contains(&asset.id)
                    || book.assets.get(asset).is_some_and(|asset| is_newer(&asset.created))
            })
        }
    };
    // A Manifest that would lose most of its pages is probably another book with the same title.
    let before = stored.items.len();
    let lost = before + changes.added.len() - changes.items.len();
    ensure!(
        replace || before == 0 || shared > 0 && lost <= shared,
        "{path} has {before} pages, of which only {shared} are in this import; choose another title, or give --replace"
    );
    Ok(changes)
}

/// Compares an asset's time with a Manifest's. Both are UTC, and agree in form as far as the seconds.
fn is_at_or_after(time: &str, other: &str) -> bool {
    let length = "2000-01-01T00:00:00".len();
    time.get(..length) >= other.get(..length)
}

/// The ids of the Canvases whose files or pages have left the folder. A Canvas that someone has
/// added by hand is not among them.
async fn removed_canvases<'a>(
    importer: &Importer<'_>,
    comparison: &Comparison<'a>,
    book: &Book<'_>,
    space: i64,
) -> anyhow::Result<HashSet<&'a str>> {
    let in_book: HashSet<_> = book.entries.iter().map(|entry| &entry.asset).collect();
    let other_pages = comparison.other_pages();
    let wanted: Vec<_> = other_pages.iter().map(|page| page.asset.clone()).collect();
    let other_assets = importer.find_assets(&wanted).await?;

    let mut removed = HashSet::new();
    for page in other_pages {
        // The file is still there, so it is a document that has lost this page.
        let page_is_gone = in_book.contains(page.asset);
        let stored = other_assets.get(page.asset);
        let was_imported =
            stored.is_some_and(|asset| asset.string3.starts_with(FINGERPRINT_PREFIX));
        let file_is_gone =
            was_imported && page.asset.space == space && !book.assets.contains_key(page.asset);
        if page_is_gone || file_is_gone {
            removed.insert(page.canvas_id);
        }
    }
    Ok(removed)
}

/// Creates a Collection, unless it is there.
pub async fn collection(
    client: &Client,
    location: Location,
    title: &str,
    report: &mut Report,
) -> anyhow::Result<Item> {
    location.check_class(Class::Collection)?;
    let collection = match location.existing {
        Some(existing) => existing,
        None => client.create_document(&location.path, &DocumentInput::collection(title)).await?,
    };
    Ok(announce(client, &collection.document, title, report))
}

/// Puts `members` first in the Collection at `path`, in their order. Its other members stay.
pub async fn list_members(
    client: &Client,
    path: &str,
    members: &[Item],
    report: &mut Report,
) -> anyhow::Result<()> {
    retry_on_conflict(report, async |report| {
        // Our members have their public ids, as those of the plain view do.
        let stored = client.plain_document(path).await?;
        let mut items = members.to_vec();
        for item in stored.document.items {
            if members.iter().all(|member| member.id() != item.id()) {
                let note = format!("{} is in {path} but not in the folder, and stays.", item.id());
                report.notes.push(note);
                items.push(item);
            }
        }
        let patch = DocumentPatch { items, ..DocumentPatch::default() };
        client.update_document(path, &stored.etag, &patch).await?;
        Ok(())
    })
    .await
}
