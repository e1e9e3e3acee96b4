//! Decodes BMP. Its rarer headers are first rewritten as the one that the decoder knows best.

use std::io::Cursor;

use image::ImageDecoder;
use image::codecs::bmp::BmpDecoder;
use vitrine_iiif::Dimensions;

use crate::limits::check_size;
use crate::{Error, Pixels, Result};

/// Positions in the file.
const PIXEL_OFFSET: usize = 10;
const HEADER: usize = 14;
const BITS: usize = 28;
const COMPRESSION: usize = 30;
const COLOUR_COUNT: usize = 46;

/// Lengths of the header.
const COMMON_HEADER: u32 = 40;
const HEADER_WITH_ALPHA_MASK: u32 = 108;

/// Compressions.
const MASKS: u32 = 3;
const MASKS_WITH_ALPHA: u32 = 6;

struct Bmp(Vec<u8>);

impl Bmp {
    fn word(&self, position: usize) -> u32 {
        let bytes = self.0.get(position..).and_then(<[u8]>::first_chunk);
        bytes.map_or(0, |&bytes| u32::from_le_bytes(bytes))
    }

    fn set_word(&mut self, position: usize, value: u32) {
        self.0[position..position + 4].copy_from_slice(&value.to_le_bytes());
    }

    /// Cuts or pads the `length` bytes that start with the header, to make a header of `wanted`.
    fn resize_header(&mut self, length: u32, wanted: u32) {
        let kept = HEADER + length.min(wanted) as usize;
        let padding = vec![0; wanted.saturating_sub(length) as usize];
        self.0.splice(kept..HEADER + length as usize, padding);
        self.set_word(HEADER, wanted);
        // The pixels have moved by as much as the header grew or shrank.
        self.set_word(
            PIXEL_OFFSET,
            self.word(PIXEL_OFFSET).wrapping_add(wanted).wrapping_sub(length),
        );
    }

    /// Rewrites a rare header as one that the decoder takes.
    fn make_common(&mut self) -> Result<()> {
        let length = self.word(HEADER);
        if length < 16 || self.0.len() < HEADER + length.max(56) as usize {
            return Ok(());
        }
        // OS/2 has the same fields and may stop after any, but means other things by compressions.
        if length <= 64 && ![COMMON_HEADER, 52, 56].contains(&length) {
            self.resize_header(length, COMMON_HEADER);
            if self.word(COMPRESSION) >= MASKS {
                return Err(Error::unsupported("it uses a compression of OS/2"));
            }
        }
        if self.word(COMPRESSION) == MASKS_WITH_ALPHA {
            self.set_word(COMPRESSION, MASKS);
            // Four masks follow the common header, just where a longer one holds them.
            if length == COMMON_HEADER {
                self.resize_header(COMMON_HEADER + 16, HEADER_WITH_ALPHA_MASK);
            }
        }
        let bits = self.word(BITS) & 0xFFFF;
        // A palette cannot have more entries than the pixels can name.
        if bits <= 8 && self.word(COLOUR_COUNT) > 1 << bits {
            self.set_word(COLOUR_COUNT, 1 << bits);
        }
        Ok(())
    }

    fn decode(&self, max_pixels: u64) -> Result<Pixels> {
        let explain = |error: image::ImageError| Error::from_library(&error.to_string());
        let decoder = BmpDecoder::new(Cursor::new(&self.0)).map_err(explain)?;
        let (width, height) = decoder.dimensions();
        let size = Dimensions::new(width, height);
        check_size(size, max_pixels)?;
        let mut pixels = Pixels::new(size, decoder.color_type().channel_count().into());
        decoder.read_image(pixels.data_mut()).map_err(explain)?;
        Ok(pixels)
    }
}

pub fn decode(bytes: Vec<u8>, max_pixels: u64) -> Result<Pixels> {
    let mut bmp = Bmp(bytes);
    bmp.make_common()?;
    bmp.decode(max_pixels)
}
