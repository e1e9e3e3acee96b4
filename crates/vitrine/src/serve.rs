//! `vitrine serve`: runs all four services in one process. The data folder supplies what the settings
//! leave out: a database, a store and keys.

use std::path::PathBuf;

use tokio_util::sync::CancellationToken;
use vitrine_catalog::jobs;
use vitrine_domain::urls::Urls;
use vitrine_runtime::{Platform, shutdown_on_signal, supervise};
use vitrine_settings::{Secret, Settings};

use crate::data_folder::{Access, DataFolder};
use crate::local::LocalBackend;

pub async fn run(mut settings: Settings, data: Option<PathBuf>) -> anyhow::Result<()> {
    // Signals are caught from the start, so that one cannot leave the private database running.
    let shutdown = shutdown_on_signal()?;
    let folder = DataFolder::open_exclusive(data)?;
    let keys = folder.keys()?;
    // With `allow_setup`, it is `POST /setup` that creates the administrator.
    let uses_minted_key = settings.admin.key.is_none() && !settings.api.allow_setup;
    if uses_minted_key {
        settings.admin.key = Some(keys.admin_key);
        settings.admin.secret = Some(Secret::new(keys.admin_secret));
    }
    settings.secrets.key.get_or_insert(Secret::new(keys.secrets_key));
    let local = LocalBackend::open(folder, &mut settings).await?;
    let outcome = run_services(settings, shutdown, &local, uses_minted_key).await;
    // The database stops last, and also when the services have failed.
    local.close().await;
    outcome
}

async fn run_services(
    settings: Settings,
    shutdown: CancellationToken,
    local: &LocalBackend,
    uses_minted_key: bool,
) -> anyhow::Result<()> {
    let platform = Platform::open(settings, shutdown).await?;
    // With a private database this process has the only engine, so any job that is marked as running
    // was cut short. It need not wait for its lease to lapse.
    if local.cluster.is_some() {
        let mut conn = platform.database.get().await?;
        jobs::release_all(&mut conn).await?;
    }
    let services = vec![
        vitrine_api::start(&platform).await?,
        vitrine_orchestrator::start(&platform)?,
        vitrine_presentation::start(&platform)?,
        vitrine_engine::start(&platform)?,
    ];
    // `vitrine import` reads this, and so needs no address or key on this machine.
    let admin = &platform.settings.admin;
    local.folder.save_access(&Access {
        api: platform.urls.api.clone(),
        key: admin.key.clone(),
        secret: admin.secret.as_ref().map(|secret| secret.expose().into()),
    })?;
    // A process that is stopped before it is ready must not go on waiting to say so.
    let announce = platform.shutdown.run_until_cancelled(async {
        platform.readiness.until_reached().await;
        print!("{}", welcome(&platform, &local.folder, uses_minted_key));
    });
    let (outcome, _) = tokio::join!(supervise(&platform, services), announce);
    outcome
}

/// What is printed once the services are ready.
fn welcome(platform: &Platform, folder: &DataFolder, uses_minted_key: bool) -> String {
    let Urls { api, public, presentation } = &platform.urls;
    let admin = &platform.settings.admin;
    let key = match (&admin.key, &admin.secret) {
        (Some(key), Some(secret)) if uses_minted_key => format!("{key}:{}", secret.expose()),
        // A secret that the operator chose is not printed.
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
