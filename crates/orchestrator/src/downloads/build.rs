//! Builds a PDF or a zip: writes it to scratch disk an image at a time, and stores it.
//!
//! The catalogue calls such a download a *projection*. A page of a PDF that may not be shown is
//! *withheld*: it has no `size`, and a message stands in place of its image.

use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use vitrine_catalog::projections::{self, BUILD_TIMEOUT};
use vitrine_domain::CustomerId;
use vitrine_domain::outputs::{Blob, Folder};
use vitrine_domain::projection::{BuiltProjection, ProjectionContents, ProjectionFormat};
use vitrine_iiif::{Dimensions, Rect};
use vitrine_media::pdf_skeleton;
use vitrine_runtime::fair::{FairShare, PendingShare};
use vitrine_settings::Megabytes;

use super::contents::{Contents, DownloadPage};
use super::{pdf, zip};
use crate::app::App;
use crate::error::{Error, Result};
use crate::render::{OutputOptions, StoredPage};

const MAX_COVER_SIZE: Megabytes = Megabytes(20);
const COVER_FETCH_TIMEOUT: Duration = Duration::from_secs(60);
const IMAGES_AT_ONCE: usize = 8;
/// The most builds that one customer may have running or waiting.
const MAX_BUILDS_PER_CUSTOMER: usize = 16;

/// Two builds run at once, and two more are kept for customers that have none running.
static BUILDS: LazyLock<FairShare<CustomerId>> = LazyLock::new(|| FairShare::new(2, 2));

/// A build that the catalogue has recorded, and that waits for its turn.
pub struct QueuedBuild {
    pub folder: Folder,
    pub selection: ProjectionContents,
    pub queue_slot: PendingShare<CustomerId>,
}

pub fn join_queue(customer: CustomerId) -> Result<PendingShare<CustomerId>> {
    let one_build = 1;
    BUILDS.try_enqueue(customer, one_build, MAX_BUILDS_PER_CUSTOMER).ok_or(Error::Busy)
}

/// Runs the build and records its end. Gives `None` if one of its assets changed meanwhile.
pub async fn run(app: Arc<App>, build: QueuedBuild) -> Result<Option<BuiltProjection>> {
    let QueuedBuild { folder, selection, queue_slot } = build;
    let wait_and_build = async {
        let _running = queue_slot.granted().await;
        write_and_store(&app, folder, &selection).await
    };
    // The time in the queue counts too, since after `BUILD_TIMEOUT` another request may start afresh.
    let outcome = match tokio::time::timeout(BUILD_TIMEOUT, wait_and_build).await {
        Ok(outcome) => outcome,
        Err(_) => Err(Error::internal("a PDF or zip took too long")),
    };
    // A failure is recorded too, or other requests would get 202 until the time ran out.
    let is_kept = record_end(&app, folder, outcome.as_ref().ok()).await?;
    let built = outcome?;
    Ok(is_kept.then_some(built))
}

/// Ends the build in the catalogue, and discards older downloads if the customer has too many.
/// Says whether this one is kept.
async fn record_end(app: &App, folder: Folder, built: Option<&BuiltProjection>) -> Result<bool> {
    let settings = &app.platform.settings;
    let max_downloads = settings.orchestrator.download_cache_entries.get();
    let quota_bytes =
        settings.customer_settings(folder.customer).quota.max_bytes.max(0).unsigned_abs();
    let max_bytes = settings.orchestrator.download_cache_mb.bytes().min(quota_bytes);
    let transaction = app.platform.database.locked(folder.customer, async |conn, lock| {
        let is_kept = projections::finish_build(conn, folder, built).await?;
        projections::make_room(conn, lock, folder, max_downloads, max_bytes).await?;
        Ok::<_, Error>(is_kept)
    });
    transaction.await
}

