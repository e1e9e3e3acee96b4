//! Turns the components of a JPEG 2000 codestream into the colours and opacity of an image.

use vitrine_iiif::Rect;

use super::boxes::{Boxes, ColourBox, Mapping, Purpose};
use super::codestream::Component;
use crate::openjpeg::Plane;
use crate::source::profiles;
use crate::source::range::SampleRange;
use crate::source::raw_image::{
    ColourBands, Opacity, format_for, largest_sample, packed, rescaled,
};
use crate::source::ycbcr::{REC_601, REC_709, REC_2020, YCbCr};
use crate::vips::SampleFormat;
use crate::{Error, Result};

/// OpenJPEG decodes no more.
const MAX_BITS: u8 = 31;
/// Deeper samples lose their lowest bits before they are looked up.
const MAX_TABLE_BITS: u8 = 16;

/// A colour space that a file names, and what it takes to decode it.
struct NamedSpace {
    colours: ColourBands,
    profile: Option<Vec<u8>>,
    ycbcr: Option<YCbCr>,
    /// Whether the largest sample stands for none of the colour.
    is_inverted: bool,
}

impl NamedSpace {
    fn plain(colours: ColourBands) -> Self {
        Self { colours, profile: None, ycbcr: None, is_inverted: false }
    }

    fn coded(ycbcr: YCbCr) -> Self {
        Self { ycbcr: Some(ycbcr), ..Self::plain(ColourBands::Rgb) }
    }

    fn of(colour: &ColourBox, bits: u8) -> Option<Self> {
        match colour {
            ColourBox::Enumerated(number, parameters) => Self::numbered(*number, parameters, bits),
            ColourBox::Profile(profile) => {
                // These bytes of a profile's header name the colour space that it is for.
                let colours = match profile.get(16..20)? {
                    b"GRAY" => ColourBands::Grey,
                    b"RGB " => ColourBands::Rgb,
                    b"CMYK" => ColourBands::Cmyk,
                    _ => return None,
                };
                Some(Self { profile: Some(profile.clone()), ..Self::plain(colours) })
            }
            &ColourBox::CodePoints { primaries, transfer, matrix, is_full_range } => {
                let shares = match matrix {
                    0 => None,
                    1 => Some(REC_709),
                    9 => Some(REC_2020),
                    _ => Some(REC_601),
                };
                let ycbcr = shares.map(|shares| match is_full_range {
                    true => YCbCr::full_range(shares, bits),
                    false => YCbCr::limited_range(shares),
                });
                let profile = profiles::of_code_points(primaries, transfer);
                Some(Self { profile, ycbcr, ..Self::plain(ColourBands::Rgb) })
            }
        }
    }

    /// The numbers are those of ISO/IEC 15444-2.
    fn numbered(number: u32, parameters: &[u32], bits: u8) -> Option<Self> {
        Some(match number {
            // Bilevel, with 1 for black.
            0 => Self { is_inverted: true, ..Self::plain(ColourBands::Grey) },
            1 => Self::coded(YCbCr::limited_range(REC_709)),
            3 | 18 => Self::coded(YCbCr::full_range(REC_601, bits)),
            4 => Self::coded(YCbCr::limited_range(REC_601)),
            // Cyan, magenta and yellow.
            11 => Self { is_inverted: true, ..Self::plain(ColourBands::Rgb) },
            12 => Self::plain(ColourBands::Cmyk),
            14 => Self::plain(ColourBands::Lab(lab_ranges(parameters, bits))),
            15 | 17 => Self::plain(ColourBands::Grey),
            16 => Self::plain(ColourBands::Rgb),
            21 => Self { profile: profiles::romm_rgb(), ..Self::plain(ColourBands::Rgb) },
            _ => return None,
        })
    }

    /// For a file that names no space that can be used. Only colour differences are ever stored
    /// at a lower resolution than the first component.
    fn guessed(components: &[Component], colour_count: usize) -> Self {
        match components {
            _ if colour_count < 3 => Self::plain(ColourBands::Grey),
            [first, second, ..] if second.step != first.step => {
                Self::coded(YCbCr::full_range(REC_601, first.bits))
            }
            _ => Self::plain(ColourBands::Rgb),
        }
    }
}

/// `parameters` are a width and the sample that means zero, for each of L*, a* and b*.
fn lab_ranges(parameters: &[u32], bits: u8) -> [SampleRange; 3] {
    let values = 2_f64.powi(bits.into());
    let defaults = [100.0, 0.0, 170.0, values / 2.0, 200.0, values * 0.375];
    let given = parameters.first_chunk::<6>().map(|given| given.map(f64::from));
    let fields = given.unwrap_or(defaults);
    std::array::from_fn(|band| {
        let width = fields[2 * band];
        let low = -width * fields[2 * band + 1] / (values - 1.0);
        SampleRange { low, high: low + width }
    })
}

