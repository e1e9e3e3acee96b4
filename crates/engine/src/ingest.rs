//! Ingests one asset: fetches its source, makes what its channels need, and switches the asset to that.
//!
//! All that one ingest makes is a *generation*, and goes into a new folder. The asset goes on
//! serving its old generation until the switch, and after a failure.

mod generation;

use std::path::{Path, PathBuf};

use vitrine_catalog::assets::{self, staged_uploads};
use vitrine_catalog::jobs::Lease;
use vitrine_catalog::{Conn, policies};
use vitrine_decoder::Work;
use vitrine_domain::access::Limits;
use vitrine_domain::asset::{Asset, Measures};
use vitrine_domain::channel::{Channel, Channels, ImagePolicy};
use vitrine_domain::ingest::Ingested;
use vitrine_domain::job::StagedUpload;
use vitrine_domain::outputs::Outputs;
use vitrine_domain::{AssetId, MediaKind};
use vitrine_media::av;
use vitrine_media::derive::{Derived, Order};

use self::generation::Generation;
use crate::context::Engine;
use crate::fault::{self, Fault};
use crate::fetch::Source;

pub async fn run(engine: &Engine, lease: &Lease, id: &AssetId) -> Result<(), Fault> {
    let database = &engine.platform.database;
    let quota = engine.platform.settings.customer_settings(id.customer).quota;
    let mut conn = database.get().await?;
    let asset = assets::get(&mut conn, id).await?;
    // The work can take hours, and holds no connection meanwhile.
    drop(conn);
    let work = make_generation(engine, lease, &asset);
    let outcome = fault::attempt(database, &engine.metrics, lease, work).await?;
    let mut conn = database.get_for_ingest(id.customer).await?;
    Ok(assets::complete(&mut conn, lease, id, quota, outcome).await?)
}

/// Ingests an upload that is to create or change its asset only if the ingest succeeds.
pub async fn run_staged_upload(
    engine: &Engine,
    lease: &Lease,
    staged: &StagedUpload,
) -> Result<(), Fault> {
    use vitrine_catalog::Error::{Invalid, NotFound};
    let database = &engine.platform.database;
    let quota = engine.platform.settings.customer_settings(lease.customer).quota;
    let mut conn = database.get().await?;
    // This is the asset as it would be with the upload. Nothing is written yet.
    let preview = staged_uploads::preview(&mut conn, staged).await;
    drop(conn);
    let channels = match &preview {
        Ok((_, asset)) => asset.channels.clone(),
        Err(_) => Channels::default(),
    };
    let work = async {
        match preview {
            Ok((_, asset)) => make_generation(engine, lease, &asset).await,
            // Running again would not mend these, and a client is waiting for the answer.
            Err(error @ (NotFound(_) | Invalid(_))) => Err(Fault::input(error)),
            Err(error) => Err(error.into()),
        }
    };
    let outcome = fault::attempt(database, &engine.metrics, lease, work).await?;
    let mut conn = database.get_for_writing(lease.customer).await?;
    Ok(staged_uploads::complete(&mut conn, lease, staged, &channels, quota, outcome).await?)
}

/// What an asset's policies ask for. Each list is empty if the asset lacks that channel.
#[derive(PartialEq)]
struct PolicyEntries {
    /// The sizes of its thumbnails.
    thumbs: Vec<String>,
    /// The presets of its transcodes.
    av: Vec<String>,
}

async fn read_policies(engine: &Engine, asset: &Asset) -> Result<PolicyEntries, Fault> {
    let mut conn = engine.platform.database.get().await?;
    let thumbs = read_policy(&mut conn, asset, Channel::Thumbs).await?;
    let av = read_policy(&mut conn, asset, Channel::Av).await?;
    Ok(PolicyEntries { thumbs, av })
}

async fn read_policy(
    conn: &mut Conn,
    asset: &Asset,
    channel: Channel,
) -> Result<Vec<String>, Fault> {
    let Some(name) = asset.channels.policy(channel) else { return Ok(Vec::new()) };
    let policy = policies::get(conn, asset.id.customer, channel, name).await?;
    Ok(policy.entries()?)
}

