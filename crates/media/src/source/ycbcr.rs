//! Turns brightness and two colour differences into red, green and blue.

/// The shares of red, green and blue in brightness.
pub const REC_601: [f32; 3] = [0.299, 0.587, 0.114];
pub const REC_709: [f32; 3] = [0.2126, 0.7152, 0.0722];
pub const REC_2020: [f32; 3] = [0.2627, 0.678, 0.0593];

#[derive(Clone, Copy, Debug)]
pub struct YCbCr {
    pub shares: [f32; 3],
    /// For each sample, as shares of its largest value: black and white for brightness, and then
    /// no difference and the full difference.
    pub references: [[f32; 2]; 3],
}

impl YCbCr {
    /// Every value of a sample of `bits` is used, as in JPEG.
    pub fn full_range(shares: [f32; 3], bits: u8) -> Self {
        let values = 2_f32.powi(bits.into());
        let middle = values / 2.0 / (values - 1.0);
        Self { shares, references: [[0.0, 1.0], [middle, middle + 0.5], [middle, middle + 0.5]] }
    }

    /// There is room above and below, as in video.
    pub fn limited_range(shares: [f32; 3]) -> Self {
        let references = [[16.0, 235.0], [128.0, 240.0], [128.0, 240.0]];
        Self { shares, references: references.map(|pair| pair.map(|value| value / 255.0)) }
    }

    /// Converts the first three of each pixel's `bands`, whose samples go up to `largest`.
    pub fn to_rgb(self, samples: &mut [u16], bands: usize, largest: u16) {
        let [red_share, green_share, blue_share] = self.shares;
        let largest = f32::from(largest);
        let zero = self.references.map(|[zero, _]| zero * largest);
        let gain = self.references.map(|[zero, full]| 1.0 / (full - zero));
        for pixel in samples.chunks_exact_mut(bands) {
            let sample = |band: usize| (f32::from(pixel[band]) - zero[band]) * gain[band];
            let brightness = sample(0);
            let blue = brightness + sample(1) * (1.0 - blue_share);
            let red = brightness + sample(2) * (1.0 - red_share);
            let green = (brightness - red_share * red - blue_share * blue) / green_share;
            let rgb = [red, green, blue].map(|value| (value.clamp(0.0, largest) + 0.5) as u16);
            pixel[..3].copy_from_slice(&rgb);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ranges_give_the_colour_that_was_coded() {
        let mut full = [76, 85, 255, 128, 128, 128];
        YCbCr::full_range(REC_601, 8).to_rgb(&mut full, 3, 255);
        assert_eq!(full, [254, 0, 0, 128, 128, 128]);

        let mut limited = [16, 128, 128, 235, 128, 128];
        YCbCr::limited_range(REC_709).to_rgb(&mut limited, 3, 255);
        assert_eq!(limited, [0, 0, 0, 255, 255, 255]);
    }
}
