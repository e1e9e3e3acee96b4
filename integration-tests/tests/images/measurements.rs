//! Samples that have no fixed black and white.

use super::{POLICIES, python_command};
use crate::prelude::*;

/// Each step fills tiles of its own, so a range that was chosen tile by tile would show.
const STEP_WIDTH: u32 = 512;

#[test]
fn measurements_are_visible_and_the_same_in_every_tile() {
    let stack = Stack::start();
    let steps = Picture::from_fn(4 * STEP_WIDTH, 200, |x, _| {
        let grey = 30 + 65 * (x / STEP_WIDTH) as u8;
        [grey, grey, grey, 255]
    });
    let kinds = "highlight tagged-no-data untagged-no-data not-a-number tiny narrow negative \
        signed-8 signed-16 unsigned-32";
    for kind in kinds.split(' ') {
        let file = steps.through(&format!("{} {kind}", python_command("make_measurements.py")));
        for policy in POLICIES {
            let id = format!("{kind}.{policy}");
            stack.ingest(&id, file.clone(), image_channels(policy));
            let get = |request: &str| {
                stack.public.get(&format!("/iiif-img/2/1/{id}/{request}/0/default.jpg")).picture()
            };

            let whole = get("full/512,");
            let greys = [0, 1, 2, 3].map(|step| whole.at(128 * step + 64, 25)[0]);
            let is_visible = greys.windows(2).all(|pair| pair[1].saturating_sub(pair[0]) > 40);
            assert!(is_visible, "{id}: {greys:?}");
            for (step, grey) in (0..).zip(greys) {
                let tile = get(&format!("{},0,512,200/512,200", step * STEP_WIDTH));
                assert!(tile.at(256, 100)[0].abs_diff(grey) <= 1, "{id}, step {step}");
            }
        }
    }
}
