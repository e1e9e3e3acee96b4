//! Requests that read, search, change and upload assets.

use std::fmt::Display;

use reqwest::{Method, header};
use vitrine_domain::{MediaKind, MediaType, urls};
use vitrine_wire::access::{Grant, GrantInput};
use vitrine_wire::asset::{Image, Transcoding};
use vitrine_wire::asset_input::ImageInput;
use vitrine_wire::bulk::{AssetConditions, Identifier};
use vitrine_wire::presentation::AssetReference;
use vitrine_wire::{Members, Submitted};

use crate::client::{Client, PageRequest};
use crate::error::Result;
use crate::spaces::space_path;
use crate::transport::{execute, without_nulls};

const IDS_PER_LOOKUP: usize = 100;

/// What is said about a file that is uploaded.
pub struct Upload<'a> {
    pub media_type: &'a MediaType,
    /// In the form that [`channels_for`] gives.
    pub channels: Option<&'a str>,
    /// `string1` to `string3`. One that is `None` keeps its value.
    pub strings: [Option<String>; 3],
    /// In base64. The API refuses content that does not match it.
    pub md5: &'a str,
    pub bytes: u64,
}

/// An asset's path below its customer. `space` goes into it as it is.
pub fn asset_path(space: impl Display, id: &str) -> String {
    format!("/spaces/{space}/images/{}", urls::encode(id))
}

fn encoded_asset_path(space: impl Display, id: &str) -> String {
    asset_path(urls::encode(&space.to_string()), id)
}

fn search_path(space: impl Display, conditions: &AssetConditions) -> String {
    let conditions = without_nulls(conditions).to_string();
    format!("{}/images?orderBy=id&q={}", space_path(space), urls::encode(&conditions))
}

/// The channels that let a viewer show an upload, where a customer's starting defaults would not.
/// They have commas between them, and each may have a policy after a colon.
pub fn channels_for(media_type: &MediaType) -> Option<&'static str> {
    match media_type.kind() {
        MediaKind::Pdf => Some("iiif-img:default,thumbs:default,file:none"),
        MediaKind::Video => Some("iiif-av,thumbs:default"),
        _ => None,
    }
}

impl Client {
    pub async fn asset(&self, space: impl Display, id: &str) -> Result<Image> {
        self.read(&encoded_asset_path(space, id)).await
    }

    /// Those of the assets that exist.
    pub async fn find_assets(&self, assets: &[AssetReference]) -> Result<Vec<Image>> {
        // The API refuses an id that is listed twice, as each page of a document would list it.
        let mut distinct: Vec<_> = assets.iter().map(|asset| (asset.space, &asset.id)).collect();
        distinct.sort_unstable();
        distinct.dedup();

        let mut found = Vec::new();
        for chunk in distinct.chunks(IDS_PER_LOOKUP) {
            let full_ids =
                chunk.iter().map(|(space, id)| format!("{}/{space}/{id}", self.customer));
            let input = Submitted { member: Some(full_ids.map(|id| Identifier { id }).collect()) };
            let answer = self.send_input(Method::POST, "/allImages", &input).await?;
            let list: Members<Image> = answer.json()?;
            found.extend(list.member.into_iter().map(|asset| asset.fields));
        }
        Ok(found)
    }

    /// A page of a space's assets, in the API's default order.
    pub async fn assets_page(
        &self,
        space: impl Display,
        page: PageRequest,
    ) -> Result<Members<Image>> {
        self.read_page(&format!("{}/images", space_path(space)), page).await
    }

    /// Every asset of a space that meets the conditions, by id.
    pub async fn search(
        &self,
        space: impl Display,
        conditions: &AssetConditions,
    ) -> Result<Vec<Image>> {
        let assets = self.read_every_page(&search_path(space, conditions)).await?;
        Ok(assets.into_iter().map(|asset| asset.fields).collect())
    }

    pub async fn search_page(
        &self,
        space: impl Display,
        conditions: &AssetConditions,
        page: PageRequest,
    ) -> Result<Members<Image>> {
        self.read_page(&search_path(space, conditions), page).await
    }

    /// Changes the fields that `changes` sets.
    pub async fn update_asset(
        &self,
        space: impl Display,
        id: &str,
        changes: &ImageInput,
    ) -> Result<()> {
        self.send_input(Method::PATCH, &encoded_asset_path(space, id), changes).await?;
        Ok(())
    }

    pub async fn delete_asset(&self, space: impl Display, id: &str) -> Result<()> {
        self.delete(&encoded_asset_path(space, id)).await
    }

    /// An ingest that fails is answered with status 500.
    pub async fn reingest(&self, space: impl Display, id: &str) -> Result<()> {
        let path = format!("{}/reingest", encoded_asset_path(space, id));
        self.send_input(Method::POST, &path, &()).await?;
        Ok(())
    }

    /// Makes URLs that open a restricted asset for a while, with no login.
    pub async fn grant(&self, space: impl Display, id: &str) -> Result<Grant> {
        let path = format!("{}/grant", encoded_asset_path(space, id));
        self.send_input(Method::POST, &path, &GrantInput::default()).await?.json()
    }

    pub async fn transcoding(&self, space: impl Display, id: &str) -> Result<Transcoding> {
        self.read(&format!("{}/metadata", encoded_asset_path(space, id))).await
    }

    /// Creates an asset from `content`, or replaces the content of one.
    pub async fn upload(
        &self,
        asset: &AssetReference,
        upload: &Upload<'_>,
        content: reqwest::Body,
    ) -> Result<()> {
        let mut query = format!("mediaType={}", urls::encode(upload.media_type.as_str()));
        if let Some(channels) = upload.channels {
            query += &format!("&deliveryChannels={channels}");
        }
        for (number, string) in (1..).zip(&upload.strings) {
            if let Some(string) = string {
                query += &format!("&string{number}={}", urls::encode(string));
            }
        }
        let path = format!("{}/source?{query}", asset_path(asset.space, &asset.id));
        // A stream has no length of its own. With one, the API refuses too large a file unread.
        let request = self
            .api_request(Method::PUT, &path)
            .header("content-md5", upload.md5)
            .header(header::CONTENT_LENGTH, upload.bytes);
        execute(request.body(content)).await?;
        Ok(())
    }
}
