//! Gives the bytes of an image: a stored tile or thumbnail if one fits, and otherwise a render.
//!
//! Nothing under this module knows of roles or limits, and its caches are shared by all clients. So
//! a caller must decide access before it asks for bytes.
//!
//! A page has two blobs. Its *master* is a tiled pyramid: either the one that an engine wrote or,
//! under the `use-original` policy, the customer's own file. Its *prepared* blob has the thumbnails,
//! the edge tiles at their exact sizes, and the *tile index*, which says where every tile lies.

mod cache;
mod decoders;
mod page;
mod pool;
mod rate_limit;
mod renderer;
mod sources;
mod tile_reads;

use std::net::IpAddr;

use bytes::Bytes;
use vitrine_iiif::{Dimensions, Format, Quality, Rect, Rotation};
use vitrine_media::index::StoredIn;
use vitrine_media::render::FinishOptions;
use vitrine_runtime::Platform;

use self::cache::ImageCache;
pub use self::page::StoredPage;
use self::rate_limit::RateLimit;
use self::renderer::Renderer;
use crate::error::Result;

/// The last three parameters of an image request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct OutputOptions {
    pub rotation: Rotation,
    pub quality: Quality,
    pub format: Format,
}

impl OutputOptions {
    /// How tiles and thumbnails are stored.
    pub const AS_STORED: Self =
        Self { rotation: Rotation::NONE, quality: Quality::Color, format: Format::Jpg };
}

pub struct PixelSource {
    cache: ImageCache,
    renderer: Renderer,
    rate_limit: Option<RateLimit>,
    jpeg_quality: u8,
}

impl PixelSource {
    /// Starts the render threads. `cache_bytes` is the memory for images and tile indexes.
    pub fn start(platform: &Platform, cache_bytes: u64) -> anyhow::Result<Self> {
        let settings = &platform.settings.orchestrator;
        Ok(Self {
            renderer: Renderer::start(platform)?,
            cache: ImageCache::new(platform, cache_bytes),
            rate_limit: settings.renders_per_minute.map(RateLimit::new),
            jpeg_quality: settings.jpeg_quality,
        })
    }

    pub fn has_rate_limit(&self) -> bool {
        self.rate_limit.is_some()
    }

    /// `region` of the page at `size`. If that takes a render, it counts against the `client`.
    pub async fn get(
        &self,
        page: StoredPage<'_>,
        region: Rect,
        size: Dimensions,
        options: OutputOptions,
        client: Option<IpAddr>,
    ) -> Result<Bytes> {
        let is_as_stored = options == OutputOptions::AS_STORED;
        // The asset itself says where its thumbnails lie, so they need no tile index.
        if is_as_stored && let Some(span) = page.thumbnail(region, size) {
            return self.cache.stored(page, page.prepared_blob(), span).await;
        }
        let index = self.cache.tile_index(page).await?;
        if is_as_stored && let Some(tile) = index.find(region, size) {
            return match (tile.holder, &index.tiles) {
                (StoredIn::Master { level }, Some(layout)) => {
                    let bytes =
                        self.cache.stored(page, page.master_blob(&index), tile.span).await?;
                    // A TIFF may keep its JPEG tables once for a whole level, and not in each tile.
                    Ok(layout.levels[usize::from(level)].complete(bytes))
                }
                _ => self.cache.stored(page, page.prepared_blob(), tile.span).await,
            };
        }

        let OutputOptions { rotation, quality, format } = options;
        let finish = FinishOptions { rotation, quality, format, lossy_quality: self.jpeg_quality };
        // This runs only if the image is not cached, so a cached render costs the client nothing.
        let render = async {
            if let (Some(rate_limit), Some(client)) = (&self.rate_limit, client) {
                rate_limit.count_render(client)?;
            }
            self.renderer.render(&self.cache, page, index, region, size, finish).await
        };
        // It is boxed so that it does not enlarge the future of a stored tile.
        Box::pin(self.cache.rendered(page, region, size, finish, render)).await
    }
}
