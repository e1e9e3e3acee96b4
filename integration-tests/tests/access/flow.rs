//! The IIIF Authorization Flow 2.0 and Authentication 1.0, request by request.

use super::{VIEWER, add_role, bearer, confirm, cookie, log_in, token_message};
use crate::prelude::*;

const CONTEXT: &str = "http://iiif.io/api/auth/2/context.json";
const TILE: &str = "/iiif-img/2/1/a/full/max/0/default.jpg";

#[test]
fn descriptions_and_probes_say_how_to_get_in() {
    let stack = Stack::start();
    let public = &stack.public;
    let staff = add_role(&stack.api, "staff");
    let url = |path: &str| public.url(path);
    let roles = json!([
        staff,
        "https://elsewhere.example/customer/2/roles/staff",
        stack.api.url("C/roles/clickthrough")
    ]);
    let fields = json!({
        "roles": roles,
        "openMaxWidth": 400,
        "deliveryChannels": ["iiif-img", "thumbs", file_channel()[0]],
    });
    stack.ingest("a", Picture::pattern(1200, 800).png(), fields);
    stack.ingest("open", small_png(), json!({}));

    let inner = json!([
        { "id": url("/auth/v2/access/2/token"), "type": "AuthAccessTokenService2" },
        { "id": url("/auth/v2/access/2/staff/logout"), "type": "AuthLogoutService2" },
    ]);
    let services = json!([
        {
            "id": url("/auth/v2/access/2/staff"),
            "type": "AuthAccessService2",
            "profile": "active",
            "label": { "en": ["staff"] },
            "service": inner,
        },
        { "confirmLabel": { "en": ["Accept"] } },
    ]);
    for (prefix, version) in [("", 3), ("v2/", 2)] {
        let probe = json!({
            "id": url("/auth/v2/probe/2/1/a"),
            "type": "AuthProbeService2",
            "service": services,
        });
        public.get(&format!("/iiif-img/{prefix}museum/1/a/info.json")).is(200).has(json!({
            "@context": [CONTEXT, format!("http://iiif.io/api/image/{version}/context.json")],
            "service": [probe],
        }));
    }
    let substitute = public.get("/iiif-img/2/1/a/substitute/info.json").has(
        json!({ "width": 1200, "maxWidth": 400, "service": null, "tiles": [{ "width": 256 }] }),
    );
    assert_eq!(sizes(&substitute), [(400, 266), (200, 133), (100, 66)]);
    check_tiles(public, "/iiif-img/2/1/a/substitute", &Picture::pattern(1200, 800), 0.0);
    assert_eq!(stack.renders(), 0);

    let session = log_in(public, 2, "staff");
    let token = bearer(public, &session, 2);
    let secret = session.split_once("id=").unwrap().1;
    for (path, customer) in [("/auth/v2/probe/2/1", "2"), ("/probe/museum/1", "museum")] {
        let probe = |caller: &Client, id: &str| {
            caller
                .get(&format!("{path}/{id}"))
                .is(200)
                .with_header("content-type", "application/json")
                .with_header("cache-control", "no-store")
        };
        // A probe reads only an access token. Neither the cookie nor the cookie's secret is one.
        for caller in [
            public.clone(),
            public.header("cookie", &session),
            public.header("authorization", &format!("Bearer {secret}")),
        ] {
            let substitute = json!([{
                "id": url(&format!("/iiif-img/{customer}/1/a/substitute")),
                "type": "ImageService3",
            }]);
            let refusal = probe(&caller, "a").has(json!({
                "@context": CONTEXT,
                "id": url(&format!("{path}/a")),
                "type": "AuthProbeResult2",
                "status": 401,
                "substitute": substitute,
                "location": null,
            }));
            assert!(refusal["heading"].is_object() && refusal["note"].is_object());
        }
        probe(&token, "a").has(json!({ "status": 200, "substitute": null }));
        probe(public, "open").has(json!({ "status": 200 }));
        probe(&token, "missing").has(json!({ "status": 404 }));
        probe(&token, "a/missing").has(json!({ "status": 404 }));
    }
    // A token shows what a session could see, and opens no content itself.
    token.call("HEAD", "/file/2/1/a").is(200);
    token.get("/file/2/1/a").is(401);
    token.get(TILE).is(401);
    let dump = stack.database.dump();
    let (_, authorization) = &token.headers[0];
    let access_token = authorization.strip_prefix("Bearer ").unwrap();
    assert!(!dump.contains(secret) && !dump.contains(access_token));
}

