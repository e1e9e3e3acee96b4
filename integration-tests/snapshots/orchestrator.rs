//! The orchestrator: everything that the public fetches.

use serde_json::{Value, json};
use vitrine_harness::{Client, Picture, Stack};

use crate::fixtures::{merged, png, preflight, text_adjunct, until_idle, wav};
use crate::http::Body;
use crate::transcript::Transcript;

const FROM_VIEWER: &str = "origin=https://viewer.example";

/// A request for each route. `*` is the customer, and `#` the space.
const ROUTES: [&str; 27] = [
    "/iiif-img/*/#",
    "/iiif-img/*/#/a",
    "/iiif-img/*/#/a/info.json",
    "/iiif-img/*/#/a/full/max/0/default.jpg",
    "/thumbs/*/#/a/full/max/0/default.jpg",
    "/file/*/#/notes",
    "/iiif-av/*/#/talk/full/max/default.mp3",
    "/adjuncts/*/#/a/words",
    "/adjunct-annotations/*/#/a",
    "/iiif-manifest/*/#/a",
    "/iiif-resource/*/book/x",
    "/raw-resource/*/book/x",
    "/pdf/*/book/x",
    "/zip/*/book/x",
    "/pdf-control/*/book/x",
    "/zip-control/*/book/x",
    "/static/image/placeholder.png",
    "/auth/v2/probe/*/#/a",
    "/auth/v2/access/*/clickthrough",
    "/auth/v2/access/*/gesture",
    "/auth/v2/access/*/token",
    "/auth/v2/access/*/clickthrough/logout",
    "/auth/v2/access/*/login/oauth2/callback",
    "/auth/v1/*/login/clickthrough",
    "/auth/v1/*/token",
    "/auth/v1/*/logout",
    "/healthz",
];

#[test]
fn the_orchestrator_answers_as_recorded() {
    let stack = Stack::builder().set("CUSTOMERS__2__AUTH1", true).start();
    let rival = stack.new_customer("rival");
    // The orchestrator hears of a change a moment late, so everything is in place before it is first asked.
    populate(&stack);

    let mut ordinary = Transcript::new(&stack, &rival);
    images(&mut ordinary, &stack.public);
    files(&mut ordinary, &stack.public);
    manifests(&mut ordinary, &stack.public);
    access(&mut ordinary, &stack);
    grants(&mut ordinary, &stack);
    source_images(&mut ordinary, &stack, &rival);

    let mut edges = Transcript::new(&stack, &rival);
    odd_paths(&mut edges, &stack.public);
    every_route(&mut edges, &stack.public);
    edges.route_labels(&stack, "orchestrator");
    crate::assert_snapshots([
        ("orchestrator", ordinary.finish()),
        ("orchestrator-edges", edges.finish()),
    ]);
}

fn populate(stack: &Stack) {
    let api = &stack.api;
    let register = |id: &str, media_type: &str, bytes: Vec<u8>, fields: Value| {
        let asset = json!({ "mediaType": media_type, "origin": stack.origin.file(id, bytes) });
        api.put(&format!("S/images/{id}"), merged(asset, fields)).is(201);
    };
    let picture = Picture::pattern(600, 400);
    let restricted = json!({ "roles": [api.url("C/roles/clickthrough")], "openMaxWidth": 100, "string1": "x", "number1": 2 });
    let film = picture.through("ffmpeg -v error -f lavfi -i testsrc=s=64x48:r=5:d=2 out.mp4");
    register("a", "image/png", picture.png(), json!({ "string1": "x", "number1": 1 }));
    register("closed", "image/png", picture.png(), restricted);
    register("caf%C3%A9", "image/png", png(), json!({ "string1": "x/y" }));
    register("pages", "image/tiff", picture.saved_as(".tif"), json!({}));
    register("notes", "text/plain", b"some plain words".to_vec(), json!({}));
    register("talk", "audio/wav", wav(), json!({}));
    register("film", "video/mp4", film, json!({}));

    api.put("S/images/a/adjuncts/words", text_adjunct(json!({}))).is(201);
    api.send("POST", "S/images/a/adjuncts/words/content", "adjunct words").is(200);
    let inline = json!({ "iiifLink": "inlineAnnotation", "motivation": "supplementing", "externalId": stack.origin.url("note") });
    api.put("S/images/a/adjuncts/note", text_adjunct(inline)).is(201);
    api.post(
        "C/namedQueries",
        json!({ "name": "book", "template": "s1=p1&assetOrder=n1&objectname={s1}" }),
    )
    .is(201);
    api.post(
        "C/customHeaders",
        json!({ "key": "X-Own", "value": "1", "role": api.url("C/roles/clickthrough") }),
    )
    .is(201);
    add_identity_provider(stack);
    until_idle(stack);
}

