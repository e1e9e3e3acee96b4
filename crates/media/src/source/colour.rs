//! Brings any depth and colour space to 8-bit sRGB or grey, with alpha only if some of it is used.

use serde::{Deserialize, Serialize};
use vitrine_iiif::Dimensions;

use crate::vips::{Image, Sample, Space};
use crate::{Pixels, Result};

/// What the file's own header adds to libvips's account of it.
#[derive(Clone, Copy, Debug)]
pub struct Hints {
    /// Significant bits, which libvips shifts to the top of each sample.
    pub bits: Option<u8>,
    pub no_alpha: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Model {
    Grey,
    Rgb,
    Cmyk,
    Absolute,
}

impl Model {
    fn bands(self) -> usize {
        match self {
            Self::Grey => 1,
            Self::Rgb | Self::Absolute => 3,
            Self::Cmyk => 4,
        }
    }
}

/// The sample values that stand for nothing and for full strength.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Range {
    low: f64,
    high: f64,
}

impl Range {
    const BYTE: Self = Self { low: 0.0, high: 255.0 };

    fn of(sample: Sample, bits: Option<u8>, measure: impl Fn() -> Result<Image>) -> Result<Self> {
        let justified = |width: u8| {
            f64::from((1_u32 << width) - (1 << (width - bits.unwrap_or(width).min(width))))
        };
        let high = match sample {
            Sample::U8 => justified(8),
            Sample::U16 => justified(16),
            // Floats and wide integers have no fixed range. Take the customary one that holds them,
            // with room for highlights, or else their own.
            Sample::Float | Sample::Other => {
                let (low, high) = (measure()?.min()?, measure()?.max()?);
                let customary = [1.0, 255.0, 65535.0]
                    .into_iter()
                    .find(|&full| high <= full * 1.5 && low >= full * -0.5);
                match customary {
                    None if (high - low).is_normal() => {
                        return Ok(Self { low: low.min(0.0), high });
                    }
                    found => found.unwrap_or(1.0),
                }
            }
        };
        Ok(Self { low: 0.0, high })
    }

    fn to_u8(self, image: Image) -> Result<Image> {
        if self == Self::BYTE && image.sample() == Sample::U8 {
            return Ok(image);
        }
        let scale = 255.0 / (self.high - self.low);
        image.to_u8(scale, -self.low * scale)
    }

