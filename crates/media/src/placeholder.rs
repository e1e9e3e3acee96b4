//! The picture that stands in a manifest for a file that a viewer cannot show: a sheet of paper,
//! with a mark for the file's kind.

use image::ImageEncoder;

pub const KINDS: [&str; 6] = ["image", "sound", "video", "text", "model", "dataset"];
const EDGE: i32 = 1000;

/// `x` and `y` are measured from the middle.
fn is_marked(kind: &str, x: i32, y: i32) -> bool {
    let within = x.abs() < 130 && y.abs() < 130;
    within
        && match kind {
            "image" => y > (x + 30).abs() - 20 || (x - 75).pow(2) + (y + 80).pow(2) < 1200,
            "sound" => {
                (x + 130) % 56 < 36 && y.abs() < [40, 90, 130, 70, 30][(x + 130) as usize / 56]
            }
            "video" => x > -90 && 2 * y.abs() < 130 - x,
            "text" => (y + 130) % 58 < 26 && (y < 100 || x < 30),
            "model" => {
                x.abs() < 112
                    && 2 * y.abs() < 260 - x.abs()
                    && !(y > 0 && x.abs() < 5)
                    && (2 * y + x.abs()).abs() > 10
            }
            _ => (x + 130) % 92 < 76 && (y + 130) % 92 < 76,
        }
}

pub fn png(kind: &str) -> Vec<u8> {
    let shade = |(x, y): (i32, i32)| match () {
        () if x.abs() > 240 || y.abs() > 320 || x - y > 440 => 224,
        () if x > 120 && y < -200 => 196,
        () if is_marked(kind, x, y - 30) => 110,
        () => 255,
    };
    let pixels: Vec<u8> = (0..EDGE * EDGE)
        .map(|at| (at % EDGE - EDGE / 2, at / EDGE - EDGE / 2))
        .map(shade)
        .collect();
    let mut png = Vec::new();
    image::codecs::png::PngEncoder::new(&mut png)
        .write_image(&pixels, EDGE as u32, EDGE as u32, image::ExtendedColorType::L8)
        .expect("the pixels fit the size");
    png
}
