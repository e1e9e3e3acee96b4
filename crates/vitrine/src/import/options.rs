//! The command line of `vitrine import`. The `///` comments here are its `--help`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::Args;

pub const EXAMPLES: &str = "\
Examples:
  vitrine import scans/                  Publish a folder as a book
  vitrine import archive/ --json         Subfolders become Collections
  vitrine import list.csv --dry-run      Check a sheet, and send nothing

A sheet needs the column origin. It may have id, space, mediaType, label, manifest, string1 to
string3, number1 to number3, tags, roles, maxWidth, openFullMax, openMaxWidth and deliveryChannels.

Run the same command again to resume. What is unchanged is skipped.";

#[derive(Args)]
pub struct Options {
    /// A folder, or a CSV file
    pub(super) path: PathBuf,
    /// The management API's URL [default: that of the local `vitrine serve`]
    #[arg(long, env = "VITRINE_API", value_name = "URL")]
    pub(super) api: Option<String>,
    /// An API key [default: the local administrator's]
    #[arg(long, env = "VITRINE_KEY", requires = "secret")]
    pub(super) key: Option<String>,
    /// The key's secret
    #[arg(long, env = "VITRINE_SECRET", hide_env_values = true, requires = "key")]
    pub(super) secret: Option<String>,
    /// The title to publish under [default: the name of the folder or the file]
    #[arg(long)]
    pub(super) name: Option<String>,
    /// The space for the assets [default: one with that name, made if need be]
    #[arg(long, value_name = "ID")]
    pub(super) space: Option<i64>,
    /// Overwrite what an earlier import left under this title, and reset its pages and their order
    #[arg(long)]
    pub(super) replace: bool,
    /// How many files to send at once
    #[arg(long, default_value = "4", value_name = "N")]
    pub(super) jobs: NonZeroUsize,
    /// The sheet's character set, such as windows-1252, if it is neither UTF-8 nor UTF-16
    #[arg(long, value_name = "NAME")]
    pub(super) encoding: Option<String>,
    /// Show what would be imported, and send nothing
    #[arg(long)]
    pub(super) dry_run: bool,
    /// Print the outcome as JSON
    #[arg(long)]
    pub(super) json: bool,
}
