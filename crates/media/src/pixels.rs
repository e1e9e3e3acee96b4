//! 8-bit pixels in memory: grey or sRGB, with or without straight alpha.

use std::borrow::Cow;

use vitrine_iiif::{Dimensions, Rect};

/// Rows from top to bottom, without padding. 1 or 2 bands are grey, 3 or 4 are sRGB, and an even
/// number includes alpha.
#[derive(Clone, PartialEq, Eq)]
pub struct Pixels {
    size: Dimensions,
    bands: usize,
    data: Vec<u8>,
}

impl Pixels {
    pub fn new(size: Dimensions, bands: usize) -> Self {
        Self::from_data(size, bands, vec![0; size.area() as usize * bands])
    }

    /// Panics unless `data` holds exactly that many rows of 1 to 4 interleaved bands.
    pub fn from_data(size: Dimensions, bands: usize, data: Vec<u8>) -> Self {
        assert!((1..=4).contains(&bands) && data.len() as u64 == size.area() * bands as u64);
        Self { size, bands, data }
    }

    pub fn size(&self) -> Dimensions {
        self.size
    }

    pub fn bands(&self) -> usize {
        self.bands
    }

    pub fn data(&self) -> &[u8] {
        &self.data
    }

    pub(crate) fn data_mut(&mut self) -> &mut [u8] {
        &mut self.data
    }

    pub fn is_grey(&self) -> bool {
        self.bands < 3
    }

    pub fn has_alpha(&self) -> bool {
        self.bands.is_multiple_of(2)
    }

    /// The bytes of one row.
    pub(crate) fn stride(&self) -> usize {
        self.size.width as usize * self.bands
    }

    /// Copies `area` of `source` so that its corner lands at (`x`, `y`).
    pub(crate) fn paste(&mut self, source: &Self, area: Rect, x: u32, y: u32) {
        let bands = self.bands;
        let stride = self.stride();
        let length = area.width as usize * bands;
        let from = source
            .data
            .chunks_exact(source.stride())
            .skip(area.y as usize)
            .take(area.height as usize);
        for (from, to) in from.zip(self.data.chunks_exact_mut(stride).skip(y as usize)) {
            to[x as usize * bands..][..length]
                .copy_from_slice(&from[area.x as usize * bands..][..length]);
        }
    }

    pub(crate) fn crop(&self, area: Rect) -> Self {
        let mut part = Self::new(area.size(), self.bands);
        part.paste(self, area, 0, 0);
        part
    }

    /// Grown to `size` by repeating the last column and row, so that JPEG sees no false edge.
    pub(crate) fn padded_to(&self, size: Dimensions) -> Cow<'_, Self> {
        if self.size == size {
            return Cow::Borrowed(self);
        }
        let stride = size.width as usize * self.bands;
        let mut data = Vec::with_capacity(stride * size.height as usize);
        for row in self.data.chunks_exact(self.stride()) {
            data.extend_from_slice(row);
            data.extend(row[row.len() - self.bands..].iter().cycle().take(stride - row.len()));
        }
        for _ in self.size.height..size.height {
            data.extend_from_within(data.len() - stride..);
        }
        Cow::Owned(Self::from_data(size, self.bands, data))
    }

    /// Without alpha, as seen on white.
    pub fn flattened(&self) -> Cow<'_, Self> {
        if !self.has_alpha() {
            return Cow::Borrowed(self);
        }
        let colours = self.bands - 1;
        let mut flat = Self::new(self.size, colours);
        for (from, to) in
            self.data.chunks_exact(self.bands).zip(flat.data.chunks_exact_mut(colours))
        {
            let alpha = u32::from(from[colours]);
            for (&from, to) in from.iter().zip(to) {
                // Adding 127 rounds to the nearest value.
                *to = ((u32::from(from) * alpha + 255 * (255 - alpha) + 127) / 255) as u8;
            }
        }
        Cow::Owned(flat)
    }
}

/// Averages two rows, and pairs of columns, into one row of half the width rounded up.
pub(crate) fn halve_rows(upper: &[u8], lower: &[u8], bands: usize, out: &mut Vec<u8>) {
    out.resize((upper.len() / bands).div_ceil(2) * bands, 0);
    // With the number of bands as a constant, the compiler can unroll the loop over them.
    match bands {
        1 => halve::<1>(upper, lower, out),
        2 => halve::<2>(upper, lower, out),
        3 => halve::<3>(upper, lower, out),
        _ => halve::<4>(upper, lower, out),
    }
}

fn halve<const BANDS: usize>(upper: &[u8], lower: &[u8], out: &mut [u8]) {
    let upper = upper.as_chunks::<BANDS>().0;
    let lower = lower.as_chunks::<BANDS>().0;
    let out = out.as_chunks_mut::<BANDS>().0;
    let pairs = upper.as_chunks::<2>().0.iter().zip(lower.as_chunks::<2>().0);
    for (([a, b], [c, d]), out) in pairs.zip(out.iter_mut()) {
        *out = average([a, b, c, d]);
    }
    // In a row of odd width, the last column is paired with itself.
    if let (1, Some(a), Some(c), Some(out)) =
        (upper.len() % 2, upper.last(), lower.last(), out.last_mut())
    {
        *out = average([a, a, c, c]);
    }
}

/// With alpha, each colour counts by how opaque it is, so hidden colours do not leak.
#[inline(always)]
fn average<const BANDS: usize>(four: [&[u8; BANDS]; 4]) -> [u8; BANDS] {
    let sum = |band: usize| four.iter().map(|pixel| u32::from(pixel[band])).sum::<u32>();
    let opacity = sum(BANDS - 1);
    std::array::from_fn(|band| {
        if BANDS % 2 == 1 || band == BANDS - 1 || opacity == 0 {
            return ((sum(band) + 2) / 4) as u8;
        }
        let weighted: u32 =
            four.iter().map(|pixel| u32::from(pixel[band]) * u32::from(pixel[BANDS - 1])).sum();
        ((weighted + opacity / 2) / opacity) as u8
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn halved(upper: &[u8], lower: &[u8], bands: usize) -> Vec<u8> {
        let mut out = Vec::new();
        halve_rows(upper, lower, bands, &mut out);
        out
    }

    #[test]
    fn halving_averages_four_pixels_and_keeps_an_odd_last_column() {
        assert_eq!(halved(&[0, 10, 200], &[20, 32, 100], 1), [16, 150]);
    }

    #[test]
    fn a_transparent_pixel_lends_no_colour_to_its_neighbours() {
        assert_eq!(halved(&[10, 255, 250, 0], &[10, 255, 250, 0], 2), [10, 128]);
    }

    #[test]
    fn padding_repeats_the_last_column_and_row() {
        let pixels = Pixels::from_data(Dimensions::square(2), 1, vec![1, 2, 3, 4]);
        assert_eq!(pixels.padded_to(Dimensions::square(3)).data(), [1, 2, 2, 3, 4, 4, 3, 4, 4]);
    }

    #[test]
    fn flattening_puts_white_behind_what_is_transparent() {
        let pixels = Pixels::from_data(Dimensions::new(3, 1), 2, vec![0, 255, 0, 51, 0, 0]);
        assert_eq!(pixels.flattened().data(), [0, 204, 255]);
    }
}