/// Makes and stores the asset's outputs. The catalogue does not yet point to them.
async fn make_generation(engine: &Engine, lease: &Lease, asset: &Asset) -> Result<Ingested, Fault> {
    let platform = &engine.platform;
    let has = |channel| asset.channels.has(channel);
    let kind = asset.media_type.kind();
    let folder = lease.folder.ok_or_else(|| Fault::Platform("the ingest has no folder".into()))?;
    let policies = read_policies(engine, asset).await?;
    let scratch = platform.scratch.directory()?;
    let directory = scratch.path();
    let mut source = Source::of_asset(engine, asset, directory).await?;
    // A PDF's pages are rendered at ingest whatever the policy, so its images need no original.
    let is_served_from_original =
        asset.channels.image_policy() == Some(ImagePolicy::UseOriginal) && kind != MediaKind::Pdf;
    let keeps_original = has(Channel::File) || is_served_from_original;
    if keeps_original {
        source.limit_to_remaining_quota(asset.id.customer, asset.usage()).await?;
    }
    let mut generation = Generation::new(folder, directory);

    // A video's thumbnails are made from one frame, its poster, which the AV step extracts.
    let needs_poster = has(Channel::Thumbs) && kind == MediaKind::Video;
    let poster = needs_poster.then(|| directory.join("poster"));
    let mut measures = None;
    let mut transcodes = Vec::new();
    let mut warnings = Vec::new();
    if has(Channel::Av) || needs_poster {
        let source_path = source.local_path().await?;
        let order = av_order(engine, asset, &policies.av, source_path, directory, poster.clone())?;
        let transcoded: av::Transcoded =
            engine.decoders.run(lease, Work::Av(order), directory).await?;
        let size = transcoded.size.filter(|_| kind == MediaKind::Video);
        measures = Some(Measures {
            width: size.map_or(0, |size| size.width),
            height: size.map_or(0, |size| size.height),
            duration: transcoded.duration,
        });
        transcodes = transcoded.transcodes;
        warnings = transcoded.warnings;
        generation.add_transcodes(transcodes.len()).await?;
    }

    let mut derived = Derived::default();
    if has(Channel::Image) || has(Channel::Thumbs) {
        let image_path = match poster {
            Some(poster) => poster,
            None => source.local_path().await?,
        };
        let order = image_order(engine, asset, &policies.thumbs, image_path, directory);
        derived = engine.decoders.run(lease, Work::Derive(order), directory).await?;
        // A video keeps its own measures, and does not take its poster's.
        if measures.is_none()
            && let Some(page) = derived.pages.first()
        {
            let size = page.size;
            measures = Some(Measures { width: size.width, height: size.height, duration: 0 });
        }
        generation.add_pages(&derived).await?;
        warnings.append(&mut derived.warnings);
    }

    let original = if keeps_original || derived.uses_original {
        Some(generation.add_original(&mut source, has(Channel::File)).await?)
    } else {
        None
    };
    let bytes = generation.store(&platform.store).await?;

    // If a policy has been edited meanwhile, these outputs are out of date before they are served.
    if read_policies(engine, asset).await? != policies {
        return Err(Fault::NotReady("a policy changed during the ingest"));
    }
    let outputs = Outputs {
        folder,
        built: vitrine_catalog::now(),
        original,
        source: asset.upload,
        pages: derived.pages,
        transcodes,
        thumbs_policy: policies.thumbs,
        av_policy: policies.av,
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
    let mut presets = Vec::new();
    for name in policy {
        // The API accepted the name, so a preset that is missing here is the operator's mistake.
        let Some(preset) = offered.iter().find(|preset| preset.name == *name) else {
            return Err(Fault::Platform(format!("the engine's settings have no preset {name}")));
        };
        presets.push(preset.clone());
    }
    Ok(av::Order {
        source,
        directory: directory.into(),
        presets,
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
    // A service's limit decides its tile size, so the substitute service may need tiles of its own.
    let mut service_limits = vec![limits.max];
    let substitute_limit = asset.limits.open_max_width.min(limits.max);
    if substitute_limit > 0 {
        service_limits.push(substitute_limit);
    }
    Order {
        source,
        directory: directory.into(),
        image: asset.channels.image_policy(),
        thumbs_policy: thumbs_policy.into(),
        service_limits,
        max_thumbnail_edge: limits.max,
        quality: settings.engine.jpeg_quality,
        max_pixels: settings.engine.max_pixels,
        publishes_damaged: settings.publishes_damaged(asset.id.customer),
        max_pages: settings.engine.max_pages,
    }
}
