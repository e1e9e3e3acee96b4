//! The directories of a TIFF: lists of numbered fields, each of which describes one image.
//!
//! They are read here, and not by libtiff, which refuses a directory whole and cannot say where a
//! chain of them breaks off.

use crate::file_slice::FileSlice;

/// The most bytes of one field that are read.
const MAX_FIELD_BYTES: u64 = 32 << 20;

pub mod tag {
    pub const SUBFILE_TYPE: u16 = 254;
    pub const WIDTH: u16 = 256;
    pub const HEIGHT: u16 = 257;
    pub const X_RESOLUTION: u16 = 282;
    pub const Y_RESOLUTION: u16 = 283;
    pub const PAGE_NUMBER: u16 = 297;
    pub const SOFTWARE: u16 = 305;
    pub const PREDICTOR: u16 = 317;
    pub const COLOUR_MAP: u16 = 320;
    pub const SUB_DIRECTORIES: u16 = 330;
    pub const EXTRA_SAMPLES: u16 = 338;
    pub const JPEG_TABLES: u16 = 347;
    pub const YCBCR_SHARES: u16 = 529;
    pub const REFERENCE_BLACK_WHITE: u16 = 532;
    pub const EXIF_DIRECTORY: u16 = 34665;
    pub const ICC_PROFILE: u16 = 34675;
    pub const INTEROPERABILITY_DIRECTORY: u16 = 40965;
    /// In the interoperability directory.
    pub const INTEROPERABILITY_INDEX: u16 = 1;
    pub const GDAL_NO_DATA: u16 = 42113;
}

#[derive(Clone)]
pub struct TiffFile {
    pub bytes: FileSlice,
    is_big_endian: bool,
    /// Of an offset or a count: 4, or 8 in a BigTIFF.
    word_bytes: usize,
}

struct Field {
    tag: u16,
    kind: u16,
    count: u64,
    /// The value if it fits, and otherwise its offset.
    word: Vec<u8>,
}

pub struct Directory {
    file: TiffFile,
    pub offset: u64,
    fields: Vec<Field>,
    /// The offset of the next in its chain.
    pub next: Option<u64>,
}

impl TiffFile {
    pub fn new(bytes: FileSlice) -> Self {
        let is_big_endian = bytes.has(0, b"MM");
        let word_bytes = if bytes.has(0, b"II+") || bytes.has(0, b"MM\0+") { 8 } else { 4 };
        Self { bytes, is_big_endian, word_bytes }
    }

    fn number(&self, bytes: &[u8]) -> u64 {
        let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        match self.is_big_endian {
            true => bytes.iter().fold(0, append),
            false => bytes.iter().rev().fold(0, append),
        }
    }

    fn read(&self, position: u64, length: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.bytes.fill(position, &mut bytes).ok().map(|()| bytes)
    }

    fn number_at(&self, position: u64, length: usize) -> Option<u64> {
        self.read(position, length).map(|bytes| self.number(&bytes))
    }

    pub fn first_offset(&self) -> Option<u64> {
        // It lies at byte 4 of a TIFF, and at byte 8 of a BigTIFF.
        self.number_at(self.word_bytes as u64, self.word_bytes)
    }

    pub fn directory(&self, offset: u64) -> Option<Directory> {
        let word = self.word_bytes;
        // A directory is a count, that many fields, and the offset of the next directory.
        let count_bytes = if word == 8 { 8 } else { 2 };
        let count =
            self.number_at(offset, count_bytes).filter(|count| (1..=4096).contains(count))?;
        let field_bytes = 4 + 2 * word;
        let start = offset + count_bytes as u64;
        let list = self.read(start, count as usize * field_bytes)?;
        let field = |bytes: &[u8]| Field {
            tag: self.number(&bytes[..2]) as u16,
            kind: self.number(&bytes[2..4]) as u16,
            count: self.number(&bytes[4..4 + word]),
            word: bytes[4 + word..].into(),
        };
        Some(Directory {
            file: self.clone(),
            offset,
            fields: list.chunks_exact(field_bytes).map(field).collect(),
            next: self.number_at(start + list.len() as u64, word).filter(|&next| next != 0),
        })
    }
}

impl Directory {
    pub fn file(&self) -> &TiffFile {
        &self.file
    }

    fn field(&self, tag: u16) -> Option<&Field> {
        self.fields.iter().find(|field| field.tag == tag)
    }

    pub fn has(&self, tag: u16) -> bool {
        self.field(tag).is_some()
    }

    /// A field's values as they are stored.
    pub fn bytes(&self, tag: u16) -> Option<Vec<u8>> {
        let field = self.field(tag)?;
        let length = field.count.saturating_mul(value_bytes(field.kind) as u64);
        match field.word.get(..length as usize) {
            Some(inline) => Some(inline.into()),
            None if length > MAX_FIELD_BYTES => None,
            None => self.file.read(self.file.number(&field.word), length as usize),
        }
    }

    pub fn text(&self, tag: u16) -> Option<String> {
        Some(String::from_utf8_lossy(&self.bytes(tag)?).trim_matches(['\0', ' ']).into())
    }

    /// The values of a field of whole numbers. There are none if it is missing.
    pub fn numbers(&self, tag: u16) -> Vec<u64> {
        let width = self.field(tag).map_or(1, |field| value_bytes(field.kind));
        let bytes = self.bytes(tag).unwrap_or_default();
        bytes.chunks_exact(width).map(|value| self.file.number(value)).collect()
    }

    pub fn number(&self, tag: u16) -> Option<u64> {
        self.numbers(tag).first().copied()
    }

    /// The values of a field that should hold fractions, and may hold whole numbers.
    pub fn fractions(&self, tag: u16) -> Vec<f64> {
        let fraction =
            |pair: &[u8]| self.file.number(&pair[..4]) as f64 / self.file.number(&pair[4..]) as f64;
        match self.field(tag).map(|field| field.kind) {
            // RATIONAL and SRATIONAL.
            Some(5 | 10) => {
                self.bytes(tag).unwrap_or_default().chunks_exact(8).map(fraction).collect()
            }
            // BYTE, SHORT and LONG.
            Some(1 | 3 | 4) => self.numbers(tag).into_iter().map(|number| number as f64).collect(),
            _ => Vec::new(),
        }
    }

    /// The directory to which a field points.
    pub fn child(&self, tag: u16) -> Option<Self> {
        self.file.directory(self.number(tag)?)
    }
}

/// The size of one value, by the number that TIFF gives to a field's type.
fn value_bytes(kind: u16) -> usize {
    match kind {
        3 | 8 => 2,
        4 | 9 | 11 | 13 => 4,
        5 | 10 | 12 | 16..=18 => 8,
        _ => 1,
    }
}
