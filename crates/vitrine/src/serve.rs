//! `vitrine serve`: fills in each setting that is missing from the data folder, and runs everything.

use std::path::PathBuf;

use tokio_util::sync::CancellationToken;
use vitrine_catalog::jobs;
use vitrine_runtime::settings::Secret;
use vitrine_runtime::{Platform, Settings, shutdown_on_signal, supervise};

use crate::data_folder::{Access, DataFolder};
use crate::local::Local;

pub async fn serve(mut settings: Settings, data: Option<PathBuf>) -> anyhow::Result<()> {
    let shutdown = shutdown_on_signal()?;
    let folder = DataFolder::take(data)?;
    let keys = folder.keys()?;
    let minted = settings.admin.key.is_none() && !settings.api.allow_setup;
    if minted {
        settings.admin.key = Some(keys.admin_key);
        settings.admin.secret = Some(Secret::new(keys.admin_secret));
    }
    settings.secrets.key.get_or_insert(Secret::new(keys.secrets_key));
    let local = Local::open(folder, &mut settings).await?;
    let outcome = run(settings, shutdown, &local, minted).await;
    local.close().await;
    outcome
}

async fn run(
    settings: Settings,
    shutdown: CancellationToken,
    local: &Local,
    minted: bool,
) -> anyhow::Result<()> {
    let platform = Platform::open(settings, shutdown).await?;
    // With a private database, this process has the only engine.
    if local.cluster.is_some() {
        jobs::release_all(&mut *platform.database.get().await?).await?;
    }
    let services = vec![
        vitrine_api::start(&platform).await?,
        vitrine_orchestrator::start(&platform)?,
        vitrine_presentation::start(&platform)?,
        vitrine_engine::start(&platform)?,
    ];
    let admin = &platform.settings.admin;
    local.folder.leave(&Access {
        api: platform.urls.api.clone(),
        key: admin.key.clone(),
        secret: admin.secret.as_ref().map(|secret| secret.expose().into()),
    })?;
    let announce = platform.shutdown.run_until_cancelled(async {
        platform.readiness.until_reached().await;
        print!("{}", welcome(&platform, &local.folder, minted));
    });
    tokio::join!(supervise(&platform, services), announce).0
}

/// A secret that the operator chose is not printed.
fn welcome(platform: &Platform, folder: &DataFolder, minted: bool) -> String {
    let (vitrine_domain::urls::Urls { api, public, presentation }, admin) =
        (&platform.urls, &platform.settings.admin);
    let key = match (&admin.key, &admin.secret) {
        (Some(key), Some(secret)) if minted => format!("{key}:{}", secret.expose()),
        _ => "key:secret".into(),
    };
    format!(
        "
Vitrine is running. Ctrl-C stops it.

  Portal          {api}/portal
  Management API  {api}
  Images          {public}
  Manifests       {presentation}
  Data            {data}
  Admin key       {key}

`vitrine import FOLDER` publishes a folder of scans as a book.
To see a tile of your own picture.jpg, paste this into another terminal:

  KEY={key}
  curl -u $KEY -X PUT {api}/customers/1/spaces/1 -d '{{\"name\": \"First\"}}'
  curl -u $KEY -T picture.jpg {api}/customers/1/spaces/1/images/first/source
  curl -o tile.jpg {public}/iiif-img/1/1/first/0,0,512,512/max/0/default.jpg

",
        data = folder.path().display()
    )
}
