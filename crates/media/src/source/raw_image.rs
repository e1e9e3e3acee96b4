//! What every reader shares: its options, and the image that it hands on, with the file's own samples.

use vitrine_iiif::Rect;

use super::range::SampleRange;
use crate::Result;
use crate::vips::{BlockGrid, Image, SampleFormat};
use crate::warnings::Warnings;

/// How to read a source this time.
#[derive(Clone, Default)]
pub(crate) struct ReadOptions {
    /// Whether what cannot be decoded is left blank. Otherwise it is an error.
    pub tolerates_damage: bool,
    pub warnings: Warnings,
    /// When present, only these pixels of the level will be looked at.
    pub window: Option<Rect>,
}

/// An image before any conversion of its colours. Those come first, and any opacity after them.
pub struct RawImage {
    pub image: Image,
    /// An ICC profile that the file holds, or one made for what it declares in another way.
    pub profile: Option<Vec<u8>>,
    /// For samples that have no fixed black and white: the ranges that are usual for their type,
    /// the narrowest first.
    pub usual_ranges: Vec<SampleRange>,
}

/// What the colour bands stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColourBands {
    Grey,
    Rgb,
    Cmyk,
    /// With the values of L*, a* and b* at the smallest and the largest sample.
    Lab([SampleRange; 3]),
}

impl ColourBands {
    pub fn count(self) -> usize {
        match self {
            Self::Grey => 1,
            Self::Rgb | Self::Lab(_) => 3,
            Self::Cmyk => 4,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opacity {
    Straight,
    /// The colours have been multiplied by it.
    Premultiplied,
}

/// The sample that stands for full strength.
pub fn largest_sample(format: SampleFormat) -> u16 {
    match format {
        SampleFormat::U8 => u8::MAX.into(),
        SampleFormat::U16 => u16::MAX,
        SampleFormat::F32 | SampleFormat::F64 => 1,
    }
}

/// The narrowest format for whole numbers of `bits`, or else the widest.
pub fn format_for(bits: u8) -> SampleFormat {
    if bits <= 8 { SampleFormat::U8 } else { SampleFormat::U16 }
}

/// Stretches a value of `bits` to the whole of `format`.
pub fn rescaled(value: u32, bits: u8, format: SampleFormat) -> u16 {
    let largest = (1_u64 << bits) - 1;
    let value = u64::from(value).min(largest);
    // Adding half the divisor rounds to the nearest value.
    ((value * u64::from(largest_sample(format)) + largest / 2) / largest) as u16
}

/// The bytes of samples that each fit `format`.
pub fn packed(samples: &[u16], format: SampleFormat) -> Vec<u8> {
    match format {
        SampleFormat::U8 => samples.iter().map(|&sample| sample as u8).collect(),
        _ => samples.iter().flat_map(|sample| sample.to_ne_bytes()).collect(),
    }
}

/// Tells libvips what the bands of an image from [`Image::from_blocks`] are.
pub fn interpreted(
    mut image: Image,
    BlockGrid { format, .. }: BlockGrid,
    colours: ColourBands,
    opacity: Option<Opacity>,
) -> Result<Image> {
    let largest = f64::from(largest_sample(format));
    if opacity == Some(Opacity::Premultiplied) {
        let call = image.operation(c"unpremultiply").set(c"alpha_band", colours.count());
        image = call.set(c"max_alpha", largest).image()?;
        // `unpremultiply` gives floats.
        image = match format {
            SampleFormat::U8 => image.to_u8(1.0, 0.0)?,
            SampleFormat::U16 => image.operation(c"cast").set(c"format", "ushort").image()?,
            SampleFormat::F32 | SampleFormat::F64 => image,
        };
    }
    match colours {
        ColourBands::Grey => image.tagged("b-w"),
        ColourBands::Rgb => image.tagged("srgb"),
        ColourBands::Cmyk => image.tagged("cmyk"),
        ColourBands::Lab(ranges) => {
            let scales = ranges.map(|range| (range.width() / largest).to_string()).join(" ");
            let offsets = ranges.map(|range| range.low.to_string()).join(" ");
            let call = image.take_bands(0, 3)?.operation(c"linear");
            let mut lab = call.set(c"a", scales).set(c"b", offsets).image()?;
            if opacity.is_some() {
                lab = lab.join_bands(&image.take_bands(3, 1)?)?;
            }
            lab.tagged("lab")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_of_any_depth_is_stretched_to_its_format() {
        let cases = [
            (1, 1, SampleFormat::U8, 255),
            (5, 4, SampleFormat::U8, 85),
            (0, 12, SampleFormat::U16, 0),
            (4095, 12, SampleFormat::U16, 65535),
            (9999, 12, SampleFormat::U16, 65535),
        ];
        for (value, bits, format, expected) in cases {
            assert_eq!(rescaled(value, bits, format), expected);
        }
    }
}
