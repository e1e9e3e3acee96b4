//! Sizes and rectangles in whole pixels.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A width and a height, both at least 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Dimensions {
    pub width: u32,
    pub height: u32,
}

impl Dimensions {
    pub const fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }

    pub const fn square(edge: u32) -> Self {
        Self::new(edge, edge)
    }

    pub fn longer_edge(self) -> u32 {
        self.width.max(self.height)
    }

    pub fn area(self) -> u64 {
        u64::from(self.width) * u64::from(self.height)
    }

    /// Whether either edge is longer than the same edge of `other`.
    pub fn exceeds(self, other: Self) -> bool {
        self.width > other.width || self.height > other.height
    }

    /// Whether both edges are longer than those of `other`.
    pub fn surrounds(self, other: Self) -> bool {
        self.width > other.width && self.height > other.height
    }

    pub fn scaled_to_width(self, width: u32) -> Self {
        Self::new(width, derived_edge(self.height, width, self.width))
    }

    pub fn scaled_to_height(self, height: u32) -> Self {
        Self::new(derived_edge(self.width, height, self.height), height)
    }

    /// The largest size of this shape inside `bounds`, enlarged if need be.
    pub fn fitted_to(self, bounds: Self) -> Self {
        // The two scales are compared as cross products, so that no rounding decides between them.
        let by_width = u64::from(bounds.width) * u64::from(self.height);
        let by_height = u64::from(bounds.height) * u64::from(self.width);
        if by_width <= by_height {
            self.scaled_to_width(bounds.width)
        } else {
            self.scaled_to_height(bounds.height)
        }
    }

    /// Like [`Self::fitted_to`], but never enlarged.
    pub fn shrunk_to(self, bounds: Self) -> Self {
        if self.exceeds(bounds) { self.fitted_to(bounds) } else { self }
    }

    /// Each edge divided by `factor`, rounding up as viewers do.
    pub fn reduced_by(self, factor: u32) -> Self {
        Self::new(self.width.div_ceil(factor), self.height.div_ceil(factor))
    }
}

/// `edge` × `to` / `from`, rounded down to no less than 1.
fn derived_edge(edge: u32, to: u32, from: u32) -> u32 {
    let exact = u64::from(edge) * u64::from(to) / u64::from(from);
    // Saturating leaves an absurd size to be refused as over the limit.
    u32::try_from(exact).unwrap_or(u32::MAX).max(1)
}

impl fmt::Display for Dimensions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

/// A non-empty area of an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Rect {
    pub x: u32,
    pub y: u32,
    pub width: u32,
    pub height: u32,
}

impl Rect {
    pub const fn new(x: u32, y: u32, width: u32, height: u32) -> Self {
        Self { x, y, width, height }
    }

    pub const fn whole(image: Dimensions) -> Self {
        Self::new(0, 0, image.width, image.height)
    }

    pub const fn size(self) -> Dimensions {
        Dimensions::new(self.width, self.height)
    }

    pub const fn right(self) -> u32 {
        self.x + self.width
    }

    pub const fn bottom(self) -> u32 {
        self.y + self.height
    }

    /// The part that lies on `image`, if any does.
    pub fn clipped_to(self, image: Dimensions) -> Option<Self> {
        let width = self.width.min(image.width.saturating_sub(self.x));
        let height = self.height.min(image.height.saturating_sub(self.y));
        (width > 0 && height > 0).then_some(Self { width, height, ..self })
    }
}
