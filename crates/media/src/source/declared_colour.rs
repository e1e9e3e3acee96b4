//! Finds the colour space of a file that declares it in a way that libvips does not report.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use super::Container;
use super::profiles::{self, Curve, Primaries};
use crate::file_slice::FileSlice;
use crate::vips::{ColourSpace, Image};

/// What EXIF calls a file of a camera that was set to Adobe RGB.
pub const ADOBE_RGB_INDEX: &str = "R03";
const MAX_PROFILE_BYTES: u64 = 32 << 20;

/// The ICC profile of `image`, which a libvips loader has read from `path`.
pub fn profile(path: &Path, container: Container, image: &Image) -> Option<Vec<u8>> {
    let embedded = image.profile();
    let is_grey = image.space() == ColourSpace::Grey;
    match container {
        Container::Png => of_png(path, embedded, is_grey),
        Container::Heif if !is_grey => {
            embedded.or_else(|| of_heif(&FileSlice::of_file(path).ok()?))
        }
        _ => embedded.or_else(|| of_exif(image).filter(|_| image.space() == ColourSpace::Rgb)),
    }
}

fn of_exif(image: &Image) -> Option<Vec<u8>> {
    let index = image.text(c"exif-ifd4-InteroperabilityIndex").unwrap_or_default();
    // Editors write the value 2, which the standard does not have.
    let space = image.text(c"exif-ifd2-ColorSpace").unwrap_or_default();
    let is_adobe_rgb =
        space.starts_with("2 ") || index.starts_with(ADOBE_RGB_INDEX) && !space.starts_with("1 ");
    if is_adobe_rgb { profiles::adobe_rgb() } else { None }
}

/// The chunks count in the order that the PNG standard gives: cICP, iCCP, sRGB, and cHRM with gAMA.
fn of_png(path: &Path, embedded: Option<Vec<u8>>, is_grey: bool) -> Option<Vec<u8>> {
    let mut decoder = png::Decoder::new(BufReader::new(File::open(path).ok()?));
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let Ok(reader) = decoder.read_info() else { return embedded };
    let info = reader.info();
    if let Some(points) = info.coding_independent_code_points.filter(|_| !is_grey) {
        let primaries = points.color_primaries.into();
        return profiles::of_code_points(primaries, points.transfer_function.into());
    }
    if embedded.is_some() || info.srgb.is_some() {
        return embedded;
    }
    // PNG stores the exponent that encodes light, and a profile wants the one that decodes it.
    let exponent = info.gama_chunk.map(|gamma| 1.0 / f64::from(gamma.into_value()));
    let curve = exponent.map_or(Curve::Srgb, curve_of_exponent);
    let primaries = info.chrm_chunk.map_or(Primaries::SRGB, |chunk| {
        let points = [chunk.red, chunk.green, chunk.blue, chunk.white];
        Primaries(points.map(|(x, y)| [x, y].map(|value| value.into_value().into())))
    });
    match curve {
        Curve::Srgb if is_grey || is_near_srgb(primaries) => None,
        _ if is_grey => profiles::grey(curve),
        _ => profiles::rgb(primaries, curve),
    }
}

/// Programs write 2.2 for pictures that are in sRGB.
fn curve_of_exponent(exponent: f64) -> Curve {
    if (2.1..2.3).contains(&exponent) { Curve::Srgb } else { Curve::Power(exponent) }
}

fn is_near_srgb(primaries: Primaries) -> bool {
    let mut pairs = primaries.0.as_flattened().iter().zip(Primaries::SRGB.0.as_flattened());
    pairs.all(|(ours, standard)| (ours - standard).abs() < 0.002)
}

/// The `nclx` colour property of the primary item, or else any, since a grid leaves it to its tiles.
fn of_heif(file: &FileSlice) -> Option<Vec<u8>> {
    // The content of `meta`, `pitm` and `ipma` starts with a version and flags.
    let meta = file.find_box(b"meta")?.after(4);
    let properties = meta.find_box(b"iprp")?;
    let all: Vec<_> = properties.find_box(b"ipco")?.boxes().collect();
    let of_primary = primary_properties(&meta, &properties).unwrap_or_default();
    let colour = of_primary
        .iter()
        .filter_map(|number| all.get(number.checked_sub(1)?))
        .chain(&all)
        .find(|found| found.kind == *b"colr" && found.content.has(0, b"nclx"))?;
    profiles::of_code_points(colour.content.be16(4)?, colour.content.be16(6)?)
}

/// The numbers, from 1, of the properties that the `ipma` box gives to the primary item.
fn primary_properties(meta: &FileSlice, properties: &FileSlice) -> Option<Vec<usize>> {
    // An item's id has 2 bytes in version 0 of a box, and 4 in later ones.
    let item_at = |list: &FileSlice, position: u64| match list.byte(0)? {
        0 => Some((u32::from(list.be16(position)?), 2)),
        _ => Some((list.be32(position)?, 4)),
    };
    let (primary, _) = item_at(&meta.find_box(b"pitm")?, 4)?;
    let list = properties.find_box(b"ipma")?;
    let is_wide = list.byte(3)? & 1 == 1;
    let mut position = 8;
    loop {
        let (item, item_bytes) = item_at(&list, position)?;
        let count = u64::from(list.byte(position + item_bytes)?);
        position += item_bytes + 1;
        if item == primary {
            // The top bit says whether the property is essential.
            let number = |index: u64| match is_wide {
                true => Some(usize::from(list.be16(position + 2 * index)? & 0x7FFF)),
                false => Some(usize::from(list.byte(position + index)? & 0x7F)),
            };
            return (0..count).map(number).collect();
        }
        position += if is_wide { 2 * count } else { count };
    }
}

/// From version 4, the header of a BMP can hold primaries, and from version 5 a profile.
pub fn of_bmp(file: &FileSlice) -> Option<Vec<u8>> {
    let header = file.after(14);
    if header.le32(0)? < 108 {
        return None;
    }
    match &header.array(56)? {
        // `MBED` in little-endian order: the file embeds a profile.
        b"DEBM" => {
            let start = u64::from(header.le32(112)?);
            let length = u64::from(header.le32(116)?);
            header.part(start..start + length).head(MAX_PROFILE_BYTES).ok()
        }
        // Calibrated RGB: the header has the XYZ of each primary, and a gamma in fixed point.
        [0, 0, 0, 0] => {
            let point = |colour: u64| {
                let [x, y, z] = [0, 4, 8].map(|at| header.le32(60 + 12 * colour + at));
                let sum = f64::from(x?) + f64::from(y?) + f64::from(z?);
                (sum > 0.0).then_some([f64::from(x?) / sum, f64::from(y?) / sum])
            };
            let primaries = Primaries([point(0)?, point(1)?, point(2)?, Primaries::SRGB.0[3]]);
            // Writers disagree on whether this is the exponent or its inverse.
            let gamma = f64::from(header.le32(100)?) / 65536.0;
            profiles::rgb(primaries, curve_of_exponent(gamma.max(1.0 / gamma)))
        }
        _ => None,
    }
}
