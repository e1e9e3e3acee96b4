//! The limit on a picture's size, which applies to images and to the frames of a video alike.

use vitrine_iiif::Dimensions;

use crate::{Error, Result};

pub(crate) fn check_size(size: Dimensions, max_pixels: u64) -> Result<()> {
    if size.area() > max_pixels {
        return Err(Error::Unsuitable(format!(
            "the image is {size}, which is {} pixels; the limit VITRINE_ENGINE__MAX_PIXELS is {max_pixels}",
            size.area()
        )));
    }
    Ok(())
}