/// The access service `login`, whose provider can be discovered and does nothing more.
fn add_identity_provider(stack: &Stack) {
    let issuer = stack.origin.url("");
    let discovery = json!({
        "issuer": issuer,
        "authorization_endpoint": stack.origin.url("authorize"),
        "token_endpoint": stack.origin.url("token"),
        "jwks_uri": stack.origin.file("keys", "{\"keys\":[]}"),
        "response_types_supported": ["code"],
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": ["RS256"],
    });
    stack.origin.file(".well-known/openid-configuration", discovery.to_string());
    let oidc =
        json!({ "config": "oidc", "domain": issuer, "clientId": "vitrine", "claimType": "groups" });
    stack
        .api
        .post("C/roleProviders", json!({ "id": "idp", "configuration": { "default": oidc } }))
        .is(201);
    stack
        .api
        .post(
            "C/authServices",
            json!({ "name": "login", "label": { "en": ["Login"] }, "roleProvider": "idp" }),
        )
        .is(201);
}

fn images(transcript: &mut Transcript, public: &Client) {
    transcript.heading("Image services");
    transcript.ask_each(
        public,
        &[
            "GET /iiif-img/2/1/a",
            "GET /iiif-img/2/1/a/info.json",
            "GET /iiif-img/v2/museum/1/a/info.json",
            "GET /iiif-img/v3/2/1/caf%C3%A9/info.json",
            "GET /iiif-img/2/1/pages/pages/1/info.json",
            "GET /iiif-img/2/1/pages/pages/2/info.json",
            "GET /iiif-img/2/1/notes/info.json",
            "GET /thumbs/2/1/a",
            "GET /thumbs/2/1/a/info.json",
            "GET /thumbs/v2/2/1/a/info.json",
            "GET /thumbs/2/1/a/full/!100,100/0/default.jpg",
            "GET /thumbs/2/1/a/full/33,/0/default.jpg",
            "GET /thumbs/2/1/a/square/max/90/gray.png",
        ],
    );
    transcript
        .ask(&public.header("accept", "application/ld+json"), "HEAD /iiif-img/2/1/a/info.json");
    for parameters in [
        "full/max/0/default.jpg",
        "0,0,512,400/512,400/0/default.jpg",
        "square/50,/90/gray.png",
        "pct:10,10,50,50/!40,40/!180/color.webp",
        "full/%5E700,/0/bitonal.gif",
        "full/30,/0/default.tif",
        "full/64,/0/default.jp2",
        "full/700,/0/default.jpg",
        "full/full/0/default.jpg",
        "900,900,1,1/max/0/default.jpg",
        "full/max/400/default.jpg",
        "full/max/0/default.bmp",
        "bad/bad/bad/bad.bad",
    ] {
        transcript.ask(public, &format!("GET /iiif-img/2/1/a/{parameters}"));
    }
    transcript.ask(public, "GET /iiif-img/v2/2/1/a/full/full/0/default.jpg");

    transcript.heading("Conditional requests");
    for path in
        ["/iiif-img/2/1/a/info.json", "/iiif-img/2/1/a/full/max/0/default.jpg", "/file/2/1/notes"]
    {
        let etag = transcript.ask(public, &format!("HEAD {path}")).header("etag").to_owned();
        transcript.ask(&public.header("if-none-match", &etag), &format!("GET {path}"));
    }
}

