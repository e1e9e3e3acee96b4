//! Reads parts of a file by position, without holding the file in memory.
//!
//! It also walks the *boxes* that JPEG 2000, HEIF and MP4 files are made of.

use std::fs::File;
use std::io::ErrorKind;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use crate::Result;

/// Real files have dozens, and a fragmented film one or two for each second.
const MAX_BOXES: usize = 1_000_000;

/// A run of bytes in a file. Positions count from its own start.
#[derive(Clone)]
pub(crate) struct FileSlice {
    file: Arc<File>,
    start: u64,
    length: u64,
}

impl FileSlice {
    pub fn of_file(path: &Path) -> Result<Self> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        Ok(Self { file: Arc::new(file), start: 0, length })
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    /// As much of `range` as there is.
    pub fn part(&self, range: Range<u64>) -> Self {
        let end = range.end.min(self.length);
        let start = range.start.min(end);
        Self { file: self.file.clone(), start: self.start + start, length: end - start }
    }

    pub fn after(&self, position: u64) -> Self {
        self.part(position..self.length)
    }

    /// Fills all of `buffer` from `position`, or fails.
    pub fn fill(&self, position: u64, buffer: &mut [u8]) -> std::io::Result<()> {
        if position.saturating_add(buffer.len() as u64) > self.length {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        self.file.read_exact_at(buffer, self.start + position)
    }

    pub fn array<const N: usize>(&self, position: u64) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        self.fill(position, &mut bytes).ok().map(|()| bytes)
    }

    /// At most the first `limit` bytes.
    pub fn head(&self, limit: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.length.min(limit) as usize];
        self.fill(0, &mut bytes)?;
        Ok(bytes)
    }

    /// Whether these bytes lie at `position`.
    pub fn has(&self, position: u64, expected: &[u8]) -> bool {
        let mut found = vec![0; expected.len()];
        self.fill(position, &mut found).is_ok() && found == expected
    }

    pub fn byte(&self, position: u64) -> Option<u8> {
        self.array(position).map(u8::from_be_bytes)
    }

    /// This and the following read a big-endian (`be`) or little-endian (`le`) number of that many
    /// bits.
    pub fn be16(&self, position: u64) -> Option<u16> {
        self.array(position).map(u16::from_be_bytes)
    }

    pub fn be32(&self, position: u64) -> Option<u32> {
        self.array(position).map(u32::from_be_bytes)
    }

    pub fn be64(&self, position: u64) -> Option<u64> {
        self.array(position).map(u64::from_be_bytes)
    }

    pub fn le32(&self, position: u64) -> Option<u32> {
        self.array(position).map(u32::from_le_bytes)
    }

    pub fn le64(&self, position: u64) -> Option<u64> {
        self.array(position).map(u64::from_le_bytes)
    }

    /// The boxes that lie here one after another, up to the first that makes no sense.
    pub fn boxes(&self) -> impl Iterator<Item = IsoBox> + use<> {
        let mut rest = self.clone();
        let next = move || {
            let kind = rest.array(4)?;
            // A length of 0 means "to the end", and 1 means that a 64-bit length follows the kind.
            let (header, length) = match rest.be32(0)? {
                0 => (8, rest.len()),
                1 => (16, rest.be64(8)?),
                length => (8, length.into()),
            };
            if length < header {
                return None;
            }
            let missing = length.saturating_sub(rest.len());
            let found = IsoBox { kind, content: rest.part(header..length), missing };
            rest = rest.after(length);
            Some(found)
        };
        std::iter::from_fn(next).take(MAX_BOXES)
    }

    /// The content of the first box of this kind.
    pub fn find_box(&self, kind: &[u8; 4]) -> Option<Self> {
        self.boxes().find(|found| found.kind == *kind).map(|found| found.content)
    }
}

/// A length, a kind of four letters, and content that may be more boxes.
pub(crate) struct IsoBox {
    pub kind: [u8; 4],
    pub content: FileSlice,
    /// The bytes that its length claims beyond the end of what holds it.
    pub missing: u64,
}
