//! Writes a PDF or a zip to scratch disk, an image at a time, and stores it.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;
use vitrine_catalog::projections::{self, BUILD_TIME};
use vitrine_domain::CustomerId;
use vitrine_domain::access::Limits;
use vitrine_domain::asset::Asset;
use vitrine_domain::outputs::{Blob, Folder};
use vitrine_domain::projection::{Built, Format, Part, Selection};
use vitrine_domain::thumbnails::ThumbnailSizes;
use vitrine_iiif::{Dimensions, Rect};
use vitrine_media::pdf_skeleton;
use vitrine_runtime::fair::{FairShare, Place};
use vitrine_runtime::settings::Megabytes;
use vitrine_runtime::web;
use zip::write::SimpleFileOptions;

use super::pdf;
use crate::App;
use crate::error::{Error, Result};
use crate::pictures::{Look, Picture};

const PAGE_EDGE: u32 = 1000;
const MAX_COVER: Megabytes = Megabytes(20);
const COVER_TIME: Duration = Duration::from_secs(60);
const READS_AT_ONCE: usize = 8;
/// The most builds that one customer may have running or waiting.
const MAX_BUILDS: usize = 16;
static BUILDS: LazyLock<FairShare<CustomerId>> = LazyLock::new(|| FairShare::new(2, 2));

pub struct Plan {
    pub folder: Folder,
    pub selection: Selection,
    pub place: Place<CustomerId>,
}

pub fn queue(customer: CustomerId) -> Result<Place<CustomerId>> {
    BUILDS.join(customer, 1, MAX_BUILDS).ok_or(Error::Busy)
}

/// One page of an asset. It has no size if it is withheld.
#[derive(Clone, Copy)]
struct Item {
    asset: usize,
    page: u32,
    size: Option<Dimensions>,
}

/// The thumbnail nearest to [`PAGE_EDGE`], or else a size to render.
fn page_size(asset: &Asset, number: u32, platform_max: u32) -> Option<Dimensions> {
    let (page, limit) = (asset.page(number)?, Limits::of(asset, platform_max).max);
    let planned = ThumbnailSizes::plan(&asset.outputs.as_ref()?.thumbs_policy, page.size, limit);
    let stored = planned
        .all()
        .filter(|&size| page.thumbnails.iter().any(|thumbnail| thumbnail.size == size));
    let nearest = stored.min_by_key(|size| {
        (size.longer_edge().abs_diff(PAGE_EDGE), std::cmp::Reverse(size.area()))
    });
    nearest.or(page.index.map(|_| page.size.shrunk_to(Dimensions::square(PAGE_EDGE.min(limit)))))
}

/// The result, unless a member changed while it was being made.
pub async fn run(app: Arc<App>, plan: Plan) -> Result<Option<Built>> {
    let Plan { folder, selection, place } = plan;
    let in_turn = async {
        let _turn = place.granted().await;
        make(&app, folder, &selection).await
    };
    let made = tokio::time::timeout(BUILD_TIME, in_turn)
        .await
        .unwrap_or_else(|_| Err(Error::internal("a PDF or zip took too long")));

    let settings = &app.platform.settings;
    let max_results = settings.orchestrator.download_cache_entries.get();
    let quota_bytes = settings.terms(folder.customer).quota.max_bytes.max(0).unsigned_abs();
    let max_bytes = settings.orchestrator.download_cache_mb.bytes().min(quota_bytes);
    let built = made.as_ref().ok();
    let conclude = app.platform.database.locked(folder.customer, async |conn, lock| {
        let kept = projections::conclude(conn, folder, built).await?;
        projections::make_room(conn, lock, folder, max_results, max_bytes).await?;
        Ok::<_, Error>(kept)
    });
    let kept = conclude.await?;
    made.map(|built| kept.then_some(built))
}

async fn cover(app: &App, url: &str) -> Result<Vec<u8>> {
    let failed = |cause: &dyn ToString| {
        Error::Build(format!("the cover page cannot be fetched: {}", cause.to_string()))
    };
    let url = url.parse().map_err(|error: url::ParseError| failed(&error))?;
    let fetch = async { web::small_body(app.web.get(&url, None).await?, MAX_COVER).await };
    tokio::time::timeout(COVER_TIME, fetch)
        .await
        .map_err(|late| failed(&late))?
        .map_err(|miss| failed(&miss))
}

async fn jpeg(app: &App, asset: &Asset, number: u32, size: Dimensions) -> Result<Bytes> {
    let (outputs, page) =
        asset.outputs.as_ref().zip(asset.page(number)).ok_or(Error::NotFound("page"))?;
    loop {
        match app
            .pictures
            .get(Picture { outputs, number, page }, Rect::whole(page.size), size, Look::PLAIN, None)
            .await
        {
            Err(Error::Busy) => tokio::time::sleep(Duration::from_secs(1)).await,
            other => return other,
        }
    }
}

