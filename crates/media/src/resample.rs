//! Lanczos resampling.

use std::cell::RefCell;

use fast_image_resize::images::{TypedImage, TypedImageRef};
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
            Ok(self)
        } else {
            self.resampled(Rect::whole(self.size()).into(), size)
        }
    }

    /// `area`, resampled to `size` with a filter that may reach outside it.
    pub(crate) fn resampled(&self, area: Area, size: Dimensions) -> Result<Self> {
        match self.bands() {
            1 => plane(self.data(), self.size().width, Rect::whole(self.size()), area, size),
            bands => convolve(self.data(), self.size(), bands, area, size),
        }
    }
}

/// `area` of one band, whose rows are `stride` long. The filter reads nothing outside `window`.
///
/// On one band, the resizer is five times as fast down columns as along rows. So the plane is
/// turned on its side for the second pass.
pub fn plane(
    data: &[u8],
    stride: u32,
    window: Rect,
    area: Area,
    size: Dimensions,
) -> Result<Pixels> {
    let down = |rows: &[u8], from, columns: Rect, (y, height), to| {
        let area = Area { y, height, ..columns.into() };
        transposed(&convolve(rows, from, 1, area, Dimensions::new(columns.width, to))?)
    };
    let rows = &data[(window.y * stride) as usize..(window.bottom() * stride) as usize];
    let (x, y) = (area.x - f64::from(window.x), area.y - f64::from(window.y));
    let turned =
        down(rows, Dimensions::new(stride, window.height), window, (y, area.height), size.height)?;
    down(turned.data(), turned.size(), Rect::whole(turned.size()), (x, area.width), size.width)
}

fn transposed(plane: &Pixels) -> Result<Pixels> {
    let Dimensions { width, height } = plane.size();
    let mut turned = Pixels::new(Dimensions::new(height, width), 1);
    let (width, height) = (width as usize, height as usize);
    // In this crate's terms, a plain transposition is the one with a flop.
    let (flip, flop) = (FlipMode::NoFlip, FlopMode::Flop);
    transpose_plane(plane.data(), width, turned.data_mut(), height, width, height, flip, flop)
        .map_err(Error::codec)?;
    Ok(turned)
}

fn convolve(
    data: &[u8],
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
    let (width, height) =
        (within(area.x, area.width, from.width), within(area.y, area.height, from.height));
    let options = ResizeOptions::new().crop(area.x, area.y, width, height);
    // Naming the types spares the compiler the resizer's code for nine others.
    let resize = [resize::<U8>, resize::<U8x2>, resize::<U8x3>, resize::<U8x4>][bands - 1];
    let mut target = Pixels::new(size, bands);
    resize(data, from, &mut target, &options)?;
    Ok(target)
}

fn resize<P: PixelTrait>(
    data: &[u8],
    from: Dimensions,
    target: &mut Pixels,
    options: &ResizeOptions,
) -> Result<()> {
    thread_local!(static RESIZER: RefCell<Resizer> = RefCell::default());
    let source =
        TypedImageRef::<P>::from_buffer(from.width, from.height, data).map_err(Error::codec)?;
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

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_turned_plane_is_the_plain_resampling_of_its_window(
            samples in prop::collection::vec(any::<u8>(), 80 * 80),
            (x, y, width, height) in (0..20_u32, 0..20_u32, 1..=60_u32, 1..=60_u32),
            quarters in prop::array::uniform4(0..2_u32),
            size in (1..90_u32, 1..90_u32).prop_map(|(width, height)| Dimensions::new(width, height)),
        ) {
            let (all, window) = (Pixels::from_data(Dimensions::square(80), 1, samples), Rect::new(x, y, width, height));
            let [left, top, right, bottom] = quarters.map(|count| f64::from(count) / 4.0);
            let inner = Area { x: left, y: top, width: f64::from(width) - left - right, height: f64::from(height) - top - bottom };
            let outer = Area { x: left + f64::from(x), y: top + f64::from(y), ..inner };

            let turned = plane(all.data(), 80, window, outer, size).unwrap();

            prop_assert!(turned == convolve(all.crop(window).data(), window.size(), 1, inner, size).unwrap());
        }
    }
}
