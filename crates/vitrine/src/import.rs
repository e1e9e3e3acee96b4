//! `vitrine import`: from a folder or a sheet to published Manifests, as an ordinary client.

mod canvases;
mod folder;
mod publish;
mod report;
mod scan;
mod sheet;
mod table;

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, bail};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};
use vitrine_client::{Client, Method, text};

use self::report::Report;
use crate::data_folder::Access;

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
    path: PathBuf,
    /// The management API's URL [default: that of the local `vitrine serve`]
    #[arg(long, env = "VITRINE_API", value_name = "URL")]
    api: Option<String>,
    /// An API key [default: the local administrator's]
    #[arg(long, env = "VITRINE_KEY", requires = "secret")]
    key: Option<String>,
    /// The key's secret
    #[arg(long, env = "VITRINE_SECRET", hide_env_values = true, requires = "key")]
    secret: Option<String>,
    /// The title to publish under [default: the name of the folder or the file]
    #[arg(long)]
    name: Option<String>,
    /// The space for the assets [default: one with that name, made if need be]
    #[arg(long, value_name = "ID")]
    space: Option<i64>,
    /// Overwrite what an earlier import left under this title, and reset its pages and their order
    #[arg(long)]
    replace: bool,
    /// How many files to send at once
    #[arg(long, default_value = "4", value_name = "N")]
    jobs: NonZeroUsize,
    /// The sheet's character set, such as windows-1252, if it is neither UTF-8 nor UTF-16
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Show what would be imported, and send nothing
    #[arg(long)]
    dry_run: bool,
    /// Print the outcome as JSON
    #[arg(long)]
    json: bool,
}

/// An uploaded asset's `string3` is this and the MD5 of its file, by which an unchanged one is known.
const FINGERPRINT: &str = "md5:";

/// An import that has a server.
struct Import<'a> {
    options: &'a Options,
    client: Client,
    title: &'a str,
}

/// Assets as the API gives them, by space and id.
type Assets = HashMap<(i64, String), Value>;

fn progress(length: u64, counts: &str, doing: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!("{{msg}} {{wide_bar}} {counts} {{eta}}"))
        .expect("the template is valid");
    ProgressBar::new(length)
        .with_style(style)
        .with_message(doing)
        .with_finish(indicatif::ProgressFinish::AndClear)
}

impl Options {
    async fn connect<'a>(
        &'a self,
        data: Option<PathBuf>,
        title: &'a str,
    ) -> anyhow::Result<Import<'a>> {
        // The local key goes to the local server only.
        let local = Access::find(data).filter(|local| {
            self.api.as_ref().is_none_or(|api| api.trim_end_matches('/') == local.api)
        });
        let api = self.api.as_ref().or(local.as_ref().map(|local| &local.api)).context(
            "there is no local server; start `vitrine serve`, name its folder with --data, or give --api, --key and --secret",
        )?;
        let of_local =
            local.as_ref().and_then(|local| local.key.as_ref().zip(local.secret.as_ref()));
        let (key, secret) = self
            .key
            .as_ref()
            .zip(self.secret.as_ref())
            .or(of_local)
            .with_context(|| format!("{api} needs --key and --secret"))?;
        Ok(Import { options: self, client: Client::sign_in(api, key, secret).await?, title })
    }
}

impl Import<'_> {
    /// The space of assets that name none.
    async fn space(&self) -> anyhow::Result<i64> {
        let space = match self.options.space {
            Some(id) => self.client.get(&format!("/spaces/{id}")).await?,
            None => match self
                .client
                .all("/spaces")
                .await?
                .into_iter()
                .find(|space| space["name"] == self.title)
            {
                Some(space) => space,
                None => {
                    self.client
                        .write(Method::POST, "/spaces", &json!({ "name": self.title }))
                        .await?
                }
            },
        };
        space["id"].as_i64().context("the space has no id")
    }

    async fn assets(&self, ids: &[(i64, &str)]) -> anyhow::Result<Assets> {
        let found = self.client.assets(ids).await?;
        Ok(found
            .into_iter()
            .map(|asset| {
                ((asset["space"].as_i64().unwrap_or(0), text(&asset["id"]).to_owned()), asset)
            })
            .collect())
    }

    /// The assets, once none is ingesting. The work is accepted, so a server that is away is waited for a while.
    async fn finished(&self, ids: &[(i64, &str)]) -> anyhow::Result<Assets> {
        let (mut assets, mut waiting, mut misses) = (Assets::new(), ids.to_vec(), 0);
        let bar = progress(ids.len() as u64, "{pos}/{len}", "Processing");
        while !waiting.is_empty() {
            let (asked, before) = (waiting.len().min(500), waiting.len());
            match self.assets(&waiting[..asked]).await {
                Ok(found) => {
                    let mut place = 0..;
                    waiting.retain(|&(space, id)| {
                        place.next() >= Some(asked)
                            || found
                                .get(&(space, id.into()))
                                .is_some_and(|asset| asset["ingesting"] == true)
                    });
                    assets.extend(found);
                    misses = 0;
                }
                Err(error) if misses == 60 => return Err(error),
                Err(_) => misses += 1,
            }
            bar.set_position((ids.len() - waiting.len()) as u64);
            if before - waiting.len() < asked {
                tokio::time::sleep(Duration::from_millis(500)).await;
            }
        }
        Ok(assets)
    }
}

pub async fn run(options: Options, data: Option<PathBuf>) -> anyhow::Result<()> {
    let path = options
        .path
        .canonicalize()
        .with_context(|| format!("{} cannot be read", options.path.display()))?;
    let named = if path.is_dir() { path.file_name() } else { path.file_stem() };
    let title =
        options.name.clone().unwrap_or_else(|| named.unwrap_or_default().to_string_lossy().into());
    let mut report = Report::default();
    if path.is_dir() {
        let tree = scan::scan(&path, &title, &mut report)?;
        if options.dry_run {
            tree.files().into_iter().for_each(|file| report.planned.push(json!({ "source": file.name, "id": file.id, "mediaType": file.media_type.as_str() })));
        } else {
            folder::import(&options.connect(data, &title).await?, &tree, &mut report).await?;
        }
    } else {
        let rows = sheet::read(&path, options.encoding.as_deref(), &mut report)?;
        if options.dry_run {
            report.planned.extend(rows.iter().map(sheet::Row::plan));
        } else if report.failures.is_empty() {
            sheet::import(&options.connect(data, &title).await?, rows, &mut report).await?;
        } else {
            report.notes.push("Nothing was imported.".into());
        }
    }
    report.print(options.json)?;
    if !report.failures.is_empty() {
        bail!("{} failed", report.failures.len());
    }
    Ok(())
}
