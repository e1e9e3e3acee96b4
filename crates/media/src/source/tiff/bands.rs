//! Turns the samples of a TIFF, in any depth and colour model, into colours and opacity.
//!
//! Samples are *measurements* when they are floats, signed, or deeper than 16 bits. Those are handed
//! on as floats. All others go through a table.

use vitrine_iiif::Dimensions;

use super::directory::{Directory, tag};
use super::layout::{Layout, NumberKind, OpenDirectory, photometric};
use super::numbers;
use crate::libtiff::ShortField;
use crate::source::range::SampleRange;
use crate::source::raw_image::{
    ColourBands, Opacity, format_for, largest_sample, packed, rescaled,
};
use crate::source::ycbcr::{REC_601, YCbCr};
use crate::vips::SampleFormat;
use crate::{Error, Result};

/// One band of the result.
struct Band {
    /// The sample of each pixel that it is made from.
    sample: usize,
    /// Its value for each value of that sample. Measurements have none.
    table: Vec<u16>,
}

pub struct Bands {
    pub colours: ColourBands,
    pub opacity: Option<Opacity>,
    pub format: SampleFormat,
    layout: Layout,
    bands: Vec<Band>,
    ycbcr: Option<YCbCr>,
    /// Whether the largest sample stands for none of the colour.
    is_inverted: bool,
    /// Whether the samples are already those of the result.
    is_as_stored: bool,
    /// The value that marks a place without a measurement.
    pub no_data: Option<f64>,
}

impl Bands {
    pub fn new(OpenDirectory { directory, handle, layout }: &OpenDirectory) -> Result<Self> {
        let is_process_ink = handle.short(ShortField::InkSet).is_none_or(|inks| inks == 1);
        let (colours, is_inverted) = colours_of(layout, is_process_ink)?;
        let is_palette = layout.photometric == photometric::PALETTE;
        let is_lab = matches!(colours, ColourBands::Lab(_));
        // Some writers mark Lab as signed, since two of its three samples are.
        let is_picture = layout.bits <= 16
            && (layout.number == NumberKind::Unsigned
                || is_lab && layout.number == NumberKind::Signed);
        if !is_picture && (is_palette || layout.photometric == photometric::YCBCR) {
            return Err(Error::unsupported("it has a palette or YCbCr with samples of this type"));
        }
        let format = match layout.bits {
            bits if is_picture => format_for(bits),
            // A float of 32 bits holds whole numbers of up to 24 exactly.
            ..=24 => SampleFormat::F32,
            32 if layout.number == NumberKind::Float => SampleFormat::F32,
            _ => SampleFormat::F64,
        };

        let plain = |sample: usize| {
            let count = if is_picture { 1 << layout.bits } else { 0 };
            let table = (0..count).map(|value| rescaled(value, layout.bits, format)).collect();
            Band { sample, table }
        };
        let mut bands = match is_palette {
            true => palette_bands(directory, layout.bits, format)?,
            false => (0..colours.count()).map(plain).collect(),
        };
        if is_inverted {
            bands.iter_mut().for_each(|band| band.table.reverse());
        }
        if layout.photometric == photometric::CIE_LAB {
            // a* and b* are signed. This puts their zero in the middle.
            for band in bands.iter_mut().skip(1) {
                let half = band.table.len() / 2;
                band.table.rotate_left(half);
            }
        }
        let colours = if bands.len() == 1 { ColourBands::Grey } else { colours };
        let colour_samples = if is_palette { 1 } else { colours.count() };
        let opacity = opacity_of(directory, colour_samples, layout.samples);
        bands.extend(opacity.map(|(sample, _)| plain(sample)));

        let is_plain = [photometric::MIN_IS_BLACK, photometric::RGB, photometric::INKS];
        let is_as_stored = is_picture
            && [8, 16].contains(&layout.bits)
            && is_plain.contains(&layout.photometric)
            && bands.len() == layout.samples
            && !(is_inverted || layout.is_planar);
        Ok(Self {
            colours,
            opacity: opacity.map(|(_, kind)| kind),
            format,
            layout: *layout,
            bands,
            ycbcr: (layout.photometric == photometric::YCBCR).then(|| ycbcr_of(directory, layout)),
            is_inverted,
            is_as_stored,
            no_data: directory.text(tag::GDAL_NO_DATA).and_then(|text| text.parse().ok()),
        })
    }

    pub fn count(&self) -> usize {
        self.bands.len()
    }

    pub fn is_measurement(&self) -> bool {
        matches!(self.format, SampleFormat::F32 | SampleFormat::F64)
    }