    fn to_u16(self, image: &Image) -> Result<Image> {
        let scale = 65535.0 / (self.high - self.low);
        let scaled =
            image.call(c"linear").set(c"a", scale).set(c"b", 0.5 - self.low * scale).image()?;
        scaled.call(c"cast").set(c"format", "ushort").image()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Colour {
    model: Model,
    range: Range,
    /// The embedded profile, unless it is unusable or makes no difference.
    profile: Option<Vec<u8>>,
    alpha: Option<Range>,
}

impl Colour {
    /// 8-bit sRGB without alpha.
    pub const SRGB: Self =
        Self { model: Model::Rgb, range: Range::BYTE, profile: None, alpha: None };

    /// `reread` opens the image afresh, for the decisions that need a pass over its pixels.
    pub fn decide(image: &Image, hints: Hints, reread: impl Fn() -> Result<Image>) -> Result<Self> {
        let model = match image.space() {
            Space::Grey => Model::Grey,
            Space::Rgb => Model::Rgb,
            Space::Cmyk => Model::Cmyk,
            Space::Absolute => Model::Absolute,
        };
        if model == Model::Absolute {
            return Ok(Self { model, range: Range::BYTE, profile: None, alpha: None });
        }
        let colours = model.bands();
        let range = Range::of(image.sample(), hints.bits, || reread()?.take_bands(0, colours))?;
        let mut alpha = None;
        if image.bands() > colours && !hints.no_alpha {
            let band = || reread()?.take_bands(colours, 1);
            let opacity = Range::of(image.sample(), hints.bits, band)?;
            alpha = (band()?.min()? < opacity.high * 0.998).then_some(opacity);
        }
        let profile = image.profile().filter(|profile| changes_colours(profile, model));
        Ok(Self { model, range, profile, alpha })
    }

    pub fn bands(&self) -> usize {
        (if self.model == Model::Grey { 1 } else { 3 }) + usize::from(self.alpha.is_some())
    }

    pub fn is_as_stored(&self) -> bool {
        matches!(self.model, Model::Grey | Model::Rgb)
            && self.range == Range::BYTE
            && self.profile.is_none()
            && self.alpha.is_none()
    }

    pub fn apply(&self, image: &Image) -> Result<Image> {
        if self.model == Model::Absolute {
            // Files hold Lab relative to D50, as ICC does, where libvips's own formulae assume D65.
            let lab = image.call(c"colourspace").set(c"space", "lab").image()?.take_bands(0, 3)?;
            return lab.call(c"icc_export").set(c"output_profile", "srgb").image();
        }
        let colours = image.take_bands(0, self.model.bands())?;
        let colours = if self.profile.is_none() && self.model != Model::Cmyk {
            self.range.to_u8(colours)?
        } else if colours.sample() == Sample::U8 {
            through_profile(&self.range.to_u8(colours)?, self.model, self.profile.as_deref())?
        } else {
            through_profile(&self.range.to_u16(&colours)?, self.model, self.profile.as_deref())?
        };
        let joined = match self.alpha {
            Some(range) => {
                colours.join_bands(&range.to_u8(image.take_bands(self.model.bands(), 1)?)?)?
            }
            None => colours,
        };
        joined.tagged(if self.model == Model::Grey { "b-w" } else { "srgb" })
    }
}

/// CMYK without a profile goes through the press profile that libvips carries.
fn through_profile(colours: &Image, model: Model, profile: Option<&[u8]>) -> Result<Image> {
    let interpretation = match (model, colours.sample() == Sample::U8) {
        (Model::Cmyk, _) => "cmyk",
        (Model::Grey, true) => "b-w",
        (Model::Grey, false) => "grey16",
        (_, true) => "srgb",
        (_, false) => "rgb16",
    };
    let call = colours.tagged(interpretation)?.with_profile(profile)?.call(c"icc_transform");
    let call = if profile.is_some() {
        call.set(c"embedded", true)
    } else {
        call.set(c"input_profile", "cmyk")
    };
    let srgb = call
        .set(c"output_profile", "srgb")
        .set(c"intent", "perceptual")
        .set(c"depth", 8)
        .image()?;
    if model == Model::Grey { srgb.take_bands(1, 1) } else { Ok(srgb) }
}

/// Tries the profile on a grid of colours. Most embedded profiles are sRGB under some name, and
/// skipping those saves time and lets a source's own tiles be served.
fn changes_colours(profile: &[u8], model: Model) -> bool {
    let signature: &[u8] = match model {
        Model::Grey => b"GRAY",
        Model::Cmyk => b"CMYK",
        Model::Rgb | Model::Absolute => b"RGB ",
    };
    if profile.get(16..20) != Some(signature)
        || !crate::vips::is_usable_profile(profile, model.bands())
    {
        return false;
    }
    let bands = model.bands();
    let sample = |index: u32| {
        (0..bands as u32).map(move |band| {
            if bands == 1 { index as u8 } else { (index / 6_u32.pow(band) % 6 * 51) as u8 }
        })
    };
    let grid =
        Pixels::from_data(Dimensions::new(256, 1), bands, (0..256).flat_map(sample).collect());
    let converted = Image::from_pixels(grid.clone())
        .and_then(|image| through_profile(&image, model, Some(profile))?.to_pixels());
    converted.is_ok_and(|converted| {
        model == Model::Cmyk
            || converted.data().iter().zip(grid.data()).any(|(a, b)| a.abs_diff(*b) > 3)
    })
}
