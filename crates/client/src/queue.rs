//! Requests about batches, which are assets that are registered together and ingested later.

use std::fmt::Display;

use reqwest::Method;
use vitrine_domain::urls;
use vitrine_wire::asset::Image;
use vitrine_wire::asset_input::ImageInput;
use vitrine_wire::queue::Batch;
use vitrine_wire::{Members, Submitted};

use crate::client::{Client, PageRequest};
use crate::error::Result;

fn batch_path(batch: impl Display) -> String {
    format!("/queue/batches/{}", urls::encode(&batch.to_string()))
}

impl Client {
    /// The API takes all of the assets, or none.
    pub async fn submit_batch(&self, assets: Vec<&ImageInput>) -> Result<()> {
        self.send_input(Method::POST, "/queue", &Submitted { member: Some(assets) }).await?;
        Ok(())
    }

    pub async fn batches_page(&self, page: PageRequest) -> Result<Members<Batch>> {
        self.read_page("/queue/batches", page).await
    }

    pub async fn batch(&self, batch: impl Display) -> Result<Batch> {
        self.read(&batch_path(batch)).await
    }

    /// Those that have failed come first.
    pub async fn batch_assets_page(
        &self,
        batch: impl Display,
        page: PageRequest,
    ) -> Result<Members<Image>> {
        let path = format!("{}/assets?orderByDescending=error", batch_path(batch));
        self.read_page(&path, page).await
    }
}