#[test]
fn a_login_needs_a_gesture_from_another_site_and_adds_to_the_session() {
    let stack = Stack::builder()
        .set("CUSTOMERS__2__COOKIE_DOMAINS", "library.example")
        .set("PROXY__TRUSTED_NETWORKS", "127.0.0.0/8")
        .start();
    let public = &stack.public;
    let staff = add_role(&stack.api, "staff");
    stack.ingest("a", small_png(), json!({ "roles": [staff] }));
    let open = |origin: &str| public.get(&format!("/auth/v2/access/2/staff?origin={origin}"));
    public.get(&format!("/auth/v2/access/2/unknown?origin={VIEWER}")).is(404);
    for origin in ["", "*", "javascript:alert(1)", "viewer.example"] {
        open(origin).is(400);
        public.get(&format!("/auth/v2/access/2/token?messageId=1&origin={origin}")).is(400);
    }
    // From our own origin or the customer's cookie domain, a login needs no click.
    for origin in [&public.base, "https://www.library.example"] {
        let login = open(origin).says("window.close()");
        assert!(login.header("set-cookie").ends_with("; Path=/; HttpOnly; SameSite=Lax"));
    }
    let secure = public
        .header("x-forwarded-proto", "https")
        .header("x-forwarded-host", "iiif.library.example")
        .get("/auth/v2/access/2/staff?origin=https://library.example");
    let cookies: Vec<_> = secure
        .headers
        .get_all("set-cookie")
        .iter()
        .map(|value| value.to_str().unwrap().split_once("HttpOnly; ").unwrap().1)
        .collect();
    assert!(
        cookies.len() == 2
            && cookies.contains(&"Secure; SameSite=None")
            && cookies.contains(&"Secure; SameSite=None; Domain=library.example"),
        "{cookies:?}"
    );

    // This name only ends as the cookie domain does.
    let page = open("https://notlibrary.example")
        .is(200)
        .with_header("set-cookie", "")
        .with_header("x-frame-options", "DENY");
    // Another site cannot submit the form for the visitor.
    confirm(&public.header("origin", "https://notlibrary.example"), &page)
        .says("window.close()")
        .with_header("set-cookie", "");
    let first =
        cookie(&confirm(&public.header("origin", &public.base), &page).says("window.close()"));
    // The form's token works once.
    confirm(public, &page).says("already used").with_header("set-cookie", "");
    assert!(first.starts_with("dlcs-auth2-2=id="));

    let profile =
        |cookie: &str| token_message(&public.header("cookie", cookie), 2)["profile"].clone();
    assert_eq!(
        [profile("other=1"), profile("dlcs-auth2-2=id=unknown"), profile(&first)],
        ["missingAspect", "invalidAspect", "invalidOrigin"]
    );
    let request = format!("/auth/v2/access/2/token?origin={VIEWER}");
    public.get(&request).is(200).says("invalidRequest").with_header("x-frame-options", "");

    // A further login replaces the session with one that has the roles of both.
    let second = log_in(&public.header("cookie", &first), 2, "clickthrough");
    public.header("cookie", &first).soon(TILE, 401);
    public.header("cookie", &format!("a=b; {first}; {second}")).get(TILE).is(200);
    let message = token_message(&public.header("cookie", &second), 2);
    assert_has(
        &message,
        json!({ "@context": CONTEXT, "type": "AuthAccessToken2", "messageId": "7" }),
    );
    assert!((590..=600).contains(&message["expiresIn"].as_u64().unwrap()));
    let logout = public.get("/auth/v2/access/2/staff/logout").is(200);
    assert!(logout.header("set-cookie").starts_with("dlcs-auth2-2=id=; Max-Age=0"));
}

