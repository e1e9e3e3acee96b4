//! Registers the rows of a sheet by their origins, and publishes them if they have labels.

use std::collections::{HashMap, HashSet};

use anyhow::ensure;
use vitrine_wire::presentation::{Item, PaintedResourceInput};

use super::importer::{Assets, Importer, progress_bar};
use super::location::Location;
use super::publish::{self, Book, BookSource};
use super::report::{Report, Sent};
use super::row::Row;
use super::scan::unique_slug;

const ROWS_PER_BATCH: usize = 100;

pub async fn import_rows(
    importer: &Importer<'_>,
    mut rows: Vec<Row>,
    report: &mut Report,
) -> anyhow::Result<()> {
    // The default space is made only if a row needs it.
    if rows.iter().any(|row| row.asset.space.is_none()) {
        let space = importer.default_space().await?.try_into()?;
        for row in &mut rows {
            row.asset.space.get_or_insert(space);
        }
    }
    let wanted: Vec<_> = rows.iter().map(Row::asset_reference).collect();
    let stored = importer.find_assets(&wanted).await?;
    prepare(&mut rows, &stored, importer.options.replace)?;

    let (unchanged, changed): (Vec<_>, Vec<_>) = rows.iter().partition(|row| {
        stored.get(&row.asset_reference()).is_some_and(|asset| row.is_unchanged(asset))
    });
    let accepted = submit_all(importer, &changed, report).await?;

    let assets = importer.wait_for_assets(&wanted).await?;
    for row in accepted {
        report.count(&row.source, assets.get(&row.asset_reference()), Sent::Now);
    }
    for row in unchanged {
        report.count(&row.source, assets.get(&row.asset_reference()), Sent::Earlier);
    }

    let mut slugs = HashSet::new();
    for book in books(&rows, &assets, importer.title) {
        let path = format!("/{}", unique_slug(book.title, &mut slugs));
        if let Err(error) = publish_book(importer, &path, &book, report).await {
            report.fail(book.title, error);
        }
    }
    Ok(())
}

/// Gives new assets their channels, and refuses to overwrite an asset by accident.
fn prepare(rows: &mut [Row], stored: &Assets, replace: bool) -> anyhow::Result<()> {
    for row in rows {
        let Some(asset) = stored.get(&row.asset_reference()) else {
            row.add_viewer_channels();
            continue;
        };
        // An id that comes from a file's name may be that of an unrelated file with the same name.
        let has_same_origin = row.asset.origin.as_ref() == Some(&asset.origin);
        let has_failed = !asset.error.is_empty();
        ensure!(
            replace || row.has_own_id || has_same_origin || has_failed,
            "{} would overwrite {}, which has another origin; give it an id, choose another space, or give --replace",
            row.source,
            asset.id
        );
    }
    Ok(())
}

/// Returns the rows that the server accepted.
async fn submit_all<'a>(
    importer: &Importer<'_>,
    rows: &[&'a Row],
    report: &mut Report,
) -> anyhow::Result<Vec<&'a Row>> {
    let mut accepted = Vec::new();
    let bar = progress_bar(rows.len() as u64, "{pos}/{len}", "Registering");
    for batch in rows.chunks(ROWS_PER_BATCH) {
        submit(importer, batch, &mut accepted, report).await?;
        bar.inc(batch.len() as u64);
    }
    Ok(accepted)
}

/// Submits rows as one batch. A batch that is refused is halved, until the rows at fault stand alone.
async fn submit<'a>(
    importer: &Importer<'_>,
    rows: &[&'a Row],
    accepted: &mut Vec<&'a Row>,
    report: &mut Report,
) -> anyhow::Result<()> {
    let assets = rows.iter().map(|row| &row.asset).collect();
    let Err(error) = importer.client.submit_batch(assets).await else {
        accepted.extend(rows);
        return Ok(());
    };
    // Only an invalid asset (400) or the quota (507) can be the fault of particular rows.
    if !matches!(error.status(), 400 | 507) {
        return Err(error.into());
    }
    if let [row] = rows {
        // The API names the member by its place in the batch, which means nothing to the reader.
        report.fail(&row.source, error.to_string().replace("member[0]: ", ""));
        return Ok(());
    }
    for half in rows.chunks(rows.len().div_ceil(2)) {
        Box::pin(submit(importer, half, accepted, report)).await?;
    }
    Ok(())
}

/// The Manifests that the rows make, in the order in which the sheet first names them.
fn books<'a>(rows: &'a [Row], assets: &'a Assets, sheet_title: &'a str) -> Vec<Book<'a>> {
    // A sheet with labels and no Manifest titles is one book.
    let is_one_book =
        rows.iter().all(|row| row.manifest.is_none()) && rows.iter().any(|row| row.label.is_some());
    let default_title = is_one_book.then_some(sheet_title);

    let mut books = Vec::new();
    let mut index_by_title = HashMap::new();
    for row in rows {
        let Some(title) = row.manifest.as_deref().or(default_title) else { continue };
        // An asset that has failed keeps its place, and its Canvas fills in when it succeeds.
        let Some(asset) = assets.get(&row.asset_reference()) else { continue };
        let index = *index_by_title.entry(title).or_insert(books.len());
        if index == books.len() {
            books.push(Book { title, entries: Vec::new(), assets, source: BookSource::Sheet });
        }
        let label = row.label.as_deref().unwrap_or_default();
        books[index].entries.extend(PaintedResourceInput::for_each_page(asset, label));
    }
    books
}

async fn publish_book(
    importer: &Importer<'_>,
    path: &str,
    book: &Book<'_>,
    report: &mut Report,
) -> anyhow::Result<Item> {
    let location = Location::fetch(&importer.client, path).await?;
    publish::manifest(importer, location, book, report).await
}
