//! Where the tiles of a pyramidal TIFF lie in its file, and how they are compressed.
//!
//! These types are stored as part of the tile index, so any change to them needs a new format byte
//! in [`crate::index`].

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vitrine_domain::outputs::Span;
use vitrine_iiif::Dimensions;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Codec {
    Jpeg,
    /// zlib, over each sample's difference from the one to its left.
    Deflate,
}

/// The tiles of a pyramidal TIFF.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TileLayout {
    pub codec: Codec,
    pub bands: u8,
    /// Level n is the image reduced by 2ⁿ, rounded either way.
    pub levels: Vec<Level>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Level {
    pub size: Dimensions,
    /// Every tile is padded to this.
    pub tile: Dimensions,
    /// The start of a JPEG with the tables that the tiles leave out. Empty if they are complete.
    pub jpeg_head: Vec<u8>,
    /// In reading order.
    pub spans: Vec<Span>,
}

impl Level {
    pub(crate) fn columns(&self) -> u32 {
        self.size.width.div_ceil(self.tile.width)
    }

    /// A stored tile as a complete JPEG.
    pub fn complete(&self, tile: Bytes) -> Bytes {
        match tile.get(2..) {
            Some(rest) if !self.jpeg_head.is_empty() => [&self.jpeg_head, rest].concat().into(),
            _ => tile,
        }
    }
}
