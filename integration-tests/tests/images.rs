//! Every ordinary image, under each policy.

mod colour;
mod containers;
mod corpus;
pub mod damage;
mod geometry;
mod jpeg_2000;
mod measurements;
mod messages;
mod tiff;

use crate::prelude::*;

pub const WIDTH: u32 = 700;
pub const HEIGHT: u32 = 561;
pub const POLICIES: [&str; 3] = ["default", "lossless", "use-original"];

pub fn pattern() -> Picture {
    Picture::pattern(WIDTH, HEIGHT)
}

/// Colours far from grey, on which a wrong colour space shows most.
pub fn vivid() -> Picture {
    let colours = [[200, 50, 50], [60, 170, 70], [60, 70, 190], [215, 190, 60]];
    Picture::from_fn(WIDTH, HEIGHT, |x, _| {
        let [red, green, blue] = colours[(x / 176) as usize];
        [red, green, blue, 255]
    })
}

/// Colours that inks can print.
pub fn muted() -> Picture {
    pattern().map(|[red, green, blue, _]| [70 + red / 2, 70 + green / 2, 70 + blue / 2, 255])
}

/// Large black and white squares.
pub fn chequers() -> Picture {
    let is_white = |x: u32, y: u32| (x / 175 + y / 187).is_multiple_of(2);
    Picture::from_fn(WIDTH, HEIGHT, |x, y| if is_white(x, y) { [255; 4] } else { [0, 0, 0, 255] })
}

/// The pattern, from clear on the left to opaque on the right.
pub fn fading() -> Picture {
    let opaque = pattern();
    Picture::from_fn(WIDTH, HEIGHT, |x, y| {
        let [red, green, blue, _] = opaque.at(x, y);
        [red, green, blue, x.saturating_sub(200).min(255) as u8]
    })
}

/// The Python that has Pillow and NumPy, for the start of a shell command.
pub fn python_path() -> String {
    tool("python").get_program().to_string_lossy().into()
}

/// The start of a shell command that runs a script of `integration-tests/python`.
pub fn python_command(name: &str) -> String {
    format!("{} {}", python_path(), project().join("integration-tests/python").join(name).display())
}

/// The command that writes `in.png` as this kind of TIFF.
pub fn make_tiff(kind: &str) -> String {
    format!("{} {kind}", python_command("make_tiff.py"))
}

/// Checks tiles, thumbnails, regions and qualities of `file` against `expected`. `slack` allows for
/// what the file's own coding loses.
#[track_caller]
pub fn check_image(stack: &Stack, name: &str, file: &[u8], expected: &Picture, slack: f64) {
    let flat = expected.on_white();
    let (width, height) = expected.size();
    let whole = [0, 0, width, height];
    let part = [width / 3, height / 4, width / 2, height / 2];
    let region = part.map(|number| number.to_string()).join(",");
    for policy in POLICIES {
        let id = format!("{name}.{policy}");
        stack
            .ingest(&id, file, image_channels(policy))
            .has(json!({ "width": width, "height": height }));
        let get = |prefix: &str, request: &str| {
            stack.public.get(&format!("/{prefix}/2/1/{id}/{request}")).picture()
        };
        check_tiles(&stack.public, &format!("/iiif-img/2/1/{id}"), &flat, slack);
        get("thumbs", "full/!200,200/0/default.jpg").shows_part(&flat, whole, slack);
        get("iiif-img", "full/77,/0/default.png").shows_part(expected, whole, slack);
        get("iiif-img", &format!("{region}/max/0/color.png")).shows_part(expected, part, slack);
        get("iiif-img", &format!("{region}/pct:60/0/gray.jpg")).shows_part(
            &flat.grey(),
            part,
            slack,
        );
        let bitonal = get("iiif-img", &format!("{region}/max/0/bitonal.png"));
        // A grey near the threshold may fall on either side, which is a large difference.
        bitonal.shows_part(
            &expected.grey().map(|pixel| pixel.map(|sample| if sample < 128 { 0 } else { 255 })),
            part,
            12.0 + 5.0 * slack,
        );
    }
}

/// Runs every case, and then fails if any did. A case is a name, a script that makes `out.*` of
/// `in.png`, and a slack.
pub fn check_each_format(source: &Picture, expected: &Picture, cases: &[(&str, &str, f64)]) {
    let stack = Stack::start();
    let fails = |(name, script, slack): &&(&str, &str, f64)| {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            check_image(&stack, name, &source.through(script), expected, *slack)
        }))
        .is_err()
    };
    let failed: Vec<_> = cases.iter().filter(fails).map(|(name, ..)| name).collect();
    assert!(failed.is_empty(), "{failed:?}");
}
