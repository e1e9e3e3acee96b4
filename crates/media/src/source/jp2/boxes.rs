//! Reads the boxes around a JPEG 2000 codestream, which say what its components mean.
//!
//! A *component* is one plane of samples in the codestream. A *channel* is a component as it stands,
//! or looked up in one column of a palette.

use super::codestream;
use crate::file_slice::FileSlice;
use crate::{Error, Result};

const MAX_PROFILE_BYTES: u64 = 32 << 20;

/// One way in which the file names its colour space.
#[derive(Clone, Debug, PartialEq)]
pub enum ColourBox {
    /// A number from the standard's list, and the parameters that follow it.
    Enumerated(u32, Vec<u32>),
    Profile(Vec<u8>),
    /// The numbers of ITU-T H.273.
    CodePoints {
        primaries: u16,
        transfer: u16,
        matrix: u16,
        is_full_range: bool,
    },
}

/// One column of a palette.
pub struct PaletteColumn {
    pub bits: u8,
    pub entries: Vec<u32>,
}

/// Where a channel's samples come from: a component, directly or through a column of the palette.
#[derive(Clone, Copy)]
pub struct Mapping {
    pub component: usize,
    pub column: Option<usize>,
}

/// What a channel is for, as the `cdef` box says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// The colour with this number, from 1.
    Colour(u16),
    Opacity,
    PremultipliedOpacity,
    Other,
}

#[derive(Default)]
pub struct Boxes {
    /// The file's own favourite first.
    pub colours: Vec<ColourBox>,
    pub palette: Vec<PaletteColumn>,
    pub mappings: Vec<Mapping>,
    /// By the channel's number.
    pub purposes: Vec<(usize, Purpose)>,
    /// Samples for each unit of length, across and down.
    pub resolution: Option<[f64; 2]>,
}

/// The boxes, of which a bare codestream has none, and the codestream.
pub fn read(file: &FileSlice) -> Result<(Boxes, FileSlice)> {
    if file.has(0, codestream::START) {
        return Ok((Boxes::default(), file.clone()));
    }
    if file.find_box(b"ftyp").is_some_and(|kind| kind.has(0, b"jpm ")) {
        return Err(Error::unsupported("it is a layered JPM document"));
    }
    if file.find_box(b"moov").is_some() {
        return Err(Error::unsupported("it is a Motion JPEG 2000 film; register it as video"));
    }
    let codestream = file.find_box(b"jp2c").ok_or_else(|| match file.find_box(b"ftbl") {
        Some(_) => Error::unsupported("its codestream is stored in fragments"),
        None => Error::codec("it ends before its codestream, so all of the picture is missing"),
    })?;

    let mut boxes = Boxes::default();
    let mut colours = Vec::new();
    // A JPX file may describe its first layer, and its first codestream, in headers of their own.
    let layer = file.find_box(b"jplh");
    let layer_colours = layer.as_ref().and_then(|layer| layer.find_box(b"cgrp"));
    let headers = [file.find_box(b"jp2h"), file.find_box(b"jpch"), layer, layer_colours];
    for found in headers.iter().flatten().flat_map(FileSlice::boxes) {
        let content = &found.content;
        match &found.kind {
            b"colr" => colours.extend(colour(content)),
            b"pclr" => boxes.palette = palette(content).ok_or_else(|| spoiled("palette"))?,
            b"cmap" => boxes.mappings = mappings(content),
            b"cdef" => boxes.purposes = purposes(content).ok_or_else(|| spoiled("channels"))?,
            b"res " => boxes.resolution = resolution(content),
            _ => {}
        }
    }
    colours.sort_by_key(|&(precedence, _)| std::cmp::Reverse(precedence));
    boxes.colours = colours.into_iter().map(|(_, colour)| colour).collect();
    Ok((boxes, codestream))
}

fn spoiled(subject: &str) -> Error {
    Error::Codec(format!("the description of its {subject} is cut short"))
}

/// Reads a `colr` box. Returns its precedence, of which the highest wins, and what it says.
fn colour(content: &FileSlice) -> Option<(i8, ColourBox)> {
    // The box starts with a method, a precedence and an approximation.
    let colour = match content.byte(0)? {
        1 => {
            let parameters = (0..7).map_while(|index| content.be32(7 + 4 * index));
            ColourBox::Enumerated(content.be32(3)?, parameters.collect())
        }
        2 | 3 => ColourBox::Profile(content.after(3).head(MAX_PROFILE_BYTES).ok()?),
        5 => ColourBox::CodePoints {
            primaries: content.be16(3)?,
            transfer: content.be16(5)?,
            matrix: content.be16(7)?,
            is_full_range: content.byte(9)? > 0x7F,
        },
        _ => return None,
    };
    Some((content.byte(1)?.cast_signed(), colour))
}

fn palette(content: &FileSlice) -> Option<Vec<PaletteColumn>> {
    // The standard allows 1,024 entries of 255 columns.
    let bytes = content.head(2 << 20).ok()?;
    let (&[high, low, column_count], rest) = bytes.split_first_chunk()?;
    let (depths, mut rest) = rest.split_at_checked(column_count.into())?;
    // A depth is the number of bits less one. Its top bit is the sign.
    let empty = |depth: &u8| PaletteColumn { bits: (depth & 0x7F) + 1, entries: Vec::new() };
    let mut columns: Vec<_> = depths.iter().map(empty).collect();
    for _ in 0..u16::from_be_bytes([high, low]) {
        for column in &mut columns {
            let entry = rest.split_off(..usize::from(column.bits.div_ceil(8)))?;
            column.entries.push(entry.iter().fold(0, |value, &byte| value << 8 | u32::from(byte)));
        }
    }
    columns.iter().all(|column| column.bits <= 32 && !column.entries.is_empty()).then_some(columns)
}

fn mappings(content: &FileSlice) -> Vec<Mapping> {
    let mapping = |index: u64| {
        let [high, low, is_mapped, column] = content.array(4 * index)?;
        let component = u16::from_be_bytes([high, low]).into();
        Some(Mapping { component, column: (is_mapped == 1).then_some(column.into()) })
    };
    (0..256).map_while(mapping).collect()
}

fn purposes(content: &FileSlice) -> Option<Vec<(usize, Purpose)>> {
    let purpose = |index: u64| {
        let field = |number: u64| content.be16(2 + 6 * index + 2 * number);
        let purpose = match field(1)? {
            0 => Purpose::Colour(field(2)?),
            1 => Purpose::Opacity,
            2 => Purpose::PremultipliedOpacity,
            _ => Purpose::Other,
        };
        Some((field(0)?.into(), purpose))
    };
    (0..content.be16(0)?.into()).map(purpose).collect()
}

/// The resolution for display, or else that of the capture.
fn resolution(content: &FileSlice) -> Option<[f64; 2]> {
    let fields = content.find_box(b"resd").or_else(|| content.find_box(b"resc"))?;
    let along = |axis: u64| {
        let fraction = f64::from(fields.be16(4 * axis)?) / f64::from(fields.be16(4 * axis + 2)?);
        Some(fraction * 10_f64.powi(fields.byte(8 + axis)?.cast_signed().into()))
    };
    // The box has the vertical one first.
    Some([along(1)?, along(0)?])
}
