//! The portal: its guards over HTTP, and its pages in Chromium.

mod asset_form;

use crate::access::{between, cookie};
use crate::media::ffmpeg;
use crate::prelude::*;
use crate::repository::{Repository, each};

const MARKUP: &str = "<img src=x onerror=alert(1)>&amp;";

/// A browser that has loaded the form to sign in, and the answer to that form.
fn sign_in(stack: &Stack, name: &str, password: &str) -> Reply {
    let form = stack.api.anonymous().get("/portal/sign-in").is(200);
    let fields = format!("token={}&name={name}&password={password}", token(&form));
    stack.api.anonymous().header("cookie", &cookie(&form)).send("POST", "/portal/sign-in", fields)
}

fn token(page: &Reply) -> String {
    between(&page.text(), "name=\"token\" value=\"", "\"").into()
}

fn signed_in(stack: &Stack, client: &Client) -> Client {
    let (key, secret) = client.key.clone().unwrap();
    stack.api.anonymous().header("cookie", &cookie(&sign_in(stack, &key, &secret).is(303)))
}

#[test]
fn signing_in_is_throttled_and_a_session_ends_with_its_user() {
    let stack = Stack::start();
    let new_user = json!({ "email": "staff@museum.example", "password": "long enough" });
    let user = stack.api.post("C/portalUsers", new_user).is(201).id();
    stack
        .api
        .anonymous()
        .get("/portal/settings")
        .is(303)
        .with_header("location", "/portal/sign-in");

    let accepted = sign_in(&stack, "Staff@museum.example", "long+enough").is(303);
    assert!(accepted.header("set-cookie").ends_with("; Path=/portal; HttpOnly; SameSite=Lax"));
    let browser = stack.api.anonymous().header("cookie", &cookie(&accepted));
    let policy =
        browser.get("/portal").is(200).says("museum").header("content-security-policy").to_owned();
    assert!(
        policy.starts_with("default-src 'none'; script-src 'self'") && !policy.contains("unsafe"),
        "{policy}"
    );
    // The portal's cookie is no key to the management API.
    browser.get("C/spaces").is(401);
    stack.api.patch(&user, json!({ "password": "another one" })).is(200);
    browser.get("/portal").is(303);

    for _ in 0..10 {
        sign_in(&stack, "staff@museum.example", "wrong").is(403).says("do not match");
    }
    // Even the right password is refused after ten wrong ones.
    sign_in(&stack, "staff@museum.example", "another+one").is(429).says("too many attempts");
    let by_key = signed_in(&stack, &stack.api);
    by_key
        .send(
            "POST",
            "/portal/sign-out",
            format!("token={}", token(&by_key.get("/portal").is(200))),
        )
        .is(303);
    by_key.get("/portal").is(303);
}

#[test]
fn a_form_needs_its_own_token_and_one_customer_sees_nothing_of_another() {
    let repo = Repository::start();
    let stack = &repo.stack;
    let submission =
        json!({ "member": [unprocessed_asset(json!({ "id": "secret", "space": 1 }))] });
    let batch = stack.api.post("C/queue", submission).is(201).id();
    repo.put_manifest("secret", json!({})).is(201);
    let own = signed_in(stack, &stack.api);
    let rival = signed_in(stack, &stack.new_customer("rival"));
    let [ours, theirs] = [&own, &rival].map(|browser| token(&browser.get("/portal")));

    // No token, another session's, and the right one from another origin of the same site.
    for (browser, token) in [
        (own.clone(), ""),
        (own.clone(), &theirs),
        (own.header("sec-fetch-site", "same-site"), &ours),
    ] {
        browser
            .send("POST", "/portal/spaces/1/assets/secret", format!("token={token}&action=delete"))
            .is(403);
        browser
            .header("x-form-token", token)
            .send("PUT", "/portal/spaces/1/uploads/new.png", small_png())
            .is(403);
    }
    for path in [
        "/spaces/1/assets/secret",
        "/manifests/secret",
        &format!("/batches/{}", batch.rsplit('/').next().unwrap()),
    ] {
        own.get(&format!("/portal{path}")).is(200).says(">secret<");
        rival.get(&format!("/portal{path}")).is(404);
    }
    rival
        .send("POST", "/portal/spaces/1/assets/secret", format!("token={theirs}&action=delete"))
        .is(404);
    for path in ["", "/spaces/1", "/collections/root", "/batches", "/storage", "/settings"] {
        let page = rival.get(&format!("/portal{path}")).is(200).text();
        assert!(
            !page.contains(">secret<") && !page.contains(&stack.api.key.as_ref().unwrap().0),
            "{path}"
        );
    }
    stack.api.get("S/images").has(json!({ "totalItems": 1 }));

    // Without installed viewers, a page names the public copy with its hash.
    let mirador = "https://cdn.jsdelivr.net/npm/mirador@4.0.0/dist/mirador.min.js";
    let viewer = own.get("/portal/view/2/manifests/secret");
    viewer.says(&format!("<script src=\"{mirador}\" integrity=\"sha384-"));
}

