//! The portal: its pages, its forms and its files.

use serde_json::json;
use vitrine_harness::{Client, Stack};

use crate::fixtures::{inert_asset, png, preflight, until_fetching, until_idle, wav};
use crate::http::{Body, Response};
use crate::transcript::Transcript;

/// A browser that is signed in.
struct Browser {
    client: Client,
    /// What each of its forms must send.
    token: String,
}

impl Browser {
    fn post(&self, transcript: &mut Transcript, path: &str, fields: &str) -> Response {
        transcript.send(
            &self.client,
            &format!("POST {path}"),
            format!("token={}&{fields}", self.token),
        )
    }
}

#[test]
fn the_portal_answers_as_recorded() {
    // One viewer is installed and the other is not, whatever this machine has.
    let viewers = tempfile::tempdir().unwrap();
    let folder = viewers.path().join("openseadragon/build/openseadragon");
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join("openseadragon.min.js"), "// a viewer").unwrap();
    let stack = Stack::builder().set("API__VIEWERS_DIR", viewers.path().display()).start();
    let rival = stack.new_customer("rival");
    let mut transcript = Transcript::new(&stack, &rival);

    signed_out(&mut transcript, &stack.api.anonymous());
    let browser = sign_in(&mut transcript, &stack);
    guards(&mut transcript, &browser);
    uploads(&mut transcript, &browser);
    spaces_and_batches(&mut transcript, &browser, &stack);
    assets(&mut transcript, &browser);
    manifests(&mut transcript, &browser);
    settings(&mut transcript, &browser);

    transcript.heading("Signing out");
    browser.post(&mut transcript, "/portal/sign-out", "action=sign-out");
    transcript.ask(&browser.client, "GET /portal");
    transcript.route_labels(&stack, "route=\"/portal");
    crate::assert_snapshots([("portal", transcript.finish())]);
}

fn signed_out(transcript: &mut Transcript, visitor: &Client) {
    transcript.heading("Signed out");
    transcript.ask_each(
        visitor,
        &[
            "GET /portal",
            "GET /portal/",
            "HEAD /portal",
            "GET /portal/settings",
            "GET /portal/unknown",
            "GET /portal/spaces/one",
            "GET /portal/%FF",
            "GET /portal/%00",
            "GET /PORTAL",
            "GET /portals",
            "GET /p%6Frtal",
            "GET /portal/SIGN-IN",
            "GET /portal//sign-in",
            "HEAD /portal/sign-in/",
            "POST /portal/settings",
            "POST /portal/sign-out",
            "DELETE /portal/unknown",
            "PUT /portal/spaces/1/uploads/a.png",
            "GET /portal/spaces/1/uploads/a.png",
        ],
    );
    transcript.ask(&preflight(visitor), "OPTIONS /portal");
    transcript.send(visitor, "POST /portal/settings", Body::Oversize);
    transcript.send(visitor, "POST /portal/sign-in", Body::Oversize);
    transcript.send(visitor, "POST /portal/sign-in", "a&".repeat(101));

    transcript.heading("Files and the viewer, which need no session");
    let style = transcript.ask(visitor, "GET /portal/static/portal.css");
    transcript.ask(
        &visitor.header("if-none-match", style.header("etag")),
        "GET /portal/static/portal.css",
    );
    transcript.ask_each(
        visitor,
        &[
            "GET /portal/static/portal.js",
            "GET /portal/static/icon.svg",
            "HEAD /portal/static/icon.svg",
            "OPTIONS /portal/static/icon.svg",
            "POST /portal/static/icon.svg",
            "GET /portal/static/icon%2Esvg/",
            "GET /portal/static/openseadragon.js",
            "GET /portal/static/mirador.js",
            "GET /portal/static/a/b",
            "GET /portal/view/2/manifests/book",
            "GET /portal/view/2/collections/a%2Fb",
            "GET /portal/view/two/manifests/book",
            "GET /portal/view/2/unknown/book",
            "POST /portal/view/2/manifests/book",
        ],
    );
}

