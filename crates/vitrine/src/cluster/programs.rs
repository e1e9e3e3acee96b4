//! Finds PostgreSQL's programs, and runs them as a user that they accept.

use std::fs::{self, File, Permissions};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::Context;
use tokio::process::{Child, Command};

/// A larger log is begun afresh when a program next starts.
const MAX_LOG_BYTES: u64 = 10 << 20;
const OLDEST_SUPPORTED_MAJOR: u32 = 13;

/// One installation of PostgreSQL.
pub struct Programs {
    pub directory: PathBuf,
    pub major: u32,
    /// Whom to run the server as, since PostgreSQL refuses to run as root. Absent if we are not root.
    account: Option<Account>,
}

#[derive(Clone, Copy)]
struct Account {
    user: u32,
    group: u32,
}

/// A path to the open directory `handle` that is short enough for a socket, and needs no right to
/// the directories above it.
pub fn short_path(handle: &impl AsRawFd, path: &Path) -> PathBuf {
    if cfg!(target_os = "linux") {
        format!("/proc/self/fd/{}", handle.as_raw_fd()).into()
    } else {
        path.into()
    }
}

/// What a program prints, if it succeeds.
fn output_of(program: impl AsRef<Path>, arguments: &[&str]) -> Option<String> {
    let output = std::process::Command::new(program.as_ref()).args(arguments).output().ok()?;
    if !output.status.success() {
        return None;
    }
    String::from_utf8(output.stdout).ok()
}

/// The directories that may hold PostgreSQL's programs.
fn candidate_directories() -> Vec<PathBuf> {
    let mut directories = Vec::new();
    // Packages keep each version off the PATH: Debian's in /usr/lib/postgresql/15/bin, and others
    // in the likes of /usr/pgsql-15/bin.
    for root in ["/usr/lib/postgresql", "/usr"] {
        let Ok(entries) = fs::read_dir(root) else { continue };
        directories.extend(entries.flatten().map(|entry| entry.path().join("bin")));
    }
    let path = std::env::var_os("PATH").unwrap_or_default();
    directories.extend(std::env::split_paths(&path));
    directories
}

/// The major version and the real directory of the installation that `candidate` leads to.
fn installation_at(candidate: &Path) -> Option<(u32, PathBuf)> {
    // `initdb` may be a link, and the other programs are beside what it points to.
    let initdb = candidate.join("initdb").canonicalize().ok()?;
    let directory = initdb.parent()?;
    let version = output_of(directory.join("postgres"), &["--version"])?;
    Some((parse_major_version(&version)?, directory.to_owned()))
}

/// Reads 15 from "postgres (PostgreSQL) 15.8".
fn parse_major_version(text: &str) -> Option<u32> {
    let version = text.split_whitespace().nth(2)?;
    version.split(|character: char| !character.is_ascii_digit()).next()?.parse().ok()
}

fn not_installed(version: Option<&str>) -> String {
    match version {
        Some(version) => format!(
            "the data folder's database needs PostgreSQL {version}; \
             install the package postgresql-{version}"
        ),
        None => "PostgreSQL 13 or later is not installed; \
                 install the package postgresql, or set VITRINE_DATABASE__URL"
            .into(),
    }
}

impl Account {
    fn unprivileged() -> anyhow::Result<Self> {
        let found = ["postgres", "nobody"].into_iter().find_map(Self::named);
        found.context("PostgreSQL cannot run as root, and there is no postgres user")
    }

    fn named(name: &str) -> Option<Self> {
        let id = |flag| output_of("id", &[flag, name])?.trim().parse().ok();
        Some(Self { user: id("-u")?, group: id("-g")? })
    }
}

impl Programs {
    /// Those of the major `version` that made the cluster, or the newest for a new one.
    pub fn find(version: Option<&str>) -> anyhow::Result<Self> {
        let is_suitable = |major: u32| match version {
            // A cluster can be opened only by the major version that made it.
            Some(version) => version == major.to_string(),
            None => major >= OLDEST_SUPPORTED_MAJOR,
        };
        let candidates = candidate_directories();
        let installed = candidates.iter().filter_map(|candidate| installation_at(candidate));
        let newest = installed.filter(|(major, _)| is_suitable(*major)).max();
        let (major, directory) = newest.with_context(|| not_installed(version))?;

        let is_root = rustix::process::geteuid().is_root();
        let account = if is_root { Some(Account::unprivileged()?) } else { None };
        Ok(Self { directory, major, account })
    }

    /// Starts `program` on a `cluster`. `configure` adds arguments, and is given the path by which the
    /// program reaches the cluster.
    pub fn spawn(
        &self,
        program: &str,
        cluster: &Path,
        log: &Path,
        configure: impl FnOnce(&mut Command, &Path),
    ) -> anyhow::Result<Child> {
        // PostgreSQL refuses a directory that is open to other users.
        fs::set_permissions(cluster, Permissions::from_mode(0o700))?;
        if fs::metadata(log).is_ok_and(|log| log.len() > MAX_LOG_BYTES) {
            fs::remove_file(log)?;
        }
        let log = File::options().create(true).append(true).open(log)?;
        // Unlike the descriptor that it copies, this one is inherited.
        let inherited = rustix::io::dup(File::open(cluster)?)?;
        let path = short_path(&inherited, cluster);

        let mut command = Command::new(self.directory.join(program));
        // Variables such as PGPORT are meant for other servers, and ours hold secrets.
        command.env_clear().env("PATH", "/usr/bin:/bin").current_dir("/");
        // In a group of its own it does not see Ctrl-C, and so outlasts the requests that are draining.
        command.process_group(0);
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        command.arg("-D").arg(&path);
        if let Some(Account { user, group }) = self.account {
            std::os::unix::fs::chown(cluster, Some(user), Some(group))?;
            command.uid(user).gid(group);
        }
        configure(&mut command, &path);
        command.spawn().with_context(|| format!("{program} cannot be started"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_major_version_is_read_from_any_release_name() {
        let cases = [
            ("postgres (PostgreSQL) 15.8\n", Some(15)),
            ("postgres (PostgreSQL) 13.16 (Debian 13.16-0+deb11u1)\n", Some(13)),
            ("postgres (PostgreSQL) 18beta1\n", Some(18)),
            ("", None),
        ];
        for (text, expected) in cases {
            assert_eq!(parse_major_version(text), expected, "{text}");
        }
    }
}
