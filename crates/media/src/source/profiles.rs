//! ICC profiles for the colour spaces that files name without embedding one.

use lcms2::{CIExyY, CIExyYTRIPLE, Profile, ToneCurve};

/// The x and y of two standard whites.
const D50: [f64; 2] = [0.3457, 0.3585];
const D65: [f64; 2] = [0.3127, 0.329];
/// Candelas for each square metre that HDR pictures give to a sheet of white paper.
const PAPER_WHITE_NITS: f64 = 203.0;
/// Light above this share of paper white is squeezed, so that highlights keep their shape.
const HIGHLIGHTS_FROM: f64 = 0.75;

/// The x and y of red, green, blue and white.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Primaries(pub [[f64; 2]; 4]);

impl Primaries {
    pub const SRGB: Self = Self([[0.64, 0.33], [0.3, 0.6], [0.15, 0.06], D65]);

    /// By their number in ITU-T H.273.
    fn numbered(number: u16) -> Option<Self> {
        Some(Self(match number {
            4 => [[0.67, 0.33], [0.21, 0.71], [0.14, 0.08], [0.31, 0.316]],
            5 => [[0.64, 0.33], [0.29, 0.6], [0.15, 0.06], D65],
            6 | 7 => [[0.63, 0.34], [0.31, 0.595], [0.155, 0.07], D65],
            9 => [[0.708, 0.292], [0.17, 0.797], [0.131, 0.046], D65],
            11 => [[0.68, 0.32], [0.265, 0.69], [0.15, 0.06], [0.314, 0.351]],
            12 => [[0.68, 0.32], [0.265, 0.69], [0.15, 0.06], D65],
            _ => return None,
        }))
    }
}

/// From a sample to light.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Curve {
    Srgb,
    Power(f64),
    /// The two curves of high dynamic range.
    PerceptualQuantiser,
    HybridLogGamma,
}

impl Curve {
    /// By its number in ITU-T H.273. Browsers show the ordinary curves of video as sRGB.
    fn numbered(number: u16) -> Self {
        match number {
            4 => Self::Power(2.2),
            5 => Self::Power(2.8),
            8 => Self::Power(1.0),
            16 => Self::PerceptualQuantiser,
            17 => Self::Power(2.6),
            18 => Self::HybridLogGamma,
            _ => Self::Srgb,
        }
    }

    fn for_profile(self) -> Option<ToneCurve> {
        let table = |nits: fn(f64) -> f64| {
            let entry = |index: u16| squeezed(nits(f64::from(index) / 1023.0) / PAPER_WHITE_NITS);
            let entries: Vec<_> = (0..1024).map(|index| (entry(index) * 65535.0) as u16).collect();
            ToneCurve::new_tabulated(&entries)
        };
        match self {
            Self::Srgb => {
                // The curve of sRGB, in the form that lcms numbers 4.
                let parameters = [2.4, 1.0 / 1.055, 0.055 / 1.055, 1.0 / 12.92, 0.04045];
                ToneCurve::new_parametric(4, &parameters).ok()
            }
            Self::Power(exponent) => {
                (0.1..=10.0).contains(&exponent).then(|| ToneCurve::new(exponent))
            }
            Self::PerceptualQuantiser => Some(table(perceptual_quantiser_nits)),
            Self::HybridLogGamma => Some(table(hybrid_log_gamma_nits)),
        }
    }
}

/// The formula of ITU-R BT.2100.
fn perceptual_quantiser_nits(sample: f64) -> f64 {
    let power = sample.powf(1.0 / 78.84375);
    let ratio = (power - 0.8359375).max(0.0) / (18.8515625 - 18.6875 * power);
    10_000.0 * ratio.powf(1.0 / 0.1593017578125)
}

/// The formula of ITU-R BT.2100, for a display of 1,000 nits.
fn hybrid_log_gamma_nits(sample: f64) -> f64 {
    let scene = match sample {
        ..=0.5 => sample * sample / 3.0,
        _ => (((sample - 0.55991073) / 0.17883277).exp() + 0.28466892) / 12.0,
    };
    1000.0 * scene.powf(1.2)
}

/// Brings any amount of light below 1.
fn squeezed(light: f64) -> f64 {
    let room = 1.0 - HIGHLIGHTS_FROM;
    let excess = light - HIGHLIGHTS_FROM;
    if excess <= 0.0 { light } else { HIGHLIGHTS_FROM + room * excess / (excess + room) }
}

fn point([x, y]: [f64; 2]) -> CIExyY {
    CIExyY { x, y, Y: 1.0 }
}

pub fn rgb(Primaries([red, green, blue, white]): Primaries, curve: Curve) -> Option<Vec<u8>> {
    let primaries = CIExyYTRIPLE { Red: point(red), Green: point(green), Blue: point(blue) };
    let curve = curve.for_profile()?;
    Profile::new_rgb(&point(white), &primaries, &[&curve; 3]).ok()?.icc().ok()
}

pub fn grey(curve: Curve) -> Option<Vec<u8>> {
    let curve = curve.for_profile()?;
    Profile::new_gray(&point(D50), &curve).ok()?.icc().ok()
}

/// For the numbers of ITU-T H.273. There is none when they mean sRGB, or nothing that is known.
pub fn of_code_points(primaries: u16, transfer: u16) -> Option<Vec<u8>> {
    match (Primaries::numbered(primaries), Curve::numbered(transfer)) {
        (None, Curve::Srgb) => None,
        (primaries, curve) => rgb(primaries.unwrap_or(Primaries::SRGB), curve),
    }
}

pub fn adobe_rgb() -> Option<Vec<u8>> {
    let primaries = Primaries([[0.64, 0.33], [0.21, 0.71], [0.15, 0.06], D65]);
    rgb(primaries, Curve::Power(563.0 / 256.0))
}

/// Also known as ProPhoto RGB.
pub fn romm_rgb() -> Option<Vec<u8>> {
    let primaries = Primaries([[0.7347, 0.2653], [0.1596, 0.8404], [0.0366, 0.0001], D50]);
    rgb(primaries, Curve::Power(1.8))
}
