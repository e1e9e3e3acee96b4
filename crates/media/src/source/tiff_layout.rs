//! The structure of a TIFF: which directories are pages, which are their reductions, and where
//! their tiles lie.

use std::collections::HashSet;
use std::fs::File;
use std::io::BufReader;
use std::os::unix::fs::FileExt;
use std::path::Path;

use tiff::decoder::Decoder;
use tiff::tags::{IfdPointer, Tag};
use vitrine_domain::outputs::Span;
use vitrine_iiif::Dimensions;

use super::Layer;
use crate::index::{Codec, Level, TileLayout};
use crate::jpeg::{self, Space};

const MAX_DIRECTORIES: usize = 100_000;
const MAX_TILE_EDGE: u32 = 2048;
const MAX_TILE_BYTES: u32 = 32 << 20;
/// Bits of NewSubfileType.
const REDUCED: u32 = 1;
const MASK: u32 = 4;
/// Says that the three components are red, green and blue as they stand.
const ADOBE_RGB_MARKER: &[u8] = b"\xFF\xEE\x00\x0EAdobe\x00\x64\x00\x00\x00\x00\x00";

type Reader = Decoder<BufReader<File>>;

pub struct TiffPage {
    pub size: Dimensions,
    pub tiled: bool,
    pub planar: bool,
    /// A band after the colours that is, for instance, infrared.
    pub extra_is_not_alpha: bool,
    pub(super) layers: Vec<Layer>,
    directories: Vec<IfdPointer>,
}

impl TiffPage {
    /// Takes a directory as the next level if it is half the size of the last, in either rounding.
    fn offer_level(&mut self, layer: Layer, entry: &Entry) {
        let factor = 1_u32 << self.layers.len().min(31);
        let halved =
            |full: u32, reduced: u32| (full / factor..=full.div_ceil(factor)).contains(&reduced);
        if entry.kind & MASK == 0
            && halved(self.size.width, entry.size.width)
            && halved(self.size.height, entry.size.height)
        {
            self.layers.push(layer);
            self.directories.push(entry.pointer);
        }
    }

    /// The tiles of every level, if all are 8-bit grey or colour JPEGs. libtiff forgives more than
    /// a browser or our renderer does, so each tile is tried.
    pub fn jpeg_tiles(&self, path: &Path) -> Option<TileLayout> {
        let mut reader = open(path)?;
        let read: Vec<_> = self
            .directories
            .iter()
            .map(|&pointer| jpeg_level(&mut reader, pointer))
            .collect::<Option<_>>()?;
        let file = File::open(path).ok()?;
        let bands_of = |space| if matches!(space, Space::Grey) { 1 } else { 3 };
        let bands = bands_of(read[0].0);
        let is_sound = |&(space, ref level): &(Space, Level)| {
            bands_of(space) == bands
                && level.spans.iter().all(|span| {
                    let mut tile = vec![0; span.length as usize];
                    file.read_exact_at(&mut tile, span.offset).is_ok()
                        && jpeg::is_sound(&level.complete(tile.into()), level.tile, space)
                })
        };
        read.iter().all(is_sound).then(|| TileLayout {
            codec: Codec::Jpeg,
            bands,
            levels: read.into_iter().map(|(_, level)| level).collect(),
        })
    }
}

struct Entry {
    pointer: IfdPointer,
    next: Option<IfdPointer>,
    size: Dimensions,
    kind: u32,
    tiled: bool,
    planar: bool,
    extra_is_not_alpha: bool,
    children: Vec<IfdPointer>,
}

fn open(path: &Path) -> Option<Reader> {
    Decoder::new(BufReader::new(File::open(path).ok()?)).ok()
}

fn entry(reader: &mut Reader, pointer: IfdPointer) -> Option<Entry> {
    let directory = reader.read_directory(pointer).ok()?;
    let mut tags = reader.read_directory_tags(&directory);
    let children =
        tags.find_tag(Tag::SubIfd).ok().flatten().and_then(|value| value.into_ifd_vec().ok());
    Some(Entry {
        pointer,
        next: directory.next(),
        size: Dimensions::new(
            tags.get_tag_u32(Tag::ImageWidth).ok()?,
            tags.get_tag_u32(Tag::ImageLength).ok()?,
        ),
        kind: tags.get_tag_u32(Tag::NewSubfileType).unwrap_or(0),
        tiled: directory.contains(Tag::TileWidth),
        planar: tags.get_tag_u32(Tag::PlanarConfiguration).is_ok_and(|kind| kind == 2),
        extra_is_not_alpha: tags
            .get_tag_u16_vec(Tag::ExtraSamples)
            .is_ok_and(|kinds| kinds.first() == Some(&0)),
        children: children.unwrap_or_default(),
    })
}

