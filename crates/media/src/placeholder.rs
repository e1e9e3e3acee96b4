//! Draws the picture that stands in a Manifest for a file that a viewer cannot show: a sheet of
//! paper, with a symbol for the file's kind.

use image::ImageEncoder;

pub const KINDS: [&str; 6] = ["image", "sound", "video", "text", "model", "dataset"];
const EDGE: i32 = 1000;

/// Shades of grey.
const BACKGROUND: u8 = 224;
const FOLDED_CORNER: u8 = 196;
const SYMBOL: u8 = 110;
const PAPER: u8 = 255;

/// Whether a point is part of the symbol for `kind`. `x` and `y` are measured from the symbol's middle.
fn is_in_symbol(kind: &str, x: i32, y: i32) -> bool {
    if x.abs() >= 130 || y.abs() >= 130 {
        return false;
    }
    match kind {
        // A mountain and the sun.
        "image" => y > (x + 30).abs() - 20 || (x - 75).pow(2) + (y + 80).pow(2) < 1200,
        // Five bars of a waveform.
        "sound" => (x + 130) % 56 < 36 && y.abs() < [40, 90, 130, 70, 30][(x + 130) as usize / 56],
        // The triangle of a play button.
        "video" => x > -90 && 2 * y.abs() < 130 - x,
        // Lines of text, of which the last is short.
        "text" => (y + 130) % 58 < 26 && (y < 100 || x < 30),
        // A cube: a hexagon with three edges left blank.
        "model" => {
            x.abs() < 112
                && 2 * y.abs() < 260 - x.abs()
                && !(y > 0 && x.abs() < 5)
                && (2 * y + x.abs()).abs() > 10
        }
        // A table of three by three cells.
        _ => (x + 130) % 92 < 76 && (y + 130) % 92 < 76,
    }
}

/// The shade at a point that is measured from the middle of the picture.
fn shade(kind: &str, x: i32, y: i32) -> u8 {
    if x.abs() > 240 || y.abs() > 320 || x - y > 440 {
        BACKGROUND
    } else if x > 120 && y < -200 {
        FOLDED_CORNER
    } else if is_in_symbol(kind, x, y - 30) {
        SYMBOL
    } else {
        PAPER
    }
}

/// The picture for one of the [`KINDS`].
pub fn png(kind: &str) -> Vec<u8> {
    let shade_at = |index: i32| shade(kind, index % EDGE - EDGE / 2, index / EDGE - EDGE / 2);
    let pixels: Vec<u8> = (0..EDGE * EDGE).map(shade_at).collect();
    let mut png = Vec::new();
    image::codecs::png::PngEncoder::new(&mut png)
        .write_image(&pixels, EDGE as u32, EDGE as u32, image::ExtendedColorType::L8)
        .expect("the pixels fit the size");
    png
}
