//! Draws test images, and compares responses with them. Decoding and scaling here share no code
//! with Vitrine's.

use std::io::Cursor;
use std::process::Command;

use image::{DynamicImage, ImageFormat, Rgba, RgbaImage};

#[derive(Clone)]
pub struct Picture {
    pixels: RgbaImage,
    name: String,
}

const SAMPLES_ACROSS: u32 = 40;

impl Picture {
    pub fn from_fn(width: u32, height: u32, colour: impl Fn(u32, u32) -> [u8; 4]) -> Self {
        let data = (0..height)
            .flat_map(|y| (0..width).map(move |x| (x, y)))
            .flat_map(|(x, y)| colour(x, y))
            .collect();
        Self { pixels: RgbaImage::from_raw(width, height, data).unwrap(), name: String::new() }
    }

    pub fn plain(width: u32, height: u32, [red, green, blue]: [u8; 3]) -> Self {
        Self::from_fn(width, height, |_, _| [red, green, blue, 255])
    }

    /// Gradients tell every part from every other, and ripples show a shift of one pixel.
    pub fn pattern(width: u32, height: u32) -> Self {
        let ripple = |length: u32, period: f32| {
            (0..length)
                .map(|at| 28.0 * (at as f32 / period * std::f32::consts::TAU).sin())
                .collect::<Vec<_>>()
        };
        let across = ripple(width, 43.0);
        let down = ripple(height, 37.0);
        Self::from_fn(width, height, |x, y| {
            let u = x as f32 / width as f32;
            let v = y as f32 / height as f32;
            let shade =
                |share: f32| (60.0 + 135.0 * share + across[x as usize] + down[y as usize]) as u8;
            [shade(u), shade(v), shade(1.0 - (u + v) / 2.0), 255]
        })
    }

    /// TIFF and JPEG 2000 go through the `vips` command.
    pub fn decode(bytes: &[u8]) -> Self {
        let decoded = image::load_from_memory(bytes).unwrap_or_else(|_| {
            let directory = tempfile::tempdir().unwrap();
            std::fs::write(directory.path().join("in"), bytes).unwrap();
            crate::run(
                Command::new("vips").args(["copy", "in", "out.png"]).current_dir(&directory),
            );
            image::load_from_memory(&std::fs::read(directory.path().join("out.png")).unwrap())
                .unwrap()
        });
        Self { pixels: decoded.into_rgba8(), name: String::new() }
    }

    /// The name is for the messages of failed assertions.
    pub fn named(self, name: &str) -> Self {
        Self { name: name.into(), ..self }
    }

    pub fn size(&self) -> (u32, u32) {
        self.pixels.dimensions()
    }

    pub fn at(&self, x: u32, y: u32) -> [u8; 4] {
        self.pixels.get_pixel(x, y).0
    }

    pub fn map(&self, change: impl Fn([u8; 4]) -> [u8; 4]) -> Self {
        Self::from_fn(self.size().0, self.size().1, |x, y| change(self.at(x, y)))
    }

    /// A quarter turn clockwise.
    pub fn turned(&self) -> Self {
        let (width, height) = self.size();
        Self::from_fn(height, width, |x, y| self.at(y, height - 1 - x))
    }

    pub fn mirrored(&self) -> Self {
        let (width, height) = self.size();
        Self::from_fn(width, height, |x, y| self.at(width - 1 - x, y))
    }

    pub fn grey(&self) -> Self {
        self.map(|[red, green, blue, alpha]| {
            // The weights of Rec. 709, which sRGB shares.
            let luma =
                (0.2126 * f32::from(red) + 0.7152 * f32::from(green) + 0.0722 * f32::from(blue))
                    .round() as u8;
            [luma, luma, luma, alpha]
        })
    }

    pub fn on_white(&self) -> Self {
        self.map(|pixel| {
            let alpha = u32::from(pixel[3]);
            let [red, green, blue, _] =
                pixel.map(|sample| ((u32::from(sample) * alpha + 255 * (255 - alpha)) / 255) as u8);
            [red, green, blue, 255]
        })
    }

    /// With alpha only if it is used.
    pub fn png(&self) -> Vec<u8> {
        let opaque = self.pixels.pixels().all(|Rgba([.., alpha])| *alpha == 255);
        let image = DynamicImage::from(self.pixels.clone());
        let image = if opaque { image.into_rgb8().into() } else { image };
        let mut bytes = Cursor::new(Vec::new());
        image.write_to(&mut bytes, ImageFormat::Png).unwrap();
        bytes.into_inner()
    }

    /// The file that libvips writes for a suffix such as `.tif[tile]`.
    pub fn saved_as(&self, suffix: &str) -> Vec<u8> {
        self.through(&format!("vips copy in.png 'out{suffix}'"))
    }

    /// The file `out.*` that a shell script makes of `in.png`.
    pub fn through(&self, script: &str) -> Vec<u8> {
        let directory = tempfile::tempdir().unwrap();
        std::fs::write(directory.path().join("in.png"), self.png()).unwrap();
        // The script's own output goes to stderr, so that stdout has only the file's name.
        let script = format!("({script}) >&2; ls out.*");
        let made = crate::run(Command::new("sh").arg("-ec").arg(script).current_dir(&directory));
        std::fs::read(directory.path().join(made.trim())).unwrap()
    }

