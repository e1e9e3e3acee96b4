//! Sources that are sent to the management API, and not fetched.

use crate::prelude::*;

#[test]
fn an_inline_file_becomes_the_origin() {
    let stack = Stack::builder().set("ENGINE__SWEEP_DELAY_SECONDS", 0).start();
    let api = &stack.api;
    // MIME tools break base64 into lines of 76 characters.
    let wrapped: Vec<_> = base64(small_png())
        .as_bytes()
        .chunks(76)
        .map(|line| String::from_utf8_lossy(line).into_owned())
        .collect();
    let body = json!({ "mediaType": "image/png", "file": wrapped.join("\r\n") });
    let made = api.put("S/images/page", body).is(201).has(json!({ "width": 60, "file": null }));
    assert!(made.at("/origin").starts_with("vitrine://"));
    api.put("S/images/page", made.json().clone())
        .is(200)
        .has(json!({ "origin": made["origin"], "error": "" }));
    api.call("POST", "S/images/page/reingest").is(200);
    stack
        .public
        .get("/iiif-img/2/1/page/full/max/0/default.jpg")
        .picture()
        .shows(&Picture::pattern(60, 40));

    api.put("S/images/bad", json!({ "mediaType": "image/png", "file": "not base64!" }))
        .is(400)
        .says("file is not base64");
    api.put("S/images/bad", json!({ "mediaType": "nonsense", "file": base64(small_png()) }))
        .is(400);
    api.patch("S/images/page", json!({ "file": base64(small_png()) })).is(400);

    let counted = api.get("S/images/page/storage")["sizeByChannel"].clone();
    api.patch("S/images/page", json!({ "origin": stack.origin.url("gone") })).is(500);
    api.get("S/images/page/storage").has(json!({ "sizeByChannel": counted }));
    api.send("PUT", "S/images/page/source?mediaType=image/png", "damaged").is(500);
    eventually("nothing waits to be swept", || {
        stack.database.query("SELECT count(*) FROM jobs WHERE lane <> 'purges'") == "0"
    });
    api.patch("S/images/page", json!({ "origin": made["origin"] })).is(200);
    api.call("POST", "S/images/page/reingest").is(200).has(json!({ "error": "" }));

    api.patch("S/images/page", json!({ "origin": stack.origin.file("page", small_png()) })).is(200);
    eventually("no upload is left", || stack.blobs().len() == 2);
}

#[test]
fn a_body_of_any_type_can_be_an_assets_source() {
    for deployment in BOTH_DEPLOYMENTS {
        let stack = Stack::of(deployment).set("ORIGINS__MAX_SIZE_MB", 1).start();
        let api = &stack.api;
        api.send("PUT", "S/images/page/source", small_png())
            .is(201)
            .has(json!({ "mediaType": "image/png", "width": 60 }));
        api.patch("S/images/page", json!({ "string1": "kept" })).is(200);
        let typed = api.header("content-type", "image/x-scan");
        let replaced = typed.send(
            "PUT",
            "S/images/page/source?deliveryChannels=iiif-img,file:none",
            Picture::plain(9, 9, RED).png(),
        );
        replaced.is(200).has(json!({ "mediaType": "image/x-scan", "width": 9, "string1": "kept" }));
        assert_eq!(stack.public.soon("/file/2/1/page", 200).body, Picture::plain(9, 9, RED).png());

        api.send("PUT", "S/images/notes.csv/source", "a,b")
            .is(201)
            .has(json!({ "mediaType": "text/csv", "family": "F" }));
        stack.public.get("/file/2/1/notes.csv").with_header("content-type", "text/csv").says("a,b");
        api.get("S/images/notes.csv/storage")
            .has(json!({ "size": 3, "sizeByChannel": { "upload": 3, "file": 0 } }));

        api.header("content-md5", &base64([0; 16]))
            .send("PUT", "S/images/bad/source", small_png())
            .is(400)
            .says("Content-MD5");
        api.header("content-type", "multipart/form-data; boundary=x")
            .send("PUT", "S/images/bad/source", "--x")
            .is(400)
            .says("not a form");
        api.send("PUT", "C/spaces/9/images/bad/source", "x").is(404);
        api.get("S/images/bad").is(404);
    }
}
