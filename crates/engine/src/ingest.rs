//! Makes a new generation of one asset, and switches the asset to it.

mod generation;

use std::path::{Path, PathBuf};

use vitrine_catalog::assets::{self, Ingested, trial};
use vitrine_catalog::jobs::Lease;
use vitrine_catalog::policies;
use vitrine_decoder::Work;
use vitrine_domain::access::Limits;
use vitrine_domain::asset::{Asset, Measures};
use vitrine_domain::channel::{Channel, Channels, ImagePolicy};
use vitrine_domain::job::Trial;
use vitrine_domain::outputs::Outputs;
use vitrine_domain::{AssetId, MediaKind};
use vitrine_media::av;
use vitrine_media::derive::{Derived, Order};

use self::generation::Generation;
use crate::Engine;
use crate::fault::{Fault, settle};
use crate::fetch::Source;

pub async fn run(engine: &Engine, lease: &Lease, id: &AssetId) -> Result<(), Fault> {
    let (database, quota) =
        (&engine.platform.database, engine.platform.settings.terms(id.customer).quota);
    let asset = assets::get(&mut *database.get().await?, id).await?;
    let outcome = settle(engine, lease, make(engine, lease, &asset)).await?;
    Ok(assets::complete(
        &mut *database.get_for_ingest(id.customer).await?,
        lease,
        id,
        quota,
        outcome,
    )
    .await?)
}

pub async fn try_upload(engine: &Engine, lease: &Lease, trial: &Trial) -> Result<(), Fault> {
    let (database, quota) =
        (&engine.platform.database, engine.platform.settings.terms(lease.customer).quota);
    let previewed = trial::preview(&mut *database.get().await?, trial).await;
    let channels =
        previewed.as_ref().map_or(Channels::default(), |(_, asset)| asset.channels.clone());
    let attempt = async {
        match previewed {
            Ok((_, asset)) => make(engine, lease, &asset).await,
            Err(
                error @ (vitrine_catalog::Error::NotFound(_) | vitrine_catalog::Error::Invalid(_)),
            ) => Err(Fault::input(error)),
            Err(error) => Err(error.into()),
        }
    };
    let outcome = settle(engine, lease, attempt).await?;
    let mut conn = database.get_for_writing(lease.customer).await?;
    Ok(trial::complete(&mut conn, lease, trial, &channels, quota, outcome).await?)
}

/// The entries of the asset's thumbs and iiif-av policies.
async fn policy_entries(engine: &Engine, asset: &Asset) -> Result<[Vec<String>; 2], Fault> {
    let (mut conn, mut entries) =
        (engine.platform.database.get().await?, <[Vec<String>; 2]>::default());
    for (channel, entries) in [Channel::Thumbs, Channel::Av].into_iter().zip(&mut entries) {
        if let Some(name) = asset.channels.policy(channel) {
            *entries =
                policies::get(&mut conn, asset.id.customer, channel, name).await?.entries()?;
        }
    }
    Ok(entries)
}

