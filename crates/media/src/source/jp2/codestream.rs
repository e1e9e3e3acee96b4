//! The layout of a JPEG 2000 codestream: its grid, its components, and where each tile's data lies.
//!
//! A decoder is shown only the tiles that it needs, so reading a region does not read the file.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use vitrine_iiif::{Dimensions, Rect};

use crate::file_slice::FileSlice;
use crate::warnings::percent;
use crate::{Error, Result, openjpeg};

pub const START: &[u8] = b"\xFF\x4F\xFF\x51";
const CAPABILITIES: u16 = 0xFF50;
const SIZE: u16 = 0xFF51;
const CODING_STYLE: u16 = 0xFF52;
const COMPONENT_CODING_STYLE: u16 = 0xFF53;
const TILE_PART_LENGTHS: u16 = 0xFF55;
const PACKET_LENGTHS: u16 = 0xFF57;
const PACKED_PACKET_HEADERS: u16 = 0xFF60;
const START_OF_TILE_PART: u16 = 0xFF90;
const END: [u8; 2] = [0xFF, 0xD9];

const MAX_HEADER_BYTES: usize = 64 << 20;
/// The standard's own limits.
const MAX_TILES: u64 = 65_535;
const MAX_PARTS_OF_A_TILE: usize = 255;
const TILE_PART_HEADER_BYTES: u64 = 12;

#[derive(Clone, Copy, Debug)]
pub struct Component {
    pub bits: u8,
    pub is_signed: bool,
    /// It has one sample for this many columns and rows of the grid.
    pub step: Dimensions,
}

/// A tile's data comes in one or more parts, which may lie among those of other tiles.
struct TilePart {
    tile: u32,
    bytes: FileSlice,
}

pub struct Codestream {
    /// The image's place on the grid. It need not start at the corner.
    pub area: Rect,
    /// The place of the first tile.
    pub first_tile: Rect,
    pub components: Vec<Component>,
    /// How many times every component can be halved.
    pub halvings: u8,
    /// Whether it is HTJ2K.
    pub is_high_throughput: bool,
    /// Without the tables of lengths, which are wrong for a selection of tiles.
    main_header: Arc<[u8]>,
    /// Packet headers that lie in the main header are matched to tile parts by their order.
    needs_every_tile: bool,
    parts: Vec<TilePart>,
    /// How many of those each tile has.
    part_counts: Vec<u64>,
    /// What the last part claims beyond the end of the file.
    missing_bytes: u64,
    /// The parts that tiles announce and do not have.
    missing_parts: u64,
    pub has_end_marker: bool,
}

fn bad_header() -> Error {
    Error::codec("its header is cut short or spoiled, so none of the picture can be read")
}

impl Codestream {
    pub fn read(bytes: &FileSlice) -> Result<Self> {
        if !bytes.has(0, START) {
            return Err(bad_header());
        }
        let mut codestream = Self::read_size(&bytes.after(2)).ok_or_else(bad_header)?;
        let first_part = codestream.read_main_header(bytes)?;
        codestream.read_tile_parts(bytes.after(first_part));
        Ok(codestream)
    }

    /// `segment` starts at the SIZ marker.
    fn read_size(segment: &FileSlice) -> Option<Self> {
        // The words are the image's far and near corners, then a tile's size and the first tile's corner.
        let word = |index: u64| segment.be32(6 + 4 * index);
        let left = word(2)?;
        let top = word(3)?;
        let area = Rect::new(left, top, word(0)?.checked_sub(left)?, word(1)?.checked_sub(top)?);
        let first_tile = Rect::new(word(6)?, word(7)?, word(4)?, word(5)?);
        let component = |index: u64| {
            let [depth, across, down] = segment.array(40 + 3 * index)?;
            let step = Dimensions::new(across.into(), down.into());
            let found = Component { bits: (depth & 0x7F) + 1, is_signed: depth > 0x7F, step };
            (step.area() > 0).then_some(found)
        };
        let components: Vec<_> =
            (0..segment.be16(38)?.into()).map(component).collect::<Option<_>>()?;
        let makes_sense = area.size().area() > 0
            && area.right().max(area.bottom()) <= i32::MAX.cast_unsigned()
            && first_tile.size().area() > 0
            && first_tile.x <= left
            && first_tile.y <= top
            && !components.is_empty();
        makes_sense.then(|| Self {
            area,
            first_tile,
            components,
            halvings: u8::MAX,
            is_high_throughput: false,
            main_header: Arc::default(),
            needs_every_tile: false,
            parts: Vec::new(),
            part_counts: Vec::new(),
            missing_bytes: 0,
            missing_parts: 0,
            has_end_marker: false,
        })
    }

