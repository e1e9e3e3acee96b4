//! Filtering and ordering lists of assets.

use crate::prelude::*;

#[test]
fn queries_filter_and_order_every_list_of_assets() {
    let stack = Stack::start();
    let api = &stack.api;
    api.post("C/spaces", json!({ "name": "second" })).is(201);
    let members = [
        json!({
            "space": 1,
            "id": "b",
            "string1": "x",
            "string2": "'; --",
            "number1": 3,
            "tags": ["t", "u"],
            "manifests": ["m"],
        }),
        json!({
            "space": 1,
            "id": "a",
            "string1": "X",
            "string3": "%",
            "number1": 3,
            "number3": -1,
            "roles": ["r"],
        }),
        json!({
            "space": 2,
            "id": "c",
            "string1": "x",
            "number1": 10,
            "number2": 5,
            "tags": ["u"],
            "manifests": ["n"],
        }),
        json!({ "space": 2, "id": "a" }),
    ]
    .map(unprocessed_asset);
    for member in &members {
        let id = member["id"].as_str().unwrap();
        api.put(&format!("C/spaces/{}/images/{id}", member["space"]), member.clone()).is(201);
    }
    let batch = api.post("C/queue", json!({ "member": members })).is(201).id();
    stack
        .new_customer("rival")
        .put("S/images/z", unprocessed_asset(json!({ "string1": "x" })))
        .is(201);
    // Each asset of a list as its id and its space, such as `b1`.
    let found = |path: &str| {
        let list = api.get(path).is(200);
        let members = list["member"].as_array().unwrap();
        assert_eq!(list["totalItems"], members.len());
        let name = |asset: &Value| format!("{}{}", asset["id"].as_str().unwrap(), asset["space"]);
        members.iter().map(name).collect::<Vec<_>>().join(" ")
    };

    for list in ["C/allImages".into(), format!("{batch}/images"), format!("{batch}/assets")] {
        for (query, expected) in [
            ("", "b1 a1 c2 a2"),
            (r#"q={"string1":"x"}"#, "b1 c2"),
            (r#"q={"String1":["x","X"],"number1":"3"}"#, "b1 a1"),
            (r#"q={"string2":"'; --"}"#, "b1"),
            ("string3=%25", "a1"),
            (r#"q={"number1":[10,0]}"#, "c2 a2"),
            (r#"q={"string1":"","tags":[],"colour":1}&number1=many"#, "b1 a1 c2 a2"),
            (r#"q={"string1":"x"}&string1=X"#, "a1"),
            ("number2=5", "c2"),
            ("number3=-1", "a1"),
            ("manifests=m,n", "b1 c2"),
            (r#"q={"manifests":"n"}"#, "c2"),
            (r#"q={"tags":["t","other"]}"#, "b1"),
            (r#"q={"roles":"r"}&tags=u"#, "a1"),
            (r#"q={"id":"a"}"#, "a1 a2"),
            (r#"q={"id":["b","c"]}"#, "b1 c2"),
            (r#"q={"space":2}"#, "c2 a2"),
            (r#"q={"finishedBefore":"2001-01-01"}"#, ""),
            ("orderBy=NUMBER1", "a2 a1 b1 c2"),
            ("orderByDescending=string1", "c2 b1 a1 a2"),
            ("orderBy=id&orderByDescending=created", "a1 a2 b1 c2"),
        ] {
            assert_eq!(found(&format!("{list}?{query}")), expected, "{query}");
        }
    }
    assert_eq!(found(r#"S/images?q={"space":2}"#), "b1 a1");
    // These fields all get the same ranks, which differ from the order of creation and of id.
    stack.database.query(
        "UPDATE assets SET origin = k, media_type = k, family = k, error = k,
           string2 = k, string3 = k, width = n, height = n, duration = n, batch_id = n,
           max_width = n, open_full_max = n, open_max_width = n, number2 = n, number3 = n,
            finished = now() + n * interval '1 day'
         FROM (VALUES (2, 'c', 1, 'A'), (1, 'b', 2, 'B'), (2, 'a', 3, 'C'), (1, 'a', 4, 'D'))
           AS ranks (s, id, n, k)
         WHERE (space_id, name) = (s, id)",
    );
    let fields = "finished origin mediaType family batch error width height duration \
        maxWidth openFullMax openMaxWidth string2 string3 number2 number3";
    for field in fields.split(' ') {
        assert_eq!(found(&format!("C/allImages?orderBy={field}")), "c2 b1 a2 a1", "{field}");
    }
    assert_eq!(found("C/allImages?orderByDescending=space"), "c2 a2 b1 a1");
    stack.database.query("UPDATE assets SET finished = NULL WHERE name = 'b'");
    assert_eq!(found("C/allImages?orderBy=ingesting"), "a1 a2 c2 b1");
    for query in [
        "q={",
        "q=[]",
        r#"q={"number1":"x"}"#,
        r#"q={"string1":1}"#,
        r#"q={"finishedBefore":"soon"}"#,
        r#"q={"policy":"https://api.example/customers/3/deliveryChannelPolicies/thumbs/default"}"#,
        "orderBy=tags",
    ] {
        api.get(&format!("S/images?{query}")).is(400);
    }
    api.get("C/spaces/9/images").is(404);
}
