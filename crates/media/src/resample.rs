//! Lanczos resampling, through the `fast_image_resize` crate.
//!
//! The functions here take their source as `&mut` although they only read it. [`resize`] says why.

use std::cell::RefCell;

use fast_image_resize::images::TypedImage;
use fast_image_resize::pixels::{U8, U8x2, U8x3, U8x4};
use fast_image_resize::{PixelTrait, ResizeOptions, Resizer};
use fast_transpose::{FlipMode, FlopMode, transpose_plane};
use vitrine_iiif::{Dimensions, Rect};

use crate::{Error, Pixels, Result};

/// An area whose edges need not lie between pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Area {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
}

impl From<Rect> for Area {
    fn from(rect: Rect) -> Self {
        Self {
            x: rect.x.into(),
            y: rect.y.into(),
            width: rect.width.into(),
            height: rect.height.into(),
        }
    }
}

impl Pixels {
    /// All of it, at `size`.
    pub(crate) fn scaled_to(self, size: Dimensions) -> Result<Self> {
        if self.size() == size {
            return Ok(self);
        }
        let whole = Rect::whole(self.size());
        self.resampled(whole.into(), size)
    }

    /// `area`, resampled to `size` with a filter that may reach outside it.
    pub(crate) fn resampled(mut self, area: Area, size: Dimensions) -> Result<Self> {
        let from = self.size();
        match self.bands() {
            1 => plane(self.data_mut(), from.width, Rect::whole(from), area, size),
            bands => convolve(self.data_mut(), from, bands, area, size),
        }
    }
}

/// `area` of one band, whose rows are `stride` long. The filter reads nothing outside `window`.
///
/// On one band, the resizer is five times as fast down columns as along rows. So the plane is
/// turned on its side for the second pass.
pub fn plane(
    data: &mut [u8],
    stride: u32,
    window: Rect,
    area: Area,
    size: Dimensions,
) -> Result<Pixels> {
    let rows = &mut data[(window.y * stride) as usize..(window.bottom() * stride) as usize];
    let rows_size = Dimensions::new(stride, window.height);
    let vertical = Area { y: area.y - f64::from(window.y), height: area.height, ..window.into() };
    let first_pass = Dimensions::new(window.width, size.height);
    let mut turned = transposed(&convolve(rows, rows_size, 1, vertical, first_pass)?)?;

    // On its side, the plane's x runs downwards. The second transposition sets it upright again.
    let turned_size = turned.size();
    let all = Area::from(Rect::whole(turned_size));
    let horizontal = Area { y: area.x - f64::from(window.x), height: area.width, ..all };
    let second_pass = Dimensions::new(turned_size.width, size.width);
    transposed(&convolve(turned.data_mut(), turned_size, 1, horizontal, second_pass)?)
}

fn transposed(plane: &Pixels) -> Result<Pixels> {
    let Dimensions { width, height } = plane.size();
    let mut turned = Pixels::new(Dimensions::new(height, width), 1);
    let width = width as usize;
    let height = height as usize;
    // In this crate's terms, a plain transposition is the one with a flop.
    let flip = FlipMode::NoFlip;
    let flop = FlopMode::Flop;
    transpose_plane(plane.data(), width, turned.data_mut(), height, width, height, flip, flop)
        .map_err(Error::codec)?;
    Ok(turned)
}

/// `area` of the pixels in `data`, which has the size `from`, resampled to `size`.
fn convolve(
    data: &mut [u8],
    from: Dimensions,
    bands: usize,
    area: Area,
    size: Dimensions,
) -> Result<Pixels> {
    // Sums of fractions can land a hair past the edge, which the resizer refuses.
    let within = |start: f64, length: f64, edge: u32| match f64::from(edge) - start {
        _ if start + length <= f64::from(edge) => length,
        room => room * (1.0 - 1e-12),
    };
    let width = within(area.x, area.width, from.width);
    let height = within(area.y, area.height, from.height);
    let options = ResizeOptions::new().crop(area.x, area.y, width, height);
    // Naming the types spares the compiler the resizer's code for nine others.
    let resize = [resize::<U8>, resize::<U8x2>, resize::<U8x3>, resize::<U8x4>][bands - 1];
    let mut target = Pixels::new(size, bands);
    resize(data, from, &mut target, &options)?;
    Ok(target)
}

/// `data` is only read. It is `&mut` to shorten the build: the resizer's loops are compiled 60 times
/// for each type of source image, and its own intermediate image is a `TypedImage`, which needs a
/// mutable buffer. A read-only `TypedImageRef` here would be a second type, and double that code.
fn resize<P: PixelTrait>(
    data: &mut [u8],
    from: Dimensions,
    target: &mut Pixels,
    options: &ResizeOptions,
) -> Result<()> {
    // A resizer keeps its intermediate buffers from one call to the next.
    thread_local!(static RESIZER: RefCell<Resizer> = RefCell::default());
    let source =
        TypedImage::<P>::from_buffer(from.width, from.height, data).map_err(Error::codec)?;
    let Dimensions { width, height } = target.size();
    let mut target =
        TypedImage::from_buffer(width, height, target.data_mut()).map_err(Error::codec)?;
    RESIZER
        .with_borrow_mut(|resizer| resizer.resize_typed(&source, &mut target, options))
        .map_err(Error::codec)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn every_number_of_bands_is_resampled_to_a_flat_colour_from_a_flat_one() {
        for pixel in [&[90][..], &[90, 255], &[10, 90, 200], &[10, 90, 200, 255]] {
            let source =
                Pixels::from_data(Dimensions::new(40, 30), pixel.len(), pixel.repeat(1200));

            let scaled = source.scaled_to(Dimensions::new(7, 50)).unwrap();

            assert_eq!(scaled.data(), pixel.repeat(350));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_turned_plane_is_the_plain_resampling_of_its_window(
            samples in prop::collection::vec(any::<u8>(), 80 * 80),
            (x, y, width, height) in (0..20_u32, 0..20_u32, 1..=60_u32, 1..=60_u32),
            quarters in prop::array::uniform4(0..2_u32),
            size in (1..90_u32, 1..90_u32).prop_map(|(width, height)| Dimensions::new(width, height)),
        ) {
            let mut all = Pixels::from_data(Dimensions::square(80), 1, samples);
            let window = Rect::new(x, y, width, height);
            let [left, top, right, bottom] = quarters.map(|count| f64::from(count) / 4.0);
            let inner = Area { x: left, y: top, width: f64::from(width) - left - right, height: f64::from(height) - top - bottom };
            let outer = Area { x: left + f64::from(x), y: top + f64::from(y), ..inner };

            let turned = plane(all.data_mut(), 80, window, outer, size).unwrap();

            prop_assert!(turned == convolve(all.crop(window).data_mut(), window.size(), 1, inner, size).unwrap());
        }
    }
}
