//! Fetches the tiles of a render with few reads, since each request to S3 is slow and is paid for.

use std::collections::HashMap;
use std::ops::Range;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use vitrine_domain::outputs::{Blob, Span};
use vitrine_media::render::Block;
use vitrine_storage::Object;

use super::{Key, Picture, Pictures};
use crate::error::Result;

const READS_AT_ONCE: usize = 8;
/// The tiles of further blocks are fetched along with one block's, up to this much.
const BAND_BYTES: u64 = 8 << 20;
/// A gap up to this is always read through.
const SMALL_GAP: u64 = 4 << 10;
/// Larger gaps are read through to get down to this many reads,
const FEW_READS: usize = 3;
/// as long as no more than this many bytes are read for each one that is wanted.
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
pub fn bands(object: &Object, blocks: Vec<Block>) -> Vec<Band> {
    if let Object::File(_) = object {
        return blocks
            .into_iter()
            .map(|block| Band { blocks: vec![block], extra_bytes: 0 })
            .collect();
    }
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
fn group(spans: &[Span]) -> Vec<&[Span]> {
    let gap = |pair: &[Span]| pair[1].offset.saturating_sub(pair[0].range().end);
    let mut gaps: Vec<(u64, usize)> = spans.windows(2).map(gap).zip(1..).collect();
    gaps.sort_unstable();

    let mut waste_left = allowed_waste(bytes_of(spans));
    let mut reads = spans.len();
    let mut starts = vec![0, spans.len()];
    for (gap, position) in gaps {
        if gap <= SMALL_GAP || reads > FEW_READS && gap <= waste_left {
            waste_left = waste_left.saturating_sub(gap);
            reads -= 1;
        } else {
            starts.push(position);
        }
    }
    starts.sort_unstable();
    starts.dedup();
    starts.windows(2).map(|pair| &spans[pair[0]..pair[1]]).collect()
}

fn extent(spans: &[Span]) -> Range<u64> {
    spans[0].offset..spans.iter().map(|span| span.range().end).max().unwrap_or_default()
}

impl Pictures {
    /// Each block with the tiles of its spans. A band is fetched when its first block is asked for.
    pub(super) fn blocks_with_tiles<'a>(
        &'a self,
        picture: Picture<'a>,
        blob: Blob,
        object: &'a Object,
        bands: Vec<Band>,
    ) -> impl Stream<Item = Result<(Block, Vec<Bytes>)>> {
        let fetch = move |band: Band| async move {
            let tiles = self.tiles_of(picture, blob, object, &band).await?;
            let with_tiles = move |block: Block| {
                let own = block.spans.iter().map(|span| tiles[&span.offset].clone()).collect();
                Ok((block, own))
            };
            Result::<_>::Ok(stream::iter(band.blocks).map(with_tiles))
        };
        stream::iter(bands).then(fetch).try_flatten()
    }

    /// Every tile of the band, by its offset.
    async fn tiles_of(
        &self,
        picture: Picture<'_>,
        blob: Blob,
        object: &Object,
        band: &Band,
    ) -> Result<HashMap<u64, Bytes>> {
        let mut spans: Vec<Span> =
            band.blocks.iter().flat_map(|block| &block.spans).copied().collect();
        spans.sort_unstable_by_key(|span| span.offset);
        spans.dedup_by_key(|span| span.offset);

        let mut tiles = HashMap::with_capacity(spans.len());
        let mut missing = Vec::new();
        for span in spans {
            match self.bytes.get(&Key::Stored(picture.key(), blob, span.offset)) {
                Some(tile) => drop(tiles.insert(span.offset, tile)),
                None => missing.push(span),
            }
        }
        let groups = match object {
            Object::File(_) => missing.chunks(1).collect(),
            Object::S3(_) => group(&missing),
        };
        let reads: Vec<_> =
            groups.into_iter().map(|spans| self.read_group(picture, blob, object, spans)).collect();
        let read: Vec<_> =
            stream::iter(reads).buffer_unordered(READS_AT_ONCE).try_collect().await?;
        tiles.extend(read.into_iter().flatten());
        Ok(tiles)
    }

    async fn read_group(
        &self,
        picture: Picture<'_>,
        blob: Blob,
        object: &Object,
        spans: &[Span],
    ) -> Result<Vec<(u64, Bytes)>> {
        // Neighbouring small renders often want the same tile at once, and this way they share it.
        if let [span] = spans {
            return Ok(vec![(span.offset, self.stored(picture, blob, *span).await?)]);
        }
        self.count_miss("read");
        let extent = extent(spans);
        let bytes = object.read(extent.clone()).await?;
        let cut_out = |span: &Span| {
            let start = (span.offset - extent.start) as usize;
            // A slice would keep the whole read in memory for as long as the tile is cached.
            let tile = Bytes::copy_from_slice(&bytes[start..start + span.length as usize]);
            self.bytes.insert(Key::Stored(picture.key(), blob, span.offset), tile.clone());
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
        let groups = group(&spans);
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
