//! Who may call the management API: keys, the first set-up, and bearer tokens.

use jsonwebtoken::{EncodingKey, Header};

use crate::prelude::*;

const OPEN_ROUTES: [&str; 14] = [
    "GET /",
    "GET /ping",
    "GET /openapi.json",
    "POST /setup",
    "GET /customers",
    "GET /queue",
    "GET /originStrategies",
    "GET /originStrategies/{name}",
    "GET /storagePolicies",
    "GET /storagePolicies/{name}",
    "GET /thumbnailPolicies",
    "GET /thumbnailPolicies/{name}",
    "GET /imageOptimisationPolicies",
    "GET /imageOptimisationPolicies/{name}",
];

#[test]
fn every_route_but_the_open_ones_refuses_a_missing_wrong_or_foreign_key() {
    let stack = Stack::start();
    stack.api.put("S/images/1", unprocessed_asset(json!({}))).is(201);
    let api = &stack.api;
    let rival = stack.new_customer("rival");
    let callers = [
        api.anonymous(),
        api.with_key(&api.key.as_ref().unwrap().0, "wrong"),
        api.anonymous().header("authorization", "Bearer x"),
        rival,
    ];
    let before = stack.database.dump();
    let mut closed = 0;
    for (template, methods) in api.get("/openapi.json")["paths"].as_object().unwrap() {
        for method in methods.as_object().unwrap().keys().map(|method| method.to_uppercase()) {
            let path = |customer: &str| {
                // Any other parameter becomes `1`, which is also the name of the one asset.
                let filled =
                    template.replace("{customer}", customer).replace("{channel}", "thumbs");
                filled
                    .split('/')
                    .map(|word| if word.starts_with('{') { "1" } else { word })
                    .collect::<Vec<_>>()
                    .join("/")
            };
            if OPEN_ROUTES.contains(&format!("{method} {template}").as_str()) {
                assert!(
                    callers.iter().all(|caller| caller.call(&method, &path("")).status != 401),
                    "{template}"
                );
                continue;
            }
            closed += 1;
            // This route names no customer, so any real key may call it.
            let refused = if template == "/whoami" { &callers[..3] } else { &callers[..] };
            for (caller, customer) in
                refused.iter().flat_map(|caller| [(caller, "2"), (caller, "999")])
            {
                // The body is never read, and a customer that does not exist looks like one that
                // does.
                caller
                    .send(&method, &path(customer), "{ not even JSON")
                    .is(401)
                    .with_header("www-authenticate", "Basic realm=\"DLCS-API\"")
                    .has(json!({ "@type": "Error" }));
            }
        }
    }
    // An empty or shrunken OpenAPI document must not pass.
    assert!(closed > 80, "{closed}");
    // pg_dump writes a random key on its `\restrict` lines.
    let data =
        |dump: &str| dump.lines().filter(|line| !line.contains("restrict ")).collect::<String>();
    assert!(data(&stack.database.dump()) == data(&before));
}

#[test]
fn a_key_is_shown_once_stored_hashed_and_revoked_at_once() {
    let stack = Stack::start();
    let api = &stack.api;
    let made = api
        .header("content-type", "text/plain")
        .send("POST", "C/keys", "ignored")
        .is(200)
        .has(json!({ "@type": "vocab:Key" }));
    let key = made.at("/key");
    let secret = made.at("/secret");
    assert!(
        made.id() == api.url(&format!("C/keys/{key}")) && key.len() == 36 && !secret.contains(':')
    );
    api.get("C/keys").has(
        json!({ "totalItems": 2, "member": [{ "secret": null }, { "key": key, "secret": null }] }),
    );
    let dump = stack.database.dump();
    assert!(!dump.contains(&secret) && !dump.contains("admin-secret"));

    let holder = api.with_key(&key, &secret);
    // Deleting always gives 204, so only the next request shows that the key survived.
    stack.new_customer("rival").delete(&format!("C/keys/{key}")).is(204);
    holder.get("C").is(200);
    holder.get("/whoami").is(200).has(json!({ "@id": api.url("C"), "id": 2 }));
    api.delete(&made.id()).is(204);
    holder.get("C").is(401);
    api.delete(&made.id()).is(204);

    stack.admin.get("S").is(200);
    stack.admin.get("/customers/999/spaces").is(404);
    stack.admin.get("/customers/museum").is(400);
    stack.admin.delete("/customers/1/keys/admin-key").is(400).says("last key");
}

#[test]
fn changing_the_admin_settings_replaces_the_key_that_they_gave() {
    let mut stack = Stack::start();
    stack
        .admin
        .get("/customers/1")
        .has(json!({ "name": "admin", "displayName": "Administrator", "administrator": true }));
    stack.settings.insert("ADMIN__KEY".into(), "another".into());
    stack.restart();
    stack.admin.get("C").is(401);
    stack.admin.with_key("another", "admin-secret").get("C").is(200);
}

#[test]
fn setup_is_off_by_default_and_works_once() {
    Stack::start().api.call("POST", "/setup").is(403);

    let stack = Stack::builder()
        .set("ADMIN__KEY", "")
        .set("ADMIN__SECRET", "")
        .set("API__ALLOW_SETUP", true)
        .start_empty();
    let mut replies = std::thread::scope(|scope| {
        [(); 6]
            .map(|()| scope.spawn(|| stack.api.call("POST", "/setup")))
            .map(|thread| thread.join().unwrap())
    });
    replies.sort_by_key(|reply| reply.status);
    assert_eq!(replies.each_ref().map(|reply| reply.status), [200, 409, 409, 409, 409, 409]);
    let admin = stack.api.with_key(&replies[0].at("/key"), &replies[0].at("/secret"));
    admin.get("/customers/1/defaultDeliveryChannels").has(json!({ "totalItems": 5 }));
}

#[test]
fn a_bearer_token_acts_as_its_customer() {
    let stack = Stack::builder()
        .set("JWT__SIGNING_KEY", "k".repeat(40))
        .set("JWT__ISSUERS", "urn:one,urn:two")
        .start();
    let good = json!({ "iss": "urn:two", "sub": "urn:dlcs:user:2", "exp": 9_999_999_999_u64 });
    let bearer =
        |token: &str| stack.api.anonymous().header("authorization", &format!("Bearer {token}"));
    let signed = |key: &str, change| {
        let key = EncodingKey::from_secret(key.repeat(40).as_bytes()).unwrap();
        jsonwebtoken::encode(&Header::default(), &merged(good.clone(), change), &key).unwrap()
    };

    bearer(&signed("k", json!({}))).get("S").is(200).has(json!({ "name": "first" }));
    bearer(&signed("k", json!({}))).get("/customers/1").is(401);
    bearer(&signed("x", json!({}))).get("S").is(401);
    for change in [
        json!({ "exp": 1 }),
        json!({ "exp": null }),
        json!({ "iss": "urn:three" }),
        json!({ "sub": "2" }),
        json!({ "sub": "urn:dlcs:user:3" }),
    ] {
        bearer(&signed("k", change)).get("S").is(401);
    }
    // The space brings the header to a length whose base64 needs no padding.
    let unsigned = format!(
        "{}.{}.",
        base64(r#"{"alg":"none"} "#),
        signed("k", json!({})).split('.').nth(1).unwrap()
    );
    bearer(&unsigned).get("S").is(401);
}
