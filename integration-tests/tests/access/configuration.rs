//! Roles, access services and role providers in the management API.

use crate::prelude::*;

#[test]
fn roles_services_and_providers_link_to_each_other() {
    let stack = Stack::start();
    let api = &stack.api;
    let customer = api.get("C");
    api.get(&customer.at("/roles")).has(json!({
        "member": [{
            "@type": "vocab:Role",
            "id": "clickthrough",
            "authService": api.url("C/authServices/clickthrough"),
        }],
    }));
    api.get(&customer.at("/authServices")).has(json!({
        "member": [{
            "@type": "vocab:AuthService",
            "profile": "active",
            "roleProvider": api.url("C/roleProviders/clickthrough"),
        }],
    }));
    api.get(&customer.at("/roleProviders")).has(json!({
        "member": [{
            "@type": "vocab:RoleProvider",
            "configuration": { "default": { "config": "clickthrough" } },
        }],
    }));

    let oidc = json!({
        "config": "oidc",
        "domain": "id.example",
        "clientId": "c",
        "clientSecret": "tiger",
        "claimType": "groups",
        "scopes": "a,b",
        "mapping": { "x": ["r"] },
    });
    let label = json!({ "en": ["Staff"] });
    for (list, body, cause) in [
        ("roles", json!({ "id": "r" }), "name is required"),
        (
            "roles",
            json!({ "name": "r", "authService": "missing" }),
            "authService \"missing\" is not",
        ),
        (
            "roles",
            json!({
                "name": "r",
                "authService": api.url("/customers/1/authServices/clickthrough")}),
            "is not one of this customer's",
        ),
        ("authServices", json!({ "name": "s" }), "label is required"),
        ("authServices", json!({ "name": "token", "label": label }), "must not be token"),
        ("authServices", json!({ "name": "a/b", "label": label }), "must not contain"),
        ("authServices", json!({ "name": "s", "label": "plain" }), "language map"),
        (
            "authServices",
            json!({ "name": "s", "label": label, "profile": "passive" }),
            "profile must be",
        ),
        ("roleProviders", json!({ "configuration": { "host.example": oidc } }), "needs a default"),
        (
            "roleProviders",
            json!({
                "configuration": {
                    "default": { "config": "clickthrough" },
                    "host.example": oidc,
                },
            }),
            "mixes clickthrough",
        ),
        (
            "roleProviders",
            json!({ "configuration": { "default": { "config": "saml" } } }),
            "config must be",
        ),
        (
            "roleProviders",
            json!({ "configuration": { "default": { "config": "oidc" } } }),
            "claimType is required",
        ),
        (
            "roleProviders",
            json!({
            "configuration": {
                "default": merged(oidc.clone(), json!({ "unknownValueBehaviour": "Guess" })),
            }}),
            "unknownValueBehaviour must be",
        ),
        (
            "roleProviders",
            json!({ "configuration": { "default": { "config": "network", "networks": ["lan"] } } }),
            "is not a CIDR",
        ),
    ] {
        api.post(&format!("C/{list}"), body).is(400).says(cause);
    }

    let provider =
        api.post("C/roleProviders", json!({ "configuration": { "default": oidc } })).is(201);
    let provider = provider.has(json!({
        "configuration": {
            "default": {
                "clientSecret": null,
                "scopes": ["a", "b"],
                "unknownValueBehaviour": "Throw",
            },
        },
    }));
    let new_service = json!({
        "name": "staff",
        "label": label,
        "profile": "kiosk",
        "roleProvider": provider.id(),
    });
    let service = api.post("C/authServices", new_service).is(201);
    let new_role = json!({ "name": "READING room 2", "authService": service.id() });
    let role = api.post("C/roles", new_role).is(201).has(json!({ "id": "readingRoom2" }));
    // The client secret is stored encrypted.
    assert!(!stack.database.dump().contains("tiger"));
    for (list, made) in [("roleProviders", &provider), ("authServices", &service), ("roles", &role)]
    {
        api.post(&format!("C/{list}"), made.json().clone()).is(409);
        assert_eq!(api.put(&made.id(), made.json().clone()).is(200).json(), made.json());
    }
    api.put("C/roles/missing", json!({ "name": "x" })).is(404);

    stack.ingest("a", small_png(), json!({ "roles": [role.id()] }));
    // Each is still in use, by the service and by the role.
    api.delete(&provider.id()).is(409);
    api.delete(&service.id()).is(409);
    for made in [role, service, provider] {
        api.delete(&made.id()).is(204);
        api.get(&made.id()).is(404);
    }
    // An asset whose role has been deleted stays closed.
    stack.public.get("/iiif-img/2/1/a/full/max/0/default.jpg").is(401);
    let stand_in = json!({
        "id": null,
        "profile": "external",
        "service": [{ "type": "AuthAccessTokenService2" }],
    });
    stack
        .public
        .get("/iiif-img/2/1/a/info.json")
        .has(json!({ "service": [{ "service": [stand_in] }] }));
}
