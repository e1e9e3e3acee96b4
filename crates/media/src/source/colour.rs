//! Brings any depth and colour space to 8-bit sRGB or grey, with alpha only if some of it is used.

use serde::{Deserialize, Serialize};
use vitrine_iiif::Dimensions;

use super::linear_light::Recoding;
use super::range::Range;
use super::stored::Stored;
use crate::vips::{Image, Sample, Space};
use crate::warnings::Warnings;
use crate::{Pixels, Result};

pub const DROPPED_PROFILE: &str = "its colour profile cannot be used, so its colours may be off";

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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Colour {
    model: Model,
    range: Range,
    /// An ICC profile, unless it is unusable or makes no difference.
    profile: Option<Vec<u8>>,
    alpha: Option<Range>,
}

impl Colour {
    /// 8-bit sRGB without alpha.
    pub const SRGB: Self =
        Self { model: Model::Rgb, range: Range::BYTE, profile: None, alpha: None };

    /// `read` opens the image afresh, since some decisions need a pass over its pixels.
    pub fn decide(read: impl Fn() -> Result<Stored>, warnings: &Warnings) -> Result<Self> {
        let Stored { image, profile, usual_ranges } = read()?;
        let model = match image.space() {
            Space::Grey => Model::Grey,
            Space::Rgb => Model::Rgb,
            Space::Cmyk => Model::Cmyk,
            Space::Absolute => Model::Absolute,
        };
        let colours = model.bands();
        let of_type = Range::of_type(image.sample());
        let range = match of_type.filter(|_| usual_ranges.is_empty()) {
            Some(range) => range,
            None if model == Model::Absolute => Range::BYTE,
            None => Range::measured(&read()?.image.take_bands(0, colours)?, &usual_ranges)?,
        };

        let mut alpha = None;
        if image.bands() > colours {
            let band = || read()?.image.take_bands(colours, 1);
            let opacity = match of_type {
                Some(range) => range,
                None => Range::of_opacity(band()?.max()?),
            };
            alpha = (band()?.min()? < opacity.high * 0.998).then_some(opacity);
        }

        let profile = profile.filter(|_| model != Model::Absolute);
        let changes = profile.as_deref().map(|profile| changes_colours(profile, model));
        if changes == Some(None) {
            warnings.add(DROPPED_PROFILE);
        }
        Ok(Self { model, range, profile: profile.filter(|_| changes == Some(Some(true))), alpha })
    }

    /// The same, for samples that use all of their type.
    pub fn for_all_of(&self, sample: Sample) -> Self {
        let range = Range::of_type(sample).unwrap_or(self.range);
        Self { range, alpha: self.alpha.map(|_| range), ..self.clone() }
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

    /// The colour engine works out 8-bit RGB exactly.
    fn recoding(&self, sample: Sample) -> Option<Recoding> {
        let is_exact = self.model == Model::Rgb && sample == Sample::U8;
        Recoding::of(self.profile.as_deref().filter(|_| !is_exact)?, self.model.bands())
    }

    pub fn apply(&self, image: &Image) -> Result<Image> {
        let count = self.model.bands();
        // A recipe of format version 1 may expect colours, or opacity, where a reader finds none.
        let colours = match image.bands() < count {
            true => repeated(&image.take_bands(0, 1)?, count)?,
            false => image.take_bands(0, count)?,
        };
        let colours = if self.model == Model::Absolute {
            // Files hold Lab relative to D50, as ICC does, where libvips's own formulae assume D65.
            let lab = colours.call(c"colourspace").set(c"space", "lab").image()?;
            lab.call(c"icc_export").set(c"output_profile", "srgb").image()?
        } else if self.profile.is_none() && self.model != Model::Cmyk {
            self.range.to_u8(colours)?
        } else if let Some(recoding) = self.recoding(colours.sample()) {
            let recoded = recoding.apply(&self.range.to_u16(colours)?)?;
            through_profile(&recoded, self.model, Some(&recoding.profile))?
        } else if colours.sample() == Sample::U8 {
            through_profile(&self.range.to_u8(colours)?, self.model, self.profile.as_deref())?
        } else {
            through_profile(&self.range.to_u16(colours)?, self.model, self.profile.as_deref())?
        };
        let joined = match self.alpha {
            Some(_) if image.bands() <= count => {
                colours.join_bands(&colours.take_bands(0, 1)?.to_u8(0.0, 255.0)?)?
            }
            Some(range) => colours.join_bands(&range.to_u8(image.take_bands(count, 1)?)?)?,
            None => colours,
        };
        joined.tagged(if self.model == Model::Grey { "b-w" } else { "srgb" })
    }
}

fn repeated(band: &Image, count: usize) -> Result<Image> {
    (1..count).try_fold(band.take_bands(0, 1)?, |bands, _| bands.join_bands(band))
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
/// skipping those saves time and lets a source's own tiles be served. There is no answer for a
/// profile that cannot be used.
fn changes_colours(profile: &[u8], model: Model) -> Option<bool> {
    let signature: &[u8] = match model {
        Model::Grey => b"GRAY",
        Model::Cmyk => b"CMYK",
        Model::Rgb | Model::Absolute => b"RGB ",
    };
    if profile.get(16..20) != Some(signature)
        || !crate::vips::is_usable_profile(profile, model.bands())
    {
        return None;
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
    converted.ok().map(|converted| {
        model == Model::Cmyk
            || converted.data().iter().zip(grid.data()).any(|(a, b)| a.abs_diff(*b) > 3)
    })
}
