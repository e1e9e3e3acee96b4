//! Logins in Chromium. Over plain HTTP the cookie stays within a site, so the viewer's page is on
//! the orchestrator's address, at another port.

use super::oidc::with_provider;
use crate::prelude::*;

const MARKUP: &str = "</script><img src=x onerror=alert(1)>\"'&amp;\u{2028}";

fn check_flow(stack: &Stack, user: &[&str]) -> Value {
    let seen =
        browser("auth-flow.mjs", &[&[&stack.public.url("/iiif-img/2/1/a"), MARKUP], user].concat());
    let outside = json!({
        "message": {
            "type": "AuthAccessTokenError2",
            "profile": "missingAspect",
            "messageId": MARKUP,
        },
        "status": 401,
        "substitute": 256,
        "width": 0,
    });
    let inside = json!({
        "message": { "type": "AuthAccessToken2", "messageId": MARKUP },
        "status": 200,
        "width": 900,
    });
    assert_has(
        &seen,
        json!({ "before": outside, "during": inside, "after": outside, "dialogs": [] }),
    );
    seen
}

#[test]
fn the_whole_flow_works_by_clickthrough_and_markup_stays_text() {
    let stack = Stack::start();
    let texts = json!({
        "config": "clickthrough",
        "gestureTitle": MARKUP,
        "gestureMessage": "<b>Read this</b>",
    });
    let provider = json!({ "configuration": { "default": texts } });
    stack.api.put("C/roleProviders/clickthrough", provider).is(200);
    let service = json!({
        "roleProvider": "clickthrough",
        "label": { "en": [MARKUP] },
        "confirmLabel": { "en": ["<i>Yes</i>"] },
    });
    stack.api.put("C/authServices/clickthrough", service).is(200);
    let fields = json!({ "roles": [stack.api.url("C/roles/clickthrough")], "openMaxWidth": 256 });
    stack.ingest("a", Picture::pattern(900, 600).png(), fields);

    let seen = check_flow(&stack, &[]);

    let shown = seen["gesture"].as_str().unwrap();
    for text in ["<img src=x onerror=alert(1)>", "<b>Read this</b>", "<i>Yes</i>"] {
        assert!(shown.contains(text), "{seen}");
    }
    let odd_origin = "https://viewer.example/\"></script><script>alert(1)</script>";
    for route in ["clickthrough", "token"] {
        let path = format!("/auth/v2/access/2/{route}?messageId=1&origin={odd_origin}");
        assert!(!stack.public.get(&path).is(200).text().contains("<script>alert"));
    }
}

#[test]
fn the_whole_flow_works_by_oidc() {
    let stack = Stack::start();
    let _provider = with_provider(&stack);
    assert!(check_flow(&stack, &["curators"])["gesture"].as_str().unwrap().contains("Staff login"));
}

#[test]
fn mirador_logs_in_once_through_auth_1_and_turns_pages() {
    let stack = Stack::builder().set("CUSTOMERS__2__AUTH1", true).start();
    for id in ["a", "b", "c"] {
        let fields =
            json!({ "roles": [stack.api.url("C/roles/clickthrough")], "openFullMax": 200 });
        stack.ingest(id, Picture::pattern(800, 1100).png(), fields);
    }
    stack.api.post("C/namedQueries", json!({ "name": "q", "template": "space=1" })).is(201);

    let seen = browser(
        "mirador.mjs",
        &[&stack.public.url("/iiif-resource/2/q"), "mirador-auth", "3", "Accept"],
    );

    assert_has(&seen, json!({ "windows": 1 }));
    let last_page =
        |response: &&Value| response["url"].as_str().unwrap().contains("iiif-img/v2/2/1/c/0,0,");
    let responses = seen["responses"].as_array().unwrap();
    let latest = responses.iter().rfind(last_page).unwrap_or_else(|| panic!("{seen}"));
    assert_eq!(latest["status"], 200, "{seen}");
}
