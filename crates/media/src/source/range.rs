//! Which samples stand for black and for white.
//!
//! Whole numbers without a sign use all of their type. Floats and signed numbers are often
//! measurements, so their range is chosen from the values, once for the whole image.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::vips::{Image, SampleType};

/// At most twice this many values are looked at, spread over the image.
const SAMPLED_VALUES: u64 = 500_000;
/// No measurement is this far from zero. Such a value marks a place that has none.
const ABSURD: f64 = 1e30;
/// Nor are the customary marks, such as -9999 and -32768, any nearer to zero than this.
const NEAREST_MARK: f64 = 999.0;

/// The sample values that stand for nothing and for full strength.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SampleRange {
    pub low: f64,
    pub high: f64,
}

impl SampleRange {
    pub const UNIT: Self = Self::up_to(1.0);
    pub const BYTE: Self = Self::up_to(255.0);
    pub const WORD: Self = Self::up_to(65535.0);
    pub const USUAL_FOR_FLOATS: [Self; 3] = [Self::UNIT, Self::BYTE, Self::WORD];

    pub const fn up_to(high: f64) -> Self {
        Self { low: 0.0, high }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// All of a type of whole numbers without a sign.
    pub fn of_type(sample: SampleType) -> Option<Self> {
        match sample {
            SampleType::U8 => Some(Self::BYTE),
            SampleType::U16 => Some(Self::WORD),
            SampleType::Float | SampleType::Other => None,
        }
    }

    /// For a band of opacity whose type does not say what is opaque.
    pub fn of_opacity(largest: f64) -> Self {
        let holding = Self::USUAL_FOR_FLOATS.into_iter().find(|range| largest <= range.high * 1.5);
        holding.unwrap_or(Self::up_to(largest))
    }

    /// One of the `usual` ranges if the picture is visible in it, and otherwise the values' own.
    pub fn measured(colours: &Image, usual: &[Self]) -> Result<Self> {
        let count = colours.size().area() * colours.bands() as u64;
        // A step that shares no factor with the number of bands visits all of them.
        let step = count / SAMPLED_VALUES / 6 * 6 + 1;
        let mut sampled = Vec::new();
        let mut lowest = f64::INFINITY;
        let mut highest = f64::NEG_INFINITY;
        let mut until_next = 0;
        colours.for_each_value(&mut |value| {
            if value.abs() < ABSURD {
                lowest = lowest.min(value);
                highest = highest.max(value);
                if until_next == 0 {
                    sampled.push(value);
                    until_next = step;
                }
                until_next -= 1;
            }
        })?;
        // A few stars in a black sky may all fall between the steps.
        sampled.extend([lowest, highest].into_iter().filter(|value| value.is_finite()));
        sampled.sort_unstable_by(f64::total_cmp);
        Ok(Self::chosen(without_marks(&sampled), usual))
    }

    /// The range in which to show sorted `values`.
    fn chosen(values: &[f64], usual: &[Self]) -> Self {
        if values.is_empty() {
            return Self::UNIT;
        }
        let all = Self::middle(values, 0.0);
        let most = Self::middle(values, 0.01);
        // Every value is the same, and a range needs some width to divide by.
        if all.width() == 0.0 {
            let holding = usual.iter().find(|range| range.holds(all));
            return holding.copied().unwrap_or(Self { low: all.low - 1.0, high: all.high + 1.0 });
        }
        // Nearly every value is the same, so the few others are the picture.
        if most.width() == 0.0 {
            return usual.iter().copied().find(|range| range.shows(all, all)).unwrap_or(all);
        }

        let own = most.with_neighbours(values);
        // A lamp or the sun can be many times brighter than white, and cover more than a speck.
        let bulk = Self::middle(values, 0.1);
        let shows_all_but_a_lamp =
            |range: &Self| own.high > 4.0 * range.high && range.shows(bulk, bulk);
        let suits = |range: &Self| range.shows(most, own) || shows_all_but_a_lamp(range);
        usual.iter().copied().find(suits).unwrap_or(own)
    }

    /// The range of sorted `values` without this share of them at either end.
    fn middle(values: &[f64], share: f64) -> Self {
        let left_out = (values.len() as f64 * share) as usize;
        Self { low: values[left_out], high: values[values.len() - 1 - left_out] }
    }

    /// Widened to those of the sorted `values` that lie within its own width of it.
    fn with_neighbours(self, values: &[f64]) -> Self {
        let first = values.partition_point(|&value| value < self.low - self.width());
        let end = values.partition_point(|&value| value <= self.high + self.width());
        Self::middle(&values[first..end], 0.0)
    }

    fn holds(self, other: Self) -> bool {
        let slack = self.width() / 10.0;
        other.low >= self.low - slack && other.high <= self.high + slack
    }

    /// Whether it cuts off little of `most` values, and `all` of them fill a good part of it.
    fn shows(self, most: Self, all: Self) -> bool {
        self.holds(most) && all.width() >= self.width() / 4.0
    }

    pub fn to_u8(self, image: Image) -> Result<Image> {
        if self == Self::BYTE && image.sample() == SampleType::U8 {
            return Ok(image);
        }
        // Several times faster than scaling.
        if self == Self::WORD && image.sample() == SampleType::U16 {
            return image.operation(c"cast").set(c"format", "uchar").set(c"shift", true).image();
        }
        self.counted_from_low(image)?.to_u8(255.0 / self.width(), 0.0)
    }

    pub fn to_u16(self, image: Image) -> Result<Image> {
        if self == Self::WORD && image.sample() == SampleType::U16 {
            return Ok(image);
        }
        let scaled = self.counted_from_low(image)?.linear(65535.0 / self.width(), 0.5)?;
        scaled.operation(c"cast").set(c"format", "ushort").image()
    }

    /// A step of its own, because libvips scales in single precision. That would lose a narrow
    /// range that is far from zero.
    fn counted_from_low(self, image: Image) -> Result<Image> {
        if self.low == 0.0 { Ok(image) } else { image.linear(1.0, -self.low) }
    }
}

/// Sorted `values`, without one at either end that stands far from all others for "no data".
fn without_marks(mut values: &[f64]) -> &[f64] {
    let stands_apart = |mark: f64, others: &[f64]| {
        let (Some(&low), Some(&high)) = (others.first(), others.last()) else { return false };
        let gap = (low - mark).max(mark - high);
        mark.abs() >= NEAREST_MARK && high > low && gap > high - low
    };
    if let Some(&lowest) = values.first() {
        let others = &values[values.partition_point(|&value| value <= lowest)..];
        if lowest < 0.0 && stands_apart(lowest, others) {
            values = others;
        }
    }
    if let Some(&highest) = values.last() {
        let others = &values[..values.partition_point(|&value| value < highest)];
        if highest > 0.0 && stands_apart(highest, others) {
            values = others;
        }
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The range for a ramp of a thousand values, with `extra` ones beside it.
    fn chosen(low: f64, high: f64, extra: &[f64]) -> SampleRange {
        let ramp = (0..=1000).map(|step| low + (high - low) * f64::from(step) / 1000.0);
        let mut values: Vec<_> = ramp.chain(extra.iter().copied()).collect();
        values.sort_by(f64::total_cmp);
        SampleRange::chosen(without_marks(&values), &SampleRange::USUAL_FOR_FLOATS)
    }

    #[test]
    fn a_picture_keeps_its_usual_range_whatever_stands_beside_it() {
        assert_eq!(chosen(0.1, 0.9, &[]), SampleRange::UNIT);
        assert_eq!(chosen(0.1, 0.9, &[2.0]), SampleRange::UNIT);
        assert_eq!(chosen(0.1, 0.9, &[60.0; 50]), SampleRange::UNIT);
        assert_eq!(chosen(30.0, 235.0, &[-9999.0; 3000]), SampleRange::BYTE);
        assert_eq!(chosen(30.0, 235.0, &[32767.0; 3000]), SampleRange::BYTE);
        assert_eq!(chosen(0.5, 0.5, &[]), SampleRange::UNIT);
    }

    #[test]
    fn measurements_are_spread_from_black_to_white() {
        assert_eq!(chosen(0.0, 0.001, &[]), SampleRange { low: 0.0, high: 0.001 });
        assert_eq!(chosen(280.0, 300.0, &[1e6]), SampleRange { low: 280.0, high: 300.0 });
        assert_eq!(chosen(-40.0, 40.0, &[]), SampleRange { low: -40.0, high: 40.0 });
        assert_eq!(chosen(0.0, 0.0, &[5000.0]), SampleRange { low: 0.0, high: 5000.0 });
    }
}