    /// Returns the position of the first tile part.
    fn read_main_header(&mut self, bytes: &FileSlice) -> Result<u64> {
        let mut header = START[..2].to_vec();
        let mut position = 2;
        loop {
            let marker = bytes.be16(position).ok_or_else(bad_header)?;
            if marker == START_OF_TILE_PART {
                break;
            }
            let length = match marker {
                // The standard reserves these markers, and gives them no segment.
                0xFF30..=0xFF3F => 2,
                0xFF40.. => 2 + u64::from(bytes.be16(position + 2).ok_or_else(bad_header)?),
                _ => return Err(bad_header()),
            };
            let segment = bytes.part(position..position + length);
            let component_number_bytes = if self.components.len() > 256 { 2 } else { 1 };
            let halvings = match marker {
                CODING_STYLE => segment.byte(9),
                COMPONENT_CODING_STYLE => segment.byte(5 + component_number_bytes),
                _ => None,
            };
            self.halvings = self.halvings.min(halvings.unwrap_or(u8::MAX));
            self.is_high_throughput |= marker == CAPABILITIES;
            self.needs_every_tile |= marker == PACKED_PACKET_HEADERS;
            if ![TILE_PART_LENGTHS, PACKET_LENGTHS].contains(&marker) {
                header.extend(segment.head(length)?);
            }
            if header.len() > MAX_HEADER_BYTES || marker == SIZE && position > 2 {
                return Err(bad_header());
            }
            position += length;
        }
        // If it is unchanged, the header lacks the coding style that every codestream must have.
        if self.halvings == u8::MAX || self.tile_grid().area() > MAX_TILES {
            return Err(bad_header());
        }
        self.main_header = header.into();
        Ok(position)
    }

    fn read_tile_parts(&mut self, mut rest: FileSlice) {
        let tile_count = self.tile_grid().area() as usize;
        let mut found = vec![0_u64; tile_count];
        let mut announced = vec![1_u64; tile_count];
        // A part's header has its marker, its own length, the tile, the part's length, and two counts.
        while self.parts.len() < tile_count * MAX_PARTS_OF_A_TILE
            && let Some([0xFF, 0x90, _, _, t0, t1, l0, l1, l2, l3, _, count]) = rest.array(0)
        {
            let tile = usize::from(u16::from_be_bytes([t0, t1]));
            let length = match u32::from_be_bytes([l0, l1, l2, l3]) {
                // It runs to the end marker.
                0 if rest.has(rest.len() - 2, &END) => rest.len() - 2,
                0 => rest.len(),
                length => length.into(),
            };
            if tile >= tile_count || length < TILE_PART_HEADER_BYTES {
                break;
            }
            found[tile] += 1;
            announced[tile] = announced[tile].max(count.into());
            self.missing_bytes = length.saturating_sub(rest.len());
            self.parts.push(TilePart { tile: tile as u32, bytes: rest.part(0..length) });
            rest = rest.after(length);
        }
        self.has_end_marker = rest.has(0, &END);
        // Some encoders miscount the parts of a tile, so in a file that ends well one is enough.
        let wanted = |announced: u64| if self.has_end_marker { 1 } else { announced };
        let lacking = |(&announced, &found): (&u64, &u64)| wanted(announced).saturating_sub(found);
        self.missing_parts = announced.iter().zip(&found).map(lacking).sum();
        self.part_counts = found;
    }

    /// The number of tiles across and down.
    pub fn tile_grid(&self) -> Dimensions {
        let Self { area, first_tile, .. } = self;
        Dimensions::new(
            (area.right() - first_tile.x).div_ceil(first_tile.width),
            (area.bottom() - first_tile.y).div_ceil(first_tile.height),
        )
    }