    /// The mean of the pixels under a rectangle, each counted by how much of it is covered.
    fn mean(&self, [left, top, right, bottom]: [f64; 4]) -> [f64; 4] {
        let cover = |at: u32, from: f64, to: f64| {
            (f64::from(at + 1).min(to) - f64::from(at).max(from)).max(0.0)
        };
        let mut sum = [0.0; 4];
        let mut area = 0.0;
        for y in top as u32..(bottom.ceil() as u32).min(self.size().1) {
            for x in left as u32..(right.ceil() as u32).min(self.size().0) {
                let share = cover(x, left, right) * cover(y, top, bottom);
                sum.iter_mut()
                    .zip(self.at(x, y))
                    .for_each(|(sum, sample)| *sum += share * f64::from(sample));
                area += share;
            }
        }
        sum.map(|sum| sum / area)
    }

    /// The mean difference, out of 255, from `region` of `source`, on a grid that takes in the edges.
    pub fn distance(&self, source: &Self, [x, y, width, height]: [u32; 4]) -> f64 {
        // For one axis: each pixel of ours that is sampled, with the stretch of the source that it
        // stands for.
        let axis = |start: u32, length: u32, ours: u32| {
            let step = f64::from(length) / f64::from(ours);
            let count = SAMPLES_ACROSS.min(ours);
            (0..count).map(move |index| {
                let at = index * (ours - 1) / (count - 1).max(1);
                let centre = f64::from(start) + (f64::from(at) + 0.5) * step;
                (at, (centre - step.max(1.0) / 2.0).max(0.0), centre + step.max(1.0) / 2.0)
            })
        };
        let mut total = 0.0;
        let mut count = 0.0;
        for (row, top, bottom) in axis(y, height, self.size().1) {
            for (column, left, right) in axis(x, width, self.size().0) {
                let wanted = source.mean([left, top, right, bottom]);
                let found = self.at(column, row).map(f64::from);
                let colour: f64 = (0..3).map(|band| (wanted[band] - found[band]).abs()).sum();
                // The colour of a clear pixel does not matter.
                total += colour / 3.0 * wanted[3] / 255.0 + (wanted[3] - found[3]).abs();
                count += 1.0;
            }
        }
        total / count
    }

    /// Asserts that it shows `region` of `source`, at any scale. `slack` widens the tolerance.
    #[track_caller]
    pub fn shows_part(&self, source: &Self, region: [u32; 4], slack: f64) -> &Self {
        let reduction = (f64::from(region[2]) / f64::from(self.size().0))
            .max(f64::from(region[3]) / f64::from(self.size().1));
        let distance = self.distance(source, region);
        // Filters differ more, the more of a ripple falls within one pixel.
        let allowed = slack + (1.5 + 0.4 * reduction).min(9.0);
        assert!(
            distance < allowed,
            "{} is {distance:.1} from {region:?} of its source; {allowed:.1} is allowed",
            self.name
        );
        self
    }

    /// Asserts that it shows all of `source`, at any scale.
    #[track_caller]
    pub fn shows(&self, source: &Self) -> &Self {
        self.shows_part(source, [0, 0, source.size().0, source.size().1], 0.0)
    }

    /// Asserts its size.
    #[track_caller]
    pub fn sized(&self, width: u32, height: u32) -> &Self {
        assert_eq!(self.size(), (width, height), "the size of {}", self.name);
        self
    }

    /// Peak signal-to-noise ratio against an image of the same size, in decibels.
    pub fn psnr(&self, reference: &Self) -> f64 {
        assert_eq!(self.size(), reference.size());
        let squares: u64 = self
            .pixels
            .iter()
            .zip(reference.pixels.iter())
            .map(|(a, b)| u64::from(a.abs_diff(*b)).pow(2))
            .sum();
        // Alpha is left out of the count of samples.
        10.0 * (255.0 * 255.0 * (self.pixels.len() / 4 * 3) as f64 / squares as f64).log10()
    }
}

/// Each tile that a viewer derives from an info.json: its region, and its scale factor.
pub fn viewer_tiles(info: &serde_json::Value) -> Vec<([u32; 4], u32)> {
    let number = |value: &serde_json::Value| value.as_u64().unwrap() as u32;
    let width = number(&info["width"]);
    let height = number(&info["height"]);
    let edge = number(&info["tiles"][0]["width"]);
    let mut tiles = Vec::new();
    for factor in info["tiles"][0]["scaleFactors"].as_array().unwrap().iter().map(number) {
        let span = edge * factor;
        for y in (0..height).step_by(span as usize) {
            tiles.extend(
                (0..width)
                    .step_by(span as usize)
                    .map(|x| ([x, y, span.min(width - x), span.min(height - y)], factor)),
            );
        }
    }
    tiles
}

/// Fetches every tile that `service` advertises, and compares it with `source`.
#[track_caller]
pub fn check_tiles(public: &crate::Client, service: &str, source: &Picture, slack: f64) {
    let (width, height) = source.size();
    let info = public.get(&format!("{service}/info.json")).is(200);
    let info = info.has(serde_json::json!({ "width": width, "height": height }));
    for (region, factor) in viewer_tiles(info.json()) {
        let [x, y, width, height] = region;
        let tile_width = width.div_ceil(factor);
        let tile_height = height.div_ceil(factor);
        let path =
            format!("{service}/{x},{y},{width},{height}/{tile_width},{tile_height}/0/default.jpg");
        let tile = public.get(&path).picture();
        tile.sized(tile_width, tile_height).shows_part(source, region, slack);
    }
}
