//! Errors, caching, ranges and custom headers on what the public fetches.

use crate::prelude::*;

const EXPOSED_HEADERS: &str =
    "Content-Range, Accept-Ranges, ETag, Link, Location, Content-MD5, Retry-After";
const OPEN_CACHE_CONTROL: &str = "public, s-maxage=2419200, max-age=2419200, stale-if-error=86400";
const CONTENT: [&str; 4] = [
    "/iiif-img/2/1/a/full/max/0/default.jpg",
    "/iiif-img/2/1/a/1,1,20,20/10,/0/gray.png",
    "/thumbs/2/1/a/full/max/0/default.jpg",
    "/file/2/1/a",
];

fn every_channel() -> Value {
    json!({ "deliveryChannels": ["iiif-img", "thumbs", { "channel": "file", "policy": "none" }] })
}

#[test]
fn errors_are_one_uncached_line_in_the_order_syntax_existence_size_roles() {
    let stack = Stack::start();
    stack.ingest("a", small_png(), json!({ "roles": ["staff"] }));
    stack.api.put("S/images/none", unprocessed_asset(json!({}))).is(201);
    for (path, status, cause) in [
        ("/iiif-img/2/x/a/info.json", 400, "space id \"x\""),
        ("/iiif-img/v4/2/1/a/info.json", 400, "version 4"),
        ("/iiif-img/2/1/missing/round/max/0/default.jpg", 400, "region \"round\""),
        ("/iiif-img/2/1/a/full/max/361/default.jpg", 400, "rotation \"361\""),
        ("/iiif-img/2/1/a/full/max/0/sepia.jpg", 400, "quality \"sepia\""),
        ("/iiif-img/2/1/a/full/max/0/default.pdf", 400, "format \"pdf\""),
        ("/iiif-img/2/1/a/full/%0A/0/default.jpg", 400, "is not max"),
        ("/iiif-img/2/1/a%00/info.json", 400, "NUL"),
        ("/thumbs/2/1/missing/full/max/90/default.jpg", 400, "thumbnails take"),
        ("/iiif-img/2/1/missing/full/9000,/0/default.jpg", 404, "no such asset"),
        ("/iiif-img/9/1/a/info.json", 404, "no such asset"),
        ("/iiif-img/nobody/1/a", 404, "no such customer"),
        ("/iiif-img/2/99999999999/a/info.json", 404, "no such space"),
        ("/iiif-img/2/1/A/info.json", 404, "no such asset"),
        ("/iiif-img/2/1/a/canvas/c/1/page", 404, "no such route"),
        ("/iiif-img/2/1/a/pages/2/info.json", 404, "no such page"),
        ("/iiif-img/2/1/a/substitute/info.json", 404, "no such substitute"),
        ("/iiif-img/2/1/none/info.json", 404, "no such delivery channel"),
        ("/file/2/1/a", 404, "no such delivery channel"),
        ("/thumbs/2/1/a/info.json", 404, "no such thumbnail"),
        ("/", 404, "no such route"),
        ("/iiif-img/2/1/a/full/^9000,/0/default.jpg", 400, "maxWidth"),
        ("/iiif-img/2/1/a/full/max/0/default.jpg", 401, "needs a role"),
    ] {
        let refusal = stack.public.get(path).is(status).says(cause);
        assert_eq!(refusal.text().lines().count(), 1);
        refusal
            .with_header("content-type", "text/plain; charset=utf-8")
            .with_header("cache-control", "no-store")
            .with_header("access-control-allow-origin", "*")
            .with_header("access-control-expose-headers", EXPOSED_HEADERS);
    }
    stack.public.get("/file/museum/1/a").with_header("x-asset-id", "2/1/a");
    stack.public.call("PUT", "/thumbs/2/1/a").is(405);
}

#[test]
fn content_is_cacheable_conditional_and_the_same_by_head() {
    let stack = Stack::start();
    stack.ingest("a", small_png(), every_channel());
    let public = &stack.public;
    let mut tags = Vec::new();
    for path in CONTENT.into_iter().chain(["/iiif-img/2/1/a/info.json"]) {
        let got = public
            .get(path)
            .is(200)
            .with_header("x-asset-id", "2/1/a")
            .with_header("x-content-type-options", "nosniff")
            .with_header("access-control-allow-credentials", "");
        let head = public
            .call("HEAD", path)
            .is(200)
            .with_header("content-length", &got.body.len().to_string());
        for (name, value) in got.headers.iter().filter(|(name, _)| *name != "date") {
            assert_eq!(head.headers.get(name), Some(value), "{name} of {path}");
        }
        let etag = got.header("etag");
        // The comparison is weak, and any tag of the list may match.
        let known = public
            .header("if-none-match", &format!("\"other\", W/{etag}"))
            .get(path)
            .is(304)
            .with_header("etag", etag);
        assert_eq!(
            (known.body.len(), known.header("cache-control")),
            (0, got.header("cache-control"))
        );
        if !path.ends_with("json") {
            assert_eq!(got.header("cache-control"), OPEN_CACHE_CONTROL);
            let since = public.header("if-modified-since", got.header("last-modified"));
            since.get(path).is(304);
            // If-None-Match wins over If-Modified-Since.
            since.header("if-none-match", "\"other\"").get(path).is(200);
            public.header("if-modified-since", "Mon, 01 Jan 2001 00:00:00 GMT").get(path).is(200);
        }
        let preflight = public
            .header("access-control-request-headers", "authorization, range")
            .call("OPTIONS", path);
        preflight
            .is(204)
            .with_header("access-control-allow-headers", "authorization, range")
            .with_header("access-control-allow-origin", "*");
        tags.push((path, etag.to_owned()));
    }

    stack.register("a", Picture::plain(50, 50, RED).png(), json!({})).is(200);
    for (path, etag) in tags {
        public.header("if-none-match", &etag).soon(path, 200);
    }
    let download = public.get("/iiif-img/museum/1/a/full/max/0/default.png?filename=%7Bid%7D");
    assert!(
        download.header("content-disposition").starts_with("attachment; filename=\"2_1_a.png\"")
    );
    public
        .get("/iiif-img/2/1/a/full/max/0/default.png?filename=other")
        .with_header("content-disposition", "");
}