async fn make(engine: &Engine, lease: &Lease, asset: &Asset) -> Result<Ingested, Fault> {
    let (platform, has) = (&engine.platform, |channel| asset.channels.has(channel));
    let folder = lease.folder.ok_or_else(|| Fault::Platform("the ingest has no folder".into()))?;
    let entries = policy_entries(engine, asset).await?;
    let [thumbs_policy, av_policy] = entries.clone();
    let work = platform.scratch.directory()?;
    let mut source =
        Source::locate(engine, asset.id.customer, &asset.origin, asset.upload, work.path()).await?;
    let keeps_original = has(Channel::File)
        || asset.channels.image_policy() == Some(ImagePolicy::UseOriginal)
            && asset.media_type.kind() != MediaKind::Pdf;
    if keeps_original {
        source.will_be_kept(asset.id.customer, asset.usage()).await?;
    }
    let mut generation = Generation::new(folder, work.path());

    let poster = (has(Channel::Thumbs) && asset.media_type.kind() == MediaKind::Video)
        .then(|| work.path().join("poster"));
    let mut measures = None;
    let mut transcodes = Vec::new();
    let mut warnings = Vec::new();
    if has(Channel::Av) || poster.is_some() {
        let order =
            av_order(engine, asset, &av_policy, source.path().await?, work.path(), poster.clone())?;
        let made: av::Made = engine.decoders.run(lease, Work::Av(order), work.path()).await?;
        let size = made.size.filter(|_| asset.media_type.kind() == MediaKind::Video);
        measures = Some(Measures {
            width: size.map_or(0, |size| size.width),
            height: size.map_or(0, |size| size.height),
            duration: made.duration,
        });
        transcodes = made.transcodes;
        warnings = made.warnings;
        generation.add_transcodes(transcodes.len()).await?;
    }
    let mut derived = Derived::default();
    if has(Channel::Image) || has(Channel::Thumbs) {
        let picture = match poster {
            Some(poster) => poster,
            None => source.path().await?,
        };
        let order = image_order(engine, asset, &thumbs_policy, picture, work.path());
        derived = engine.decoders.run(lease, Work::Derive(order), work.path()).await?;
        measures = measures.or(derived.pages.first().map(|page| Measures {
            width: page.size.width,
            height: page.size.height,
            duration: 0,
        }));
        generation.add_pages(&derived).await?;
        warnings.append(&mut derived.warnings);
    }
    let original = if keeps_original || derived.uses_original {
        Some(generation.add_original(&mut source, has(Channel::File)).await?)
    } else {
        None
    };
    let bytes = generation.store(&platform.store).await?;

    if policy_entries(engine, asset).await? != entries {
        return Err(Fault::Early("a policy changed during the ingest"));
    }
    let outputs = Outputs {
        folder,
        built: vitrine_catalog::now(),
        original,
        source: asset.upload,
        pages: derived.pages,
        transcodes,
        thumbs_policy,
        av_policy,
        bytes,
        warnings,
    };
    Ok(Ingested { outputs, measures })
}

fn av_order(
    engine: &Engine,
    asset: &Asset,
    policy: &[String],
    source: PathBuf,
    directory: &Path,
    poster: Option<PathBuf>,
) -> Result<av::Order, Fault> {
    let settings = &engine.platform.settings;
    let offered = settings.presets();
    let preset =
        |name: &String| {
            offered.iter().find(|preset| preset.name == *name).cloned().ok_or_else(|| {
                Fault::Platform(format!("the engine's settings have no preset {name}"))
            })
        };
    Ok(av::Order {
        source,
        directory: directory.into(),
        presets: policy.iter().map(preset).collect::<Result<_, _>>()?,
        poster,
        max_pixels: settings.engine.max_pixels,
        publishes_damaged: settings.publishes_damaged(asset.id.customer),
    })
}

/// Thumbnails are made up to `maxWidth`, whatever the asset's roles, because those can
/// change without an ingest. Delivery decides which of them to offer.
fn image_order(
    engine: &Engine,
    asset: &Asset,
    thumbs_policy: &[String],
    source: PathBuf,
    directory: &Path,
) -> Order {
    let settings = &engine.platform.settings;
    // The new generation is served under the asset's stated limits, whatever holds the old one.
    let stated = Asset { replaced: None, ..asset.clone() };
    let limits = Limits::of(&stated, settings.orchestrator.max_width);
    let substitute = Some(asset.limits.open_max_width.min(limits.max)).filter(|&limit| limit > 0);
    Order {
        source,
        directory: directory.into(),
        image: asset.channels.image_policy(),
        thumbs_policy: thumbs_policy.into(),
        service_limits: [limits.max].into_iter().chain(substitute).collect(),
        max_thumbnail_edge: limits.max,
        quality: settings.engine.jpeg_quality,
        max_pixels: settings.engine.max_pixels,
        publishes_damaged: settings.publishes_damaged(asset.id.customer),
        max_pages: settings.engine.max_pages,
    }
}