/// One band of the result.
struct Band {
    component: usize,
    /// The band's sample for each value of the component, once that is unsigned and fits.
    table: Vec<u16>,
}

pub struct Channels {
    pub colours: ColourBands,
    pub opacity: Option<Opacity>,
    pub format: SampleFormat,
    pub profile: Option<Vec<u8>>,
    /// Whether the file names its colours in a way that was not used.
    pub has_unused_colour_box: bool,
    /// The channels that are neither shown nor said to be something else than colour.
    pub unused_count: usize,
    pub is_signed: bool,
    /// Whether a wavelet level shows the picture. Averages of palette indices do not, nor averages
    /// that are rounded to a few bits.
    pub can_be_reduced: bool,
    ycbcr: Option<YCbCr>,
    components: Vec<Component>,
    bands: Vec<Band>,
}

impl Channels {
    pub fn new(boxes: &Boxes, components: &[Component]) -> Result<Self> {
        if components.iter().any(|component| component.bits > MAX_BITS) {
            return Err(Error::unsupported(format!("its samples have more than {MAX_BITS} bits")));
        }
        let mappings = mappings(boxes, components.len())?;
        let bits_of = |mapping: &Mapping| match mapping.column {
            Some(column) => boxes.palette[column].bits,
            None => components[mapping.component].bits,
        };

        let purpose_of = |channel: usize| {
            let stated = boxes.purposes.iter().find(|(number, _)| *number == channel);
            stated.map(|&(_, purpose)| purpose)
        };
        // A channel of no stated purpose counts as a colour, after those that have numbers.
        let mut colour_channels: Vec<_> = (0..mappings.len())
            .filter(|&channel| matches!(purpose_of(channel), None | Some(Purpose::Colour(_))))
            .collect();
        colour_channels.sort_by_key(|&channel| match purpose_of(channel) {
            Some(Purpose::Colour(number)) => number,
            _ => u16::MAX,
        });
        let first = colour_channels.first().ok_or_else(|| Error::codec("it has no colours"))?;
        let first = mappings[*first];

        let mut spaces =
            boxes.colours.iter().filter_map(|colour| NamedSpace::of(colour, bits_of(&first)));
        let named = spaces.find(|space| space.colours.count() <= colour_channels.len());
        let has_unused_colour_box = named.is_none() && !boxes.colours.is_empty();
        let space = named.unwrap_or_else(|| NamedSpace::guessed(components, colour_channels.len()));

        let stated_opacity = (0..mappings.len()).find_map(|channel| match purpose_of(channel)? {
            Purpose::Opacity => Some((channel, Opacity::Straight)),
            Purpose::PremultipliedOpacity => Some((channel, Opacity::Premultiplied)),
            _ => None,
        });
        // Encoders often leave it unsaid that a single further channel is opacity.
        let spare = colour_channels.split_off(space.colours.count());
        let implied_opacity = match spare[..] {
            [channel] if boxes.purposes.is_empty() => Some((channel, Opacity::Straight)),
            _ => None,
        };
        let opacity = stated_opacity.or(implied_opacity);

        let channels = colour_channels.iter().chain(opacity.as_ref().map(|(channel, _)| channel));
        let used: Vec<_> = channels.map(|&channel| mappings[channel]).collect();
        let format = format_for(used.iter().map(bits_of).max().unwrap_or(8));
        let mut bands: Vec<_> = used
            .iter()
            .map(|mapping| Band::new(*mapping, components[mapping.component], boxes, format))
            .collect();
        if space.is_inverted {
            let samples =
                bands[..space.colours.count()].iter_mut().flat_map(|band| &mut band.table);
            samples.for_each(|sample| *sample = largest_sample(format) - *sample);
        }
        Ok(Self {
            colours: space.colours,
            opacity: opacity.map(|(_, kind)| kind),
            format,
            profile: space.profile,
            has_unused_colour_box,
            unused_count: spare.len() - usize::from(implied_opacity.is_some()),
            is_signed: components[first.component].is_signed && first.column.is_none(),
            can_be_reduced: used.iter().all(|used| used.column.is_none() && bits_of(used) >= 8),
            ycbcr: space.ycbcr,
            components: components.into(),
            bands,
        })
    }

    pub fn band_count(&self) -> usize {
        self.bands.len()
    }

