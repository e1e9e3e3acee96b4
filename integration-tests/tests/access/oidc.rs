//! Logins through an OpenID Connect provider, which the tests start on loopback.

use std::collections::BTreeMap;

use super::{between, cookie};
use crate::prelude::*;

const SECRET: &str = "a secret: with/odd+characters";

/// Starts an identity provider for the access service `login`, whose role `staff` is on asset `a`.
/// Returns the provider's configuration.
pub fn with_provider(stack: &Stack) -> (Process, Value) {
    let api = &stack.api;
    let address = free_address().to_string();
    let script = project().join("integration-tests/browser/identity-provider.mjs");
    let mut process = Process::start(Command::new("node").arg(script).args([
        &address,
        SECRET,
        &stack.public.url("/auth/v2/access/2/login/oauth2/callback"),
    ]));
    let staff = api.url("C/roles/staff");
    let configuration = json!({
        "config": "oidc",
        "domain": format!("http://{address}/"),
        "clientId": "vitrine",
        "scopes": ["groups"],
        "claimType": "groups",
        "mapping": { "curators": [staff] },
    });
    let provider = json!({
        "id": "idp",
        "configuration": {
            "default": merged(configuration.clone(), json!({ "clientSecret": SECRET })),
        },
    });
    api.post("C/roleProviders", provider).is(201);
    let service =
        json!({ "name": "login", "label": { "en": ["Staff login"] }, "roleProvider": "idp" });
    api.post("C/authServices", service).is(201);
    api.post("C/roles", json!({ "name": "staff", "authService": "login" })).is(201);
    let fields = json!({ "roles": [staff], "openMaxWidth": 256 });
    stack.ingest("a", Picture::pattern(900, 600).png(), fields);
    process.until_it_says("listening");
    (process, configuration)
}

/// Signs in at the provider, and returns the callback's URL and the browser that may use it.
fn sign_in(stack: &Stack, user: &str) -> (String, Client) {
    let start =
        stack.public.get(&format!("/auth/v2/access/2/login?origin={}", stack.public.base)).is(302);
    let mut url = start.header("location").to_owned();
    assert!(
        ["code_challenge_method=S256", "nonce=", "state=", "scope=openid+groups"]
            .iter()
            .all(|part| url.contains(part)),
        "{url}"
    );
    let provider = Client::new(format!("http://{}", between(&url, "//", "/")));
    let mut jar = BTreeMap::new();
    // The provider has a page to sign in and one to consent, with redirects around each.
    while !url.starts_with(&stack.public.base) {
        let browser =
            provider.header("cookie", &jar.values().cloned().collect::<Vec<String>>().join("; "));
        let mut reply = browser.get(&url);
        if reply.status == 200 {
            let form = format!(
                "prompt={}&login={user}&password=x",
                between(&reply.text(), "name=\"prompt\" value=\"", "\"")
            );
            reply = browser
                .header("content-type", "application/x-www-form-urlencoded")
                .send("POST", &url, form);
        }
        for header in reply.headers.get_all("set-cookie") {
            let pair = header.to_str().unwrap().split(';').next().unwrap();
            jar.insert(pair.split('=').next().unwrap().to_owned(), pair.to_owned());
        }
        url = reply.is(303).header("location").into();
    }
    (url, stack.public.header("cookie", &cookie(&start)))
}

#[test]
fn claims_become_roles_as_the_provider_is_configured() {
    let stack = Stack::start();
    let (_provider, configuration) = with_provider(&stack);
    let staff = stack.api.url("C/roles/staff");
    // The provider's script gives a user's name back as their groups.
    for (change, user, outcome) in [
        (json!({}), "visitors,curators", Ok(200)),
        (json!({}), "visitors", Err("gives a role")),
        (json!({ "unknownValueBehaviour": "UseClaim" }), "nobody", Err("sent no claim")),
        (json!({ "unknownValueBehaviour": "UseClaim" }), &*staff, Ok(200)),
        (json!({ "unknownValueBehaviour": "UseClaim" }), "visitors", Ok(401)),
        (
            json!({ "unknownValueBehaviour": "Fallback", "fallbackMapping": [staff] }),
            "visitors",
            Ok(200),
        ),
        (json!({ "clientSecret": "wrong" }), "curators", Err("did not take the code")),
    ] {
        let provider =
            json!({ "configuration": { "default": merged(configuration.clone(), change) } });
        stack.api.put("C/roleProviders/idp", provider).is(200);
        let (callback, browser) = sign_in(&stack, user);
        let page = browser.get(&callback).is(200).says("window.close()");
        match outcome {
            Ok(status) => stack
                .public
                .header("cookie", &cookie(&page))
                .get("/iiif-img/2/1/a/full/max/0/default.jpg")
                .is(status),
            Err(cause) => page.says(cause).with_header("set-cookie", ""),
        };
    }
}

#[test]
fn a_state_works_once_in_its_own_browser_with_its_own_code() {
    let mut stack = Stack::start();
    let _provider = with_provider(&stack);
    let refused = |browser: &Client, url: &str, cause: &str| {
        drop(browser.get(url).says(cause).with_header("set-cookie", ""))
    };
    let (first, one) = sign_in(&stack, "curators");
    let (second, two) = sign_in(&stack, "curators");
    let (third, three) = sign_in(&stack, "curators");
    refused(&two, &first, "another browser");
    refused(&one, &first, "already used");
    refused(
        &two,
        &second.replace(between(&second, "code=", "&"), between(&first, "code=", "&")),
        "did not take the code",
    );
    // The ID token's nonce then differs from the one that is remembered.
    stack.database.query("UPDATE login_steps SET state = jsonb_set(state, '{nonce}', '\"other\"')");
    refused(&three, &third, "ID token is not valid");

    stack.settings.insert("ORIGINS__ALLOW_NETWORKS".into(), String::new());
    stack.restart();
    refused(
        &stack.public,
        "/auth/v2/access/2/login?origin=https://viewer.example",
        "VITRINE_ORIGINS__ALLOW_NETWORKS",
    );
}
