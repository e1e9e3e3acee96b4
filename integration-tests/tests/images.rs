//! Every ordinary image, under the default policy and under `use-original`.

mod colour;
mod containers;
mod geometry;

use crate::prelude::*;

pub const WIDTH: u32 = 700;
pub const HEIGHT: u32 = 561;

pub fn pattern() -> Picture {
    Picture::pattern(WIDTH, HEIGHT)
}

/// The start of a shell command that runs Python with Pillow and NumPy.
pub fn py() -> String {
    tool("python").get_program().to_string_lossy().into()
}

pub fn script(name: &str) -> String {
    format!("{} {}", py(), project().join("integration-tests/python").join(name).display())
}

/// Checks tiles, thumbnails, regions and qualities of `file` against `expected`. `slack` allows for
/// what the file's own coding loses.
#[track_caller]
pub fn check(stack: &Stack, name: &str, file: &[u8], expected: &Picture, slack: f64) {
    let (flat, (width, height)) = (expected.on_white(), expected.size());
    let (whole, part) = ([0, 0, width, height], [width / 3, height / 4, width / 2, height / 2]);
    let region = part.map(|number| number.to_string()).join(",");
    for policy in ["default", "use-original"] {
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
        bitonal.shows_part(
            &expected.grey().map(|pixel| pixel.map(|sample| if sample < 128 { 0 } else { 255 })),
            part,
            12.0 + 5.0 * slack,
        );
    }
}

/// Runs every case, and then fails if any did. A case is a name, a script that makes `out.*` of
/// `in.png`, and a slack.
pub fn check_all(source: &Picture, expected: &Picture, cases: &[(&str, &str, f64)]) {
    let stack = Stack::start();
    let fails = |(name, script, slack): &&(&str, &str, f64)| {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            check(&stack, name, &source.through(script), expected, *slack)
        }))
        .is_err()
    };
    let failed: Vec<_> = cases.iter().filter(fails).map(|(name, ..)| name).collect();
    assert!(failed.is_empty(), "{failed:?}");
}
