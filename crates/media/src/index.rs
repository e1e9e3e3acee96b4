//! The tile index of one page: where each ready-made response is, and how to render the rest.
//!
//! The *master* is the file that the page is rendered from: our pyramid, or the customer's own file
//! under `use-original`.
//!
//! The index is stored as a format byte followed by the `postcard` encoding of [`TileIndex`]. That
//! encoding has no field names, so any change to these types needs a new format byte.

use serde::{Deserialize, Serialize};
use vitrine_domain::outputs::Span;
use vitrine_iiif::{Dimensions, Rect};

pub use crate::compat::index::*;
use crate::source::DecodePlan;
pub use crate::tile_layout::{Codec, Level, TileLayout};
use crate::{Error, Result};

const FORMAT: u8 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TileIndex {
    /// Sorted by region, then size.
    pub(crate) ready: Vec<ReadyTile>,
    /// Present when the master's tiles can be decoded without libvips.
    pub tiles: Option<TileLayout>,
    /// Present when the master is the source itself, and not a pyramid of ours.
    pub original: Option<DecodePlan>,
}

/// A stored JPEG that is the whole answer to one request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReadyTile {
    pub region: Rect,
    pub size: Dimensions,
    pub holder: StoredIn,
    pub span: Span,
}

/// The blob in which a ready-made JPEG lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum StoredIn {
    /// The blob that holds the index.
    Prepared,
    /// The master, as a tile of this level. [`Level::complete`] makes a whole JPEG of it.
    Master { level: u8 },
}

impl TileIndex {
    /// The stored JPEG that shows exactly this `region` at this `size`.
    pub fn find(&self, region: Rect, size: Dimensions) -> Option<ReadyTile> {
        let found =
            self.ready.binary_search_by_key(&(region, size), |ready| (ready.region, ready.size));
        found.ok().map(|position| self.ready[position])
    }

    /// Roughly the bytes that it takes in memory.
    pub fn weight(&self) -> usize {
        let levels = self.tiles.iter().flat_map(|tiles| &tiles.levels);
        let tiles: usize =
            levels.map(|level| size_of_val(&*level.spans) + level.jpeg_head.len()).sum();
        size_of::<Self>() + size_of_val(&*self.ready) + tiles
    }

    pub(crate) fn encode(&self) -> Result<Vec<u8>> {
        postcard::to_extend(self, vec![FORMAT]).map_err(Error::codec)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        match bytes {
            [FORMAT, encoded @ ..] => postcard::from_bytes(encoded).map_err(Error::codec),
            _ => Err(Error::codec("the tile index is in a format that this release does not know")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A postcard encoding has the fields in their order, with each number and variant as a varint.
    #[test]
    fn a_stored_index_keeps_its_bytes() {
        let tile = ReadyTile {
            region: Rect::new(1, 2, 3, 4),
            size: Dimensions::new(5, 6),
            holder: StoredIn::Master { level: 7 },
            span: Span { offset: 8, length: 9 },
        };
        let index = TileIndex { ready: vec![tile], tiles: None, original: None };
        let bytes = [1, 1, 1, 2, 3, 4, 5, 6, 1, 7, 8, 9, 0, 0];

        assert_eq!(index.encode().unwrap(), bytes);
        assert_eq!(TileIndex::decode(&bytes).unwrap(), index);
    }

    #[test]
    fn an_index_of_a_later_format_is_refused() {
        assert!(TileIndex::decode(&[1, 0, 0, 0]).is_ok());
        assert!(TileIndex::decode(&[2, 0, 0, 0]).is_err());
    }
}
