//! `vitrine database`: backup, restore and upgrade of the data folder's private cluster.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::Subcommand;

use crate::cluster::Cluster;
use crate::data_folder::DataFolder;

/// Where in the data folder a restored cluster is built, until it is whole.
const STAGING_DIRECTORY: &str = "restoring";

#[derive(Subcommand)]
pub enum Action {
    /// Write the database to a file, whether or not `vitrine serve` is running
    Dump { file: PathBuf },
    /// Make the database of a data folder that has none from such a file
    Restore { file: PathBuf },
    /// Move the database to the newest PostgreSQL that is installed, keeping the old one beside it
    Upgrade,
}

pub async fn run(action: Action, data: Option<PathBuf>) -> anyhow::Result<()> {
    match action {
        Action::Dump { file } => dump(&DataFolder::open_existing(data)?, &file).await,
        // These two replace the cluster, so no `vitrine serve` may be running.
        Action::Restore { file } => restore(&DataFolder::open_exclusive(data)?, &file).await,
        Action::Upgrade => upgrade(&DataFolder::open_exclusive(data)?).await,
    }
}

async fn dump(folder: &DataFolder, to: &Path) -> anyhow::Result<()> {
    ensure!(Cluster::exists(folder.path()), "{} has no database", folder.path().display());
    // The parent of a bare file name is the empty path.
    let directory =
        to.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // The dump gets its name only once it is whole, so a failure does not spoil an earlier one.
    let draft = tempfile::NamedTempFile::new_in(directory)
        .with_context(|| format!("{} cannot be written", to.display()))?;
    let cluster = Cluster::start_or_join(folder).await?;
    let outcome = cluster.dump(draft.reopen()?).await;
    cluster.stop().await;
    outcome?;
    let file = draft.persist(to)?;
    Ok(file.sync_all()?)
}

async fn restore(folder: &DataFolder, from: &Path) -> anyhow::Result<()> {
    ensure!(
        !Cluster::exists(folder.path()),
        "{} already has a database; move its postgres folder away first",
        folder.path().display()
    );
    let staged = stage_cluster(folder, from).await?;
    install_cluster(folder, &staged)?;
    println!("Restored. `vitrine check` now compares it with the blobs.");
    Ok(())
}

async fn upgrade(folder: &DataFolder) -> anyhow::Result<()> {
    let old = Cluster::major_version(folder.path())?;
    let new = Cluster::newest_installed_version()?;
    if old >= new {
        println!("The database is on PostgreSQL {old}, the newest that is installed.");
        return Ok(());
    }
    // A major version cannot read the files of another, so the contents go by way of a dump.
    let dump_file = folder.path().join("upgrade.dump");
    dump(folder, &dump_file).await?;
    let staged = stage_cluster(folder, &dump_file).await?;
    // The old cluster is moved aside only when the new one is whole.
    let kept = folder.path().join(format!("postgres-{old}"));
    fs::rename(Cluster::directory_in(folder.path()), &kept)?;
    install_cluster(folder, &staged)?;
    fs::remove_file(dump_file)?;
    println!(
        "The database is on PostgreSQL {new}. Delete {} when you are content.",
        kept.display()
    );
    Ok(())
}

/// Restores a dump into a new cluster, and returns its directory, which is not yet in its place.
async fn stage_cluster(folder: &DataFolder, from: &Path) -> anyhow::Result<PathBuf> {
    let file = File::open(from).with_context(|| format!("{} cannot be read", from.display()))?;
    let staging = folder.path().join(STAGING_DIRECTORY);
    // An earlier attempt that failed will have left it behind.
    if staging.exists() {
        fs::remove_dir_all(&staging)?;
    }
    fs::create_dir(&staging)?;
    let cluster = Cluster::start(&staging).await?;
    let outcome = cluster.restore(file).await;
    cluster.stop().await;
    outcome?;
    Ok(Cluster::directory_in(&staging))
}

fn install_cluster(folder: &DataFolder, staged: &Path) -> anyhow::Result<()> {
    fs::rename(staged, Cluster::directory_in(folder.path()))?;
    File::open(folder.path())?.sync_all()?;
    Ok(fs::remove_dir_all(folder.path().join(STAGING_DIRECTORY))?)
}