#[test]
fn a_file_is_served_by_range_from_both_stores() {
    for deployment in BOTH_DEPLOYMENTS {
        let stack = Stack::of(deployment).start();
        let bytes = noise(700_000);
        stack.ingest("f", bytes.clone(), json!({ "mediaType": "application/x-thing; v=1" }));
        let ranged = |range: &str| stack.public.header("range", range);
        let whole = stack
            .public
            .get("/file/2/1/f")
            .with_header("accept-ranges", "bytes")
            .with_header("content-type", "application/x-thing; v=1");
        for (range, first, last) in [
            ("0-1", 0, 1),
            ("262143-524289", 262_143, 524_289),
            ("699990-", 699_990, 699_999),
            ("-5", 699_995, 699_999),
            ("-900000", 0, 699_999),
            ("5-99999999999999999999999", 5, 699_999),
        ] {
            let part = ranged(&format!("bytes={range}"))
                .get("/file/2/1/f")
                .is(206)
                .with_header("content-range", &format!("bytes {first}-{last}/700000"));
            assert!(part.body == bytes[first..=last], "{range}");
        }
        for range in ["bytes=700000-", "bytes=-0"] {
            ranged(range).get("/file/2/1/f").is(416).with_header("content-range", "bytes */700000");
        }
        // Several ranges, or a malformed one, are ignored.
        for range in ["bytes=0-1,5-6", "bytes=5-1", "bytes=x", "lines=0-1"] {
            assert!(ranged(range).get("/file/2/1/f").is(200).body == bytes);
        }
        // If-Range gives the whole file when its validator is out of date.
        for (known, status) in
            [(whole.header("etag"), 206), (whole.header("last-modified"), 206), ("\"old\"", 200)]
        {
            ranged("bytes=0-1").header("if-range", known).get("/file/2/1/f").is(status);
        }

        stack.ingest("empty", "", json!({ "mediaType": "text/plain" }));
        stack
            .public
            .get("/file/2/1/empty")
            .is(200)
            .with_header("content-length", "0")
            .with_header("content-security-policy", "");
        // A browser would run a script in any of these.
        for (id, media_type) in [
            ("html", "TEXT/html; charset=utf-8"),
            ("svg", "image/svg+xml"),
            ("xml", "application/xml"),
        ] {
            let fields = json!({ "mediaType": media_type, "deliveryChannels": file_channel() });
            stack.ingest(id, "<script/>", fields);
            stack
                .public
                .get(&format!("/file/2/1/{id}"))
                .with_header("content-security-policy", "sandbox");
        }
    }
}

#[test]
fn the_most_specific_custom_header_replaces_ours_on_every_channel() {
    let stack = Stack::start();
    stack.ingest("a", small_png(), every_channel());
    let api = &stack.api;
    let public = &stack.public;
    let add = |key: &str, value: &str, scope| {
        api.post("C/customHeaders", merged(json!({ "key": key, "value": value }), scope))
            .is(201)
            .id()
    };
    let shows = |path: &str, value: &str| {
        within(5, &format!("{path} has {value:?}"), || {
            public.get(path).is(200).header("x-tier") == value
        })
    };
    public.get(CONTENT[0]).is(200);
    add(
        "X-Tier",
        "both",
        json!({ "space": 1, "role": "https://a.example/customers/2/roles/staff" }),
    );
    add("x-tier", "role", json!({ "role": "reader" }));
    let space = add("X-TIER", "space", json!({ "space": 1 }));
    add("X-Tier", "elsewhere", json!({ "space": 2 }));
    add("Cache-Control", "max-age=5", json!({}));
    add("X-Tier", "any", json!({}));

    for path in CONTENT {
        shows(path, "space");
        let etag =
            public.get(path).with_header("cache-control", "max-age=5").header("etag").to_owned();
        public.header("if-none-match", &etag).get(path).is(304).with_header("x-tier", "space");
    }
    public.header("range", "bytes=0-1").get(CONTENT[3]).is(206).with_header("x-tier", "space");
    // An error has no custom headers.
    public
        .get("/iiif-img/2/1/a/full/99,/0/default.jpg")
        .is(400)
        .with_header("x-tier", "")
        .with_header("cache-control", "no-store");
    // From the most specific: role and space, role, space, and neither.
    api.delete(&space).is(204);
    shows(CONTENT[0], "any");
    api.patch("S/images/a", json!({ "roles": ["reader"], "openFullMax": 100 })).is(200);
    shows(CONTENT[0], "role");
    let change = json!({ "roles": ["reader", "https://b.example/customer/2/roles/staff"] });
    api.patch("S/images/a", change).is(200);
    shows(CONTENT[2], "both");
}
