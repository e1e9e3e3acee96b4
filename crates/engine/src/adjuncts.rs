//! Makes and stores the content of an *adjunct*: a file that accompanies an asset.
//!
//! A hosted adjunct is fetched from its origin. A generated one is made by a pipeline: OCR of the
//! asset's images, which gives ALTO XML, or IIIF annotations from such ALTO.

use std::path::{Path, PathBuf};

use vitrine_catalog::jobs::Lease;
use vitrine_catalog::{adjuncts, assets};
use vitrine_decoder::Work;
use vitrine_domain::AssetId;
use vitrine_domain::adjunct::{Adjunct, AdjunctKind, Content, Pipeline, ProducedContent};
use vitrine_domain::asset::Asset;
use vitrine_domain::outputs::{Blob, Original, OriginalLocation};
use vitrine_media::{alto, ocr};
use vitrine_storage::Object;

use crate::context::Engine;
use crate::fault::{self, Fault};
use crate::fetch::{Source, unreadable_object};

const MAX_ALTO_BYTES: u64 = 256 << 20;

pub async fn run(engine: &Engine, lease: &Lease, asset: &AssetId, id: &str) -> Result<(), Fault> {
    let database = &engine.platform.database;
    let quota = engine.platform.settings.customer_settings(asset.customer).quota;
    let work = make_content(engine, lease, asset, id);
    let outcome = fault::attempt(database, &engine.metrics, lease, work).await?;
    let mut conn = database.get_for_writing(asset.customer).await?;
    Ok(adjuncts::complete(&mut conn, lease, asset, id, quota, outcome).await?)
}

async fn make_content(
    engine: &Engine,
    lease: &Lease,
    asset_id: &AssetId,
    id: &str,
) -> Result<ProducedContent, Fault> {
    let platform = &engine.platform;
    let folder = lease.folder.ok_or_else(|| Fault::Platform("the job has no folder".into()))?;
    let mut conn = platform.database.get().await?;
    let asset = assets::get(&mut conn, asset_id).await?;
    let adjunct = adjuncts::get(&mut conn, asset_id, id).await?;
    // The work can take hours, and holds no connection meanwhile.
    drop(conn);
    let scratch = platform.scratch.directory()?;
    let directory = scratch.path();
    let content = |original| Content {
        version: folder.id,
        original,
        stored: vitrine_catalog::now(),
        superseded: None,
    };

    // A generated adjunct records the URL of what it was made from.
    let (path, source_url) = match &adjunct.kind {
        AdjunctKind::Hosted(origin) => {
            let customer = asset.id.customer;
            let mut source = Source::locate(engine, customer, origin, None, directory).await?;
            source.limit_to_remaining_quota(customer, adjunct.usage()).await?;
            if let Some(original) = source.in_place() {
                return Ok(ProducedContent { content: content(original), source: None });
            }
            (source.local_path().await?, None)
        }
        // It must be made from the asset's new content, and not from what that replaces.
        AdjunctKind::Generated(_) if asset.is_ingesting() => {
            return Err(Fault::NotReady("the asset is ingesting"));
        }
        AdjunctKind::Generated(Pipeline::Test) => {
            let path = write_byte_count(engine, &asset, directory).await?;
            (path, Some(platform.urls.asset(&asset.id)))
        }
        AdjunctKind::Generated(Pipeline::Ocr) => {
            let path = write_ocr(engine, lease, &asset, directory).await?;
            (path, Some(platform.urls.asset(&asset.id)))
        }
        AdjunctKind::Generated(Pipeline::AnnotationsFromOcr) => {
            let alto = find_alto(engine, &adjunct).await?;
            let path = write_annotations(engine, lease, &asset, &adjunct, &alto, directory).await?;
            (path, Some(platform.urls.adjunct(&asset.id, &alto.id)))
        }
        AdjunctKind::External(_) | AdjunctKind::Uploaded => {
            return Err(Fault::input("this kind of adjunct has nothing to fetch"));
        }
    };
    platform.store.put(folder, Blob::Original, &path).await?;
    let bytes = tokio::fs::metadata(&path).await?.len();
    let original = Original { place: OriginalLocation::Stored(folder), bytes };
    Ok(ProducedContent { content: content(original), source: source_url })
}

/// The test pipeline, whose output is the size of the asset's source as a line of text.
async fn write_byte_count(
    engine: &Engine,
    asset: &Asset,
    directory: &Path,
) -> Result<PathBuf, Fault> {
    let bytes = match asset.outputs.as_ref().and_then(|outputs| outputs.original.as_ref()) {
        Some(original) => original.bytes,
        None => {
            let source_path = fetch_source(engine, asset, directory).await?;
            tokio::fs::metadata(source_path).await?.len()
        }
    };
    let path = directory.join("count");
    tokio::fs::write(&path, format!("{bytes}\n")).await?;
    Ok(path)
}

