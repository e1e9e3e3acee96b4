//! The folder in which `vitrine serve` keeps everything.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use serde::{Deserialize, Serialize};
use vitrine_catalog::keys::KeyPair;
use vitrine_catalog::secrets;

const SYSTEM_FOLDER: &str = "/var/lib/vitrine";
const ACCESS: &str = "access.json";
const KEYS: &str = "keys.json";
const OTHERS: u32 = 0o007;
const NOT_OWNER: u32 = 0o077;

#[derive(Serialize, Deserialize)]
pub struct Keys {
    pub admin_key: String,
    pub admin_secret: String,
    pub secrets_key: String,
}

/// How commands on this machine reach the `vitrine serve` that last used the folder.
#[derive(Default, Serialize, Deserialize)]
pub struct Access {
    pub api: String,
    pub key: Option<String>,
    pub secret: Option<String>,
}

impl Access {
    pub fn find(data: Option<PathBuf>) -> Option<Self> {
        let folders = data.map_or_else(
            || default_path().into_iter().chain([SYSTEM_FOLDER.into()]).collect(),
            |path| vec![path],
        );
        folders
            .iter()
            .find_map(|folder| serde_json::from_slice(&fs::read(folder.join(ACCESS)).ok()?).ok())
    }
}

pub struct DataFolder {
    path: PathBuf,
    handle: File,
    /// Whether `handle` holds the folder's lock.
    is_ours: bool,
}

fn default_path() -> anyhow::Result<PathBuf> {
    if rustix::process::geteuid().is_root() {
        return Ok(SYSTEM_FOLDER.into());
    }
    let chosen =
        std::env::var_os("XDG_DATA_HOME").filter(|path| !path.is_empty()).map(PathBuf::from);
    let base = chosen.or_else(|| Some(std::env::home_dir()?.join(".local/share")));
    Ok(base.context("there is no home directory; choose a folder with --data")?.join("vitrine"))
}

impl DataFolder {
    /// Creates the folder if need be, locks it, and keeps other users out of it.
    pub fn take(path: Option<PathBuf>) -> anyhow::Result<Self> {
        let path = path.map_or_else(default_path, Ok)?;
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&path)
            .with_context(|| format!("the data folder {} is not usable", path.display()))?;
        let folder = Self::visit(Some(path))?;
        ensure!(folder.is_ours, "another vitrine serve is using {}", folder.path.display());
        folder.make_private()?;
        Ok(folder)
    }

    /// A folder that was made or copied by hand lets every user of the machine read the blobs.
    /// One that is open to its group alone was made so on purpose, and stays as it is.
    fn make_private(&self) -> anyhow::Result<()> {
        let mode = self.handle.metadata()?.permissions().mode();
        if mode & OTHERS != 0
            && let Err(error) =
                self.handle.set_permissions(Permissions::from_mode(mode & !NOT_OWNER))
        {
            tracing::warn!(%error, "other users of this machine can read {}", self.path.display());
        }
        Ok(())
    }

    /// Locks a folder that exists, unless another process has.
    pub fn visit(path: Option<PathBuf>) -> anyhow::Result<Self> {
        let path = path.map_or_else(default_path, Ok)?;
        let handle = File::open(&path)
            .with_context(|| format!("the data folder {} is not usable", path.display()))?;
        let is_ours = match handle.try_lock() {
            Err(fs::TryLockError::WouldBlock) => false,
            locked => locked.map(|()| true).context("the data folder cannot be locked")?,
        };
        Ok(Self { path: path.canonicalize()?, handle, is_ours })
    }

    pub fn is_ours(&self) -> bool {
        self.is_ours
    }

    /// Only its owner can read the file.
    fn write(&self, name: &str, value: &impl Serialize) -> anyhow::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(&self.path)
            .context("the data folder is not writable")?;
        writeln!(file, "{}", serde_json::to_string_pretty(value)?)?;
        file.as_file().sync_all()?;
        file.persist(self.path.join(name))?;
        Ok(self.handle.sync_all()?)
    }

    pub fn leave(&self, access: &Access) -> anyhow::Result<()> {
        self.write(ACCESS, access)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The stored keys, minted on first use.
    pub fn keys(&self) -> anyhow::Result<Keys> {
        let path = self.path.join(KEYS);
        let unreadable = || format!("{} cannot be read", path.display());
        match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            stored => {
                return serde_json::from_slice(&stored.with_context(unreadable)?)
                    .with_context(unreadable);
            }
        }
        let pair = KeyPair::mint();
        let keys =
            Keys { admin_key: pair.key, admin_secret: pair.secret, secrets_key: secrets::mint() };
        self.write(KEYS, &keys).map(|()| keys)
    }
}