/// The pages of the file. Empty when it cannot be parsed here, in which case libvips reads its
/// first directory or says what is wrong. A directory is a level only if it is marked as one.
pub fn pages(path: &Path) -> Vec<TiffPage> {
    let mut pages: Vec<TiffPage> = Vec::new();
    let Some(mut reader) = open(path) else { return pages };
    let mut next = reader.ifd_pointer();
    let mut seen = HashSet::new();
    while let Some(found) = next
        .filter(|&pointer| seen.len() < MAX_DIRECTORIES && seen.insert(pointer))
        .and_then(|pointer| entry(&mut reader, pointer))
    {
        let number = seen.len() as u32 - 1;
        next = found.next;
        match pages.last_mut() {
            Some(page) if found.kind & (REDUCED | MASK) != 0 => {
                page.offer_level(Layer::Page(number), &found)
            }
            _ => {
                let Entry { size, tiled, planar, extra_is_not_alpha, pointer, .. } = found;
                let mut page = TiffPage {
                    size,
                    tiled,
                    planar,
                    extra_is_not_alpha,
                    layers: vec![Layer::Page(number)],
                    directories: vec![pointer],
                };
                for (index, &child) in (0..32).zip(&found.children) {
                    if let Some(child) = entry(&mut reader, child) {
                        page.offer_level(Layer::SubIfd { page: number, index }, &child);
                    }
                }
                pages.push(page);
            }
        }
    }
    pages
}

fn jpeg_level(reader: &mut Reader, pointer: IfdPointer) -> Option<(Space, Level)> {
    let directory = reader.read_directory(pointer).ok()?;
    let mut tags = reader.read_directory_tags(&directory);
    let mut number = |tag| tags.get_tag_u32(tag).ok();
    let size = Dimensions::new(number(Tag::ImageWidth)?, number(Tag::ImageLength)?);
    let tile = Dimensions::new(number(Tag::TileWidth)?, number(Tag::TileLength)?);
    let interleaved_jpeg =
        number(Tag::Compression)? == 7 && number(Tag::PlanarConfiguration).unwrap_or(1) == 1;
    let (space, marker) = match (
        number(Tag::PhotometricInterpretation)?,
        number(Tag::SamplesPerPixel).unwrap_or(1),
    ) {
        (1, 1) => (Space::Grey, &[][..]),
        (6, 3) => (Space::YCbCr, &[][..]),
        (2, 3) => (Space::Rgb, ADOBE_RGB_MARKER),
        _ => return None,
    };
    if !interleaved_jpeg || tile.area() == 0 || tile.longer_edge() > MAX_TILE_EDGE {
        return None;
    }

    let tables = tags.get_tag_u8_vec(Tag::JPEGTables).unwrap_or_default();
    let tables = tables
        .strip_prefix(b"\xFF\xD8")
        .and_then(|rest| rest.strip_suffix(b"\xFF\xD9"))
        .unwrap_or_default();
    let (offsets, lengths) = (
        tags.get_tag_u64_vec(Tag::TileOffsets).ok()?,
        tags.get_tag_u32_vec(Tag::TileByteCounts).ok()?,
    );
    let spans: Vec<_> =
        offsets.into_iter().zip(lengths).map(|(offset, length)| Span { offset, length }).collect();
    let level = Level { size, tile, jpeg_head: [b"\xFF\xD8", marker, tables].concat(), spans };
    let expected = u64::from(level.columns()) * u64::from(size.height.div_ceil(tile.height));
    let sound = level.spans.iter().all(|span| (4..=MAX_TILE_BYTES).contains(&span.length));
    (sound && expected > 0 && level.spans.len() as u64 == expected).then_some((space, level))
}