    /// Empty unless the samples are measurements.
    pub fn usual_ranges(&self) -> Vec<SampleRange> {
        let values = 2_f64.powi(self.layout.bits.into());
        match self.layout.number {
            _ if !self.is_measurement() => Vec::new(),
            NumberKind::Float => SampleRange::USUAL_FOR_FLOATS.into(),
            NumberKind::Unsigned => {
                vec![SampleRange::BYTE, SampleRange::WORD, SampleRange::up_to(values - 1.0)]
            }
            NumberKind::Signed => {
                let positive = SampleRange::up_to(values / 2.0 - 1.0);
                let narrower = [SampleRange::BYTE, SampleRange::WORD].into_iter();
                let narrower = narrower.filter(|range| range.high < positive.high);
                narrower.chain([positive, SampleRange { low: -values / 2.0, ..positive }]).collect()
            }
        }
    }

    /// The interleaved samples of the first `size` pixels of `planes`.
    pub fn pixels(&self, mut planes: Vec<Vec<u8>>, size: Dimensions) -> Vec<u8> {
        let stored_row = self.layout.row_bytes();
        let row_bytes = size.width as usize * self.count() * self.format.bytes();
        // The decoded buffer is already the result, and is handed on without a copy.
        if self.is_as_stored && stored_row == row_bytes {
            planes[0].truncate(row_bytes * size.height as usize);
            return planes.swap_remove(0);
        }
        let is_bitonal = self.layout.bits == 1 && self.layout.samples == 1 && self.count() == 1;
        if is_bitonal && !self.is_measurement() {
            return self.bitonal_pixels(&planes[0], size);
        }
        let mut pixels = Vec::with_capacity(row_bytes * size.height as usize);
        for y in 0..size.height as usize {
            let rows: Vec<_> =
                planes.iter().map(|plane| &plane[y * stored_row..][..stored_row]).collect();
            if self.is_as_stored {
                pixels.extend_from_slice(&rows[0][..row_bytes]);
            } else if self.is_measurement() {
                self.append_measurements(&rows, size.width as usize, &mut pixels);
            } else {
                pixels.extend(packed(&self.looked_up(&rows, size.width as usize), self.format));
            }
        }
        pixels
    }

    /// Whole books are bitonal, so these are looked up eight at a time.
    fn bitonal_pixels(&self, plane: &[u8], size: Dimensions) -> Vec<u8> {
        let shades = &self.bands[0].table;
        let eight_of =
            |byte: usize| std::array::from_fn(|index| shades[byte >> (7 - index) & 1] as u8);
        let table: [[u8; 8]; 256] = std::array::from_fn(eight_of);
        let mut pixels = Vec::with_capacity(size.area() as usize);
        let mut eights = Vec::new();
        for row in plane.chunks_exact(self.layout.row_bytes()).take(size.height as usize) {
            eights.clear();
            eights.extend(row.iter().map(|&byte| table[usize::from(byte)]));
            pixels.extend_from_slice(&eights.as_flattened()[..size.width as usize]);
        }
        pixels
    }

    /// The plane that holds a band's samples, and the place of the first in a row of it.
    fn position_of(&self, band: &Band) -> (usize, usize) {
        if self.layout.is_planar { (band.sample, 0) } else { (0, band.sample) }
    }

    fn looked_up(&self, rows: &[&[u8]], width: usize) -> Vec<u16> {
        let step = self.layout.samples_in_plane();
        let mut stored = vec![0; width * step];
        let mut result = vec![0; width * self.count()];
        for (number, band) in self.bands.iter().enumerate() {
            let (plane, first) = self.position_of(band);
            // An interleaved row is unpacked once, and serves every band.
            if number == 0 || self.layout.is_planar {
                numbers::unpack(rows[plane], self.layout.bits, &mut stored);
            }
            let pixels = result.chunks_exact_mut(self.count()).zip(stored.chunks_exact(step));
            pixels.for_each(|(to, from)| to[number] = band.table[usize::from(from[first])]);
        }
        if let Some(ycbcr) = self.ycbcr {
            ycbcr.to_rgb(&mut result, self.count(), largest_sample(self.format));
        }
        result
    }

    fn append_measurements(&self, rows: &[&[u8]], width: usize, pixels: &mut Vec<u8>) {
        let Layout { bits, number, .. } = self.layout;
        for x in 0..width {
            for (band_number, band) in self.bands.iter().enumerate() {
                let (plane, first) = self.position_of(band);
                let index = x * self.layout.samples_in_plane() + first;
                let value = numbers::value_at(rows[plane], bits, number, index);
                let shown = match value {
                    // This is left out of the range, and comes out black.
                    _ if self.is_no_data(value) => f64::NEG_INFINITY,
                    _ if self.is_inverted && band_number < self.colours.count() => 1.0 - value,
                    _ => value,
                };
                match self.format {
                    SampleFormat::F32 => pixels.extend((shown as f32).to_ne_bytes()),
                    _ => pixels.extend(shown.to_ne_bytes()),
                }
            }
        }
    }

    /// The mark is written in decimals, and may have more of them than a sample can hold.
    fn is_no_data(&self, value: f64) -> bool {
        value.is_nan() || self.no_data.is_some_and(|mark| mark as f32 == value as f32)
    }
}