fn files(transcript: &mut Transcript, public: &Client) {
    transcript.heading("Files, recordings and adjuncts");
    transcript.ask_each(
        public,
        &[
            "GET /file/2/1/notes",
            "GET /file/2/1/a",
            "GET /iiif-av/2/1/talk/full/max/default.mp3",
            "GET /iiif-av/2/1/film/full/full/max/max/0/default.mp4",
            "GET /iiif-av/2/1/talk/full/max/default.ogg",
            "GET /iiif-av/2/1/talk",
            "GET /adjuncts/2/1/a/words",
            "GET /adjuncts/2/1/a/missing",
            "GET /adjuncts/2/1/a",
            "GET /adjunct-annotations/2/1/a",
            "GET /adjunct-annotations/2/1/a/note",
            "GET /adjunct-annotations/2/1/a/missing",
            "GET /static/image/placeholder.png",
            "GET /static/unknown/placeholder.png",
            "GET /healthz",
            "GET /readyz",
        ],
    );
    for range in ["bytes=5-9", "bytes=-5", "bytes=99-", "bytes=0-1,3-4", "lines=1"] {
        transcript.ask(&public.header("range", range), "GET /file/2/1/notes");
    }
    transcript
        .ask(&public.header("range", "bytes=0-9"), "GET /iiif-av/2/1/talk/full/max/default.mp3");
}

fn manifests(transcript: &mut Transcript, public: &Client) {
    transcript.heading("Manifests and named queries");
    transcript.ask_each(
        public,
        &[
            "GET /iiif-manifest/2/1/a",
            "GET /iiif-manifest/v2/2/1/a",
            "GET /iiif-manifest/2/1/talk",
            "GET /iiif-manifest/2/1/notes",
            "GET /iiif-resource/2/book/x",
            "GET /iiif-resource/v2/museum/book/x%2Fy",
            "GET /iiif-resource/2/book",
            "GET /iiif-resource/2/book/nothing",
            "GET /iiif-resource/2/missing/x",
            "GET /raw-resource/2/book/x",
            "GET /raw-resource/2/book/nothing",
            "GET /pdf-control/2/book/x",
            "GET /pdf/2/book/x",
            "GET /pdf-control/2/book/x",
            "GET /pdf/2/book/nothing",
            "GET /pdf-control/2/missing",
            "GET /zip/2/book/x",
            "GET /zip-control/2/book/x",
            "GET /zip/2/book",
        ],
    );
    let wants_version_2 = public.header(
        "accept",
        "application/ld+json;profile=\"http://iiif.io/api/presentation/2/context.json\"",
    );
    transcript.ask(&wants_version_2, "HEAD /iiif-manifest/2/1/a");
}

