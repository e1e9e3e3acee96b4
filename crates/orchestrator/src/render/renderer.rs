//! Drives one render: it fetches on the async side, and computes on the render threads.
//!
//! A render is a *mosaic*. The region is divided into *blocks* of a few tiles, and these are decoded
//! and scaled into the result one block at a time, so that the source region is never whole in memory.
//!
//! Only tiles that an engine has written are decoded in this process. A customer's own bytes go to
//! a confined decoder process.

use std::ops::ControlFlow::{Break, Continue};
use std::pin::pin;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::TryStreamExt;
use vitrine_decoder::Work;
use vitrine_iiif::{Dimensions, Rect};
use vitrine_media::index::{TileIndex, TileLayout};
use vitrine_media::render::{
    self, Block, FinishOptions, Mosaic, decode_tile, source_tiles, whole_request,
};
use vitrine_runtime::Platform;

use super::cache::ImageCache;
use super::decoders::RenderDecoders;
use super::page::StoredPage;
use super::pool::{RenderPermit, RenderPool};
use super::sources::SourceCache;
use super::tile_reads::{self, TileReader};
use crate::error::{Error, Result};

/// A block's window and its half-resampled copy, or libvips's own buffers.
const WORKING_BYTES: u64 = 24 << 20;

/// The most memory that a render holds at once.
fn peak_memory(size: Dimensions, finish: FinishOptions) -> u64 {
    let pixels = match finish.rotation.quarter_turns() {
        Some(_) => size.area(),
        // The bounding box is largest at 45°, where each side is (width + height) / √2.
        None => (u64::from(size.width) + u64::from(size.height)).pow(2) / 2,
    };
    WORKING_BYTES + pixels * 8
}

fn layout_of(index: &TileIndex) -> &TileLayout {
    index.tiles.as_ref().expect("only an index with tiles is drawn as a mosaic")
}

pub struct Renderer {
    platform: Platform,
    pool: RenderPool,
    decoders: RenderDecoders,
    sources: Arc<SourceCache>,
}

impl Renderer {
    pub fn start(platform: &Platform) -> anyhow::Result<Self> {
        let decoders = RenderDecoders::start(platform);
        let pool = RenderPool::start(&platform.settings.orchestrator)?;
        let sources = Arc::new(SourceCache::new(platform, decoders.clone())?);
        Ok(Self { platform: platform.clone(), pool, decoders, sources })
    }

    /// `region` of the page at `size`, rotated and encoded as `finish` says.
    pub async fn render(
        &self,
        cache: &ImageCache,
        page: StoredPage<'_>,
        index: Arc<TileIndex>,
        region: Rect,
        size: Dimensions,
        finish: FinishOptions,
    ) -> Result<Bytes> {
        let Some(layout) = &index.tiles else {
            return self.render_untiled(cache, page, &index, region, size, finish).await;
        };

        let mut mosaic = Mosaic::new(layout, region, size);
        let blob = page.master_blob(&index);
        let object = cache.object(page, blob)?;
        let blocks = mosaic.blocks();
        let is_one_block = blocks.len() == 1 && mosaic.working_size() == size;
        let bands = tile_reads::into_bands(&object, blocks);
        // Bands are fetched one at a time, so only the largest counts.
        let read_bytes = bands.iter().map(|band| band.extra_bytes).max().unwrap_or(0);
        let needed_bytes = peak_memory(mosaic.working_size(), finish) + read_bytes;
        // No tile is fetched before this, so a render that waits holds next to no memory.
        let permit = self.pool.acquire(page.customer(), needed_bytes).await?;
        cache.count_miss("render");

        let reader = TileReader { cache, page, blob, object: &object };
        let mut blocks = pin!(reader.blocks_with_tiles(bands));
        while let Some((block, tiles)) = blocks.try_next().await? {
            let index = index.clone();
            if index.original.is_some() {
                mosaic = self.draw_in_decoder(page, &permit, index, mosaic, block, tiles).await?;
                continue;
            }
            // The mosaic moves to a render thread for each step, and is handed back after it.
            let draw = move || {
                let layout = layout_of(&index);
                // A single block can sometimes be made into the JPEG directly, with no mosaic.
                if is_one_block && let Some(jpeg) = render::as_jpeg(layout, &block, &tiles, finish)?
                {
                    return Ok(Break(jpeg));
                }
                let level = &layout.levels[block.level];
                mosaic.draw(&block, |number, wanted| {
                    decode_tile(layout, level, tiles[number].clone(), wanted)
                })?;
                Ok(Continue(mosaic))
            };
            mosaic = match permit.run(draw).await? {
                Break(jpeg) => return Ok(jpeg.into()),
                Continue(drawn) => drawn,
            };
        }
        let encode = move || render::finish(mosaic.finish()?, finish);
        let encoded = permit.run(encode).await?;
        Ok(encoded.into())
    }

    /// Draws one block of a customer's own TIFF, whose tiles only a decoder process may parse.
    async fn draw_in_decoder(
        &self,
        page: StoredPage<'_>,
        permit: &RenderPermit,
        index: Arc<TileIndex>,
        mut mosaic: Mosaic,
        block: Block,
        tiles: Vec<Bytes>,
    ) -> Result<Mosaic> {
        // A decoder cannot reach the store. It gets the tiles, and gives their pixels, as files.
        let directory = self.platform.scratch.directory()?;
        let path = directory.path().to_owned();
        let write_tiles = move || {
            let order = source_tiles::Order::write(layout_of(&index), &block, tiles, &path)?;
            Ok((order, block))
        };
        let (order, block) = permit.run(write_tiles).await?;

        let work = Work::DecodeTiles(order.clone());
        // The decoder uses a processor just as a render thread would, so it counts as one.
        let thread_share = permit.reserve_thread().await;
        let directory = self.decoders.run(page.customer(), work, directory, thread_share).await?;

        let draw = move || {
            mosaic.draw(&block, |number, _| order.read_part(number))?;
            // The closure owns the directory, so the files outlast a client that leaves mid-step.
            drop(directory);
            Ok(mosaic)
        };
        permit.run(draw).await
    }

    /// Has a decoder render the whole request, from a customer's file that has no tiles to read.
    async fn render_untiled(
        &self,
        cache: &ImageCache,
        page: StoredPage<'_>,
        index: &TileIndex,
        region: Rect,
        size: Dimensions,
        finish: FinishOptions,
    ) -> Result<Bytes> {
        let Some(recipe) = index.original.clone() else {
            return Err(Error::internal("a tile index has neither tiles nor a source"));
        };
        // The source is fetched before the permit is taken, so a slow download holds up no render.
        let source =
            self.sources.get(page.outputs.folder, page.original()?, recipe.conversion).await?;
        let permit = self.pool.acquire(page.customer(), peak_memory(size, finish)).await?;
        cache.count_miss("render");

        let directory = self.platform.scratch.directory()?;
        let work = Work::Render(whole_request::Order {
            source: source.path().into(),
            directory: directory.path().into(),
            recipe,
            region,
            size,
            finish,
        });
        let thread_share = permit.reserve_thread().await;
        // The source goes with the work, so that its file is not deleted under the decoder.
        let guards = (thread_share, source);
        let directory = self.decoders.run(page.customer(), work, directory, guards).await?;
        let encoded = tokio::fs::read(directory.path().join(whole_request::OUTPUT)).await?;
        Ok(encoded.into())
    }
}
