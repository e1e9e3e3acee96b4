//! Fetches the tiles of a render with few reads, since each request to S3 is slow and is paid for.
//!
//! A *span* is where one tile lies in its blob. A *band* is a run of a render's blocks whose tiles
//! are fetched together. Within a band, one read can cover several spans and the gaps between them.

use std::collections::HashMap;
use std::ops::Range;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use vitrine_domain::outputs::{Blob, Span};
use vitrine_media::render::Block;
use vitrine_storage::Object;

use super::cache::ImageCache;
use super::page::StoredPage;
use crate::error::Result;

const READS_AT_ONCE: usize = 8;
/// The tiles of further blocks are fetched along with one block's, up to this much.
const BAND_BYTES: u64 = 8 << 20;
/// A gap up to this is always read through.
const SMALL_GAP_BYTES: u64 = 4 << 10;
/// Larger gaps are read through to get down to this many reads.
const FEW_READS: usize = 3;
/// For the sake of fewer reads, up to this many bytes are read for each one that is wanted.
const MAX_BYTES_PER_WANTED: u64 = 3;

fn bytes_of<'a>(spans: impl IntoIterator<Item = &'a Span>) -> u64 {
    spans.into_iter().map(|span| u64::from(span.length)).sum()
}

/// Blocks whose tiles are fetched together.
pub struct Band {
    blocks: Vec<Block>,
    /// The most memory that fetching them takes beyond the tiles of one block.
    pub extra_bytes: u64,
}

/// Divides the blocks of a render. From a file, each tile is read when it is needed.
pub fn into_bands(object: &Object, blocks: Vec<Block>) -> Vec<Band> {
    if let Object::File(_) = object {
        return blocks
            .into_iter()
            .map(|block| Band { blocks: vec![block], extra_bytes: 0 })
            .collect();
    }
    // Each group of blocks, with the bytes of its tiles.
    let mut groups: Vec<(Vec<Block>, u64)> = Vec::new();
    for block in blocks {
        let bytes = bytes_of(&block.spans);
        match groups.last_mut().filter(|(_, total)| total + bytes <= BAND_BYTES) {
            Some((blocks, total)) => {
                blocks.push(block);
                *total += bytes;
            }
            None => groups.push((vec![block], bytes)),
        }
    }
    let band =
        |(blocks, bytes): (_, u64)| Band { blocks, extra_bytes: bytes + allowed_waste(bytes) };
    groups.into_iter().map(band).collect()
}

/// How much of the gaps may be read for the sake of this many wanted bytes.
fn allowed_waste(wanted: u64) -> u64 {
    (wanted * (MAX_BYTES_PER_WANTED - 1)).min(BAND_BYTES)
}

/// Divides spans, which are in the order of their offsets, into groups that are each one read.
fn group_into_reads(spans: &[Span]) -> Vec<&[Span]> {
    let gap_between = |pair: &[Span]| pair[1].offset.saturating_sub(pair[0].range().end);
    // Each gap's size, with the position of the span that follows it.
    let mut gaps: Vec<(u64, usize)> = spans.windows(2).map(gap_between).zip(1..).collect();
    // Any gap that is read through saves one read, so the smallest are the best bargains.
    gaps.sort_unstable();

    let mut waste_left = allowed_waste(bytes_of(spans));
    let mut read_count = spans.len();
    let mut boundaries = vec![0, spans.len()];
    for (gap, position) in gaps {
        if gap <= SMALL_GAP_BYTES || (read_count > FEW_READS && gap <= waste_left) {
            waste_left = waste_left.saturating_sub(gap);
            read_count -= 1;
        } else {
            boundaries.push(position);
        }
    }
    boundaries.sort_unstable();
    // With no spans, the first boundary is also the last.
    boundaries.dedup();
    boundaries.windows(2).map(|pair| &spans[pair[0]..pair[1]]).collect()
}

/// The bytes from the start of the first span to the end of the last.
fn extent(spans: &[Span]) -> Range<u64> {
    spans[0].offset..spans.iter().map(|span| span.range().end).max().unwrap_or_default()
}

