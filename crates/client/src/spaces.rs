//! Requests about spaces, and about how much is stored.

use std::fmt::Display;

use reqwest::Method;
use vitrine_domain::urls;
use vitrine_wire::Members;
use vitrine_wire::space::{Space, SpaceInput};
use vitrine_wire::storage::CustomerStorage;

use crate::client::{Client, PageRequest};
use crate::error::Result;

pub(crate) fn space_path(space: impl Display) -> String {
    format!("/spaces/{}", urls::encode(&space.to_string()))
}

impl Client {
    pub async fn spaces(&self) -> Result<Vec<Space>> {
        let spaces = self.read_every_page("/spaces").await?;
        Ok(spaces.into_iter().map(|space| space.fields).collect())
    }

    pub async fn spaces_page(&self, page: PageRequest) -> Result<Members<Space>> {
        self.read_page("/spaces", page).await
    }

    pub async fn space(&self, space: impl Display) -> Result<Space> {
        self.read(&space_path(space)).await
    }

    pub async fn create_space(&self, name: &str) -> Result<Space> {
        let input = SpaceInput { name: Some(name.into()), ..SpaceInput::default() };
        self.send_input(Method::POST, "/spaces", &input).await?.json()
    }

    /// What the customer stores in all.
    pub async fn storage(&self) -> Result<CustomerStorage> {
        self.read("/storage").await
    }

    pub async fn space_storage(&self, space: impl Display) -> Result<CustomerStorage> {
        self.read(&format!("{}/storage", space_path(space))).await
    }
}
