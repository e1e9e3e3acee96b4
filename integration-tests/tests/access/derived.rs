//! What is made from restricted content is as restricted, and follows its source.

use super::{add_role, log_in};
use crate::prelude::*;

const ADJUNCTS: &str = "S/images/a/adjuncts";
const LINES: &str = "/adjuncts/2/1/a/lines";

fn alto(word: &str) -> String {
    let line = format!(
        "<TextLine HPOS='1' VPOS='2' WIDTH='30' HEIGHT='4'><String CONTENT='{word}'/></TextLine>"
    );
    format!("<alto><Layout><Page WIDTH='60' HEIGHT='40'>{line}</Page></Layout></alto>")
}

fn xml(fields: Value) -> Value {
    merged(json!({ "@type": "Text", "mediaType": "text/xml", "iiifLink": "seeAlso" }), fields)
}

fn annotate(stack: &Stack, fields: Value) -> Reply {
    let lines = json!({
        "creator": "pipeline:annotationsFromOCR",
        "iiifLink": "annotations",
        "source": "alto",
    });
    stack.api.finished(&stack.api.put(&format!("{ADJUNCTS}/lines"), merged(lines, fields)).id())
}

#[test]
fn annotations_need_the_roles_of_their_alto_and_follow_its_content() {
    let stack = Stack::start();
    let role = add_role(&stack.api, "staff");
    let source = format!("{ADJUNCTS}/alto");
    stack.ingest("a", small_png(), json!({}));
    stack.api.put(&source, xml(json!({ "roles": [role] }))).is(201);
    stack.api.send("POST", &format!("{source}/content"), alto("secret")).is(200);

    // Their own empty list of roles does not open them.
    annotate(&stack, json!({ "roles": [] })).has(json!({ "error": "" }));

    stack.public.get(LINES).is(401);
    stack.public.header("cookie", &log_in(&stack.public, 2, "staff")).get(LINES).says("secret");

    let redacted = stack.origin.file("redacted", alto("redacted"));
    stack.api.put(&source, xml(json!({ "roles": [], "origin": redacted }))).is(200);
    eventually("the annotations are made again", || {
        let served = stack.public.get(LINES).text();
        assert!(!served.contains("secret"));
        served.contains("redacted")
    });
}

#[test]
fn an_adjunct_whose_replacement_fails_keeps_its_upload_and_its_roles() {
    let stack = Stack::builder().set("ENGINE__SWEEP_DELAY_SECONDS", 0).start();
    let role = add_role(&stack.api, "staff");
    let adjunct = format!("{ADJUNCTS}/alto");
    stack.ingest("a", small_png(), json!({}));
    stack.api.put(&adjunct, xml(json!({ "roles": [role] }))).is(201);
    stack.api.send("POST", &format!("{adjunct}/content"), alto("only copy")).is(200);

    stack.api.put(&adjunct, xml(json!({ "roles": [], "origin": stack.origin.url("gone") })));
    stack.api.finished(&adjunct).failed_with("answered 404");
    stack.until_swept();

    stack.public.get("/adjuncts/2/1/a/alto").is(401);
    let staff = stack.public.header("cookie", &log_in(&stack.public, 2, "staff"));
    staff.get("/adjuncts/2/1/a/alto").is(200).says("only copy");
}

#[test]
fn a_zip_never_has_content_that_awaits_its_replacement_and_is_made_again_after_it() {
    let stack = Stack::start();
    stack.api.post("C/namedQueries", json!({ "name": "q", "template": "space=p1" })).is(201);
    stack.ingest("a", Picture::plain(60, 40, RED).png(), json!({ "roles": ["staff"] }));
    let first_image = || {
        let zip = stack.public.get("/zip/2/q/1").is(200).body;
        // A zip stores its JPEGs uncompressed, and each begins with these bytes.
        let start = zip.windows(3).position(|bytes| bytes == [0xFF, 0xD8, 0xFF]).unwrap();
        Picture::decode(&zip[start..])
    };

    stack.register("a", "damaged", json!({ "roles": [] })).is(500);
    stack.public.get("/zip/2/q/1").is(404);

    let origin = stack.api.get("S/images/a").at("/origin");
    for colour in [BLUE, [30, 200, 30]] {
        let picture = Picture::plain(60, 40, colour);
        stack.origin.file(origin.rsplit('/').next().unwrap(), picture.png());
        stack.api.call("POST", "S/images/a/reingest").is(200);
        first_image().shows(&picture);
    }
}

#[test]
fn alto_with_nested_pages_or_deep_elements_is_refused_by_name() {
    let stack = Stack::start();
    stack.ingest("a", small_png(), json!({}));
    stack.api.put(&format!("{ADJUNCTS}/alto"), xml(json!({}))).is(201);

    for (element, depth, cause) in
        [("Page", 20, "a Page inside a Page"), ("ComposedBlock", 50_000, "more than 100 levels")]
    {
        let opening = format!("<{element}>").repeat(depth);
        let closing = format!("</{element}>").repeat(depth);
        let nested = format!("<alto>{opening}{closing}</alto>");
        stack.api.send("POST", &format!("{ADJUNCTS}/alto/content"), nested).is(200);

        annotate(&stack, json!({})).failed_with(cause);
    }
}
