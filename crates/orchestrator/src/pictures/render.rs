//! Drives one render: fetches on the async side, and computes on the pool.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use vitrine_iiif::{Dimensions, Rect};
use vitrine_media::index::TileIndex;
use vitrine_media::render::{self, Finish, Mosaic, decode_tile};

use super::{Picture, Pictures, master};
use crate::error::{Error, Result};

const READS_AT_ONCE: usize = 8;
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

impl Pictures {
    pub(super) async fn render(
        &self,
        picture: Picture<'_>,
        index: Arc<TileIndex>,
        region: Rect,
        size: Dimensions,
        finish: Finish,
    ) -> Result<Bytes> {
        let ticket = self.pool.admit()?;
        self.count_miss("render");
        let Some(layout) = &index.tiles else {
            let recipe = index
                .original
                .clone()
                .ok_or_else(|| Error::internal("a tile index has neither tiles nor a source"))?;
            let source = self
                .sources
                .get(picture.outputs.folder.id, picture.original()?, recipe.conversion)
                .await?;
            let turn = ticket.turn(footprint(size, finish)).await;
            let work = move || {
                render::finish(render::from_source(source.path(), &recipe, region, size)?, finish)
            };
            return Ok(turn.run(work).await?.into());
        };

        let mut mosaic = Mosaic::new(layout, region, size);
        let turn = ticket.turn(footprint(mosaic.working_size(), finish)).await;
        let blob = master(picture, &index);
        let blocks = mosaic.blocks();
        let alone = blocks.len() == 1 && mosaic.working_size() == size;
        for block in blocks {
            let reads =
                stream::iter(block.spans.clone()).map(|span| self.stored(picture, blob, span));
            let tiles: Vec<Bytes> = reads.buffered(READS_AT_ONCE).try_collect().await?;
            let index = index.clone();
            let draw = move || {
                let layout = index.tiles.as_ref().expect("checked above");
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
}
