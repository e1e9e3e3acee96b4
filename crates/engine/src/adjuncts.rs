//! Fetches a hosted adjunct, or runs the pipeline of a generated one.

use std::path::{Path, PathBuf};

use vitrine_catalog::adjuncts::{self, Made};
use vitrine_catalog::assets;
use vitrine_catalog::jobs::Lease;
use vitrine_decoder::Work;
use vitrine_domain::AssetId;
use vitrine_domain::adjunct::{Adjunct, Content, Kind, Pipeline};
use vitrine_domain::asset::Asset;
use vitrine_domain::outputs::{Blob, Original, Place};
use vitrine_media::{alto, ocr};
use vitrine_storage::Object;

use crate::Engine;
use crate::fault::{Fault, settle};
use crate::fetch::{Source, blame};

const MAX_ALTO_BYTES: u64 = 256 << 20;

pub async fn run(engine: &Engine, lease: &Lease, asset: &AssetId, id: &str) -> Result<(), Fault> {
    let (database, quota) =
        (&engine.platform.database, engine.platform.settings.terms(asset.customer).quota);
    let outcome = settle(engine, lease, make(engine, lease, asset, id)).await?;
    let mut conn = database.get_for_writing(asset.customer).await?;
    Ok(adjuncts::complete(&mut conn, lease, asset, id, quota, outcome).await?)
}

async fn make(engine: &Engine, lease: &Lease, asset: &AssetId, id: &str) -> Result<Made, Fault> {
    let platform = &engine.platform;
    let folder = lease.folder.ok_or_else(|| Fault::Platform("the job has no folder".into()))?;
    let mut conn = platform.database.get().await?;
    let (asset, adjunct) =
        (assets::get(&mut conn, asset).await?, adjuncts::get(&mut conn, asset, id).await?);
    drop(conn);
    let work = platform.scratch.directory()?;
    let made = |original, source| Made {
        content: Content {
            version: folder.id,
            original,
            stored: vitrine_catalog::now(),
            superseded: None,
        },
        source,
    };
    let of_asset = Some(platform.urls.asset(&asset.id));

    let (path, source) = match &adjunct.kind {
        Kind::Hosted(origin) => {
            let mut source =
                Source::locate(engine, asset.id.customer, origin, None, work.path()).await?;
            source.will_be_kept(asset.id.customer, adjunct.usage()).await?;
            match source.in_place() {
                Some(original) => return Ok(made(original, None)),
                None => (source.path().await?, None),
            }
        }
        Kind::Generated(_) if asset.is_ingesting() => {
            return Err(Fault::Early("the asset is ingesting"));
        }
        Kind::Generated(Pipeline::Test) => {
            (byte_count(engine, &asset, work.path()).await?, of_asset)
        }
        Kind::Generated(Pipeline::Ocr) => {
            (recognise(engine, lease, &asset, work.path()).await?, of_asset)
        }
        Kind::Generated(Pipeline::AnnotationsFromOcr) => {
            let alto = find_alto(engine, &adjunct).await?;
            (
                annotate(engine, lease, &asset, &adjunct, &alto, work.path()).await?,
                Some(platform.urls.adjunct(&asset.id, &alto.id)),
            )
        }
        Kind::External(_) | Kind::Uploaded => {
            return Err(Fault::input("this kind of adjunct has nothing to fetch"));
        }
    };
    platform.store.put(folder, Blob::Original, &path).await?;
    Ok(made(
        Original { place: Place::Stored(folder), bytes: tokio::fs::metadata(&path).await?.len() },
        source,
    ))
}

async fn byte_count(engine: &Engine, asset: &Asset, directory: &Path) -> Result<PathBuf, Fault> {
    let bytes = match asset.outputs.as_ref().and_then(|outputs| outputs.original.as_ref()) {
        Some(original) => original.bytes,
        None => tokio::fs::metadata(
            Source::locate(engine, asset.id.customer, &asset.origin, asset.upload, directory)
                .await?
                .path()
                .await?,
        )
        .await?
        .len(),
    };
    let path = directory.join("count");
    tokio::fs::write(&path, format!("{bytes}\n")).await?;
    Ok(path)
}

/// Reads what is stored if it can, since the origin may be long gone.
async fn recognise(
    engine: &Engine,
    lease: &Lease,
    asset: &Asset,
    directory: &Path,
) -> Result<PathBuf, Fault> {
    let platform = &engine.platform;
    let mut stored = Vec::new();
    if let Some(outputs) = &asset.outputs {
        if let Some(original) = &outputs.original {
            stored.push((original.place.clone(), platform.original(&original.place)?));
        } else if outputs.pages.iter().all(|page| page.index.is_some()) {
            for page in 1..=outputs.pages.len() as u32 {
                let pyramid = platform.store.object(outputs.folder, Blob::Pyramid(page));
                stored.push((Place::Stored(outputs.folder), pyramid));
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
        sources.push(
            Source::locate(engine, asset.id.customer, &asset.origin, asset.upload, directory)
                .await?
                .path()
                .await?,
        );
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

/// The adjunct that `source` names by id or URL, or else the asset's first ALTO.
async fn find_alto(engine: &Engine, of: &Adjunct) -> Result<Adjunct, Fault> {
    let mut siblings =
        adjuncts::list(&mut *engine.platform.database.get().await?, &of.asset).await?;
    siblings
        .retain(|sibling| sibling.id != of.id && !sibling.is_external() && sibling.kind != of.kind);
    let named = of.source_id();
    let found = siblings
        .iter()
        .find(|sibling| named.as_deref() == Some(&sibling.id))
        .or_else(|| siblings.iter().find(|sibling| sibling.is_alto()));
    match found {
        Some(alto) if alto.is_ingesting() => Err(Fault::Early("the ALTO is not ready")),
        Some(alto) => Ok(alto.clone()),
        None => Err(Fault::input("the asset has no ALTO adjunct; add one, or name it in source")),
    }
}

async fn annotate(
    engine: &Engine,
    lease: &Lease,
    asset: &Asset,
    adjunct: &Adjunct,
    alto: &Adjunct,
    directory: &Path,
) -> Result<PathBuf, Fault> {
    let platform = &engine.platform;
    let original = &alto
        .content
        .as_ref()
        .ok_or_else(|| Fault::Input(format!("the ALTO adjunct {} has no content", alto.id)))?
        .original;
    if original.bytes > MAX_ALTO_BYTES {
        return Err(Fault::Input(format!("the ALTO is larger than {} MB", MAX_ALTO_BYTES >> 20)));
    }
    let source = directory.join("alto");
    copy_stored(engine, &original.place, &platform.original(&original.place)?, &source).await?;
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

async fn copy_stored(
    engine: &Engine,
    place: &Place,
    object: &Object,
    to: &Path,
) -> Result<(), Fault> {
    let directory = to.parent().expect("it is in a directory");
    let copy = async { object.download(object.metadata().await?.size, to).await };
    match engine.platform.scratch.within_limit(&[directory], copy).await? {
        Ok(()) => Ok(()),
        // A later ingest may have replaced it just now.
        Err(error @ vitrine_storage::Error::NotFound) => Err(Fault::Unsteady(error.to_string())),
        Err(error) => Err(blame(engine, place, error).await),
    }
}
