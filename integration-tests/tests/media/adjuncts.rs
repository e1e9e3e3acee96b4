//! Adjuncts: files that go with an asset, whether linked, fetched, uploaded or made by OCR.

use crate::manifests::checked_manifest;
use crate::prelude::*;

const ADJUNCTS: &str = "S/images/a/adjuncts";

fn text_adjunct(fields: Value) -> Value {
    merged(json!({ "@type": "Text", "mediaType": "text/plain", "iiifLink": "seeAlso" }), fields)
}

#[test]
fn adjuncts_are_validated() {
    let stack = Stack::start();
    let api = &stack.api;
    api.post(ADJUNCTS, text_adjunct(json!({ "id": "x" }))).is(404);
    api.put("S/images/a", unprocessed_asset(json!({}))).is(201);
    for (change, cause) in [
        (json!({ "id": null }), "id is required"),
        (json!({ "id": "a/b" }), "must not contain"),
        (json!({ "id": "x".repeat(201) }), "it needs 1 to 200"),
        (json!({ "@type": null }), "@type is required"),
        (json!({ "mediaType": null }), "mediaType is required"),
        (json!({ "iiifLink": "sideways" }), "iiifLink must be"),
        (json!({ "iiifLink": "annotations" }), "needs @type AnnotationPage"),
        (json!({ "origin": "x:y", "externalId": "x:y" }), "not both"),
        (json!({ "externalId": "relative" }), "absolute"),
        (json!({ "label": "plain" }), "language map"),
        (json!({ "language": ["elevenchars"] }), "10 characters"),
        (json!({ "creator": "pipeline:translate" }), "pipeline:translate"),
    ] {
        api.post(ADJUNCTS, merged(text_adjunct(json!({ "id": "x" })), change)).is(400).says(cause);
    }
    let adjunct = json!([text_adjunct(json!({ "id": "x" })), text_adjunct(json!({ "id": "x" }))]);
    api.post(ADJUNCTS, adjunct).is(400).says("more than once");
    api.post(ADJUNCTS, json!([])).is(400);
    api.put(&format!("{ADJUNCTS}/x"), text_adjunct(json!({ "id": "y" }))).is(400);
    api.get(ADJUNCTS).has(json!({ "member": [] }));
}

#[test]
fn each_kind_is_stored_delivered_counted_and_freed() {
    for deployment in BOTH_DEPLOYMENTS {
        let stack = Stack::of(deployment).set("ENGINE__SWEEP_DELAY_SECONDS", 0).start();
        let api = &stack.api;
        let public = &stack.public;
        api.put(
            "S/images/a",
            unprocessed_asset(json!({ "origin": stack.origin.file("a", noise(1234)) })),
        )
        .is(201);
        let published = |id: &str| public.url(&format!("/adjuncts/2/1/a/{id}"));

        let external = text_adjunct(json!({
            "id": "external",
            "externalId": stack.origin.url("never"),
            "size": 7,
            "label": { "en": ["Far"] },
            "language": ["en"],
        }));
        let one = api.post(ADJUNCTS, external.clone()).is(201).has(external.clone()).has(json!({
            "totalItems": 1,
            "member": [external],
            "publicId": external["externalId"],
            "content": null,
            "ingesting": false,
        }));
        api.post(ADJUNCTS, external).is(409);
        api.put(&one.id(), one.json().clone())
            .is(200)
            .has(json!({ "created": one["created"], "asset": api.url("S/images/a") }));
        public.get(&published("external")).is(404);

        stack.origin.hold("hosted");
        let hosted = text_adjunct(json!({
            "id": "hosted",
            "origin": stack.origin.file("hosted", "<p>words</p>"),
            "mediaType": "text/html",
            "size": 1,
        }));
        let test =
            json!({ "id": "count", "creator": "pipeline:test/1.0", "iiifLink": "rendering" });
        let adjunct =
            json!({ "member": [hosted, text_adjunct(json!({ "id": "uploaded" })), test] });
        let three = api.post(ADJUNCTS, adjunct).is(201).has(json!({ "@type": "Collection" }));
        three.has(json!({
            "member": [
                { "ingesting": true, "size": null, "publicId": published("hosted") },
                { "size": 0, "publicId": null },
                { "@type": "Text", "mediaType": "text/plain" },
            ],
        }));
        public.get(&published("hosted")).is(404);
        stack.origin.release("hosted");
        api.finished(&format!("{ADJUNCTS}/hosted")).has(json!({ "size": 12, "error": "" }));
        public
            .get(&published("hosted"))
            .says("<p>words</p>")
            .with_header("content-type", "text/html")
            .with_header("content-security-policy", "sandbox");
        api.finished(&format!("{ADJUNCTS}/count")).has(json!({ "source": api.url("S/images/a") }));
        // The test pipeline writes the size of the asset's origin.
        public.get(&published("count")).says("1234");

        let content = format!("{ADJUNCTS}/uploaded/content");
        api.get(&content).is(404);
        api.send("POST", &format!("{ADJUNCTS}/hosted/content"), "x").is(400);
        api.send("POST", &content, "first").is(200);
        api.send("POST", &content, "second")
            .is(200)
            .has(json!({ "size": 6, "publicId": published("uploaded") }));
        api.post(ADJUNCTS, json!([text_adjunct(json!({ "id": "uploaded", "roles": ["staff"] }))]))
            .is(200)
            .has(json!({ "member": [{ "size": 6 }] }));
        api.get(&content).with_header("content-type", "text/plain").says("second");
        public.get(&published("uploaded")).is(401);

        api.put(
            &format!("{ADJUNCTS}/hosted"),
            text_adjunct(json!({ "origin": stack.origin.url("gone") })),
        )
        .is(200);
        api.finished(&format!("{ADJUNCTS}/hosted")).failed_with("answered 404");
        // What was fetched before is still served.
        public.header("range", "bytes=3-7").get(&published("hosted")).is(206).says("words");

        assert_eq!(
            api.get("S/images?include=adjuncts")["member"][0]["adjuncts"],
            api.get(ADJUNCTS)["member"]
        );
        assert_eq!(
            api.get(ADJUNCTS).each("id"),
            json!(["count", "external", "hosted", "uploaded"])
        );
        // The external adjunct is not stored, and so is not counted.
        api.get("C/storage").has(json!({
            "numberOfStoredAdjuncts": 3,
            "totalSizeOfStoredAdjuncts": 23,
            "totalSizeOfStoredImages": 0,
        }));
        api.get("S/images/a/storage").has(json!({ "adjunctSize": 23 }));
        eventually("only what is counted is stored", || {
            stack.blobs().iter().map(|(_, size)| size).sum::<u64>() == 23
        });

        api.put(&format!("{ADJUNCTS}/hosted"), text_adjunct(json!({ "externalId": "x:y" })))
            .is(200)
            .has(json!({ "size": null }));
        api.delete(&format!("{ADJUNCTS}/external")).is(204);
        api.delete(&format!("{ADJUNCTS}/external")).is(404);
        for status in [204, 400] {
            let body = json!({ "member": [{ "id": "2/1/a", "adjunct": ["count", "missing"] }] });
            api.post("C/deleteAdjuncts", body).is(status);
        }
        api.delete("S/images/a").is(200);
        api.get("S/storage")
            .has(json!({ "numberOfStoredAdjuncts": 0, "totalSizeOfStoredAdjuncts": 0 }));
        eventually("nothing is stored", || stack.blobs().is_empty());
        assert!(stack.origin.seen("never").is_empty());
    }
}

