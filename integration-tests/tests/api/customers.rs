//! Customers, their portal users and their spaces.

use crate::prelude::*;

#[test]
fn an_administrator_creates_customers_with_unique_legal_names() {
    let stack = Stack::start();
    let api = &stack.api;
    let admin = &stack.admin;
    let named = |name: &str| json!({ "name": name, "displayName": "The Archive" });
    api.post("/customers", named("archive")).is(401);
    for (name, cause) in [
        ("", "must be 1 to 60 of"),
        ("ADMIN", "must not be admin"),
        ("v2-maps", "must not start with v and a digit"),
        ("123", "must not be only digits or only dots"),
        ("..", "must not be only digits or only dots"),
        ("a b", "must be 1 to 60 of"),
        ("é", "must be 1 to 60 of"),
        (&"a".repeat(61), "must be 1 to 60 of"),
    ] {
        admin.post("/customers", named(name)).is(400).says(cause);
    }
    for extra in
        [json!({ "displayName": " " }), json!({ "administrator": true }), json!({ "keys": ["k"] })]
    {
        admin.post("/customers", merged(named("archive"), extra)).is(400);
    }
    // Names and display names are unique whatever their case.
    admin.post("/customers", named("MUSEUM")).is(409);

    let url = admin.url("/customers/3");
    let made = admin
        .post("/customers", named("v.1_a-b"))
        .is(201)
        .with_header("location", &url)
        .has(json!({ "@type": "vocab:Customer", "administrator": null }));
    admin.post("/customers", json!({ "name": "other", "displayName": "the archive" })).is(409);
    let created = made.at("/created");
    // A time has seven decimal places, as in DLCS.
    assert!(created.len() == 28 && created.ends_with('Z') && &created[19..20] == ".", "{created}");
    for (link, items) in [
        ("spaces", 0),
        ("allImages", 0),
        ("keys", 0),
        ("portalUsers", 0),
        ("originStrategies", 0),
        ("namedQueries", 0),
        ("customHeaders", 0),
        ("deliveryChannelPolicies", 4),
        ("defaultDeliveryChannels", 5),
    ] {
        assert_eq!(made[link], format!("{url}/{link}"));
        admin.get(&format!("{url}/{link}")).has(json!({ "totalItems": items }));
    }
    admin.get(&made.at("/queue")).has(json!({ "size": 0 }));

    api.patch("C", json!({ "displayName": "Renamed" }))
        .is(200)
        .has(json!({ "name": "museum", "displayName": "Renamed" }));
    api.patch("C", json!({ "displayName": "THE ARCHIVE" })).is(409);
    for body in [
        json!({}),
        json!({ "displayName": "x", "name": "other" }),
        json!({ "displayName": "x", "administrator": true }),
    ] {
        api.patch("C", body).is(400);
    }
}

#[test]
fn portal_users_keep_only_an_argon2_hash() {
    let stack = Stack::start();
    let api = &stack.api;
    let rival = stack.new_customer("rival");
    let user = |email: &str| json!({ "email": email, "password": "open sesame" });
    let one = api
        .post("C/portalUsers", user("a@example.org"))
        .is(201)
        .has(json!({ "@type": "vocab:PortalUser", "enabled": true, "password": null }))
        .id();
    api.post("C/portalUsers", user("b@example.org")).is(201);
    rival.post("C/portalUsers", user("a@example.org")).is(201);
    for body in [user("A@Example.org"), user("nobody"), json!({ "email": "c@example.org" })] {
        api.post("C/portalUsers", body).is(400);
    }
    let hash =
        || stack.database.query("SELECT password_hash FROM portal_users ORDER BY created LIMIT 1");
    let before = hash();
    assert!(before.starts_with("$argon2id$") && !stack.database.dump().contains("sesame"));

    api.patch(&one, json!({ "email": "b@example.org" })).is(400);
    api.patch(&one, json!({ "email": "c@example.org" })).is(200);
    assert_eq!(hash(), before);
    api.patch(&one, json!({ "password": "another" }))
        .is(200)
        .has(json!({ "email": "c@example.org" }));
    assert_ne!(hash(), before);

    let theirs = one.replace("/customers/2/", "/customers/3/");
    rival.get(&theirs).is(404);
    rival.patch(&theirs, json!({ "password": "mine" })).is(400);
    rival.delete(&theirs).is(400);
    api.delete(&one).is(204);
    assert_eq!(api.get("C/portalUsers").each("email"), json!(["b@example.org"]));
}

