//! Drives one render: fetches on the async side, and computes on the pool.
//!
//! Only tiles that an engine has written are decoded in this process. A customer's own bytes go to
//! a decoder.

use std::ops::ControlFlow::{Break, Continue};
use std::pin::pin;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::TryStreamExt;
use vitrine_decoder::Work;
use vitrine_iiif::{Dimensions, Rect};
use vitrine_media::index::{TileIndex, TileLayout};
use vitrine_media::render::{
    self, Block, Finish, Mosaic, decode_tile, source_tiles, whole_request,
};

use super::pool::Turn;
use super::{Picture, Pictures, master, reads};
use crate::error::{Error, Result};

/// A block's window and its half-resampled copy, or libvips's own buffers.
const WORKING_BYTES: u64 = 24 << 20;

/// The most memory that a render holds at once.
fn footprint(size: Dimensions, finish: Finish) -> u64 {
    let pixels = match finish.rotation.quarter_turns() {
        Some(_) => size.area(),
        None => (u64::from(size.width) + u64::from(size.height)).pow(2) / 2,
    };
    WORKING_BYTES + pixels * 8
}

fn layout_of(index: &TileIndex) -> &TileLayout {
    index.tiles.as_ref().expect("only an index with tiles is drawn as a mosaic")
}

impl Pictures {
    pub(super) async fn render(
        &self,
        picture: Picture<'_>,
        index: Arc<TileIndex>,
        region: Rect,
        size: Dimensions,
        finish: Finish,
    ) -> Result<Bytes> {
        let Some(layout) = &index.tiles else {
            return self.render_source(picture, &index, region, size, finish).await;
        };

        let mut mosaic = Mosaic::new(layout, region, size);
        let blob = master(picture, &index);
        let object = self.object(picture, blob)?;
        let blocks = mosaic.blocks();
        let alone = blocks.len() == 1 && mosaic.working_size() == size;
        let bands = reads::bands(&object, blocks);
        let for_reads = bands.iter().map(|band| band.extra_bytes).max().unwrap_or(0);
        let bytes = footprint(mosaic.working_size(), finish) + for_reads;
        let turn = self.pool.turn(picture.customer(), bytes).await?;
        self.count_miss("render");

        let mut blocks = pin!(self.blocks_with_tiles(picture, blob, &object, bands));
        while let Some((block, tiles)) = blocks.try_next().await? {
            let index = index.clone();
            if index.original.is_some() {
                mosaic =
                    self.draw_source_tiles(picture, &turn, index, mosaic, block, tiles).await?;
                continue;
            }
            let draw = move || {
                let layout = layout_of(&index);
                if alone && let Some(jpeg) = render::as_jpeg(layout, &block, &tiles, finish)? {
                    return Ok(Break(jpeg));
                }
                let level = &layout.levels[block.level];
                mosaic.draw(&block, |number, wanted| {
                    decode_tile(layout, level, tiles[number].clone(), wanted)
                })?;
                Ok(Continue(mosaic))
            };
            mosaic = match turn.run(draw).await? {
                Break(jpeg) => return Ok(jpeg.into()),
                Continue(drawn) => drawn,
            };
        }
        Ok(turn.run(move || render::finish(mosaic.finish()?, finish)).await?.into())
    }

    /// Draws one block of the tiles of a customer's own TIFF.
    async fn draw_source_tiles(
        &self,
        picture: Picture<'_>,
        turn: &Turn,
        index: Arc<TileIndex>,
        mut mosaic: Mosaic,
        block: Block,
        tiles: Vec<Bytes>,
    ) -> Result<Mosaic> {
        let directory = self.platform.scratch.directory()?;
        let path = directory.path().to_owned();
        let write = move || {
            let order = source_tiles::Order::write(layout_of(&index), &block, tiles, &path)?;
            Ok((order, block))
        };
        let (order, block) = turn.run(write).await?;

        let work = Work::DecodeTiles(order.clone());
        let held = turn.hold_thread().await;
        let directory = self.decoders.run(picture.customer(), work, directory, held).await?;

        let draw = move || {
            mosaic.draw(&block, |number, _| order.read_part(number))?;
            drop(directory);
            Ok(mosaic)
        };
        turn.run(draw).await
    }

    /// Renders from a source that has no tiles to read.
    async fn render_source(
        &self,
        picture: Picture<'_>,
        index: &TileIndex,
        region: Rect,
        size: Dimensions,
        finish: Finish,
    ) -> Result<Bytes> {
        let recipe = index.original.clone();
        let recipe =
            recipe.ok_or_else(|| Error::internal("a tile index has neither tiles nor a source"))?;
        let generation = picture.outputs.folder;
        let source = self.sources.get(generation, picture.original()?, recipe.conversion).await?;
        let turn = self.pool.turn(picture.customer(), footprint(size, finish)).await?;
        self.count_miss("render");

        let directory = self.platform.scratch.directory()?;
        let work = Work::Render(whole_request::Order {
            source: source.path().into(),
            directory: directory.path().into(),
            recipe,
            region,
            size,
            finish,
        });
        let held = (turn.hold_thread().await, source);
        let directory = self.decoders.run(picture.customer(), work, directory, held).await?;
        Ok(tokio::fs::read(directory.path().join(whole_request::OUTPUT)).await?.into())
    }
}