fn sign_in(transcript: &mut Transcript, stack: &Stack) -> Browser {
    transcript.heading("Signing in");
    let anonymous = stack.api.anonymous();
    stack
        .api
        .post(
            "C/portalUsers",
            json!({ "email": "staff@museum.example", "password": "long enough" }),
        )
        .is(201);
    let form = transcript.ask(&anonymous, "GET /portal/sign-in");
    let visitor =
        Browser { client: anonymous.header("cookie", form.cookie()), token: form.field("token") };
    transcript.send(
        &visitor.client,
        "POST /portal/sign-in",
        "token=wrong&name=staff@museum.example&password=long+enough",
    );
    visitor.post(transcript, "/portal/sign-in", "name=staff@museum.example&password=wrong");
    let guess = format!("token={}&name=nobody&password=wrong", visitor.token);
    for _ in 0..10 {
        visitor.client.send("POST", "/portal/sign-in", guess.clone()).is(403);
    }
    transcript.send(&visitor.client, "POST /portal/sign-in", guess);
    let (key, secret) = stack.api.key.clone().unwrap();
    visitor.post(transcript, "/portal/sign-in", &format!("name={key}&password={secret}"));
    let accepted = visitor.post(
        transcript,
        "/portal/sign-in",
        "name=Staff@museum.example&password=long+enough",
    );

    let client = anonymous.header("cookie", accepted.cookie());
    // The cookie is on nearly every line from here on.
    transcript.placeholders.add(&format!("[cookie: {}]", accepted.cookie()), "(signed in)");
    let token = transcript.ask(&client, "GET /portal").field("token");
    transcript.ask_each(&client, &["GET /portal/sign-in", "GET C/spaces"]);
    Browser { client, token }
}

fn guards(transcript: &mut Transcript, browser: &Browser) {
    transcript.heading("Tokens of forms, and odd paths");
    let client = &browser.client;
    let fields = format!("token={}&name=refused", browser.token);
    transcript.send(client, "POST /portal", "name=refused");
    transcript.send(client, "POST /portal", "token=wrong&name=refused");
    transcript.send(client, "POST /portal/unknown", "token=wrong");
    transcript.send(client, "POST /portal/spaces/one", "token=wrong");
    transcript.send(&client.header("sec-fetch-site", "same-site"), "POST /portal", fields.as_str());
    transcript.send(&client.header("x-form-token", "wrong"), "POST /portal", fields.as_str());
    transcript.send(client, "POST /portal", Body::Oversize);
    for line in [
        "POST /portal/unknown",
        "POST /portal/storage",
        "POST /portal/batches",
        "POST /portal/static/icon.svg",
    ] {
        transcript.send(client, line, fields.as_str());
    }
    transcript.send(client, "DELETE /portal", format!("token={}&name=", browser.token));
    transcript.ask_each(
        client,
        &[
            "GET /portal/",
            "HEAD /portal",
            "OPTIONS /portal",
            "GET /portal//",
            "GET /portal/unknown",
            "GET /portal/sign-out",
            "GET /portal/SETTINGS",
            "GET /portal/%FF",
            "GET /portal?x=%00%FF",
            "GET /portal/spaces/one",
            "GET /portal/spaces/9",
            "GET /portal/spaces/1%2Fimages",
            "GET /portal/spaces/1/assets/missing",
            "GET /portal/spaces/1/assets/a%2Fb",
            "GET /portal/batches",
            "GET /portal/batches/one",
            "GET /portal/batches/9",
            "GET /portal/manifests/missing",
            "GET /portal/collections/missing",
            "GET /portal/spaces/1",
        ],
    );
}

fn uploads(transcript: &mut Transcript, browser: &Browser) {
    transcript.heading("Uploads, which are forwarded to the API");
    let script = browser.client.header("x-form-token", &browser.token);
    transcript.send(&browser.client, "PUT /portal/spaces/1/uploads/a.png", png());
    transcript.send(&script, "PUT /portal/spaces/1/uploads/a.png?string1=first", png());
    transcript.send(&script, "PUT /portal/spaces/1/uploads/Page%202%2Fb.png", png());
    transcript.send(&script, "PUT /portal/spaces/1/uploads/a.png", png());
    transcript.send(&script, "PUT /portal/spaces/1/uploads/bad.png", "<html></html>");
    transcript.send(&script, "PUT /portal/spaces/1/uploads/a.png?x=%00", png());
    transcript.send(&script, "PUT /portal/spaces/1/uploads/a.png", Body::Oversize);
    transcript.send(&script, "PUT /portal/spaces/9/uploads/a.png", png());
    transcript.send(&script, "PUT /portal/spaces/one/uploads/a.png", png());
    transcript.ask_each(
        &script,
        &["GET /portal/spaces/1/uploads/a.png", "POST /portal/spaces/1/uploads/a.png"],
    );
}