#[test]
fn the_adjunct_queue_counts_its_own_batches() {
    let stack = Stack::builder().set("STORAGE_POLICIES__DEFAULT__MAX_BYTES", 10).start();
    let api = &stack.api;
    api.put("S/images/a", unprocessed_asset(json!({}))).is(201);
    let member =
        |id: &str, fields| text_adjunct(merged(json!({ "id": id, "asset": "2/1/a" }), fields));
    for second in [
        member("x", json!({ "asset": null })),
        member("x", json!({ "asset": "2/1/missing" })),
        member("x", json!({ "asset": "1/1/a" })),
        member("a", json!({})),
    ] {
        api.post("C/adjunctQueue", json!({ "member": [member("a", json!({})), second] })).is(400);
    }

    stack.origin.hold("slow");
    let members = [
        member(
            "slow",
            json!({ "origin": stack.origin.file("slow", "text"), "asset": api.url("S/images/a") }),
        ),
        member("large", json!({ "origin": stack.origin.file("large", noise(11)) })),
        member("link", json!({ "externalId": "x:y" })),
        member("empty", json!({})),
    ];
    let batch = api.post("C/adjunctQueue", json!({ "member": members })).is(201).has(
        json!({ "@type": "vocab:AdjunctBatch", "count": 4, "completed": 2, "superseded": null }),
    );
    api.finished(&format!("{ADJUNCTS}/large")).failed_with("allows 10 bytes");
    api.get("C/adjunctQueue")
        .has(json!({ "@type": "vocab:CustomerAdjunctQueue", "size": 1, "batchesWaiting": 1 }));
    api.get("C/queue").has(json!({ "size": 0, "batchesWaiting": 0 }));
    api.get(&batch.id().replace("adjunctQueue", "queue")).is(404);
    assert_eq!(api.get("C/adjunctQueue/active").each("@id"), json!([batch.id()]));
    stack.origin.release("slow");
    api.finished(&batch.id()).has(json!({ "completed": 4, "errors": 1 }));
    api.send("POST", &format!("{ADJUNCTS}/empty/content"), noise(7)).is(507);

    let adjunct = json!({ "member": [member("link", json!({ "externalId": "x:z" }))] });
    api.post("C/adjunctQueue", adjunct).is(201).at("/finished");
    assert_eq!(
        api.get(&batch.at("/currentAdjuncts")).each("id"),
        json!(["empty", "large", "slow"])
    );
    api.get(&batch.at("/adjuncts")).has(json!({ "totalItems": 4 }));
    api.get("C/adjunctQueue/recent").has(json!({ "totalItems": 2 }));
}

