//! Supplies a database and a store from the data folder, where the settings name none. This is what
//! lets `vitrine serve` run with no settings at all.

use std::path::PathBuf;

use anyhow::{anyhow, ensure};
use vitrine_settings::{Secret, Settings};

use crate::cluster::Cluster;
use crate::data_folder::DataFolder;

/// An open data folder, and its private database if that is in use.
pub struct LocalBackend {
    pub folder: DataFolder,
    /// Absent when the settings name a database.
    pub cluster: Option<Cluster>,
}

impl LocalBackend {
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
        // A new, empty database would know of none of those blobs.
        ensure!(
            Cluster::exists(folder.path()) || !blobs.exists(),
            "{} has blobs and no database; bring that back with `vitrine database restore`",
            folder.path().display()
        );
        let cluster = Cluster::start_or_join(&folder).await?;
        settings.database.url = Some(Secret::new(cluster.url()));
        Ok(Self { folder, cluster: Some(cluster) })
    }

    /// For a command that works on what `vitrine serve` has stored, running or not.
    async fn open_existing(data: Option<PathBuf>, settings: &mut Settings) -> anyhow::Result<Self> {
        let folder = DataFolder::open_existing(data)?;
        // Only `vitrine serve` makes a database. Here, the lack of one suggests the wrong folder.
        ensure!(
            settings.database.url.is_some() || Cluster::exists(folder.path()),
            "{} has no database; name the folder with --data, or set VITRINE_DATABASE__URL",
            folder.path().display()
        );
        Self::open(folder, settings).await
    }

    /// Opens a data folder that exists, runs `work` with the filled-in settings, and closes it.
    pub async fn with_existing(
        data: Option<PathBuf>,
        mut settings: Settings,
        work: impl AsyncFnOnce(Settings, &DataFolder) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let local = Self::open_existing(data, &mut settings).await?;
        let outcome = work(settings, &local.folder).await;
        local.close().await;
        outcome
    }

    /// Stops the private cluster, if this process started it.
    pub async fn close(self) {
        if let Some(cluster) = self.cluster {
            cluster.stop().await;
        }
    }
}