fn spaces_and_batches(transcript: &mut Transcript, browser: &Browser, stack: &Stack) {
    transcript.heading("Spaces and batches");
    browser.post(transcript, "/portal", "action=create&name=Second+%3Cb%3E");
    browser.post(transcript, "/portal", "action=create&name=first");
    stack.origin.hold("talk.wav");
    let talk = json!({ "id": "talk", "mediaType": "audio/wav", "origin": stack.origin.file("talk.wav", wav()) });
    stack.queue([talk]);
    until_fetching(stack, "talk.wav");
    transcript
        .ask_each(&browser.client, &["GET /portal/batches/1", "GET /portal/spaces/1/assets/talk"]);
    stack.origin.release("talk.wav");
    stack.queue([json!({ "id": "gone", "origin": stack.origin.url("gone") })]);
    // One more than fits on a page.
    stack.queue(
        (1..=61).map(|number| inert_asset(json!({ "id": format!("p{number:02}"), "space": 2 }))),
    );
    until_idle(stack);
    transcript.ask_each(
        &browser.client,
        &[
            "GET /portal",
            "GET /portal/spaces/1",
            "GET /portal/spaces/1?failed=on&done=deleted",
            "GET /portal/spaces/1?q=nothing+%26",
            "GET /portal/spaces/1?Q=nothing&page=one",
            "GET /portal/spaces/2?page=2&q=p",
            "GET /portal/batches",
            "GET /portal/batches/2",
            "GET /portal/storage",
        ],
    );
}

fn assets(transcript: &mut Transcript, browser: &Browser) {
    transcript.heading("Assets");
    let page = "/portal/spaces/1/assets/a.png";
    let shown = transcript.ask(&browser.client, &format!("GET {page}")).field("shown");
    browser.post(transcript, page, &format!("action=save&shown={shown}&string1=edited&tags=a,b"));
    browser.post(transcript, page, &format!("action=save&shown={shown}&string1=conflicting"));
    browser.post(
        transcript,
        page,
        &format!("action=save&shown={shown}&string1=edited&number1=one"),
    );
    browser.post(transcript, page, "action=save");
    transcript.ask(&browser.client, &format!("GET {page}?done=saved"));
    transcript.ask_each(
        &browser.client,
        &["GET /portal/spaces/1/assets/talk", "GET /portal/spaces/1/assets/gone"],
    );
    for action in ["retry", "delete", "delete"] {
        browser.post(transcript, "/portal/spaces/1/assets/gone", &format!("action={action}"));
    }
}

fn manifests(transcript: &mut Transcript, browser: &Browser) {
    transcript.heading("Manifests and Collections");
    let client = &browser.client;
    transcript.ask(client, "GET /portal/collections/root");
    browser.post(transcript, "/portal/spaces/1", "action=manifest&title=Empty");
    browser.post(transcript, "/portal/spaces/one", "action=manifest&title=Book&asset=a.png");
    let created = browser.post(
        transcript,
        "/portal/spaces/1",
        "action=manifest&title=Book&asset=a.png&asset=Page_2_b.png",
    );
    let book = created.header("location");
    let created = browser.post(transcript, "/portal/collections/root", "action=create&title=Shelf");
    let shelf = created.header("location");

    let editor = client.get(book).is(200).text();
    let etag =
        editor.split("name=\"etag\" value=\"&quot;").nth(1).unwrap().split('&').next().unwrap();
    transcript.placeholders.learn("etag", etag);
    let editor = transcript.ask(client, &format!("GET {book}"));
    let parent = editor.quoted_after("<option value=\"").pop().unwrap();
    let fields = format!(
        "action=save&title=Atlas&parent={parent}&canvas={}&label=Cover",
        editor.field("canvas")
    );
    browser.post(transcript, book, &format!("{fields}&etag=%22old%22"));
    browser.post(transcript, book, &format!("{fields}&etag=\"{etag}\""));
    transcript.ask_each(client, &["GET /portal/collections/root", &format!("GET {shelf}")]);
    for path in [shelf, book, shelf, "/portal/collections/root"] {
        browser.post(transcript, path, "action=delete");
    }
    browser.post(transcript, "/portal/spaces/1?q=a.png", "action=manifest&title=Found&all=on");
}

fn settings(transcript: &mut Transcript, browser: &Browser) {
    transcript.heading("Settings");
    transcript.ask(&browser.client, "GET /portal/settings");
    for fields in [
        "action=policy&channel=thumbs&name=tiny&entries=!50,50+80,",
        "action=policy&channel=thumbs&name=bad&entries=wide",
        "action=default&mediaType=model/*&channel=file&policy=none",
        "action=strategy&regex=one&strategy=basic-http-authentication&user=u&password=p",
        "action=delete&subject=deliveryChannelPolicies/thumbs/tiny",
        "action=delete&subject=deliveryChannelPolicies/thumbs/tiny",
        "action=delete&subject=spaces/1",
        "action=key",
    ] {
        browser.post(transcript, "/portal/settings", fields);
    }
}