    /// Says how much is missing, if the lengths in the file show that anything is.
    pub fn loss(&self) -> Option<String> {
        let present: u64 = self.parts.iter().map(|part| part.bytes.len()).sum();
        let found = self.parts.len() as u64;
        match (self.missing_parts, self.missing_bytes) {
            (0, 0) => None,
            (0, bytes) => Some(format!(
                "it ends {bytes} bytes early, so {} of its data is missing",
                percent(bytes, present + bytes)
            )),
            (parts, _) => Some(format!(
                "it has {found} of the {} parts of its tiles, so at least {} of them are missing",
                found + parts,
                percent(parts, found + parts)
            )),
        }
    }

    /// The columns and rows of the tiles that touch `area` of the grid.
    fn tiles_under(&self, area: Rect) -> (Range<u32>, Range<u32>) {
        let tile = self.first_tile;
        let columns = (area.x - tile.x) / tile.width..(area.right() - tile.x).div_ceil(tile.width);
        let rows = (area.y - tile.y) / tile.height..(area.bottom() - tile.y).div_ceil(tile.height);
        (columns, rows)
    }

    /// The part of the image that those tiles cover.
    pub fn whole_tiles_under(&self, area: Rect) -> Rect {
        let Self { first_tile: tile, area: image, .. } = *self;
        let (columns, rows) = self.tiles_under(area);
        let [left, right] = [columns.start, columns.end].map(|column| {
            column.saturating_mul(tile.width).saturating_add(tile.x).clamp(image.x, image.right())
        });
        let [top, bottom] = [rows.start, rows.end].map(|row| {
            row.saturating_mul(tile.height).saturating_add(tile.y).clamp(image.y, image.bottom())
        });
        Rect::new(left, top, right - left, bottom - top)
    }

    /// A codestream with just those tiles.
    pub fn selection(&self, area: Rect) -> Selection {
        let (columns, rows) = self.tiles_under(area);
        let across = self.tile_grid().width;
        let is_wanted = |part: &&TilePart| {
            self.needs_every_tile
                || columns.contains(&(part.tile % across)) && rows.contains(&(part.tile / across))
        };
        let mut end = self.main_header.len() as u64;
        let mut parts = Vec::new();
        for part in self.parts.iter().filter(is_wanted) {
            let count = u8::try_from(self.part_counts[part.tile as usize]).unwrap_or(0);
            parts.push(SelectedPart { start: end, bytes: part.bytes.clone(), count });
            end += part.bytes.len();
        }
        Selection { main_header: self.main_header.clone(), parts, end }
    }
}

struct SelectedPart {
    start: u64,
    bytes: FileSlice,
    /// The true number of its tile's parts, in place of the one in the last byte of its header.
    count: u8,
}

/// The main header, some tile parts, and the end marker.
pub struct Selection {
    main_header: Arc<[u8]>,
    parts: Vec<SelectedPart>,
    /// The position of the end marker.
    end: u64,
}

impl openjpeg::Bytes for Selection {
    fn len(&self) -> u64 {
        self.end + END.len() as u64
    }

    fn read_at(&self, position: u64, buffer: &mut [u8]) -> std::io::Result<usize> {
        // The position lies in the main header, in the end marker, or else in one of the parts.
        if let Some(mut rest @ [_, ..]) = self.main_header.get(position as usize..) {
            return rest.read(buffer);
        }
        if let Some(past) = position.checked_sub(self.end) {
            return END.get(past as usize..).unwrap_or_default().read(buffer);
        }
        let part = &self.parts[self.parts.partition_point(|part| part.start <= position) - 1];
        let within = position - part.start;
        let length = (part.bytes.len() - within).min(buffer.len() as u64) as usize;
        let filled = &mut buffer[..length];
        part.bytes.fill(within, filled)?;
        let count_at = (TILE_PART_HEADER_BYTES - 1).checked_sub(within);
        if let Some(count) = count_at.and_then(|at| filled.get_mut(at as usize)) {
            *count = part.count;
        }
        Ok(length)
    }
}
