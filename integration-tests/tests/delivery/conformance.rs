//! Other people's clients: the IIIF Consortium's Image API validator, and OpenSeadragon.

use crate::prelude::*;

/// One run of the validator's tests for compliance level 2.
struct Validation {
    /// What stands between `/iiif-img/` and the customer.
    prefix: &'static str,
    version: &'static str,
    test_count: usize,
    /// The names of the tests that Vitrine fails on purpose, in alphabetical order.
    known_misses: &'static [&'static str],
}

/// A stack with the picture that the validator expects, as the asset `squares`.
fn with_squares(builder: Builder) -> Stack {
    let stack = builder.start();
    let path = stack.directory.path().join("squares.png");
    run(python("validator.py").arg("draw").arg(&path));
    stack.ingest("squares", std::fs::read(path).unwrap(), json!({}));
    stack
}

/// Fails on a new miss, and also on a known miss that passes.
#[track_caller]
fn validate(stack: &Stack, Validation { prefix, version, test_count, known_misses }: Validation) {
    let server = stack.public.base.trim_start_matches("http://");
    let space = format!("iiif-img/{prefix}2/1");
    let mut validator = python("validator.py");
    validator.env("no_proxy", "*");
    validator.args(["--server", server, "--prefix", &space, "--identifier", "squares"]);
    validator.args(["--version", version, "--level", "2"]);
    // Its exit code is the number of misses, so `run` would refuse it.
    let output = validator.output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);

    // Each test has a line such as `[7] test info_json FAIL`.
    let verdicts = report.lines().filter_map(|line| Some(line.split_once("] test ")?.1));
    let mut misses: Vec<_> = verdicts.filter_map(|verdict| verdict.strip_suffix(" FAIL")).collect();
    misses.sort_unstable();
    assert_eq!(misses, known_misses, "{space}:\n{report}");
    let totals = format!("({test_count} tests, {} failures)", known_misses.len());
    assert!(report.contains(&totals), "{space}: {output:?}");
}

#[test]
fn on_default_settings_the_iiif_validator_finds_only_the_known_misses() {
    let stack = with_squares(Stack::builder());
    for validation in [
        Validation { prefix: "v2/", version: "2.0", test_count: 30, known_misses: &[] },
        Validation {
            prefix: "v3/",
            version: "3.0",
            test_count: 33,
            known_misses: &[
                // It wants the `id` to be the URL that it asked for. Under the default version's
                // prefix info.json redirects to the URL with no prefix, and the `id` is that one.
                "info_json",
            ],
        },
        Validation {
            prefix: "",
            version: "3.0",
            test_count: 33,
            known_misses: &[
                // Version 3 renamed the size `full` to `max`. DLCS takes both, and published links
                // have `full`.
                "size_nofull",
                // It wants 400 for a `!w,h` that is larger than the image. DLCS gives the image at
                // its own size, and published links rely on that.
                "size_noup",
            ],
        },
    ] {
        validate(&stack, validation);
    }
}

#[test]
fn with_version_2_as_the_default_the_iiif_validator_finds_no_miss_under_v3_or_no_prefix() {
    let stack = with_squares(Stack::builder().set("ORCHESTRATOR__IMAGE_VERSION", 2));
    for (prefix, version, test_count) in [("v3/", "3.0", 33), ("", "2.0", 30)] {
        validate(&stack, Validation { prefix, version, test_count, known_misses: &[] });
    }
}

#[test]
fn openseadragon_reaches_the_last_level_on_stored_tiles_alone() {
    let stack = Stack::start();
    // With four listed sizes, these have as many levels, and one more.
    stack.ingest("odd", Picture::pattern(2609, 3425).png(), json!({}));
    stack.ingest("wide", Picture::pattern(4301, 1733).png(), json!({}));
    let of_mirador = "mirador/node_modules/openseadragon";
    for (viewer, service, last) in [
        (of_mirador, "2/1/odd", 3),
        (of_mirador, "2/1/wide", 4),
        ("openseadragon", "v2/2/1/odd", 3),
        ("openseadragon", "2/1/odd", 3),
    ] {
        let info = stack.public.url(&format!("/iiif-img/{service}/info.json"));
        let seen = browser("deep-zoom.mjs", &[&info, viewer]);
        assert_has(&seen, json!({ "failed": [], "lastLevel": last }));
        let levels = seen["levels"].as_array().unwrap();
        let tiles_of_last_level = levels.iter().filter(|level| **level == last).count();
        assert!(tiles_of_last_level >= 16, "{seen}");
        assert_all_loaded(&seen);
        assert_eq!(stack.renders(), 0, "{seen}");
    }
}
