//! The rotation parameter of an image request: mirroring, and a turn in degrees.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::number::decimal;
use crate::{BadRequest, Dimensions};

/// An optional mirroring, then a clockwise turn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Rotation {
    pub mirrored: bool,
    microdegrees: u32,
}

impl Rotation {
    pub const NONE: Self = Self { mirrored: false, microdegrees: 0 };
    const QUARTER: u32 = 90_000_000;

    pub fn degrees(self) -> f64 {
        f64::from(self.microdegrees) / 1e6
    }

    /// The number of right angles, when the turn is a whole number of them.
    pub fn quarter_turns(self) -> Option<u32> {
        self.microdegrees.is_multiple_of(Self::QUARTER).then_some(self.microdegrees / Self::QUARTER)
    }

    /// The smallest upright rectangle that holds an image of `size` after the turn.
    pub fn bounds(self, size: Dimensions) -> Dimensions {
        match self.quarter_turns() {
            Some(0 | 2) => size,
            Some(_) => Dimensions::new(size.height, size.width),
            None => {
                let (sin, cos) = self.degrees().to_radians().sin_cos();
                // Rounding up keeps the corners inside.
                let extent = |along: u32, across: u32| {
                    (f64::from(along) * cos.abs() + f64::from(across) * sin.abs()).ceil() as u32
                };
                Dimensions::new(extent(size.width, size.height), extent(size.height, size.width))
            }
        }
    }

    pub fn is_identity(self) -> bool {
        self == Self::default()
    }
}

impl FromStr for Rotation {
    type Err = BadRequest;

    fn from_str(text: &str) -> Result<Self, BadRequest> {
        let number = text.strip_prefix('!');
        let mirrored = number.is_some();
        let number = number.unwrap_or(text);
        // Rust's own parser would also take a sign, an exponent, `inf` and `NaN`.
        match decimal(number).and_then(|_| number.parse::<f64>().ok()) {
            Some(degrees) if degrees <= 360.0 => {
                // 360 becomes 0, so that both are the same request.
                let microdegrees = (degrees * 1e6).round() as u32 % (4 * Self::QUARTER);
                Ok(Self { mirrored, microdegrees })
            }
            _ => Err(BadRequest::Rotation(text.into())),
        }
    }
}