/// Reads the tiles of one blob, through the cache.
#[derive(Clone, Copy)]
pub struct TileReader<'a> {
    pub cache: &'a ImageCache,
    pub page: StoredPage<'a>,
    pub blob: Blob,
    pub object: &'a Object,
}

impl TileReader<'_> {
    /// Each block with the tiles of its spans. A band is fetched when its first block is asked for.
    pub fn blocks_with_tiles(
        self,
        bands: Vec<Band>,
    ) -> impl Stream<Item = Result<(Block, Vec<Bytes>)>> {
        let fetch = move |band: Band| async move {
            let tiles = self.tiles_of(&band).await?;
            let with_tiles = move |block: Block| {
                let own = block.spans.iter().map(|span| tiles[&span.offset].clone()).collect();
                Ok((block, own))
            };
            Result::<_>::Ok(stream::iter(band.blocks).map(with_tiles))
        };
        stream::iter(bands).then(fetch).try_flatten()
    }

    /// Every tile of the band, by its offset.
    async fn tiles_of(self, band: &Band) -> Result<HashMap<u64, Bytes>> {
        let mut spans: Vec<Span> =
            band.blocks.iter().flat_map(|block| &block.spans).copied().collect();
        spans.sort_unstable_by_key(|span| span.offset);
        // Neighbouring blocks can need the same tile.
        spans.dedup_by_key(|span| span.offset);

        let mut tiles = HashMap::with_capacity(spans.len());
        let mut missing = Vec::new();
        for span in spans {
            if let Some(tile) = self.cache.get_stored(self.page, self.blob, span) {
                tiles.insert(span.offset, tile);
            } else {
                missing.push(span);
            }
        }
        let groups = match self.object {
            Object::File(_) => missing.chunks(1).collect(),
            Object::S3(_) => group_into_reads(&missing),
        };
        let reads: Vec<_> = groups.into_iter().map(|spans| self.read_group(spans)).collect();
        let fetched: Vec<_> =
            stream::iter(reads).buffer_unordered(READS_AT_ONCE).try_collect().await?;
        tiles.extend(fetched.into_iter().flatten());
        Ok(tiles)
    }

    /// Fetches these spans with one read, and gives each tile with its offset.
    async fn read_group(self, spans: &[Span]) -> Result<Vec<(u64, Bytes)>> {
        // Neighbouring small renders often want the same tile at once, and this way they share it.
        if let [span] = spans {
            let tile = self.cache.stored(self.page, self.blob, *span).await?;
            return Ok(vec![(span.offset, tile)]);
        }
        self.cache.count_miss("read");
        let extent = extent(spans);
        let bytes = self.object.read(extent.clone()).await?;
        let cut_out = |span: &Span| {
            let start = (span.offset - extent.start) as usize;
            // A slice would keep the whole read in memory for as long as the tile is cached.
            let tile = Bytes::copy_from_slice(&bytes[start..start + span.length as usize]);
            self.cache.insert_stored(self.page, self.blob, *span, tile.clone());
            (span.offset, tile)
        };
        Ok(spans.iter().map(cut_out).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TILE: u32 = 100_000;

    /// The reads for a square of tiles on a level that is `columns` wide, in tiles from its start.
    fn reads(edge: u64, columns: u64) -> Vec<(u64, u64)> {
        let numbers = (0..edge).flat_map(|row| (0..edge).map(move |column| row * columns + column));
        let tile = u64::from(TILE);
        let spans: Vec<_> =
            numbers.map(|number| Span { offset: number * tile, length: TILE }).collect();
        let groups = group_into_reads(&spans);
        assert_eq!(groups.concat(), spans);
        groups.into_iter().map(extent).map(|read| (read.start / tile, read.end / tile)).collect()
    }

    #[test]
    fn rows_are_joined_unless_too_much_lies_between_them() {
        assert_eq!(reads(0, 4), []);
        assert_eq!(reads(4, 4), [(0, 16)]);
        assert_eq!(reads(2, 15), [(0, 2), (15, 17)]);
        assert_eq!(reads(4, 15), [(0, 19), (30, 34), (45, 49)]);
        assert_eq!(reads(4, 80), [(0, 4), (80, 84), (160, 164), (240, 244)]);
    }
}
