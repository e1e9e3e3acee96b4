//! An import's connection to the server, and the steps that a folder and a sheet share.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use vitrine_client::Client;
use vitrine_wire::asset::Image;
use vitrine_wire::presentation::AssetReference;

use super::options::Options;
use crate::data_folder::Access;

/// An uploaded asset's `string3` is this and the MD5 of its file, by which an unchanged one is known.
pub const FINGERPRINT_PREFIX: &str = "md5:";
pub const POLL_INTERVAL: Duration = Duration::from_millis(500);
const ASSETS_PER_POLL: usize = 500;
const MAX_FAILED_POLLS: u32 = 60;

/// Assets as the API gives them.
pub type Assets = HashMap<AssetReference, Image>;

pub struct Importer<'a> {
    pub options: &'a Options,
    pub client: Client,
    /// What the import is published as.
    pub title: &'a str,
}

/// `counter` is the part of indicatif's template that shows how much is done.
pub fn progress_bar(length: u64, counter: &str, activity: &'static str) -> ProgressBar {
    let template = format!("{{msg}} {{wide_bar}} {counter} {{eta}}");
    let style = ProgressStyle::with_template(&template).expect("the template is valid");
    ProgressBar::new(length)
        .with_style(style)
        .with_message(activity)
        .with_finish(ProgressFinish::AndClear)
}

impl<'a> Importer<'a> {
    /// Signs in to the server that the options name, or else to the one that runs on `data`.
    pub async fn connect(
        options: &'a Options,
        data: Option<PathBuf>,
        title: &'a str,
    ) -> anyhow::Result<Self> {
        // The local key goes to the local server only.
        let local = Access::find(data).filter(|local| {
            options.api.as_ref().is_none_or(|api| api.trim_end_matches('/') == local.api)
        });
        let local_api = local.as_ref().map(|local| &local.api);
        let api = options.api.as_ref().or(local_api).context(
            "there is no local server; start `vitrine serve`, name its folder with --data, or give --api, --key and --secret",
        )?;
        let given_key = options.key.as_ref().zip(options.secret.as_ref());
        let local_key =
            local.as_ref().and_then(|local| local.key.as_ref().zip(local.secret.as_ref()));
        let (key, secret) =
            given_key.or(local_key).with_context(|| format!("{api} needs --key and --secret"))?;
        let client = Client::sign_in(api, key, secret).await?;
        Ok(Self { options, client, title })
    }

    /// The space for assets that name none. It is made if need be.
    pub async fn default_space(&self) -> anyhow::Result<i64> {
        if let Some(id) = self.options.space {
            return Ok(self.client.space(id).await?.id.into());
        }
        let spaces = self.client.spaces().await?;
        let space = match spaces.into_iter().find(|space| space.name == self.title) {
            Some(space) => space,
            None => self.client.create_space(self.title).await?,
        };
        Ok(space.id.into())
    }

    /// Those of the assets that exist.
    pub async fn find_assets(&self, wanted: &[AssetReference]) -> anyhow::Result<Assets> {
        let found = self.client.find_assets(wanted).await?;
        Ok(found.into_iter().map(|asset| (AssetReference::to(&asset), asset)).collect())
    }

    /// Those of the assets that exist, once none of them is ingesting.
    pub async fn wait_for_assets(&self, wanted: &[AssetReference]) -> anyhow::Result<Assets> {
        let mut assets = Assets::new();
        let mut waiting = wanted.to_vec();
        let mut failed_polls = 0;
        let bar = progress_bar(wanted.len() as u64, "{pos}/{len}", "Processing");
        while !waiting.is_empty() {
            let mut polled: Vec<_> = waiting.drain(..waiting.len().min(ASSETS_PER_POLL)).collect();
            match self.find_assets(&polled).await {
                Ok(found) => {
                    polled.retain(|asset| found.get(asset).is_some_and(|asset| asset.ingesting));
                    assets.extend(found);
                    failed_polls = 0;
                }
                Err(error) if failed_polls == MAX_FAILED_POLLS => return Err(error),
                // The work has been accepted, so a server that is away is worth waiting for.
                Err(_) => failed_polls += 1,
            }
            let must_wait = !polled.is_empty();
            // Those that have not finished stay at the front, to be asked about again.
            waiting.splice(..0, polled);
            bar.set_position((wanted.len() - waiting.len()) as u64);
            if must_wait {
                tokio::time::sleep(POLL_INTERVAL).await;
            }
        }
        Ok(assets)
    }
}