/// The pages that go in, and what the result needs to say of them.
fn items_of(selection: &Selection, platform_max: u32) -> (Vec<Item>, Built) {
    let mut items = Vec::new();
    let mut guards = Vec::new();
    for (position, (part, asset)) in selection.parts.iter().enumerate() {
        if *part == Part::Absent {
            continue;
        }
        let is_shown = *part == Part::Shown;
        for page in vitrine_domain::manifest::pages(asset) {
            let size = page_size(asset, page, platform_max).filter(|_| is_shown);
            if size.is_some() || selection.format == Format::Pdf {
                items.push(Item { asset: position, page, size });
            }
        }
        guards.extend(asset.guard().filter(|_| is_shown).map(<[_]>::to_vec));
    }
    guards.sort();
    guards.dedup();
    let built = Built { bytes: 0, items: items.len(), guards };
    (items, built)
}

/// Writes all of the PDF but its images into `directory`.
async fn start_pdf(
    app: &App,
    customer: CustomerId,
    selection: &Selection,
    items: &[Item],
    directory: &Path,
) -> Result<pdf_skeleton::Skeleton> {
    let mut order = pdf_skeleton::Order {
        directory: directory.into(),
        title: selection.title.clone(),
        cover: None,
        withheld: selection.withheld_message.clone(),
        pages: items.iter().map(|item| item.size).collect(),
    };
    if let Some(url) = &selection.cover_url {
        let path = directory.join("cover");
        tokio::fs::write(&path, cover(app, url).await?).await?;
        order.cover = Some(path);
    }
    pdf::skeleton(&app.platform, customer, order).await
}

async fn make(app: &App, folder: Folder, selection: &Selection) -> Result<Built> {
    let (items, built) = items_of(selection, app.platform.settings.orchestrator.max_width);
    let directory = app.platform.scratch.directory()?;
    let path = directory.path().join(pdf_skeleton::OUTPUT);
    let target = path.clone();
    let (sender, mut receiver) = mpsc::channel(READS_AT_ONCE);
    let images = std::iter::from_fn(move || receiver.blocking_recv());
    let writer = match selection.format {
        Format::Zip => {
            let names = entry_names(selection, &items);
            tokio::task::spawn_blocking(move || write_zip(&target, names, images))
        }
        Format::Pdf => {
            let skeleton =
                start_pdf(app, folder.customer, selection, &items, directory.path()).await?;
            let sizes: Vec<_> = items.iter().filter_map(|item| item.size).collect();
            let sized = sizes.into_iter().zip(images);
            tokio::task::spawn_blocking(move || pdf::append_images(&target, &skeleton, sized))
        }
    };
    let shown: Vec<_> = items.iter().filter_map(|&item| Some((item, item.size?))).collect();
    let read = |(item, size): (Item, _)| jpeg(app, &selection.parts[item.asset].1, item.page, size);
    let mut reads = stream::iter(shown).map(read).buffered(READS_AT_ONCE);
    let feed = async {
        while let Some(image) = reads.next().await {
            if sender.send(image?).await.is_err() {
                break;
            }
        }
        Ok::<_, Error>(())
    };
    app.platform.scratch.within_limit(&[directory.path()], feed).await??;
    drop(sender);
    writer.await.map_err(Error::internal)??;
    app.platform.store.put(folder, Blob::Original, &path).await?;
    Ok(Built { bytes: tokio::fs::metadata(&path).await?.len(), ..built })
}

/// `{id}.jpg`, made distinct for further pages, and for an id that another space has too.
fn entry_names(selection: &Selection, items: &[Item]) -> Vec<String> {
    let mut taken = std::collections::HashSet::new();
    let name = |item: &Item| {
        let id = &selection.parts[item.asset].1.id.name;
        let stem = if item.page == 1 { id.clone() } else { format!("{id}-page-{}", item.page) };
        let candidates = (1..).map(|copy| {
            if copy == 1 { format!("{stem}.jpg") } else { format!("{stem} ({copy}).jpg") }
        });
        candidates
            .into_iter()
            .find(|name| taken.insert(name.clone()))
            .expect("the candidates never end")
    };
    items.iter().map(name).collect()
}

fn write_zip(path: &Path, names: Vec<String>, images: impl Iterator<Item = Bytes>) -> Result<()> {
    let mut zip = zip::ZipWriter::new(BufWriter::new(File::create(path)?));
    for (name, image) in names.into_iter().zip(images) {
        zip.start_file(
            name,
            SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored),
        )
        .map_err(Error::internal)?;
        zip.write_all(&image)?;
    }
    Ok(zip.finish().map_err(Error::internal)?.flush()?)
}
