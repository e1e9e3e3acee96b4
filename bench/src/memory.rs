//! The memory that the most demanding anonymous requests add to a new orchestrator.

use serde_json::json;
use vitrine_harness::{Picture, Stack};

use crate::api::fill;
use crate::report::{heading, row};

/// Sends all of `paths` at once.
fn measure(stack: &Stack, name: &str, paths: &[String]) {
    let (process, public) = stack.replica();
    // What any first render costs is not counted.
    public.get("/iiif-img/2/1/model/1,1,9,9/max/0/default.jpg").is(200);
    let before = process.memory("VmRSS");
    std::thread::scope(|scope| {
        for path in paths {
            scope.spawn(|| public.get(path).is(200));
        }
    });
    let added = process.memory("VmHWM") - before;
    row!("{name}", "{added:.0}");
}

fn add_annotation_page(stack: &Stack) {
    let body = json!({ "type": "TextualBody", "value": "a line" });
    let target = "https://library.example/canvas#xywh=1,1,5,5";
    let note = json!({
        "type": "Annotation",
        "motivation": "supplementing",
        "body": body,
        "target": target,
    });
    let adjunct = json!({
        "@type": "AnnotationPage",
        "mediaType": "application/json",
        "iiifLink": "annotations",
    });
    let content = stack.api.put("S/images/model/adjuncts/page", adjunct).is(201).at("/content");
    let page = json!({ "type": "AnnotationPage", "items": vec![note; 180_000] });
    stack.api.post(&content, page).is(200);
}

pub fn run() {
    // What the cache holds has a budget of its own.
    let stack = Stack::builder().set("ORCHESTRATOR__CACHE_MB", 16).start();
    stack.ingest("model", Picture::pattern(1500, 2000).png(), json!({}));
    stack.api.post("C/namedQueries", json!({ "name": "q", "template": "space=p1" })).is(201);
    fill(&stack, 2, 25_000);
    add_annotation_page(&stack);

    heading(&["Eight at once", "Megabytes added at the peak"]);
    for (size, rotation, format) in [
        (5000, 0, "jpg"),
        (5000, 90, "png"),
        (5000, 0, "webp"),
        (5000, 0, "tif"),
        (5000, 0, "jp2"),
        (5000, 0, "gif"),
        (3500, 45, "gif"),
    ] {
        let ending = format!("^{size},{size}/{rotation}/default.{format}");
        // Identical requests would share one render, so each has its own region.
        let path = |x| format!("/iiif-img/2/1/model/{x},0,1400,1400/{ending}");
        measure(&stack, &format!("`{ending}`"), &(0..8).map(path).collect::<Vec<_>>());
    }
    for (name, path) in [
        ("An annotation page of 28 MB", "/adjuncts/2/1/model/page"),
        ("A named query's Manifest of 25,000 Canvases", "/iiif-resource/2/q/2"),
    ] {
        measure(&stack, name, &vec![path.into(); 8]);
    }
}
