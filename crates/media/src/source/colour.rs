//! Brings any depth and colour space to 8-bit sRGB or grey, with alpha only if some of it is used.

use serde::{Deserialize, Serialize};
use vitrine_iiif::Dimensions;

use super::linear_light::GammaRecoding;
use super::range::SampleRange;
use super::raw_image::RawImage;
use crate::vips::{ColourSpace, Image, SampleType};
use crate::warnings::Warnings;
use crate::{Pixels, Result};

pub const DROPPED_PROFILE_WARNING: &str =
    "its colour profile cannot be used, so its colours may be off";

/// What the colour bands stand for. The encoding of stored decode plans numbers these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum ColourModel {
    Grey,
    Rgb,
    Cmyk,
    /// Lab, or another space that is defined without a profile.
    Absolute,
}

impl ColourModel {
    fn bands(self) -> usize {
        match self {
            Self::Grey => 1,
            Self::Rgb | Self::Absolute => 3,
            Self::Cmyk => 4,
        }
    }
}

/// How the samples of one page become 8-bit sRGB or grey. It is stored as part of a decode plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ColourPlan {
    model: ColourModel,
    range: SampleRange,
    /// An ICC profile, unless it is unusable or makes no difference.
    profile: Option<Vec<u8>>,
    /// The range of the band of opacity, if there is one and some pixel is not opaque.
    alpha: Option<SampleRange>,
}

/// What an embedded ICC profile would do to a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ProfileEffect {
    Unusable,
    /// Nothing that could be seen: it is sRGB under some name.
    Negligible,
    ChangesColours,
}

impl ColourPlan {
    /// 8-bit sRGB without alpha.
    pub const SRGB: Self =
        Self { model: ColourModel::Rgb, range: SampleRange::BYTE, profile: None, alpha: None };

    /// `read` opens the image afresh, since some decisions need a pass over its pixels.
    pub fn decide(read: impl Fn() -> Result<RawImage>, warnings: &Warnings) -> Result<Self> {
        let RawImage { image, profile, usual_ranges } = read()?;
        let model = match image.space() {
            ColourSpace::Grey => ColourModel::Grey,
            ColourSpace::Rgb => ColourModel::Rgb,
            ColourSpace::Cmyk => ColourModel::Cmyk,
            ColourSpace::Absolute => ColourModel::Absolute,
        };
        let colours = model.bands();
        let of_type = SampleRange::of_type(image.sample());
        let range = match of_type.filter(|_| usual_ranges.is_empty()) {
            Some(range) => range,
            None if model == ColourModel::Absolute => SampleRange::BYTE,
            None => {
                let samples = read()?.image.take_bands(0, colours)?;
                SampleRange::measured(&samples, &usual_ranges)?
            }
        };

        let mut alpha = None;
        if image.bands() > colours {
            let band = || read()?.image.take_bands(colours, 1);
            let opacity = match of_type {
                Some(range) => range,
                None => SampleRange::of_opacity(band()?.max()?),
            };
            // A band that is opaque everywhere is dropped, so that the page can have JPEG tiles.
            let is_used = band()?.min()? < opacity.high * 0.998;
            alpha = is_used.then_some(opacity);
        }

        let profile = profile.filter(|_| model != ColourModel::Absolute);
        let effect = profile.as_deref().map(|profile| effect_of(profile, model));
        if effect == Some(ProfileEffect::Unusable) {
            warnings.add(DROPPED_PROFILE_WARNING);
        }
        let profile = profile.filter(|_| effect == Some(ProfileEffect::ChangesColours));
        Ok(Self { model, range, profile, alpha })
    }

    /// The same, for samples that use all of their type.
    pub fn for_all_of(&self, sample: SampleType) -> Self {
        let range = SampleRange::of_type(sample).unwrap_or(self.range);
        Self { range, alpha: self.alpha.map(|_| range), ..self.clone() }
    }

    pub fn bands(&self) -> usize {
        (if self.model == ColourModel::Grey { 1 } else { 3 }) + usize::from(self.alpha.is_some())
    }

    /// Whether it leaves every sample as it is.
    pub fn is_as_stored(&self) -> bool {
        matches!(self.model, ColourModel::Grey | ColourModel::Rgb)
            && self.range == SampleRange::BYTE
            && self.profile.is_none()
            && self.alpha.is_none()
    }

    /// The change that samples in linear light need before they go through the profile.
    fn recoding(&self, sample: SampleType) -> Option<GammaRecoding> {
        // The colour engine works out 8-bit RGB exactly.
        if self.model == ColourModel::Rgb && sample == SampleType::U8 {
            return None;
        }
        GammaRecoding::of(self.profile.as_deref()?, self.model.bands())
    }