#[test]
fn spaces_take_free_ids_and_unique_names() {
    let stack = Stack::start();
    let api = &stack.api;
    let fresh = json!({
        "@type": "vocab:Space",
        "id": 2,
        "defaultTags": [],
        "defaultRoles": [],
        "maxUnauthorised": -1,
        "approximateNumberOfImages": 0,
        "images": api.url("C/spaces/2/images"),
    });
    api.put("C/spaces/2", json!({})).is(400).says("name is required");
    api.put("C/spaces/2", json!({ "name": "z", "id": 7 })).is(201).has(fresh);
    // The id in a body is ignored.
    api.post("C/spaces", json!({ "name": "a", "id": 2 }))
        .is(201)
        .with_header("location", &api.url("C/spaces/3"));
    api.post("C/spaces", json!({ "name": "a" })).is(409);
    api.post("C/spaces", json!({ "name": " " })).is(400);
    api.patch("S", json!({ "name": "a" })).is(409);
    api.patch("C/spaces/9", json!({ "name": "b" })).is(404);
    for id in ["0", "2147483648", "x"] {
        api.put(&format!("C/spaces/{id}"), json!({ "name": "b" })).is(400);
    }
    for (query, ids) in [
        ("", [1, 2, 3]),
        ("orderBy=NAME", [3, 1, 2]),
        ("orderByDescending=created", [3, 2, 1]),
        ("orderBy=name&orderByDescending=name", [3, 1, 2]),
        ("orderBy=colour", [1, 2, 3]),
    ] {
        assert_eq!(api.get(&format!("C/spaces?{query}")).each("id"), json!(ids), "{query}");
    }

    let default = json!({ "channel": "file", "policy": "none", "mediaType": "*" });
    api.post("S/defaultDeliveryChannels", default).is(201);
    api.put("S/images/a", unprocessed_asset(json!({}))).is(201);
    api.get("S").has(json!({ "approximateNumberOfImages": 1 }));
    api.delete("S").is(409);
    api.delete("S/images/a").is(200);
    api.delete("S").is(204);
    api.delete("S").is(404);
    api.put("S", json!({ "name": "again" })).is(201);
    // The deleted space's defaults do not come back with its id.
    api.get("S/defaultDeliveryChannels").has(json!({ "member": [] }));
}

#[test]
fn a_spaces_default_tags_and_roles_go_to_new_assets_only() {
    let stack = Stack::start();
    let api = &stack.api;
    api.put("S/images/old", unprocessed_asset(json!({}))).is(201);
    api.put("S", json!({ "defaultTags": ["t"], "defaultRoles": ["r"], "maxUnauthorised": 5 }))
        .is(200)
        .has(json!({ "name": "first", "maxUnauthorised": 5 }));

    api.put("S/images/old", unprocessed_asset(json!({}))).has(json!({ "tags": [], "roles": [] }));
    api.put("S/images/new", unprocessed_asset(json!({})))
        .has(json!({ "tags": ["t"], "roles": ["r"], "maxUnauthorised": -1 }));
    api.put("S/images/opted-out", unprocessed_asset(json!({ "roles": [] })))
        .has(json!({ "tags": ["t"], "roles": [] }));
    api.patch("S", json!({ "defaultTags": [] }))
        .has(json!({ "defaultTags": [], "defaultRoles": ["r"] }));
}
