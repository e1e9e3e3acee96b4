//! `vitrine database`: backup, restore and upgrade of the data folder's private cluster.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::Subcommand;

use crate::cluster::Cluster;
use crate::data_folder::DataFolder;

#[derive(Subcommand)]
pub enum Action {
    /// Write the database to a file, whether or not `vitrine serve` is running
    Dump { file: PathBuf },
    /// Make the database of a data folder that has none from such a file
    Restore { file: PathBuf },
    /// Move the database to the newest PostgreSQL that is installed, keeping the old one beside it
    Upgrade,
}

async fn dump(folder: &DataFolder, to: &Path) -> anyhow::Result<()> {
    ensure!(Cluster::exists(folder.path()), "{} has no database", folder.path().display());
    let directory =
        to.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let draft = tempfile::NamedTempFile::new_in(directory)
        .with_context(|| format!("{} cannot be written", to.display()))?;
    let cluster = Cluster::of(folder).await?;
    let outcome = cluster.dump(draft.reopen()?).await;
    cluster.stop().await;
    outcome?;
    Ok(draft.persist(to)?.sync_all()?)
}

/// Returns a new cluster's directory, which is not yet in its place.
async fn restore(folder: &DataFolder, from: &Path) -> anyhow::Result<PathBuf> {
    let (file, aside) = (
        File::open(from).with_context(|| format!("{} cannot be read", from.display()))?,
        folder.path().join("restoring"),
    );
    if aside.exists() {
        fs::remove_dir_all(&aside)?;
    }
    fs::create_dir(&aside)?;
    let cluster = Cluster::start(&aside).await?;
    let outcome = cluster.restore(file).await;
    cluster.stop().await;
    outcome.map(|()| aside.join("postgres"))
}

fn install(folder: &DataFolder, restored: &Path) -> anyhow::Result<()> {
    fs::rename(restored, folder.path().join("postgres"))?;
    File::open(folder.path())?.sync_all()?;
    Ok(fs::remove_dir_all(folder.path().join("restoring"))?)
}

pub async fn run(action: Action, data: Option<PathBuf>) -> anyhow::Result<()> {
    match action {
        Action::Dump { file } => dump(&DataFolder::visit(data)?, &file).await?,
        Action::Restore { file } => {
            let folder = DataFolder::take(data)?;
            ensure!(
                !Cluster::exists(folder.path()),
                "{} already has a database; move its postgres folder away first",
                folder.path().display()
            );
            install(&folder, &restore(&folder, &file).await?)?;
            println!("Restored. `vitrine check` now compares it with the blobs.");
        }
        Action::Upgrade => {
            let folder = DataFolder::take(data)?;
            let (old, new) = Cluster::versions(folder.path())?;
            if old >= new {
                println!("The database is on PostgreSQL {old}, the newest that is installed.");
                return Ok(());
            }
            let (file, kept) =
                (folder.path().join("upgrade.dump"), folder.path().join(format!("postgres-{old}")));
            dump(&folder, &file).await?;
            let restored = restore(&folder, &file).await?;
            fs::rename(folder.path().join("postgres"), &kept)?;
            install(&folder, &restored)?;
            fs::remove_file(file)?;
            println!(
                "The database is on PostgreSQL {new}. Delete {} when you are content.",
                kept.display()
            );
        }
    }
    Ok(())
}
