//! info.json in each version, and the ids and redirects that lead to it.

use crate::prelude::*;

const V2: &str = "http://iiif.io/api/image/2/context.json";
const V3: &str = "http://iiif.io/api/image/3/context.json";

fn profiled(context: &str) -> String {
    format!("application/ld+json;profile=\"{context}\"")
}

#[test]
fn info_json_describes_each_service_in_each_version() {
    let stack = Stack::start();
    stack.ingest("a", Picture::pattern(1500, 600).png(), json!({ "maxWidth": 2000 }));
    let public = &stack.public;
    let sizes = json!([
        { "width": 1024, "height": 409 },
        { "width": 400, "height": 160 },
        { "width": 200, "height": 80 },
        { "width": 100, "height": 40 },
    ]);
    let level_0 = json!({
        "protocol": "http://iiif.io/api/image",
        "width": 1024,
        "height": 409,
        "sizes": sizes,
    });
    let level_2 = merged(
        level_0.clone(),
        json!({
            "width": 1500,
            "height": 600,
            "tiles": [{ "width": 512, "height": 512, "scaleFactors": [1, 2, 4] }],
        }),
    );
    let abilities = json!({
        "formats": ["jpg", "png", "gif", "tif", "webp", "jp2"],
        "qualities": ["default", "color", "gray", "bitonal"],
        "supports": [
            "mirroring",
            "profileLinkHeader",
            "regionSquare",
            "rotationArbitrary",
            "sizeAboveFull",
        ],
        "maxWidth": 2000,
    });
    for (prefix, profile, common, own) in [
        (
            "iiif-img",
            "3/level2",
            &level_2,
            json!({
                "profile": "level2",
                "maxWidth": 2000,
                "extraFormats": ["gif", "tif", "webp", "jp2"],
                "extraQualities": ["color", "gray", "bitonal"],
                "extraFeatures": [
                    "mirroring",
                    "profileLinkHeader",
                    "rotationArbitrary",
                    "sizeUpscaling",
                ],
            }),
        ),
        (
            "iiif-img/v2",
            "2/level2",
            &level_2,
            json!({ "profile": ["http://iiif.io/api/image/2/level2.json", abilities] }),
        ),
        (
            "thumbs",
            "3/level0",
            &level_0,
            json!({
                "profile": "level0",
                "preferredFormats": ["jpg"],
                "extraFeatures": ["profileLinkHeader", "jsonldMediaType"],
            }),
        ),
        (
            "thumbs/v2",
            "2/level0",
            &level_0,
            json!({
                "profile": [
                    "http://iiif.io/api/image/2/level0.json",
                    {
                        "formats": ["jpg"],
                        "qualities": ["color"],
                        "supports": ["sizeByWhListed"],
                    },
                ],
            }),
        ),
    ] {
        let id = public.url(&format!("/{prefix}/2/1/a"));
        let identity = if prefix.ends_with("v2") {
            json!({ "@context": V2, "@id": id, "@type": "ImageService2" })
        } else {
            json!({ "@context": V3, "id": id, "type": "ImageService3" })
        };
        let info = public
            .get(&format!("{id}/info.json?ignored=1"))
            .is(200)
            .with_header(
                "link",
                &format!("<http://iiif.io/api/image/{profile}.json>;rel=\"profile\""),
            )
            .with_header("vary", "Accept, Accept-Encoding")
            .with_header("cache-control", "public, s-maxage=86400, max-age=86400");
        assert_eq!(*info.json(), merged(merged(identity, common.clone()), own));
    }
}

#[test]
fn the_prefix_and_then_accept_choose_the_version_and_media_type() {
    let stack = Stack::start();
    stack.ingest("a", small_png(), json!({}));
    for (prefix, accept, context, media_type) in [
        ("", "*/*".to_owned(), V3, profiled(V3)),
        ("", "application/json".into(), V3, "application/json".into()),
        ("", "application/json, text/plain, */*".into(), V3, profiled(V3)),
        ("", profiled(V2), V2, profiled(V2)),
        ("", format!("{}, {}", profiled(V2), profiled(V3)), V3, profiled(V3)),
        ("v2/", "*/*".into(), V2, "application/json".into()),
        ("v2/", profiled(V3), V2, profiled(V2)),
    ] {
        let info = stack
            .public
            .header("accept", &accept)
            .get(&format!("/iiif-img/{prefix}2/1/a/info.json"));
        let info =
            info.has(json!({ "@context": context })).with_header("content-type", &media_type);
        assert_eq!(info.text().contains("sizeAboveFull"), prefix == "v2/");
    }
}