    /// The interleaved samples of `area`, on the grid of the level that `planes` were decoded at.
    pub fn pixels(&self, planes: &[Plane<'_>], area: Rect) -> Result<Vec<u8>> {
        if let Some(bytes) = self.plain_rgb(planes, area) {
            return Ok(bytes);
        }
        let band_count = self.bands.len();
        let mut bytes =
            Vec::with_capacity(area.size().area() as usize * band_count * self.format.bytes());
        let mut row = vec![0; area.width as usize * band_count];
        for y in area.y..area.bottom() {
            for (number, band) in self.bands.iter().enumerate() {
                let plane = planes.get(band.component).filter(|plane| !plane.samples.is_empty());
                let plane = plane.ok_or_else(|| Error::codec("one of its components is empty"))?;
                let slots = row[number..].iter_mut().step_by(band_count);
                band.fill(slots, self.components[band.component], plane, area.x, y);
            }
            if let Some(ycbcr) = self.ycbcr {
                ycbcr.to_rgb(&mut row, band_count, largest_sample(self.format));
            }
            bytes.extend(packed(&row, self.format));
        }
        Ok(bytes)
    }

    /// The same, faster, for the usual file: three colours whose samples need no change.
    fn plain_rgb(&self, planes: &[Plane<'_>], area: Rect) -> Option<Vec<u8>> {
        let plane_of = |band: &Band| {
            let component = self.components[band.component];
            let is_plain = !component.is_signed
                && component.step.area() == 1
                && band.table.iter().copied().eq(0..=255);
            let holds_area = |plane: &&Plane<'_>| {
                Rect::new(plane.left, plane.top, plane.width, plane.height) == area
            };
            planes.get(band.component).filter(holds_area).filter(|_| is_plain)
        };
        let [red, green, blue] = &self.bands[..] else { return None };
        if self.format != SampleFormat::U8 || self.ycbcr.is_some() {
            return None;
        }
        let reds = plane_of(red)?.samples;
        let greens = plane_of(green)?.samples;
        let blues = plane_of(blue)?.samples;
        let pixel = |((&red, &green), &blue)| [red, green, blue].map(|sample: i32| sample as u8);
        let pixels: Vec<_> = reds.iter().zip(greens).zip(blues).map(pixel).collect();
        Some(pixels.into_flattened())
    }
}

/// Every channel of the image, in the file's order.
fn mappings(boxes: &Boxes, component_count: usize) -> Result<Vec<Mapping>> {
    if boxes.palette.is_empty() {
        let direct = |component| Mapping { component, column: None };
        return Ok((0..component_count).map(direct).collect());
    }
    // A palette without a `cmap` box is applied to the first component.
    if boxes.mappings.is_empty() {
        let looked_up = |column| Mapping { component: 0, column: Some(column) };
        return Ok((0..boxes.palette.len()).map(looked_up).collect());
    }
    let exists = |mapping: &Mapping| {
        mapping.component < component_count
            && mapping.column.is_none_or(|column| column < boxes.palette.len())
    };
    if !boxes.mappings.iter().all(exists) {
        return Err(Error::codec("its palette refers to a component that it does not have"));
    }
    Ok(boxes.mappings.clone())
}

impl Band {
    fn new(mapping: Mapping, component: Component, boxes: &Boxes, format: SampleFormat) -> Self {
        let bits = component.bits.min(MAX_TABLE_BITS);
        let sample = |value: u32| match mapping.column.map(|column| &boxes.palette[column]) {
            Some(column) => {
                let entry = column.entries[(value as usize).min(column.entries.len() - 1)];
                rescaled(entry, column.bits, format)
            }
            None => rescaled(value, bits, format),
        };
        Self { component: mapping.component, table: (0..1 << bits).map(sample).collect() }
    }

    /// Fills `slots` with this band of row `y`, from column `left` on.
    fn fill<'a>(
        &self,
        slots: impl Iterator<Item = &'a mut u16>,
        component: Component,
        plane: &Plane<'_>,
        left: u32,
        y: u32,
    ) {
        // Signed samples are moved up by half their range, so that the table starts at 0.
        let offset = if component.is_signed { 1 << (component.bits - 1) } else { 0 };
        let shift = component.bits.saturating_sub(MAX_TABLE_BITS);
        let last = self.table.len() as i32 - 1;
        let look_up = |value: i32| {
            self.table[(value.saturating_add(offset) >> shift).clamp(0, last) as usize]
        };

        let row = (y / component.step.height).saturating_sub(plane.top).min(plane.height - 1);
        let row = &plane.samples[row as usize * plane.width as usize..][..plane.width as usize];
        let column = |x: u32| x.saturating_sub(plane.left).min(plane.width - 1) as usize;
        if component.step.width == 1 {
            slots.zip(&row[column(left)..]).for_each(|(slot, &value)| *slot = look_up(value));
            return;
        }
        // A subsampled component repeats each sample across its step.
        for (slot, x) in slots.zip(left..) {
            *slot = look_up(row[column(x / component.step.width)]);
        }
    }
}