    /// Converts an image with the samples that its file holds.
    pub fn apply(&self, image: &Image) -> Result<Image> {
        let count = self.model.bands();
        // A decode plan of format version 1 may expect colours, or opacity, where a reader finds none.
        let colours = match image.bands() < count {
            true => repeated(&image.take_bands(0, 1)?, count)?,
            false => image.take_bands(0, count)?,
        };
        let colours = if self.model == ColourModel::Absolute {
            // Files hold Lab relative to D50, as ICC does, where libvips's own formulae assume D65.
            let lab = colours.operation(c"colourspace").set(c"space", "lab").image()?;
            lab.operation(c"icc_export").set(c"output_profile", "srgb").image()?
        } else if self.profile.is_none() && self.model != ColourModel::Cmyk {
            self.range.to_u8(colours)?
        } else if let Some(recoding) = self.recoding(colours.sample()) {
            let recoded = recoding.apply(&self.range.to_u16(colours)?)?;
            through_profile(&recoded, self.model, Some(&recoding.profile))?
        } else if colours.sample() == SampleType::U8 {
            through_profile(&self.range.to_u8(colours)?, self.model, self.profile.as_deref())?
        } else {
            through_profile(&self.range.to_u16(colours)?, self.model, self.profile.as_deref())?
        };
        let joined = match self.alpha {
            // The band of opacity is missing, so an opaque one is made.
            Some(_) if image.bands() <= count => {
                colours.join_bands(&colours.take_bands(0, 1)?.to_u8(0.0, 255.0)?)?
            }
            Some(range) => colours.join_bands(&range.to_u8(image.take_bands(count, 1)?)?)?,
            None => colours,
        };
        joined.tagged(if self.model == ColourModel::Grey { "b-w" } else { "srgb" })
    }
}

fn repeated(band: &Image, count: usize) -> Result<Image> {
    (1..count).try_fold(band.take_bands(0, 1)?, |bands, _| bands.join_bands(band))
}

/// CMYK without a profile goes through the press profile that libvips carries.
fn through_profile(colours: &Image, model: ColourModel, profile: Option<&[u8]>) -> Result<Image> {
    let interpretation = match (model, colours.sample() == SampleType::U8) {
        (ColourModel::Cmyk, _) => "cmyk",
        (ColourModel::Grey, true) => "b-w",
        (ColourModel::Grey, false) => "grey16",
        (_, true) => "srgb",
        (_, false) => "rgb16",
    };
    let call = colours.tagged(interpretation)?.with_profile(profile)?.operation(c"icc_transform");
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
    // A grey comes out as three equal bands, of which one is kept.
    if model == ColourModel::Grey { srgb.take_bands(1, 1) } else { Ok(srgb) }
}

/// Tries the profile on a grid of colours. Most embedded profiles are sRGB under some name, and
/// skipping those saves time and lets a source's own tiles be served.
fn effect_of(profile: &[u8], model: ColourModel) -> ProfileEffect {
    let signature: &[u8] = match model {
        ColourModel::Grey => b"GRAY",
        ColourModel::Cmyk => b"CMYK",
        ColourModel::Rgb | ColourModel::Absolute => b"RGB ",
    };
    // These bytes of a profile's header name the colour space that it is for.
    let is_for_model = profile.get(16..20) == Some(signature);
    let bands = model.bands();
    if !is_for_model || !crate::vips::is_usable_profile(profile, bands) {
        return ProfileEffect::Unusable;
    }
    // Every grey, or else combinations of six even steps in each band.
    let sample = |index: u32| {
        (0..bands as u32).map(move |band| {
            if bands == 1 { index as u8 } else { (index / 6_u32.pow(band) % 6 * 51) as u8 }
        })
    };
    let samples = (0..256).flat_map(sample).collect();
    let grid = Pixels::from_data(Dimensions::new(256, 1), bands, samples);
    let converted = Image::from_pixels(grid.clone())
        .and_then(|image| through_profile(&image, model, Some(profile))?.to_pixels());
    let Ok(converted) = converted else { return ProfileEffect::Unusable };
    let mut pairs = converted.data().iter().zip(grid.data());
    if model == ColourModel::Cmyk || pairs.any(|(after, before)| after.abs_diff(*before) > 3) {
        ProfileEffect::ChangesColours
    } else {
        ProfileEffect::Negligible
    }
}
