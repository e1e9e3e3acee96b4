//! Finds PostgreSQL's programs, and runs them as a user that they accept.

use std::fs::{self, File, Permissions};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::Context;
use tokio::process::{Child, Command};

const MAX_LOG_BYTES: u64 = 10 << 20;

pub struct Programs {
    pub directory: PathBuf,
    pub major: u32,
    /// The user and group to become, since PostgreSQL refuses to run as root.
    account: Option<(u32, u32)>,
}

/// A path to the open directory `handle` that is short enough for a socket, and needs no right to
/// the directories above it.
pub fn reach(handle: &impl AsRawFd, path: &Path) -> PathBuf {
    if cfg!(target_os = "linux") {
        format!("/proc/self/fd/{}", handle.as_raw_fd()).into()
    } else {
        path.into()
    }
}

fn output(program: impl AsRef<Path>, arguments: &[&str]) -> Option<String> {
    let finished = std::process::Command::new(program.as_ref()).args(arguments).output().ok()?;
    String::from_utf8(finished.stdout).ok().filter(|_| finished.status.success())
}

/// From "postgres (PostgreSQL) 15.8".
fn major_version(directory: &Path) -> Option<u32> {
    let text = output(directory.join("postgres"), &["--version"])?;
    text.split_whitespace().nth(2)?.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

impl Programs {
    /// Those of the major `version` that made the cluster, or the newest for a new one.
    pub fn find(version: Option<&str>) -> anyhow::Result<Self> {
        let packaged = ["/usr/lib/postgresql", "/usr"]
            .into_iter()
            .filter_map(|root| fs::read_dir(root).ok())
            .flatten()
            .flatten()
            .map(|entry| entry.path().join("bin"));
        let on_path = std::env::var_os("PATH").unwrap_or_default();
        let found = packaged
            .chain(std::env::split_paths(&on_path))
            .filter_map(|directory| {
                Some(directory.join("initdb").canonicalize().ok()?.parent()?.to_owned())
            })
            .filter_map(|directory| Some((major_version(&directory)?, directory)))
            .filter(|(major, _)| {
                version.map_or(*major >= 13, |version| version == major.to_string())
            })
            .max();
        let (major, directory) = found.with_context(|| match version {
            Some(version) => format!("the data folder's database needs PostgreSQL {version}; install the package postgresql-{version}"),
            None => "PostgreSQL 13 or later is not installed; install the package postgresql, or set VITRINE_DATABASE__URL".into(),
        })?;

        let id = |flag, user| output("id", &[flag, user])?.trim().parse().ok();
        let account = || {
            ["postgres", "nobody"]
                .into_iter()
                .find_map(|user| id("-u", user).zip(id("-g", user)))
                .context("PostgreSQL cannot run as root, and there is no postgres user")
        };
        Ok(Self {
            directory,
            major,
            account: rustix::process::geteuid().is_root().then(account).transpose()?,
        })
    }

    /// Starts `program` on a `cluster`. `prepare` is given the path by which the program reaches that.
    pub fn spawn(
        &self,
        program: &str,
        cluster: &Path,
        log: &Path,
        prepare: impl FnOnce(&mut Command, &Path),
    ) -> anyhow::Result<Child> {
        fs::set_permissions(cluster, Permissions::from_mode(0o700))?;
        if fs::metadata(log).is_ok_and(|log| log.len() > MAX_LOG_BYTES) {
            fs::remove_file(log)?;
        }
        let log = File::options().create(true).append(true).open(log)?;
        // Unlike the descriptor that it copies, this one is inherited.
        let inherited = rustix::io::dup(File::open(cluster)?)?;
        let path = reach(&inherited, cluster);

        let mut command = Command::new(self.directory.join(program));
        // In a group of its own it does not see Ctrl-C, and so outlasts the requests that are draining.
        command.env_clear().env("PATH", "/usr/bin:/bin").current_dir("/").process_group(0);
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).arg("-D").arg(&path);
        if let Some((user, group)) = self.account {
            std::os::unix::fs::chown(cluster, Some(user), Some(group))?;
            command.uid(user).gid(group);
        }
        prepare(&mut command, &path);
        command.spawn().with_context(|| format!("{program} cannot be started"))
    }
}