#[test]
fn a_spelling_of_a_name_gives_no_further_attempts() {
    let stack = Stack::start();
    for _ in 0..10 {
        sign_in(&stack, "li@museum.example", "wrong").is(403);
    }
    // This is a capital I with a dot above.
    sign_in(&stack, "L%C4%B0@museum.example", "wrong").is(429);
}

#[test]
fn a_manifest_takes_every_page_of_a_search_and_a_refused_form_keeps_what_was_typed() {
    let repo = Repository::start();
    let stack = &repo.stack;
    let origin = stack.origin.file("page", small_png());
    // More than one page of results has, and one that the search leaves out.
    let ids = (1..=62).map(|number| format!("p{number}")).chain(["other".into()]);
    let members: Vec<_> = ids
        .map(|id| json!({ "id": id, "space": 1, "mediaType": "image/png", "origin": origin }))
        .collect();
    stack.api.finished(&stack.api.post("C/queue", json!({ "member": members })).is(201).id());
    let browser = signed_in(stack, &stack.api);
    let token = token(&browser.get("/portal/spaces/1?q=p").says("on every page"));

    let made = browser
        .send(
            "POST",
            "/portal/spaces/1?q=p",
            format!("token={token}&action=manifest&all=on&title=Book"),
        )
        .is(303);

    let items = stack.iiif.get("/2/book").is(200)["items"].clone();
    assert_eq!(
        each(&items, "/label/none/0"),
        (1..=62).map(|number| format!("p{number}")).collect::<Value>()
    );
    let editor = made.header("location");
    let form = browser.get(editor).text();
    // The first piece is what comes before any Canvas.
    let ids: Vec<_> =
        form.split("name=\"canvas\" value=").map(|rest| between(rest, "\"", "\"")).collect();
    // The ETag is stale, and the two Canvases are sent in the other order.
    let fields = format!(
        "token={token}&action=save&etag=%22old%22&title=Book\
         &canvas={}&label=Typed+first&canvas={}&label=Typed+second",
        ids[2], ids[1]
    );
    let refused = browser.send("POST", editor, fields).says("has changed since").text();
    assert!(refused.find("Typed first").unwrap() < refused.find("Typed second").unwrap());
}

#[test]
fn an_upload_replaces_the_file_that_an_import_sent_under_its_name() {
    let stack = Stack::start();
    let home = tempfile::tempdir().unwrap();
    crate::import::write(home.path(), "book/Page 2.png", small_png());
    assert!(crate::import::import(&stack, &home.path().join("book"), &[]).succeeded);
    let browser = signed_in(&stack, &stack.api);
    browser
        .header("x-form-token", &token(&browser.get("/portal")))
        .send("PUT", "/portal/spaces/2/uploads/Page%202.png", Picture::plain(80, 90, BLUE).png())
        .is(200);
    stack
        .api
        .get("C/spaces/2/images")
        .has(json!({ "member": [{ "string2": "Page 2.png", "width": 80 }] }));
}

