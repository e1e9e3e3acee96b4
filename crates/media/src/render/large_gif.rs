//! Writes a large GIF in about two bytes a pixel, where libvips takes twenty.
//!
//! The palette comes from a sample of the pixels, and there is no dithering.

use std::borrow::Cow;

use color_quant::NeuQuant;
use gif::{Encoder, EncodingError, Frame};

use crate::{Error, Pixels, Result};

/// Up to this many pixels libvips is used, whose palettes are better.
pub const MIN_PIXELS: u64 = 4_000_000;

/// A palette has 256 entries, and the last is kept for transparency.
const COLOURS: usize = 255;
const TRANSPARENT: u8 = COLOURS as u8;
/// One pixel in this many is sampled. It is a prime, so that samples seldom line up in columns.
const SAMPLE_STEP: usize = 61;

enum Palette {
    /// Even steps from black to white.
    Greys,
    Learnt(NeuQuant),
}

impl Palette {
    fn of(pixels: &Pixels) -> Self {
        if pixels.is_grey() {
            return Self::Greys;
        }
        let sampled = pixels.data().chunks_exact(pixels.bands()).step_by(SAMPLE_STEP);
        let samples: Vec<u8> = sampled.filter(|pixel| is_visible(pixel)).flat_map(opaque).collect();
        Self::Learnt(NeuQuant::new(1, COLOURS, &samples))
    }

    /// Red, green and blue for each index.
    fn entries(&self) -> Vec<u8> {
        match self {
            Self::Greys => {
                let level = |index| (index * 255 / (COLOURS - 1)) as u8;
                (0..COLOURS).flat_map(|index| [level(index); 3]).collect()
            }
            Self::Learnt(learnt) => learnt.color_map_rgb(),
        }
    }

    fn index_of(&self, pixel: &[u8]) -> u8 {
        match self {
            _ if !is_visible(pixel) => TRANSPARENT,
            Self::Greys => (usize::from(pixel[0]) * (COLOURS - 1)).div_ceil(255) as u8,
            Self::Learnt(learnt) => learnt.index_of(&opaque(pixel)) as u8,
        }
    }
}

fn is_visible(pixel: &[u8]) -> bool {
    match *pixel {
        [_, alpha] | [_, _, _, alpha] => alpha >= 128,
        _ => true,
    }
}

fn opaque(pixel: &[u8]) -> [u8; 4] {
    [pixel[0], pixel[1], pixel[2], 255]
}

fn write(frame: &Frame<'_>, palette: &[u8]) -> Result<Vec<u8>, EncodingError> {
    let mut encoder = Encoder::new(Vec::new(), frame.width, frame.height, palette)?;
    encoder.write_frame(frame)?;
    encoder.into_inner()
}

pub fn encode(pixels: Pixels) -> Result<Vec<u8>> {
    let edge = |length: u32| {
        u16::try_from(length)
            .map_err(|_| Error::Unsuitable("an edge of a GIF is at most 65,535 pixels".into()))
    };
    let palette = Palette::of(&pixels);
    let indexes = pixels.data().chunks_exact(pixels.bands()).map(|pixel| palette.index_of(pixel));
    let frame = Frame {
        width: edge(pixels.size().width)?,
        height: edge(pixels.size().height)?,
        transparent: pixels.has_alpha().then_some(TRANSPARENT),
        buffer: Cow::Owned(indexes.collect()),
        ..Frame::default()
    };
    // They are freed before the encoder needs memory of its own.
    drop(pixels);
    write(&frame, &palette.entries()).map_err(|error| Error::Codec(error.to_string()))
}