#[test]
fn ocr_reads_a_page_and_its_annotations_lie_on_the_words() {
    let stack = Stack::start();
    let lines =
        [("The harbour master wrote", 150, 200), ("Seventeen barrels of herring", 400, 700)];
    let draw_line = |(words, x, y): &(&str, u32, u32)| {
        format!(
            "vips text t.v '{words}' --font 'DejaVu Serif 12' --dpi 300; \
             vips insert page.v t.v next.v {x} {y}; mv next.v page.v; "
        )
    };
    let draw: String = lines.iter().map(draw_line).collect();
    let page = Picture::plain(1, 1, RED)
        .through(&format!("vips black page.v 1400 1000; {draw} vips invert page.v out.png"));
    // The adjuncts are asked for before their image is there, and the annotations before their
    // ALTO.
    stack.origin.hold("page");
    let member = json!({
        "id": "a",
        "space": 1,
        "mediaType": "image/png",
        "origin": stack.origin.file("page", page.clone()),
    });
    stack.api.post("C/queue", json!({ "member": [member] })).is(201);
    let generated = json!([
        { "id": "words", "creator": "pipeline:annotationsFromOCR", "iiifLink": "annotations" },
        { "id": "alto", "creator": "pipeline:OCR", "iiifLink": "seeAlso" },
    ]);
    stack.api.post(ADJUNCTS, generated).is(201);
    stack.origin.release("page");

    stack.api.finished(&format!("{ADJUNCTS}/words")).has(json!({
        "error": "",
        "@type": "AnnotationPage",
        "source": stack.api.url(&format!("{ADJUNCTS}/alto")),
    }));
    stack
        .public
        .get("/adjuncts/2/1/a/alto")
        .with_header("content-type", "application/xml")
        .says("CONTENT=\"herring\"");
    let annotations = stack.public.get("/adjuncts/museum/1/a/words").has(json!({
        "id": stack.public.url("/adjuncts/museum/1/a/words"),
        "items": lines.map(|(words, ..)| json!({ "body": { "value": words } })),
    }));
    let canvas = checked_manifest(&stack, "/iiif-manifest/2/1/a").at("/items/0/id");
    let picture = Picture::decode(&page);
    let ink = |[x, y, w, h]: [u32; 4]| {
        (x..x + w)
            .flat_map(|x| (y..y + h).map(move |y| (x, y)))
            .filter(|&(x, y)| picture.at(x, y)[0] < 128)
            .count()
    };
    let boxes = [0, 1].map(|line| {
        let target = annotations.at(&format!("/items/{line}/target"));
        let numbers = target
            .strip_prefix(&format!("{canvas}#xywh="))
            .unwrap()
            .split(',')
            .map(|number| number.parse().unwrap());
        <[u32; 4]>::try_from(numbers.collect::<Vec<_>>()).unwrap()
    });
    // The boxes are tight, and yet hold nearly all the ink of the page.
    assert!(boxes.iter().all(|[.., w, h]| w * h < 50_000), "{boxes:?}");
    assert!(boxes.map(ink).iter().sum::<usize>() * 100 >= ink([0, 0, 1400, 1000]) * 99);

    stack.register("a", small_png(), json!({})).is(200);
    eventually("the text follows the image", || {
        let words = stack.public.get("/adjuncts/2/1/a/words");
        words.status == 200 && words["items"] == json!([])
    });
}

#[test]
fn annotations_can_be_made_from_a_customers_own_alto() {
    let stack = Stack::start();
    stack.ingest("a", Picture::pattern(600, 400).png(), json!({}));
    let generate = || {
        let words = json!({
            "creator": "pipeline:annotationsFromOCR",
            "iiifLink": "annotations",
            "source": "theirs",
        });
        let url = stack.api.put(&format!("{ADJUNCTS}/words"), words).id();
        stack.api.finished(&url)
    };
    generate().failed_with("no ALTO");

    let alto = b"<?xml version='1.0' encoding='ISO-8859-1'?>\
        <alto><Layout><Page WIDTH='60' HEIGHT='40'>\
        <TextLine HPOS='1' VPOS='2' WIDTH='30.5' HEIGHT='4'>\
        <String CONTENT='caf\xE9'/><SP/><String CONTENT='&lt;b>'/>\
        </TextLine></Page></Layout></alto>";
    stack
        .api
        .put(&format!("{ADJUNCTS}/theirs"), text_adjunct(json!({ "mediaType": "text/xml" })))
        .is(201);
    stack.api.send("POST", &format!("{ADJUNCTS}/theirs/content"), &alto[..]).is(200);
    generate().has(json!({ "error": "" }));
    // The image is ten times as large as the ALTO's page, so the line's box is scaled by ten.
    stack
        .public
        .get("/adjuncts/2/1/a/words")
        .has(json!({ "items": [{ "body": { "value": "café <b>" } }] }))
        .says("#xywh=10,20,305,40");
}