#[test]
fn a_person_uploads_retries_edits_and_publishes_and_every_page_is_accessible() {
    let stack = Stack::builder()
        .set("API__VIEWERS_DIR", project().join("integration-tests/browser/node_modules").display())
        .start();
    let user = json!({ "email": "staff@museum.example", "password": "long enough" });
    stack.api.post("C/portalUsers", user).is(201);
    let files = tempfile::tempdir().unwrap();
    for (name, width) in
        [("plate 10.png", 900), ("plate 2.png", 700), (&format!("{MARKUP}.png"), 500)]
    {
        std::fs::write(files.path().join(name), Picture::pattern(width, 800).png()).unwrap();
    }
    std::fs::write(files.path().join("talk.wav"), ffmpeg("-f lavfi -i sine=440:d=2 out.wav"))
        .unwrap();
    std::fs::write(files.path().join("reel.mxf"), ffmpeg("-loop 1 -i in.png -t 1 out.mxf"))
        .unwrap();
    let flaky = stack.origin.sequence("flaky", vec![Answer::status(404), Answer::ok(small_png())]);
    let member = |id: &str, origin: &str| {
        json!({
            "id": id,
            "space": 1,
            "mediaType": "image/png",
            "origin": origin,
        })
    };
    let batch = json!({
        "member": [
            member("first", &stack.origin.file("first", small_png())),
            member("flaky", &flaky),
        ],
    })
    .to_string();
    let (key, secret) = stack.api.key.clone().unwrap();

    let seen = browser(
        "portal.mjs",
        &[
            &stack.api.base,
            files.path().to_str().unwrap(),
            MARKUP,
            &format!("{key}:{secret}"),
            &batch,
        ],
    );

    assert_has(
        &seen,
        json!({
            "violations": [],
            "problems": [],
            "overflowing": [],
            "batchOrder": ["flaky", "first"],
            "playing": 2,
        }),
    );
    stack.api.get("S/images/flaky").has(json!({ "error": "", "width": 60 }));
    stack.api.finished("C/spaces/2/images/reel.mxf").has(json!({ "error": "", "width": 64 }));
    stack
        .api
        .get("C/spaces/2/images/plate_2.png")
        .has(json!({ "string1": MARKUP, "tags": ["a", "b"], "maxWidth": 600 }));
    stack
        .api
        .get("C/spaces/2/images/talk.wav")
        .has(json!({ "roles": [stack.api.url("C/roles/clickthrough")] }));
    stack
        .api
        .get("C/deliveryChannelPolicies/thumbs/tiny")
        .has(json!({ "policyData": "[\"!50,50\",\"80,\"]" }));
    let book = stack
        .iiif
        .get("/2/atlases/plates")
        .is(200)
        .has(json!({ "label": { "none": [format!("Plates {MARKUP}")] } }));
    assert_eq!(
        (each(&book["items"], "/label/none/0"), each(&book["items"], "/width")),
        (json!([MARKUP, "plate_2"]), json!([900, 700]))
    );
}

#[test]
fn a_warning_is_shown_on_the_page_of_its_asset_and_of_its_batch() {
    let stack = Stack::start();
    let jpeg = Picture::pattern(60, 40).saved_as(".jpg");
    let origin = stack.origin.file("unended.jpg", &jpeg[..jpeg.len() - 2]);
    let member =
        json!({ "id": "unended", "space": 1, "mediaType": "image/jpeg", "origin": origin });
    let batch = stack.api.post("C/queue", json!({ "member": [member] })).is(201).id();
    stack.api.finished("S/images/unended");

    let browser = signed_in(&stack, &stack.api);
    let batch_page = format!("/portal/batches/{}", batch.rsplit('/').next().unwrap());
    for page in ["/portal/spaces/1/assets/unended", &batch_page] {
        browser.get(page).is(200).says("with a warning").says("The file lacks its end marker");
    }
}