async fn write_and_store(
    app: &App,
    folder: Folder,
    selection: &ProjectionContents,
) -> Result<BuiltProjection> {
    let platform = &app.platform;
    let Contents { pages, role_lists } =
        Contents::of(selection, platform.settings.orchestrator.max_width);
    let directory = platform.scratch.directory()?;
    // A PDF is begun in a decoder, since its cover page is a customer's file. That writes to this
    // name, and a zip takes the same.
    let path = directory.path().join(pdf_skeleton::OUTPUT);

    // A blocking thread writes the file. The channel is short, so few images are ever in memory.
    let (sender, mut receiver) = mpsc::channel(IMAGES_AT_ONCE);
    let jpegs = std::iter::from_fn(move || receiver.blocking_recv());
    let writer_path = path.clone();
    let writer = match selection.format {
        ProjectionFormat::Zip => {
            let named = pages.iter().map(|page| (page.asset.id.name.as_str(), page.number));
            let names = zip::entry_names(named);
            spawn_blocking(move || zip::write(&writer_path, names, jpegs))
        }
        ProjectionFormat::Pdf => {
            let skeleton =
                start_pdf(app, folder.customer, selection, &pages, directory.path()).await?;
            let sizes: Vec<_> = pages.iter().filter_map(|page| page.size).collect();
            let images = sizes.into_iter().zip(jpegs);
            spawn_blocking(move || pdf::append_images(&writer_path, &skeleton, images))
        }
    };

    let mut pages_left = pages.iter();
    // Each fetch is made only when there is room for it, and withheld pages have none.
    let fetches =
        std::iter::from_fn(|| pages_left.find_map(|&page| Some(fetch_jpeg(app, page, page.size?))));
    // `buffered` keeps the pages in order, whichever is ready first.
    let mut fetched = stream::iter(fetches).buffered(IMAGES_AT_ONCE);
    let feed_writer = async {
        while let Some(jpeg) = fetched.next().await {
            if sender.send(jpeg?).await.is_err() {
                // The writer has failed, and gives its error below.
                break;
            }
        }
        Ok::<_, Error>(())
    };
    platform.scratch.within_limit(&[directory.path()], feed_writer).await??;
    // Closing the channel tells the writer that there are no more images.
    drop(sender);
    writer.await.map_err(Error::internal)??;

    // The download has a folder to itself, and takes the name of a file that is served as it is.
    platform.store.put(folder, Blob::Original, &path).await?;
    let bytes = tokio::fs::metadata(&path).await?.len();
    Ok(BuiltProjection { bytes, items: pages.len(), guards: role_lists })
}

/// Writes all of the PDF but its images into `directory`.
async fn start_pdf(
    app: &App,
    customer: CustomerId,
    selection: &ProjectionContents,
    pages: &[DownloadPage<'_>],
    directory: &Path,
) -> Result<pdf_skeleton::Skeleton> {
    let mut order = pdf_skeleton::Order {
        directory: directory.into(),
        title: selection.title.clone(),
        cover: None,
        withheld: selection.withheld_message.clone(),
        pages: pages.iter().map(|page| page.size).collect(),
    };
    if let Some(url) = &selection.cover_url {
        let cover = fetch_cover(app, url).await?;
        let path = directory.join("cover");
        tokio::fs::write(&path, cover).await?;
        order.cover = Some(path);
    }
    pdf::write_skeleton(&app.platform, customer, order).await
}

/// Fetches the PDF that the query names as its `coverpage`.
async fn fetch_cover(app: &App, url: &str) -> Result<Vec<u8>> {
    fn failed(cause: impl std::fmt::Display) -> Error {
        Error::DownloadFailed(format!("the cover page cannot be fetched: {cause}"))
    }
    let url = url::Url::parse(url).map_err(failed)?;
    let fetch = async {
        let response = app.outbound.get(&url, None).await?;
        vitrine_outbound::read_small_body(response, MAX_COVER_SIZE.0).await
    };
    let fetched = tokio::time::timeout(COVER_FETCH_TIMEOUT, fetch).await.map_err(failed)?;
    fetched.map_err(failed)
}

async fn fetch_jpeg(app: &App, wanted: DownloadPage<'_>, size: Dimensions) -> Result<Bytes> {
    let DownloadPage { asset, number, .. } = wanted;
    let outputs = asset.outputs.as_ref().ok_or(Error::NotFound("page"))?;
    let page = asset.page(number).ok_or(Error::NotFound("page"))?;
    let region = Rect::whole(page.size);
    let page = StoredPage { outputs, number, page };
    // No visitor's allowance of renders is charged for a build.
    let client = None;
    loop {
        match app.pixels.get(page, region, size, OutputOptions::AS_STORED, client).await {
            // A full render queue would fail a request for one image. A build waits instead.
            Err(Error::Busy) => tokio::time::sleep(Duration::from_secs(1)).await,
            other => return other,
        }
    }
}
