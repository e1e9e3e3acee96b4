//! What a JPEG 2000 header says that libvips does not pass on.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use vitrine_iiif::Dimensions;

const MAX_BOXES: usize = 1000;

pub struct Header {
    pub size: Dimensions,
    /// Of the first component.
    pub bits: u8,
    /// Whether the image starts away from the corner of its grid.
    pub is_offset: bool,
}

/// Reads the SIZ segment that opens the codestream.
pub fn header(path: &Path) -> Option<Header> {
    let file = File::open(path).ok()?;
    let mut offset = 0_u64;
    let mut bytes = [0; 43];
    for _ in 0..MAX_BOXES {
        file.read_exact_at(&mut bytes, offset).ok()?;
        let word = |at: usize| {
            u32::from_be_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
        };
        if word(0) == 0xFF4F_FF51 {
            let size =
                Dimensions::new(word(8).checked_sub(word(16))?, word(12).checked_sub(word(20))?);
            return Some(Header {
                size,
                bits: (bytes[42] & 0x7F) + 1,
                is_offset: word(16) != 0 || word(20) != 0,
            });
        }
        let (head, length) = match word(0) {
            1 => (16, u64::from(word(8)) << 32 | u64::from(word(12))),
            length => (8, length.into()),
        };
        offset = offset.checked_add(if &bytes[4..8] == b"jp2c" { head } else { length })?;
    }
    None
}
