//! Writes a PDF or a zip to scratch disk, an image at a time, and stores it.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::sync::{Semaphore, mpsc};
use vitrine_catalog::projections::{self, BUILD_TIME};
use vitrine_domain::access::Limits;
use vitrine_domain::asset::Asset;
use vitrine_domain::named_query::Query;
use vitrine_domain::outputs::{Blob, Folder};
use vitrine_domain::projection::{Built, Format, Part};
use vitrine_domain::thumbnails::ThumbnailSizes;
use vitrine_iiif::{Dimensions, Rect};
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
static BUILDS: Semaphore = Semaphore::const_new(2);

pub struct Plan {
    pub format: Format,
    pub folder: Folder,
    pub query: Query,
    pub parts: Vec<(Part, Asset)>,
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
    let made = tokio::time::timeout(BUILD_TIME, make(&app, &plan))
        .await
        .unwrap_or_else(|_| Err(Error::internal("a PDF or zip took too long")));
    let finishing = app.platform.database.get();
    let kept =
        projections::conclude(&mut *finishing.await?, plan.folder, made.as_ref().ok()).await?;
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

async fn make(app: &App, plan: &Plan) -> Result<Built> {
    let _turn = BUILDS.acquire().await;
    let (mut items, mut built) = (Vec::new(), Built::default());
    for (position, (part, asset)) in plan.parts.iter().enumerate() {
        let size = |page| {
            page_size(asset, page, app.platform.settings.orchestrator.max_width)
                .filter(|_| *part == Part::Shown)
        };
        items.extend(
            vitrine_domain::manifest::pages(asset)
                .map(|page| Item { asset: position, page, size: size(page) })
                .filter(|item| item.size.is_some() || plan.format == Format::Pdf),
        );
        built.guards.extend(asset.guard().filter(|_| *part == Part::Shown).map(<[_]>::to_vec));
    }
    built.guards.sort();
    built.guards.dedup();
    built.items = items.len();

    let directory = app.platform.scratch.directory()?;
    let (path, (sender, mut images)) =
        (directory.path().join("result"), mpsc::channel(READS_AT_ONCE));
    let (target, next) = (path.clone(), std::iter::from_fn(move || images.blocking_recv()));
    let writer = match plan.format {
        Format::Zip => {
            let names = entry_names(plan, &items);
            tokio::task::spawn_blocking(move || write_zip(&target, names, next))
        }
        Format::Pdf => {
            let cover = match plan.query.cover_page.as_deref().filter(|url| !url.is_empty()) {
                Some(url) => Some(cover(app, url).await?),
                None => None,
            };
            let outline = pdf::Outline {
                title: plan.query.object_name.clone(),
                cover,
                withheld: plan.query.redacted_message.clone(),
                pages: items.iter().map(|item| item.size).collect(),
            };
            tokio::task::spawn_blocking(move || pdf::write(&target, outline, next))
        }
    };
    let shown: Vec<_> = items
        .iter()
        .filter_map(|item| Some(jpeg(app, &plan.parts[item.asset].1, item.page, item.size?)))
        .collect();
    let mut reads = stream::iter(shown).buffered(READS_AT_ONCE);
    while let Some(image) = reads.next().await {
        if sender.send(image?).await.is_err() {
            break;
        }
    }
    drop(sender);
    writer.await.map_err(Error::internal)??;
    app.platform.store.put(plan.folder, Blob::Original, &path).await?;
    Ok(Built { bytes: tokio::fs::metadata(&path).await?.len(), ..built })
}

/// `{id}.jpg`, made distinct for further pages, and for an id that another space has too.
fn entry_names(plan: &Plan, items: &[Item]) -> Vec<String> {
    let mut taken = std::collections::HashSet::new();
    let name = |item: &Item| {
        let id = &plan.parts[item.asset].1.id.name;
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