#[test]
fn a_reading_room_is_known_by_its_address_and_only_a_trusted_proxy_can_state_one() {
    let mut stack = Stack::start();
    let api = stack.api.clone();
    let public = stack.public.clone();
    let by_address = json!({ "config": "network", "networks": ["192.0.2.0/24"] });
    let provider = json!({ "configuration": { "default": by_address } });
    let provider = api.post("C/roleProviders", provider).is(201).id();
    let service = json!({
        "name": "room",
        "profile": "external",
        "label": { "en": ["Reading room"] },
        "roleProvider": provider,
    });
    api.post("C/authServices", service).is(201);
    let role = api.post("C/roles", json!({ "name": "room", "authService": "room" })).id();
    stack.ingest("a", small_png(), json!({ "roles": [role] }));
    stack.ingest("b", small_png(), json!({ "roles": [api.url("C/roles/clickthrough")] }));
    let from = |addresses: &str| public.header("x-forwarded-for", addresses);
    public
        .get("/iiif-img/2/1/a/info.json")
        .has(json!({ "service": [{ "service": [{ "id": null, "profile": "external" }] }] }));
    // No proxy is trusted yet, so anybody could have written this header.
    from("192.0.2.7").get(TILE).is(401);
    public
        .get(&format!("/auth/v2/access/2/room?origin={}", public.base))
        .with_header("set-cookie", "");

    stack.settings.insert("PROXY__TRUSTED_NETWORKS".into(), "127.0.0.0/8".into());
    stack.restart();

    // The client is the last address that is not a trusted proxy. It could forge any before that.
    from("198.51.100.1, 192.0.2.7, 127.0.0.9")
        .get(TILE)
        .is(200)
        .with_header("cache-control", "private, max-age=600");
    from("192.0.2.7, 198.51.100.1").get(TILE).is(401);
    from("192.0.2.7").get("/iiif-img/2/1/b/full/max/0/default.jpg").is(401);
    from("192.0.2.7").get("/probe/2/1/a").has(json!({ "status": 200 }));
    assert_has(&token_message(&from("192.0.2.7"), 2), json!({ "type": "AuthAccessToken2" }));
    assert_has(&token_message(&from("198.51.100.1"), 2), json!({ "profile": "missingAspect" }));
    let room = |networks| json!({ "config": "network", "networks": networks });
    let body = json!({
        "configuration": { "default": room("198.51.100.1"), "iiif.example": room("192.0.2.7") },
    });
    api.put(&provider, body).is(200);
    from("192.0.2.7").soon(TILE, 401);
    // Case, a port and a final dot do not make another host.
    for host in ["iiif.example", "IIIF.example:443", "iiif.example."] {
        from("192.0.2.7").header("x-forwarded-host", host).get(TILE).is(200);
    }
}

#[test]
fn each_page_has_its_own_probe_and_substitute() {
    let stack = Stack::start();
    let fields = json!({
        "mediaType": "application/pdf",
        "deliveryChannels": [{ "channel": "iiif-img", "policy": "default" }],
        "roles": ["staff"],
        "openMaxWidth": 256,
    });
    stack.ingest("a", crate::media::pdf_of(&Picture::pattern(300, 400), 2), fields);
    let public = &stack.public;
    let probe = public.get("/iiif-img/2/1/a/pages/2/info.json").at("/service/0/id");
    public.get(&probe).has(json!({
        "status": 401,
        "substitute": [{ "id": public.url("/iiif-img/2/1/a/pages/2/substitute") }],
    }));
    public.get("/iiif-manifest/2/1/a").says(&probe);
    public.get("/auth/v2/probe/2/1/a/pages/3").has(json!({ "status": 404 }));
}

#[test]
fn auth_1_is_per_customer_and_shares_the_sessions() {
    let stack = Stack::builder().set("CUSTOMERS__2__AUTH1", true).start();
    let public = &stack.public;
    let info = "/iiif-img/v2/2/1/a/info.json";
    stack.ingest("a", small_png(), json!({ "roles": [stack.api.url("C/roles/clickthrough")] }));
    let inner = json!([
        { "@id": public.url("/auth/v1/2/token"), "profile": "http://iiif.io/api/auth/1/token" },
        { "profile": "http://iiif.io/api/auth/1/logout" },
    ]);
    let refused = public.get(info).is(401).has(json!({
        "service": [
            { "type": "AuthProbeService2" },
            {
                "profile": "http://iiif.io/api/auth/1/clickthrough",
                "label": "Terms of use",
                "service": inner,
            },
        ],
    }));
    public.get("/auth/v1/2/token").is(401).has(json!({ "error": "missingCredentials" }));
    public.get("/auth/v1/1/token").is(404);

    let login = public.get(&format!("{}?origin={VIEWER}", refused.at("/service/1/@id")));
    let browser = public.header("cookie", &cookie(&confirm(public, &login)));
    let access_token = browser.get("/auth/v1/2/token").at("/accessToken");
    let token = public.header("authorization", &format!("Bearer {access_token}"));
    // Under Authentication 1.0, info.json goes by the token and not by the cookie.
    browser.get(info).is(401);
    assert_eq!(
        token.get(info).is(200).with_header("cache-control", "private, max-age=600").body,
        refused.body
    );
    token.get("/probe/2/1/a").has(json!({ "status": 200 }));
    browser.get("/auth/v1/2/logout").is(200);
    token.soon(info, 401);
}
