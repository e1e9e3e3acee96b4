//! What the header and the metadata of a libvips image say. Reading them computes no pixels.

use std::ffi::CStr;
use std::ptr;

use libvips::bindings as ffi;
use vitrine_iiif::Dimensions;

use super::Image;
use crate::{Pixels, Result};

const ICC_PROFILE: &CStr = c"icc-profile-data";

/// The type of an image's samples, in as much detail as choosing their range needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SampleType {
    U8,
    U16,
    Float,
    /// Signed or 32-bit integers.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColourSpace {
    Grey,
    Rgb,
    Cmyk,
    /// Lab, or another space that is defined without a profile.
    Absolute,
}

impl Image {
    /// An integer field of the header or metadata.
    pub fn int(&self, name: &CStr) -> Option<u32> {
        let mut value = 0;
        // SAFETY: the image is live, and libvips checks the field's type.
        let found = unsafe {
            ffi::vips_image_get_typeof(self.0.as_ptr(), name.as_ptr()) != 0
                && ffi::vips_image_get_int(self.0.as_ptr(), name.as_ptr(), &raw mut value) == 0
        };
        found.then_some(value.unsigned_abs())
    }

    /// A string field of the metadata.
    pub fn text(&self, name: &CStr) -> Option<String> {
        let mut value = ptr::null();
        // SAFETY: the image is live, libvips checks the field's type, and we copy it at once.
        unsafe {
            let found = ffi::vips_image_get_typeof(self.0.as_ptr(), name.as_ptr()) != 0
                && ffi::vips_image_get_string(self.0.as_ptr(), name.as_ptr(), &raw mut value) == 0;
            found.then(|| CStr::from_ptr(value).to_string_lossy().into_owned())
        }
    }

    pub fn size(&self) -> Dimensions {
        Dimensions::new(self.int(c"width").unwrap_or(1), self.int(c"height").unwrap_or(1))
    }

    pub fn bands(&self) -> usize {
        self.int(c"bands").unwrap_or(1) as usize
    }

    pub fn sample(&self) -> SampleType {
        // SAFETY: the image is live.
        match unsafe { ffi::vips_image_get_format(self.0.as_ptr()) } {
            ffi::VipsBandFormat_VIPS_FORMAT_UCHAR => SampleType::U8,
            ffi::VipsBandFormat_VIPS_FORMAT_USHORT => SampleType::U16,
            ffi::VipsBandFormat_VIPS_FORMAT_FLOAT | ffi::VipsBandFormat_VIPS_FORMAT_DOUBLE => {
                SampleType::Float
            }
            _ => SampleType::Other,
        }
    }

    pub fn space(&self) -> ColourSpace {
        // SAFETY: the image is live.
        match unsafe { ffi::vips_image_get_interpretation(self.0.as_ptr()) } {
            _ if self.bands() < 3 => ColourSpace::Grey,
            ffi::VipsInterpretation_VIPS_INTERPRETATION_B_W
            | ffi::VipsInterpretation_VIPS_INTERPRETATION_GREY16 => ColourSpace::Grey,
            ffi::VipsInterpretation_VIPS_INTERPRETATION_CMYK if self.bands() > 3 => {
                ColourSpace::Cmyk
            }
            ffi::VipsInterpretation_VIPS_INTERPRETATION_LAB
            | ffi::VipsInterpretation_VIPS_INTERPRETATION_LABQ
            | ffi::VipsInterpretation_VIPS_INTERPRETATION_LABS
            | ffi::VipsInterpretation_VIPS_INTERPRETATION_XYZ => ColourSpace::Absolute,
            _ => ColourSpace::Rgb,
        }
    }

    pub fn profile(&self) -> Option<Vec<u8>> {
        let mut data = ptr::null();
        let mut length = 0;
        // SAFETY: the blob lives as long as the image, and we copy it at once.
        unsafe {
            let found = ffi::vips_image_get_typeof(self.0.as_ptr(), ICC_PROFILE.as_ptr()) != 0
                && ffi::vips_image_get_blob(
                    self.0.as_ptr(),
                    ICC_PROFILE.as_ptr(),
                    &raw mut data,
                    &raw mut length,
                ) == 0;
            (found && !data.is_null())
                .then(|| std::slice::from_raw_parts(data.cast::<u8>(), length as usize).to_vec())
        }
    }

    /// A copy with this ICC profile, or with none.
    pub fn with_profile(&self, profile: Option<&[u8]>) -> Result<Self> {
        let copy = self.operation(c"copy").image()?;
        // SAFETY: nothing else refers to the copy yet, so its metadata may change.
        unsafe {
            ffi::vips_image_remove(copy.0.as_ptr(), ICC_PROFILE.as_ptr());
            if let Some(profile) = profile {
                ffi::vips_image_set_blob_copy(
                    copy.0.as_ptr(),
                    ICC_PROFILE.as_ptr(),
                    profile.as_ptr().cast(),
                    profile.len() as _,
                );
            }
        }
        Ok(copy)
    }
}

/// Whether the colour engine can read `profile`, and it is for that many bands.
pub fn is_usable_profile(profile: &[u8], bands: usize) -> bool {
    let pixel = Image::from_pixels(Pixels::new(Dimensions::square(1), bands));
    // Four bands would otherwise be taken for sRGB with alpha.
    let pixel = pixel.and_then(|image| if bands == 4 { image.tagged("cmyk") } else { Ok(image) });
    let Ok(image) = pixel else { return false };
    let data = profile.as_ptr().cast();
    // SAFETY: the image is live, and the profile is as long as stated.
    unsafe { ffi::vips_icc_is_compatible_profile(image.0.as_ptr(), data, profile.len() as _) != 0 }
}
