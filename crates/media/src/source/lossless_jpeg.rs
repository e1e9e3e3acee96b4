//! Decodes lossless JPEG, which libjpeg does not read. It is found alone and inside TIFF.

use jpeg_decoder::Decoder;
use vitrine_iiif::Dimensions;

use super::jpeg_damage::Frame;
use super::raw_image::{format_for, packed, rescaled};
use crate::vips::{BlockGrid, Image};
use crate::{Error, Result};

/// The JPEG's samples, interleaved, with the values that were coded.
pub fn samples(jpeg: &[u8], frame: Frame) -> Result<Vec<u16>> {
    // The decoder takes these, and gives noise.
    if frame.has_restarts || frame.drops_bits {
        return Err(Error::unsupported("it is lossless with restart markers or a point transform"));
    }
    let mut decoder = Decoder::new(jpeg);
    let bytes = decoder.decode().map_err(|error| Error::from_library(&error.to_string()))?;
    let samples: Vec<u16> = match frame.bits {
        8 => bytes.into_iter().map(u16::from).collect(),
        _ => bytes.as_chunks().0.iter().map(|&pair| u16::from_ne_bytes(pair)).collect(),
    };
    if samples.len() as u64 != frame.size.area() * frame.components as u64 {
        return Err(Error::unsupported("it is lossless and subsampled"));
    }
    Ok(samples)
}

pub fn image(jpeg: &[u8], frame: Frame) -> Result<Image> {
    let interpretation = match frame.components {
        1 => "b-w",
        3 => "srgb",
        count => return Err(Error::unsupported(format!("it is lossless with {count} components"))),
    };
    let samples = samples(jpeg, frame)?;
    let format = format_for(frame.bits);
    let row_length = frame.size.width as usize * frame.components;
    let grid = BlockGrid {
        size: frame.size,
        block: Dimensions::new(frame.size.width, 1),
        bands: frame.components,
        format,
        is_forward_only: false,
    };
    let image = Image::from_blocks(grid, move |block| {
        let row = &samples[block.y as usize * row_length..][..row_length];
        let row: Vec<_> =
            row.iter().map(|&sample| rescaled(sample.into(), frame.bits, format)).collect();
        Ok(packed(&row, format))
    })?;
    image.tagged(interpretation)
}