fn access(transcript: &mut Transcript, stack: &Stack) {
    let public = &stack.public;
    let image = "GET /iiif-img/2/1/closed/full/max/0/default.jpg";
    let probe = "GET /auth/v2/probe/2/1/closed";
    let tokens = [
        format!("GET /auth/v2/access/2/token?messageId=7&{FROM_VIEWER}"),
        "GET /auth/v1/2/token".into(),
    ];
    transcript.heading("Without a session");
    transcript.ask_each(
        public,
        &[
            image,
            probe,
            &tokens[0],
            &tokens[1],
            "GET /iiif-img/2/1/closed/info.json",
            "GET /iiif-img/2/1/closed/substitute/info.json",
            "GET /iiif-img/2/1/closed/substitute/full/max/0/default.jpg",
            "GET /iiif-img/2/1/a/substitute/info.json",
            "GET /probe/2/1/a",
            "GET /probe/2/1/a/words",
            "GET /probe/2/1/a/pages/1",
            "GET /probe/2/1/a/pages/one",
            "GET /auth/v1/3/logout",
            &format!("GET /auth/v2/access/2/missing?{FROM_VIEWER}"),
            "GET /auth/v2/access/2/missing",
            "GET /auth/v2/access/2/clickthrough?ORIGIN=https://viewer.example",
        ],
    );

    transcript.heading("Logging in");
    let page = transcript.ask(public, &format!("GET /auth/v2/access/2/clickthrough?{FROM_VIEWER}"));
    let confirmation = format!("singleUseToken={}", page.field("singleUseToken"));
    let gesture = "POST /auth/v2/access/2/gesture";
    let confirmed = transcript.send(public, gesture, confirmation.as_str());
    transcript.send(public, gesture, confirmation);
    transcript.send(public, gesture, Body::Oversize);
    transcript.send(public, "POST /auth/v2/access/999/gesture", Body::Oversize);
    transcript.ask(public, &format!("GET /auth/v1/2/login/clickthrough?{FROM_VIEWER}"));
    transcript.ask(public, &format!("GET /auth/v2/access/2/login?{FROM_VIEWER}"));
    transcript.ask(public, "GET /auth/v2/access/2/login/oauth2/callback?state=unknown&code=x");

    transcript.heading("With a session");
    let browser = public.header("cookie", confirmed.cookie());
    transcript.ask(&browser, image);
    let token = transcript.ask(&browser, &tokens[0]).quoted_after("\"accessToken\":\"").remove(0);
    transcript.ask(&browser, &tokens[1]);
    transcript.ask(&public.header("authorization", &format!("Bearer {token}")), probe);
    transcript.ask(&public.header("authorization", "Bearer wrong"), probe);
    transcript.ask_each(
        &browser,
        &["GET /auth/v2/access/2/clickthrough/logout", "GET /auth/v1/2/logout"],
    );
}

fn grants(transcript: &mut Transcript, stack: &Stack) {
    transcript.heading("Grants");
    let prefix = stack.api.post("S/images/closed/grant", json!({})).is(200).at("/prefix");
    transcript.placeholders.learn("grant", prefix.rsplit('/').next().unwrap());
    for path in [
        "/iiif-img/2/1/closed",
        "/iiif-img/2/1/closed/info.json",
        "/iiif-img/2/1/closed/full/max/0/default.jpg",
        "/iiif-img/2/1/a/full/max/0/default.jpg",
        "/thumbs/2/1/closed/info.json",
        "/iiif-manifest/2/1/closed",
        "",
    ] {
        transcript.ask(&stack.public, &format!("GET {prefix}{path}"));
    }
    transcript.ask(&stack.public, &format!("DELETE {prefix}/iiif-img/2/1/closed"));
    let wrong = [
        "GET /grant/wrong/file/2/1/notes",
        "GET /grant/wrong/file/2/1/missing",
        "GET /grant/%FF/file/2/one/a",
    ];
    transcript.ask_each(&stack.public, &wrong);
}

fn source_images(transcript: &mut Transcript, stack: &Stack, rival: &Client) {
    transcript.heading("Source images");
    let public = &stack.public;
    let owner = public.acting_as(&stack.api);
    let sender = owner.header("content-type", "image/png");
    let put = "PUT /iiif-img/2/1/sent";
    transcript.ask(public, "GET /iiif-img/2/1");
    transcript.send(&sender, put, png());
    transcript.send(&sender, "POST /iiif-img/museum/1", png());
    transcript.ask_each(&owner, &["GET /iiif-img/2/1/sent", "GET /iiif-img/2/1/missing"]);
    transcript.send(&sender.header("if-none-match", "*"), put, png());
    transcript.send(&sender.header("content-md5", "AAAAAAAAAAAAAAAAAAAAAA=="), put, "other bytes");
    transcript.send(&sender, put, "<html></html>");
    transcript.send(&sender, put, Body::Oversize);
    transcript.send(&owner, put, png());
    transcript.send(&sender.acting_as(&stack.admin), "PUT /iiif-img/999/1/sent", png());
    for line in [
        "PUT /iiif-img/2/9/sent",
        "PUT /iiif-img/2/one/sent",
        "PUT /iiif-img/2/1/a%20b",
        "POST /iiif-img/2/9",
    ] {
        transcript.send(public, line, Body::Oversize);
        transcript.send(&owner, line, Body::Oversize);
    }
    for client in [public.with_key("wrong", "wrong"), public.acting_as(rival)] {
        transcript
            .ask_each(&client, &[put, "GET /iiif-img/2/1/sent", "DELETE /iiif-img/2/1/missing"]);
    }
    transcript.ask_each(&owner, &["DELETE /iiif-img/2/1/sent", "DELETE /iiif-img/2/1/sent"]);
}

