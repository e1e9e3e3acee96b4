//! The data folder's stand-ins for the database and the store that the settings do not name.

use std::path::PathBuf;

use anyhow::{anyhow, ensure};
use vitrine_runtime::Settings;
use vitrine_runtime::settings::Secret;

use crate::cluster::Cluster;
use crate::data_folder::DataFolder;

pub struct Local {
    pub folder: DataFolder,
    /// Absent when the settings name a database.
    pub cluster: Option<Cluster>,
}

impl Local {
    /// Starts the private cluster, or joins that of a running `vitrine serve`, and fills in the settings.
    pub async fn open(folder: DataFolder, settings: &mut Settings) -> anyhow::Result<Self> {
        let blobs = folder.path().join("blobs");
        settings.storage.scratch_dir.get_or_insert(folder.path().join("scratch"));
        let url = url::Url::from_file_path(&blobs)
            .map_err(|()| anyhow!("the data folder has no file URL"))?;
        settings.storage.url.get_or_insert(url.into());
        if settings.database.url.is_some() {
            return Ok(Self { folder, cluster: None });
        }
        ensure!(
            Cluster::exists(folder.path()) || !blobs.exists(),
            "{} has blobs and no database; bring that back with `vitrine database restore`",
            folder.path().display()
        );
        let cluster = Cluster::of(&folder).await?;
        settings.database.url = Some(Secret::new(cluster.url()));
        Ok(Self { folder, cluster: Some(cluster) })
    }

    /// For a command that works on what `vitrine serve` has stored, running or not.
    pub async fn visit(data: Option<PathBuf>, settings: &mut Settings) -> anyhow::Result<Self> {
        let folder = DataFolder::visit(data)?;
        ensure!(
            settings.database.url.is_some() || Cluster::exists(folder.path()),
            "{} has no database; name the folder with --data, or set VITRINE_DATABASE__URL",
            folder.path().display()
        );
        Self::open(folder, settings).await
    }

    /// Runs `work` during a [`Self::visit`].
    pub async fn with(
        data: Option<PathBuf>,
        mut settings: Settings,
        work: impl AsyncFnOnce(Settings, &DataFolder) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let local = Self::visit(data, &mut settings).await?;
        let outcome = work(settings, &local.folder).await;
        local.close().await;
        outcome
    }

    pub async fn close(self) {
        if let Some(cluster) = self.cluster {
            cluster.stop().await;
        }
    }
}
