//! The last three steps of a request: rotation, quality and format.

use serde::{Deserialize, Serialize};
use vitrine_iiif::{Format, Quality, Rotation};

use super::large_gif;
use crate::vips::Image;
use crate::{Pixels, Result, jpeg};

/// The rotation, quality and format that a request asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FinishOptions {
    pub rotation: Rotation,
    pub quality: Quality,
    pub format: Format,
    /// For JPEG and WebP.
    pub lossy_quality: u8,
}

/// Turns the region, already at its size, into the body of the response.
pub fn finish(mut pixels: Pixels, options: FinishOptions) -> Result<Vec<u8>> {
    if options.quality != Quality::Color {
        pixels = grey(pixels);
    }
    if !options.rotation.is_identity() {
        let allows_transparency = options.format != Format::Jpg;
        pixels = rotate(pixels, options.rotation, allows_transparency)?;
    }
    // This comes after the rotation, which would blend black and white into greys again.
    if options.quality == Quality::Bitonal {
        for sample in pixels.data_mut() {
            *sample = if *sample < 128 { 0 } else { 255 };
        }
    }
    encode(pixels, options)
}

fn encode(pixels: Pixels, options: FinishOptions) -> Result<Vec<u8>> {
    let saver = match options.format {
        Format::Jpg => return jpeg::encode(&pixels, options.lossy_quality),
        Format::Png => c"pngsave_buffer",
        Format::Gif if pixels.size().area() > large_gif::MIN_PIXELS => {
            return large_gif::encode(pixels);
        }
        Format::Gif => c"gifsave_buffer",
        Format::Tif => c"tiffsave_buffer",
        Format::Webp => c"webpsave_buffer",
        Format::Jp2 => c"jp2ksave_buffer",
    };
    let image = Image::from_pixels(pixels)?;
    let call = image.operation(saver).set(c"strip", true);
    let call = match options.format {
        Format::Png => call.set(c"compression", 3).set(c"filter", "up"),
        Format::Gif => call.set(c"effort", 3),
        Format::Tif => call.set(c"compression", "deflate"),
        Format::Webp => call
            .set(c"Q", options.lossy_quality)
            .set(c"effort", 2)
            .set(c"lossless", options.quality == Quality::Bitonal),
        Format::Jp2 => call.set(c"lossless", true),
        Format::Jpg => call,
    };
    let file = call.buffer()?;
    Ok(if options.format == Format::Webp { without_exif(file) } else { file })
}

/// libvips 8.14 ends a WebP with EXIF of its own making, even when told to strip it.
fn without_exif(mut webp: Vec<u8>) -> Vec<u8> {
    // The flags of the `VP8X` chunk, which comes first in a file that has EXIF.
    const FLAGS: usize = 20;
    const HAS_EXIF: u8 = 0x08;
    // Chunks follow the RIFF header. Each is a name, a length, and content padded to an even length.
    let mut start = 12;
    while let Some(&[a, b, c, d, ref length @ ..]) =
        webp.get(start..).and_then(<[u8]>::first_chunk::<8>)
    {
        let end = start + 8 + u32::from_le_bytes(*length).next_multiple_of(2) as usize;
        if [a, b, c, d] == *b"EXIF" {
            webp.drain(start..end.min(webp.len()));
            webp[FLAGS] &= !HAS_EXIF;
            // The RIFF header states the length of all that follows its first 8 bytes.
            let total = webp.len() as u32 - 8;
            webp[4..8].copy_from_slice(&total.to_le_bytes());
        } else {
            start = end;
        }
    }
    webp
}

/// Luma, by the weights of Rec. 709.
fn grey(pixels: Pixels) -> Pixels {
    if pixels.is_grey() {
        return pixels;
    }
    let bands = pixels.bands() - 2;
    let mut grey = Pixels::new(pixels.size(), bands);
    for (from, to) in
        pixels.data().chunks_exact(bands + 2).zip(grey.data_mut().chunks_exact_mut(bands))
    {
        // The weights are in 256ths, and 128 rounds the sum.
        let weighted = 54 * u32::from(from[0]) + 183 * u32::from(from[1]) + 19 * u32::from(from[2]);
        to[0] = ((weighted + 128) >> 8) as u8;
        // Alpha, if there is any.
        to[1..].copy_from_slice(&from[3..]);
    }
    grey
}

/// The corners that an oblique turn opens are transparent where the format allows, else white.
fn rotate(pixels: Pixels, rotation: Rotation, transparent: bool) -> Result<Pixels> {
    let colours = if pixels.is_grey() { 1 } else { 3 };
    let has_alpha = pixels.has_alpha();
    let mut image = Image::from_pixels(pixels)?;
    // The Image API mirrors before it rotates.
    if rotation.mirrored {
        image = image.operation(c"flip").set(c"direction", "horizontal").image()?;
    }
    let turned = match rotation.quarter_turns() {
        Some(turns) => image.operation(c"rot").set(c"angle", format!("d{}", turns * 90)).image()?,
        None => {
            if transparent && !has_alpha {
                image = image.operation(c"bandjoin_const").set(c"c", 255).image()?;
            }
            // One value for each band: white, and then no opacity.
            let opacity = if image.bands() > colours { "0" } else { "" };
            let background = "255 ".repeat(colours) + opacity;
            let call = image.operation(c"rotate").set(c"angle", rotation.degrees());
            call.set(c"background", background.trim_end()).image()?
        }
    };
    turned.to_pixels()
}

#[cfg(test)]
mod tests {
    use vitrine_iiif::Dimensions;

    use super::*;

    #[test]
    fn grey_has_the_weights_of_rec_709_and_keeps_alpha() {
        let colours = vec![255, 0, 0, 1, 0, 255, 0, 2, 255, 255, 255, 3];
        let pixels = Pixels::from_data(Dimensions::new(3, 1), 4, colours);
        assert_eq!(grey(pixels).data(), [54, 1, 182, 2, 255, 3]);
    }

    #[test]
    fn a_webp_loses_its_exif_chunk_and_the_flag_for_it() {
        let with = b"RIFF\x1A\0\0\0WEBPVP8X\x02\0\0\0\x18\0EXIF\x03\0\0\0abc\0";
        let without = b"RIFF\x0E\0\0\0WEBPVP8X\x02\0\0\0\x10\0";
        assert_eq!(without_exif(with.into()), without);
    }
}