fn odd_paths(transcript: &mut Transcript, public: &Client) {
    transcript.heading("Odd paths");
    transcript.ask_each(
        public,
        &[
            "GET /",
            "GET /unknown",
            "POST /unknown",
            "GET /iiif-img",
            "GET /iiif-img/2",
            "GET /iiif-img/v2/2",
            "GET /iiif-img/v9/2/1/a/info.json",
            "GET /IIIF-IMG/2/1/a/info.json",
            "GET /iiif-img/2/1/a/INFO.JSON",
            "GET /iiif-img/2/1/A/info.json",
            "HEAD /iiif-img/MUSEUM/1/a/info.json",
            "HEAD /%69iif-img/%32/%31/%61/info%2Ejson",
            "HEAD /iiif-img/02/01/a/info.json?x=%00%FF",
            "GET //iiif-img/2/1/a/info.json",
            "GET /iiif-img/2/1//info.json",
            "GET /iiif-img/2/1/a//",
            "GET /iiif-img/2/1/a%2Finfo.json",
            "GET /iiif-img/2/1/%FF/info.json",
            "GET /iiif-img/2/1/%00/info.json",
            "GET /iiif-img/2/1/%zz/info.json",
            "GET /iiif-img/2/99999999999999999999/a/info.json",
            "GET /iiif-img/2/1/a/pages/one/info.json",
            "GET /iiif-img/2/1/a/pages/0/info.json",
            "GET /iiif-img/2/1/a/canvas/c/1/page",
            "GET /iiif-img/2/1/a/full/max/0",
            "GET /iiif-img/2/1/missing/full/bad/0/default.jpg",
            "POST /iiif-img/2/1/a/full/bad/0/default.jpg",
            "GET /thumbs/2/1/missing/square/max/0/default.jpg",
            "PUT /thumbs/2/1/a",
            "GET /file/2/1/notes/more",
            "GET /auth/v3/2/token",
            "OPTIONS /unknown/%FF",
        ],
    );
    transcript.ask(&preflight(public), "OPTIONS /iiif-img/2/1/a/info.json");
    transcript.ask(&public.header("host", "other.example"), "GET /iiif-img/2/1/a");
    transcript.ask(&public.header("host", "bad host"), "GET /iiif-img/2/1/a");
}

/// The same faults on each route, alone and in pairs.
fn every_route(transcript: &mut Transcript, public: &Client) {
    for template in ROUTES {
        transcript.heading(template);
        let fill =
            |customer: &str, space: &str| template.replace('*', customer).replace('#', space);
        let path = fill("2", "1");
        let mut lines = vec![
            format!("HEAD {path}"),
            format!("HEAD {path}/"),
            format!("PATCH {}", fill("999", "1")),
        ];
        if template.contains('*') {
            lines.push(format!("GET {}", fill("nobody", "1")));
        }
        if template.contains('#') {
            lines.extend([
                format!("GET {}", fill("2", "9")),
                format!("PATCH {}", fill("999", "one")),
            ]);
        }
        for line in lines {
            transcript.ask(public, &line);
        }
    }
}