async fn fetch_source(engine: &Engine, asset: &Asset, directory: &Path) -> Result<PathBuf, Fault> {
    let mut source = Source::of_asset(engine, asset, directory).await?;
    source.local_path().await
}

/// Recognises the text in the asset's images, and writes it as ALTO.
async fn write_ocr(
    engine: &Engine,
    lease: &Lease,
    asset: &Asset,
    directory: &Path,
) -> Result<PathBuf, Fault> {
    let platform = &engine.platform;
    // The origin may be long gone, so what is stored comes first: the original, or else the pyramids.
    let mut stored = Vec::new();
    if let Some(outputs) = &asset.outputs {
        if let Some(original) = &outputs.original {
            stored.push((original.place.clone(), platform.original_object(&original.place)?));
        } else if outputs.pages.iter().all(|page| page.index.is_some()) {
            for page in 1..=outputs.pages.len() as u32 {
                let pyramid = platform.store.object(outputs.folder, Blob::Pyramid(page));
                stored.push((OriginalLocation::Stored(outputs.folder), pyramid));
            }
        }
    }
    let mut sources = Vec::new();
    for (place, object) in stored {
        let path = directory.join(format!("source-{}", sources.len()));
        copy_stored(engine, &place, &object, &path).await?;
        sources.push(path);
    }
    if sources.is_empty() {
        sources.push(fetch_source(engine, asset, directory).await?);
    }
    let settings = &platform.settings.engine;
    let order = ocr::Order {
        sources,
        directory: directory.into(),
        languages: settings.ocr_languages.clone(),
        max_pixels: settings.max_pixels,
    };
    engine.decoders.run::<()>(lease, Work::Ocr(order), directory).await?;
    Ok(directory.join(ocr::OUTPUT))
}

/// The ALTO to make `annotations` from: the adjunct that its `source` names by id or URL, or else
/// the asset's first ALTO.
async fn find_alto(engine: &Engine, annotations: &Adjunct) -> Result<Adjunct, Fault> {
    let mut conn = engine.platform.database.get().await?;
    let mut candidates = adjuncts::list(&mut conn, &annotations.asset).await?;
    drop(conn);
    // An external adjunct has no content here, and one from the same pipeline is not ALTO.
    candidates.retain(|other| {
        other.id != annotations.id && !other.is_external() && other.kind != annotations.kind
    });
    let source_id = annotations.source_id();
    let named = candidates.iter().find(|other| source_id.as_deref() == Some(&other.id));
    let found = named.or_else(|| candidates.iter().find(|other| other.is_alto()));
    match found {
        Some(alto) if alto.is_ingesting() => Err(Fault::NotReady("the ALTO is not ready")),
        Some(alto) => Ok(alto.clone()),
        None => Err(Fault::input("the asset has no ALTO adjunct; add one, or name it in source")),
    }
}

/// Turns `alto` into a IIIF annotation page, which is the content of `adjunct`.
async fn write_annotations(
    engine: &Engine,
    lease: &Lease,
    asset: &Asset,
    adjunct: &Adjunct,
    alto: &Adjunct,
    directory: &Path,
) -> Result<PathBuf, Fault> {
    let platform = &engine.platform;
    let Some(Content { original, .. }) = &alto.content else {
        return Err(Fault::Input(format!("the ALTO adjunct {} has no content", alto.id)));
    };
    if original.bytes > MAX_ALTO_BYTES {
        return Err(Fault::Input(format!("the ALTO is larger than {} MB", MAX_ALTO_BYTES >> 20)));
    }
    let source = directory.join("alto");
    let object = platform.original_object(&original.place)?;
    copy_stored(engine, &original.place, &object, &source).await?;
    let order = alto::Order {
        source,
        directory: directory.into(),
        id: platform.urls.published_adjunct(&asset.id, &adjunct.id),
        canvas_prefix: platform.public_links().canvas_prefix(&asset.id),
        page_sizes: asset.pages().iter().map(|page| page.size).collect(),
    };
    engine.decoders.run::<()>(lease, Work::Annotate(order), directory).await?;
    Ok(directory.join(alto::OUTPUT))
}

/// Copies `object`, which lies at `place`, to the scratch disk for a decoder to read.
async fn copy_stored(
    engine: &Engine,
    place: &OriginalLocation,
    object: &Object,
    to: &Path,
) -> Result<(), Fault> {
    let directory = to.parent().expect("it is in a directory");
    let copy = async {
        let size = object.metadata().await?.size;
        object.download(size, to).await
    };
    match engine.platform.scratch.within_limit(&[directory], copy).await? {
        Ok(()) => Ok(()),
        // A later ingest may have replaced it just now.
        Err(error @ vitrine_storage::Error::NotFound) => {
            Err(Fault::SourceChanged(error.to_string()))
        }
        Err(error) => Err(unreadable_object(engine, place, error).await),
    }
}
