//! The files that a decoder can open, under Landlock.

use std::env;
use std::path::{Path, PathBuf};

use landlock::{
    ABI, Access, AccessFs, Ruleset, RulesetAttr, RulesetCreatedAttr, RulesetError, RulesetStatus,
    Scope, make_bitflags, path_beneath_rules,
};

use crate::workspace::{INPUTS, OUTPUTS};

/// The newest that has been tried. An older kernel enforces the part that it knows.
const NEWEST_ABI: ABI = ABI::V6;

/// Installed programs and libraries, fonts, colour profiles, and facts about the processor. All of
/// `/usr` or `/etc` would be too much: a data folder or a file of settings may lie there.
const SYSTEM_PATHS: [&str; 24] = [
    "/bin",
    "/dev/urandom",
    "/etc/fonts",
    "/etc/ld.so.cache",
    "/etc/localtime",
    "/gnu/store",
    "/lib",
    "/lib64",
    "/nix/store",
    "/proc/cpuinfo",
    "/proc/meminfo",
    "/sys/devices/system/cpu",
    "/sys/devices/system/node",
    "/usr/bin",
    "/usr/lib",
    "/usr/lib64",
    "/usr/libexec",
    "/usr/local/bin",
    "/usr/local/lib",
    "/usr/local/share/fonts",
    "/usr/local/share/poppler",
    "/usr/local/share/tessdata",
    "/usr/share",
    "/var/cache/fontconfig",
];

const PROGRAMS: [&str; 4] = ["ffmpeg", "ffprobe", "pdfimages", "tesseract"];

fn listed_in(variable: &str) -> Vec<PathBuf> {
    let value = env::var_os(variable).unwrap_or_default();
    env::split_paths(&value).filter(|path| path.is_absolute()).collect()
}

/// The programs and libraries that the operator has installed somewhere else.
fn installed_elsewhere() -> Vec<PathBuf> {
    let mut paths = listed_in("LD_LIBRARY_PATH");
    paths.extend(listed_in("TESSDATA_PREFIX"));
    paths.extend(listed_in("VIPSHOME").iter().map(|prefix| prefix.join("lib")));
    for directory in listed_in("PATH") {
        for program in PROGRAMS.iter().filter_map(|name| directory.join(name).canonicalize().ok()) {
            // A program in `prefix/bin` has its libraries and data beside that.
            if let Some(prefix) = program.parent().and_then(Path::parent) {
                paths.extend([prefix.join("lib"), prefix.join("share/tessdata")]);
            }
            paths.push(program);
        }
    }
    paths
}

/// Restricts this thread, and says whether the kernel enforces it. A path that does not exist is
/// left out.
pub fn restrict() -> Result<bool, RulesetError> {
    let read = make_bitflags!(AccessFs::{ReadFile | ReadDir});
    // Plain files only: a link among the outputs could make the service store any file of its own.
    let write = make_bitflags!(AccessFs::{MakeReg | RemoveFile | Truncate | WriteFile});
    let status = Ruleset::default()
        .handle_access(AccessFs::from_all(NEWEST_ABI))?
        .scope(Scope::from_all(NEWEST_ABI))?
        .create()?
        .add_rules(path_beneath_rules(SYSTEM_PATHS, read | AccessFs::Execute))?
        .add_rules(path_beneath_rules(installed_elsewhere(), read | AccessFs::Execute))?
        .add_rules(path_beneath_rules([INPUTS], read))?
        .add_rules(path_beneath_rules([OUTPUTS, "/dev/null"], read | write))?
        .restrict_self()?;
    Ok(status.ruleset != RulesetStatus::NotEnforced)
}