#[test]
fn redirects_keep_the_spelling_and_drop_the_default_version() {
    let stack = Stack::start();
    stack.ingest("a", small_png(), json!({}));
    for (path, status, target) in [
        ("/iiif-img/2/1/a", 303, "/iiif-img/2/1/a"),
        ("/iiif-img/Museum/1/a/", 303, "/iiif-img/Museum/1/a"),
        ("/iiif-img/v2/museum/1/a", 303, "/iiif-img/v2/museum/1/a"),
        ("/iiif-img/v3/2/1/a", 303, "/iiif-img/2/1/a"),
        ("/iiif-img/v3/museum/1/a/info.json", 302, "/iiif-img/museum/1/a"),
        ("/thumbs/v3/2/1/a/info.json", 302, "/thumbs/2/1/a"),
        ("/thumbs/2/1/a/pages/1", 303, "/thumbs/2/1/a/pages/1"),
    ] {
        let id = stack.public.url(target);
        let redirect =
            stack.public.get(path).is(status).with_header("access-control-allow-origin", "*");
        assert_eq!(redirect.header("location"), format!("{id}/info.json"));
        stack.public.get(redirect.header("location")).is(200).says(&format!("id\":\"{id}\""));
    }
}

#[test]
fn odd_ids_work_on_every_route() {
    let stack = Stack::start();
    let public = &stack.public;
    let channels = json!({
        "deliveryChannels": ["iiif-img", "thumbs", { "channel": "file", "policy": "none" }],
    });
    for (id, encoded) in [
        ("a+b", "a+b"),
        ("100%", "100%25"),
        ("%41", "%2541"),
        ("r&d", "r&d"),
        ("n#1?", "n%231%3F"),
        ("ark:12", "ark:12"),
        ("\"<i>'", "%22%3Ci%3E'"),
        ("地図é", "%E5%9C%B0%E5%9B%B3%C3%A9"),
        ("info.json", "info.json"),
    ] {
        let asset = stack.ingest(encoded, small_png(), channels.clone()).has(json!({ "id": id }));
        stack.api.get(&asset.at("/storage")).is(200);
        for service in [
            asset.at("/imageService"),
            asset.at("/thumbnailImageService"),
            format!("/iiif-img/2/1/{encoded}"),
        ] {
            let described = public.get(public.get(&service).is(303).header("location")).at("/id");
            let path = format!("{described}/full/max/0/default.jpg?filename={{id}}");
            public.get(&path).picture().shows(&Picture::pattern(60, 40));
        }
        assert_eq!(public.get(&format!("/file/2/1/{encoded}")).body, small_png());
        let body = json!({ "member": [{ "id": format!("2/1/{id}") }] });
        stack.api.post("C/allImages", body).has(json!({ "totalItems": 1 }));
        stack.api.delete(&asset.id()).is(200);
        public.soon(&format!("/file/2/1/{encoded}"), 404);
    }
}

#[test]
fn only_a_trusted_proxy_chooses_the_host_and_templates_shape_the_path() {
    let mut stack = Stack::builder()
        .set("PROXY__ASSET_PATH", "/img/{prefix}/{version}/{space}/{assetPath}")
        .set("HOSTS__MAPS__HOST", "maps.example")
        .set("HOSTS__MAPS__ASSET_PATH", "/{prefix}/{assetPath:3US}")
        .set("HOSTS__MAPS__PREFIXES__IIIF-IMG", "zoom")
        .start();
    stack.ingest("a___b", small_png(), json!({}));
    let public = stack.public.clone();
    let through =
        |host: &str| public.header("x-forwarded-proto", "https").header("x-forwarded-host", host);
    let path = "/iiif-img/2/1/a___b/info.json";
    // No proxy is trusted yet, so its headers are ignored.
    assert_eq!(through("maps.example").get(path).at("/id"), public.url("/img/iiif-img/1/a___b"));

    stack.settings.insert("PROXY__TRUSTED_NETWORKS".into(), "127.0.0.0/8".into());
    stack.restart();

    // The first host is the one that the client asked for. `3US` turns three underscores into a
    // slash.
    assert_eq!(through("maps.example, inner").get(path).at("/id"), "https://maps.example/zoom/a/b");
    through("other.example")
        .get("/thumbs/v2/2/1/a___b")
        .with_header("location", "https://other.example/img/thumbs/v2/1/a___b/info.json");
    through("\"><script>").get(path).is(400);
}
