//! Putting, reading and deleting a source image at its image service's own URL.

use crate::prelude::*;

const BASE: &str = "/iiif-img/museum/1/a";

fn with_credentials(stack: &Stack) -> Client {
    stack.public.acting_as(&stack.api)
}

fn png_uploader(stack: &Stack) -> Client {
    with_credentials(stack).header("content-type", "image/png")
}

fn md5(bytes: &[u8]) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let code = "import base64, hashlib, sys; \
        print(base64.b64encode(hashlib.md5(open(sys.argv[1], 'rb').read()).digest()).decode())";
    run(tool("python").args(["-c", code]).arg(file.path())).trim().into()
}

#[test]
fn put_post_get_and_delete_manage_source_images() {
    for deployment in BOTH_DEPLOYMENTS {
        let stack = Stack::of(deployment).start();
        let public = &stack.public;
        let api = &stack.api;
        api.patch("S", json!({ "defaultTags": ["sent"] })).is(200);
        // Without its default for `iiif-img`, the customer must still get that channel.
        api.delete(&api.get("C/defaultDeliveryChannels").at("/member/2/@id")).is(204);
        public.get("/iiif-img/2/1").has(json!({
            "@id": public.url("/iiif-img/2/1"),
            "http_get": "true",
            "http_head": "true",
            "http_put": "true",
            "http_post": "true",
            "http_delete": "true",
        }));

        let made = png_uploader(&stack)
            .header("content-md5", &md5(&small_png()))
            .header("if-none-match", "*")
            .send("PUT", BASE, small_png())
            .is(201);
        made.with_header("location", &public.url(BASE))
            .with_header("content-md5", &md5(&small_png()))
            .with_header("cache-control", "no-store")
            .has(json!({ "id": public.url(BASE), "width": 60 }));
        api.get("S/images/a").has(json!({
            "mediaType": "image/png",
            "tags": ["sent"],
            "ingesting": false,
            "deliveryChannels": [{ "channel": "iiif-img" }, { "channel": "thumbs" }],
        }));

        public.get(BASE).is(303).with_header("vary", "Authorization");
        let source = with_credentials(&stack)
            .header("accept", "image/jpeg")
            .get(BASE)
            .is(200)
            .with_header("content-type", "image/png")
            .with_header("cache-control", "no-store");
        assert_eq!(source.body, small_png());
        with_credentials(&stack)
            .call("HEAD", BASE)
            .with_header("content-length", &small_png().len().to_string());
        with_credentials(&stack).header("if-none-match", source.header("etag")).get(BASE).is(304);
        with_credentials(&stack).header("range", "bytes=1-3").get(BASE).is(206).says("PNG");

        api.patch("S/images/a", json!({ "string1": "kept", "maxWidth": 20 })).is(200);
        png_uploader(&stack)
            .header("if-none-match", "\"other\"")
            .send("PUT", BASE, Picture::plain(90, 90, RED).png())
            .is(201)
            .has(json!({ "width": 90, "maxWidth": 20 }));
        api.call("POST", "S/images/a/reingest")
            .is(200)
            .has(json!({ "string1": "kept", "width": 90 }));

        let minted = stack
            .public
            .acting_as(&stack.admin)
            .header("content-type", "image/png")
            .send("POST", "/iiif-img/2/1", small_png())
            .is(201);
        let path = format!("{}/full/max/0/default.jpg", minted.header("location"));
        public.get(&path).picture().shows(&Picture::pattern(60, 40));
        stack.ingest("fetched", small_png(), image_channels("default"));
        with_credentials(&stack)
            .get("/iiif-img/2/1/fetched")
            .with_header("content-type", "image/tiff")
            .picture()
            .shows(&Picture::pattern(60, 40));

        with_credentials(&stack).delete(BASE).is(204);
        with_credentials(&stack).delete(BASE).is(404);
        public.get(BASE).is(404);
    }
}

#[test]
fn a_failed_upload_changes_nothing() {
    let stack = Stack::builder()
        .set("ORIGINS__MAX_SIZE_MB", 1)
        .set("STORAGE_POLICIES__DEFAULT__MAX_BYTES", 100_000)
        .set("STORAGE_POLICIES__ROOMY__MAX_BYTES", 100_000_000)
        .set("CUSTOMERS__3__STORAGE_POLICY", "roomy")
        .start();
    let public = &stack.public;
    let rival = stack.new_customer("rival");
    png_uploader(&stack).send("PUT", BASE, small_png()).is(201);
    let before = stack.api.get("S/images").json().clone();
    let etag = with_credentials(&stack).get(BASE).header("etag").to_owned();

    for (method, path) in [("PUT", BASE), ("POST", "/iiif-img/2/1"), ("DELETE", BASE)] {
        public
            .call(method, path)
            .is(401)
            .with_header("www-authenticate", "Basic realm=\"DLCS-API\"");
        public.acting_as(&rival).call(method, path).is(403);
    }
    public.with_key("admin-key", "wrong").get(BASE).is(401);
    public.acting_as(&rival).get(BASE).is(403);
    for path in [BASE, "/iiif-img/2/1/new"] {
        png_uploader(&stack)
            .send("PUT", path, small_png()[..200].to_vec())
            .is(415)
            .says("damaged PNG");
        png_uploader(&stack).send("PUT", path, "<html></html>").is(415).says("HTML");
        with_credentials(&stack)
            .header("content-type", "text/plain")
            .send("PUT", path, small_png())
            .is(415);
        png_uploader(&stack)
            .header("content-md5", &md5(b"other"))
            .send("PUT", path, small_png())
            .is(400)
            .says("Content-MD5");
        png_uploader(&stack)
            .send("PUT", path, Picture::pattern(300, 300).saved_as(".tif"))
            .is(503)
            .says("100000 bytes");
    }
    for known in ["*", &etag] {
        png_uploader(&stack).header("if-none-match", known).send("PUT", BASE, small_png()).is(412);
    }
    // It has no stated length, so the limit must be met while it arrives.
    let chunked = std::io::Cursor::new(noise((1 << 20) + 1));
    let roomy = png_uploader(&stack).acting_as(&rival);
    roomy.send("PUT", "/iiif-img/3/1/a", Body::new(chunked)).is(413).says("1 MB");
    png_uploader(&stack).send("PUT", "/iiif-img/2/1/a%20b", small_png()).is(400);
    png_uploader(&stack).send("PUT", "/iiif-img/2/9/a", small_png()).is(404);
    for path in ["/thumbs/2/1/a", "/iiif-img/2/1/a/substitute"] {
        png_uploader(&stack).send("PUT", path, small_png()).is(405);
    }
    assert_eq!(*stack.api.get("S/images").json(), before);
    assert_eq!(with_credentials(&stack).get(BASE).body, small_png());
}
