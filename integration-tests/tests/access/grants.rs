//! Grants: signed URL prefixes that open one restricted asset for a time.

use crate::prelude::*;

#[test]
fn a_grant_opens_one_asset_within_max_width_until_it_expires() {
    let stack = Stack::of(Deployment::Separate).set("TELEMETRY__LOG", "debug").start();
    let api = &stack.api;
    let public = &stack.public;
    let source = Picture::pattern(900, 700);
    let fields = json!({
        "roles": ["staff"],
        "maxWidth": 600,
        "deliveryChannels": ["iiif-img", file_channel()[0]],
    });
    for id in ["a", "b"] {
        stack.ingest(id, source.png(), fields.clone());
    }
    for (id, roles) in [("inherits", Value::Null), ("own", json!(["curator"]))] {
        let new_adjunct = json!({
            "@type": "Text",
            "mediaType": "text/plain",
            "iiifLink": "seeAlso",
            "roles": roles,
        });
        let adjunct = api.put(&format!("S/images/a/adjuncts/{id}"), new_adjunct);
        api.send("POST", &adjunct.at("/content"), "words").is(200);
    }
    for seconds in [0, 604_801] {
        api.post("S/images/a/grant", json!({ "expiresIn": seconds }))
            .is(400)
            .says("from 1 to 604800");
    }
    let grant = api.post("S/images/a/grant", json!({})).is(200);
    let prefix = grant.at("/prefix");
    let service = grant.at("/imageService");
    let under = |path: &str| public.get(&format!("{prefix}{path}"));

    public
        .get(public.get(&service).is(303).header("location"))
        .has(json!({ "id": service, "service": null, "maxWidth": 600 }))
        .with_header("cache-control", "private, max-age=600");
    check_tiles(public, &service, &source, 0.0);
    under("/iiif-img/v2/museum/1/a/full/max/0/default.jpg")
        .with_header("cache-control", "private, max-age=600")
        .picture()
        .sized(600, 466);
    for (path, status) in [
        ("/iiif-img/2/1/a/full/601,/0/default.jpg", 400),
        // The original would get round `maxWidth`.
        ("/file/2/1/a", 403),
        ("/adjuncts/2/1/a/inherits", 200),
        ("/adjuncts/2/1/a/own", 401),
        ("/iiif-img/2/1/b/full/max/0/default.jpg", 401),
        ("/file/2/1/b", 401),
        ("/iiif-manifest/2/1/a", 404),
    ] {
        under(path).is(status);
    }
    let token = prefix.rsplit('/').next().unwrap();
    // One changed character spoils a token.
    for position in [8, 30] {
        let mut forged = token.to_owned();
        let other = if &token[position..=position] == "A" { "B" } else { "A" };
        forged.replace_range(position..=position, other);
        public.get(&format!("/grant/{forged}/file/2/1/a")).is(401);
    }

    api.patch("S/images/b", json!({ "maxWidth": 0 })).is(200);
    let file = |seconds| {
        api.post("S/images/b/grant", json!({ "expiresIn": seconds })).at("/prefix") + "/file/2/1/b"
    };
    let lasting = file(600);
    let brief = file(3);
    public.soon(&brief, 200);
    public.soon(&brief, 401).says("expired");
    public.get(&lasting).is(200);
    // A change of the asset's roles ends its grants.
    api.patch("S/images/b", json!({ "roles": ["curator"] })).is(200);
    public.soon(&lasting, 401);
    // A new asset under the same id is not the one that was granted.
    api.delete("S/images/a").is(200);
    stack.ingest("a", small_png(), fields);
    public.soon(&format!("{prefix}/file/2/1/a"), 401);
    assert!(!stack.log().contains(token));
}
