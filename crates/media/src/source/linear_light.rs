//! Keeps the shadows of a picture whose samples are proportional to light.
//!
//! The colour engine interpolates between 33 values of each sample, and in such a picture all shadows
//! lie between the first two. So the samples are first given a curve like a screen's, and the profile
//! is changed to match.

use lcms2::{Profile, Tag, TagSignature, ToneCurve};
use vitrine_iiif::Dimensions;

use super::raw_image::packed;
use crate::Result;
use crate::vips::{BlockGrid, Image, SampleFormat};

const SCREEN_EXPONENT: f64 = 2.2;
/// A curve with a lower exponent than this is too steep near black.
const STEEP_BELOW: f64 = 1.6;

/// A table that gives the samples a screen's curve, and the profile that then describes them.
pub struct GammaRecoding {
    pub profile: Vec<u8>,
    /// The new 16-bit samples of each band, for every old one.
    table: Vec<u16>,
    bands: usize,
}

impl GammaRecoding {
    /// There is none for a profile that does not need it.
    pub fn of(profile: &[u8], bands: usize) -> Option<Self> {
        let tags = match bands {
            1 => &[TagSignature::GrayTRCTag][..],
            3 => &[TagSignature::RedTRCTag, TagSignature::GreenTRCTag, TagSignature::BlueTRCTag],
            _ => return None,
        };
        let original = Profile::new_icc(profile).ok()?;
        let curve_of = |&tag: &TagSignature| match original.read_tag(tag) {
            Tag::ToneCurve(curve) => Some(curve),
            _ => None,
        };
        let curves: Vec<_> = tags.iter().map(curve_of).collect::<Option<_>>()?;
        // Tables in a profile take the place of its curves.
        if original.has_tag(TagSignature::AToB0Tag)
            || curves[0].estimated_gamma(0.1)? >= STEEP_BELOW
        {
            return None;
        }

        let recoded = |light: f32| {
            (f64::from(light.max(0.0)).powf(1.0 / SCREEN_EXPONENT) * 65535.0).round() as u16
        };
        let shares = (0..=u16::MAX).map(|sample| f32::from(sample) / 65535.0);
        let table =
            shares.flat_map(|share| curves.iter().map(move |curve| recoded(curve.eval(share))));
        let mut changed = Profile::new_icc(profile).ok()?;
        let screen = ToneCurve::new(SCREEN_EXPONENT);
        for &tag in tags {
            if !changed.write_tag(tag, Tag::ToneCurve(&screen)) {
                return None;
            }
        }
        Some(Self { profile: changed.icc().ok()?, table: table.collect(), bands })
    }

    /// `colours` have 16 bits.
    pub fn apply(&self, colours: &Image) -> Result<Image> {
        // libvips takes a table as an image of one row, with a column for each value.
        let size = Dimensions::new(1 << 16, 1);
        let grid = BlockGrid {
            size,
            block: size,
            bands: self.bands,
            format: SampleFormat::U16,
            is_forward_only: false,
        };
        let bytes = packed(&self.table, SampleFormat::U16);
        let table = Image::from_blocks(grid, move |_| Ok(bytes.clone()))?;
        colours.looked_up_in(&table)
    }
}