/// Also says whether the largest sample stands for none of the colour.
fn colours_of(layout: &Layout, is_process_ink: bool) -> Result<(ColourBands, bool)> {
    let lab = |a: SampleRange, b: SampleRange| ColourBands::Lab([SampleRange::up_to(100.0), a, b]);
    Ok(match (layout.photometric, layout.samples) {
        (photometric::MIN_IS_WHITE, _) | (photometric::INKS, 1) => (ColourBands::Grey, true),
        (photometric::PALETTE, _) | (photometric::RGB | photometric::YCBCR, 3..) => {
            (ColourBands::Rgb, false)
        }
        (photometric::INKS, 4..) if is_process_ink => (ColourBands::Cmyk, false),
        (photometric::INKS, 3) => (ColourBands::Rgb, true),
        (photometric::INKS, _) => return Err(Error::unsupported("its inks are not CMYK")),
        (photometric::CIE_LAB | photometric::ICC_LAB, 3..)
            if layout.number == NumberKind::Float =>
        {
            (ColourBands::Lab([SampleRange::UNIT; 3]), false)
        }
        (photometric::CIE_LAB | photometric::ICC_LAB, 3..) => {
            let is_fine = layout.photometric == photometric::CIE_LAB && layout.bits > 8;
            let differences =
                SampleRange { low: -128.0, high: if is_fine { 128.0 } else { 127.0 } };
            (lab(differences, differences), false)
        }
        (photometric::ITU_LAB, 3..) => (
            lab(SampleRange { low: -85.0, high: 85.0 }, SampleRange { low: -75.0, high: 125.0 }),
            false,
        ),
        (..=photometric::ITU_LAB, ..=2) | (photometric::MIN_IS_BLACK | photometric::MASK, _) => {
            (ColourBands::Grey, false)
        }
        (other, _) => {
            return Err(Error::unsupported(format!("its colours are of photometric type {other}")));
        }
    })
}

/// One band if every entry is grey, and otherwise three.
fn palette_bands(directory: &Directory, bits: u8, format: SampleFormat) -> Result<Vec<Band>> {
    let entries = directory.numbers(tag::COLOUR_MAP);
    if entries.len() < 3 {
        return Err(Error::codec("its palette is missing, and with it all of its colours"));
    }
    // Entries should have 16 bits. Some writers use 8.
    let entry_bits = if entries.iter().all(|&entry| entry < 256) { 8 } else { 16 };
    let band = |column: &[u64]| {
        let shown = |&entry: &u64| match (entry_bits, format) {
            // Writers fill the lower byte with zeros as often as with a copy of the upper.
            (16, SampleFormat::U8) => (entry >> 8 & 0xFF) as u16,
            _ => rescaled(entry as u32, entry_bits, format),
        };
        let mut table: Vec<_> = column.iter().map(shown).collect();
        table.resize(1 << bits, 0);
        Band { sample: 0, table }
    };
    // A palette has all its reds, then all its greens, then all its blues.
    let mut bands: Vec<_> = entries.chunks_exact(entries.len() / 3).take(3).map(band).collect();
    if bands.iter().all(|band| band.table == bands[0].table) {
        bands.truncate(1);
    }
    Ok(bands)
}

/// The sample that holds opacity. Others after the colours, such as infrared, are not shown.
fn opacity_of(directory: &Directory, colours: usize, samples: usize) -> Option<(usize, Opacity)> {
    if !directory.has(tag::EXTRA_SAMPLES) {
        return (samples == colours + 1).then_some((colours, Opacity::Straight));
    }
    let kinds = directory.numbers(tag::EXTRA_SAMPLES);
    let first_extra = samples.saturating_sub(kinds.len()).max(colours);
    (first_extra..samples).zip(kinds).find_map(|(sample, kind)| match kind {
        1 => Some((sample, Opacity::Premultiplied)),
        // Corel Draw writes 999.
        2 | 999 => Some((sample, Opacity::Straight)),
        _ => None,
    })
}

fn ycbcr_of(directory: &Directory, layout: &Layout) -> YCbCr {
    let shares = match directory.fractions(tag::YCBCR_SHARES)[..] {
        [red, green, blue] if green > 0.0 => [red, green, blue].map(|share| share as f32),
        _ => REC_601,
    };
    let mut ycbcr = YCbCr::full_range(shares, layout.bits);
    let largest = 2_f64.powi(layout.bits.into()) - 1.0;
    let stated = directory.fractions(tag::REFERENCE_BLACK_WHITE);
    // No colour difference has its zero at 0. Writers that say so have copied the default of RGB.
    if let ([brightness, blue, red], []) = stated.as_chunks::<2>()
        && [brightness, blue, red].iter().all(|[zero, full]| full > zero)
        && blue[0] > 0.0
    {
        ycbcr.references =
            [brightness, blue, red].map(|pair| pair.map(|value| (value / largest) as f32));
    }
    ycbcr
}
