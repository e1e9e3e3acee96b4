//! The *data folder*, in which `vitrine serve` keeps everything: its private database, its blobs, its
//! scratch space and its keys.
//!
//! A lock on the folder itself says which process may start the database.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use serde::{Deserialize, Serialize};
use vitrine_catalog::keys::KeyPair;
use vitrine_catalog::secrets;

/// Root's data folder.
const SYSTEM_FOLDER: &str = "/var/lib/vitrine";
const ACCESS_FILE: &str = "access.json";
const KEYS_FILE: &str = "keys.json";
/// The permission bits of users who are neither the owner nor in the group.
const OTHERS_BITS: u32 = 0o007;
/// The permission bits of everyone but the owner.
const NOT_OWNER_BITS: u32 = 0o077;

/// The keys that `vitrine serve` uses where the settings give none.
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
    /// Reads it from the folder `data`, or else from the usual places.
    pub fn find(data: Option<PathBuf>) -> Option<Self> {
        let folders = match data {
            Some(named) => vec![named],
            // The user's own folder comes before that of a service for the whole machine.
            None => default_path().into_iter().chain([SYSTEM_FOLDER.into()]).collect(),
        };
        folders.iter().find_map(|folder| {
            let json = fs::read(folder.join(ACCESS_FILE)).ok()?;
            serde_json::from_slice(&json).ok()
        })
    }
}

pub struct DataFolder {
    path: PathBuf,
    /// The open directory, which carries the lock.
    handle: File,
    holds_lock: bool,
}

fn default_path() -> anyhow::Result<PathBuf> {
    if rustix::process::geteuid().is_root() {
        return Ok(SYSTEM_FOLDER.into());
    }
    // By the XDG standard, an empty variable is the same as none.
    let chosen =
        std::env::var_os("XDG_DATA_HOME").filter(|path| !path.is_empty()).map(PathBuf::from);
    let base = chosen.or_else(|| Some(std::env::home_dir()?.join(".local/share")));
    Ok(base.context("there is no home directory; choose a folder with --data")?.join("vitrine"))
}

impl DataFolder {
    /// Creates the folder if need be, locks it, and keeps other users out of it.
    pub fn open_exclusive(path: Option<PathBuf>) -> anyhow::Result<Self> {
        let path = path.map_or_else(default_path, Ok)?;
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&path)
            .with_context(|| format!("the data folder {} is not usable", path.display()))?;
        let folder = Self::open_existing(Some(path))?;
        ensure!(folder.holds_lock, "another vitrine serve is using {}", folder.path.display());
        folder.make_private()?;
        Ok(folder)
    }

    /// A folder that was made or copied by hand lets every user of the machine read the blobs.
    fn make_private(&self) -> anyhow::Result<()> {
        let mode = self.handle.metadata()?.permissions().mode();
        // One that is open to its group alone was made so on purpose, and stays as it is.
        if mode & OTHERS_BITS == 0 {
            return Ok(());
        }
        let private = Permissions::from_mode(mode & !NOT_OWNER_BITS);
        if let Err(error) = self.handle.set_permissions(private) {
            tracing::warn!(%error, "other users of this machine can read {}", self.path.display());
        }
        Ok(())
    }

    /// Opens a folder that exists, and locks it unless another process has.
    pub fn open_existing(path: Option<PathBuf>) -> anyhow::Result<Self> {
        let path = path.map_or_else(default_path, Ok)?;
        let handle = File::open(&path)
            .with_context(|| format!("the data folder {} is not usable", path.display()))?;
        let holds_lock = match handle.try_lock() {
            Err(fs::TryLockError::WouldBlock) => false,
            locked => locked.map(|()| true).context("the data folder cannot be locked")?,
        };
        Ok(Self { path: path.canonicalize()?, handle, holds_lock })
    }

    /// Whether this process has the lock. If not, another is using the folder.
    pub fn holds_lock(&self) -> bool {
        self.holds_lock
    }

    /// Replaces a JSON file in one step, so that a crash cannot leave half of it.
    fn write_json(&self, name: &str, value: &impl Serialize) -> anyhow::Result<()> {
        // A temporary file is made so that only its owner can read it, and keeps that mode.
        let mut file = tempfile::NamedTempFile::new_in(&self.path)
            .context("the data folder is not writable")?;
        writeln!(file, "{}", serde_json::to_string_pretty(value)?)?;
        file.as_file().sync_all()?;
        file.persist(self.path.join(name))?;
        // The new name is durable only once the folder is synced too.
        Ok(self.handle.sync_all()?)
    }

    pub fn save_access(&self, access: &Access) -> anyhow::Result<()> {
        self.write_json(ACCESS_FILE, access)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The stored keys, minted on first use.
    pub fn keys(&self) -> anyhow::Result<Keys> {
        let path = self.path.join(KEYS_FILE);
        let unreadable = || format!("{} cannot be read", path.display());
        match fs::read(&path) {
            Ok(json) => serde_json::from_slice(&json).with_context(unreadable),
            Err(error) if error.kind() == ErrorKind::NotFound => self.mint_keys(),
            // New keys could not decrypt what the old ones encrypted, so this must stay an error.
            Err(error) => Err(error).with_context(unreadable),
        }
    }

    fn mint_keys(&self) -> anyhow::Result<Keys> {
        let admin = KeyPair::mint();
        let keys =
            Keys { admin_key: admin.key, admin_secret: admin.secret, secrets_key: secrets::mint() };
        self.write_json(KEYS_FILE, &keys)?;
        Ok(keys)
    }
}
