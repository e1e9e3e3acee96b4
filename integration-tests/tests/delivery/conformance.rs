//! Other people's clients.

use crate::prelude::*;

#[test]
fn the_iiif_validator_passes_level_2_in_both_versions() {
    // The validator wants info.json to name the URL that it asked for, and under the default
    // version's prefix that URL redirects. So each prefix runs whole where the other is the default.
    for (default, runs) in [
        (3, vec![("v2/", "2.0", "--level=2", 30), ("", "3.0", "--test=info_json", 1)]),
        (2, vec![("v3/", "3.0", "--level=2", 33), ("", "2.0", "--level=2", 30)]),
    ] {
        let stack = Stack::builder().set("ORCHESTRATOR__IMAGE_VERSION", default).start();
        let path = stack.directory.path().join("squares.png");
        run(python("validator.py").arg("draw").arg(&path));
        stack.ingest("squares", std::fs::read(path).unwrap(), json!({}));
        for (prefix, version, selection, count) in runs {
            let server = stack.public.base.trim_start_matches("http://");
            let prefix = format!("iiif-img/{prefix}2/1");
            let report = run(python("validator.py").env("no_proxy", "*").args([
                "-s",
                server,
                "-p",
                &prefix,
                "-i",
                "squares",
                "--version",
                version,
                selection,
            ]));
            assert!(report.contains(&format!("({count} tests, 0 failures)")), "{report}");
        }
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
        assert!(
            seen["levels"].as_array().unwrap().iter().filter(|level| **level == last).count() >= 16,
            "{seen}"
        );
        assert!(
            seen["responses"].as_array().unwrap().iter().all(|response| response["status"] == 200),
            "{seen}"
        );
        assert_eq!(stack.renders(), 0, "{seen}");
    }
}
