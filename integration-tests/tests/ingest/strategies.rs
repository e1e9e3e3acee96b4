//! Origin strategies, which say how to fetch an origin: with basic credentials, by SFTP or from S3.

use crate::prelude::*;

const PASSWORD: &str = "tiger-ünï:code";

fn credentials(password: &str) -> String {
    json!({ "user": "reader", "password": password }).to_string()
}

fn put(api: &Client, id: &str, origin: &str) -> Reply {
    let channels = json!([
        { "channel": "iiif-img", "policy": "use-original" },
        { "channel": "file", "policy": "none" },
    ]);
    let body = json!({ "mediaType": "image/png", "origin": origin, "deliveryChannels": channels });
    api.put(&format!("S/images/{id}"), body)
}

#[test]
fn strategies_are_validated_and_hide_their_credentials() {
    let stack = Stack::start();
    let api = &stack.api;
    let all = "C/originStrategies";
    let kinds = api.anonymous().get("/originStrategies");
    assert_eq!(kinds.each("requiresCredentials"), json!([true, true, false]));
    let sftp = api
        .anonymous()
        .get("/originStrategies/sftp")
        .has(json!({ "@type": "vocab:OriginStrategy" }))
        .id();
    api.get("/originStrategies/pigeon").is(404);

    for (body, cause) in [
        (json!({ "strategy": "s3-ambient" }), "regex is required"),
        (json!({ "regex": "a" }), "strategy is required"),
        (json!({ "regex": "(", "strategy": "s3-ambient" }), "does not compile"),
        (json!({ "regex": "a".repeat(1001), "strategy": "s3-ambient" }), "the limit is 1000"),
        (json!({ "regex": "a", "strategy": "pigeon" }), "\"pigeon\" is not"),
        (json!({ "regex": "a", "strategy": "sftp" }), "needs credentials"),
        (json!({ "regex": "a", "strategy": "sftp", "credentials": "xxx" }), "needs credentials"),
        (json!({ "regex": "a", "strategy": "sftp", "credentials": credentials("") }), "non-empty"),
        (
            json!({ "regex": "a", "strategy": "s3-ambient", "credentials": credentials("p") }),
            "no credentials",
        ),
        (
            json!({
                "regex": "a",
                "strategy": "sftp",
                "credentials": credentials("p"),
                "optimised": true}),
            "optimised is only for s3-ambient",
        ),
    ] {
        api.post(all, body).is(400).says(cause);
    }

    let sent = json!({
        "regex": "a",
        "strategy": sftp,
        "credentials": credentials(PASSWORD),
        "order": 2,
    });
    let made = api.post(all, sent).is(201);
    let one = made
        .clone()
        .has(json!({
            "@type": "vocab:CustomerOriginStrategy",
            "strategy": sftp,
            "credentials": "xxx",
            "optimised": false,
        }))
        .id();
    let sent = json!({ "regex": "*", "strategy": "s3-ambient", "optimised": true });
    let other = api.post(all, sent).is(201).has(json!({ "order": 0 })).id();
    api.post(all, json!({ "regex": "a", "strategy": "s3-ambient" })).is(409);
    api.put(&other, json!({ "regex": "a" })).is(409);
    assert_eq!(api.get(all).each("regex"), json!(["*", "a"]));
    api.put(&one, made.json().clone()).is(200).has(made.json().clone());
    api.put(&one, json!({ "strategy": "basic-http-authentication" }))
        .is(400)
        .says("needs credentials");
    api.put(&other, json!({ "strategy": "sftp", "credentials": credentials("p") }))
        .is(200)
        .has(json!({ "optimised": false, "regex": "*" }));
    api.delete(&one).is(204);
    api.get(&one).is(404);
    api.put(&one, json!({ "order": 1 })).is(404);
}

#[test]
fn basic_credentials_reach_only_the_host_that_they_are_for() {
    let mut stack = Stack::builder().set("TELEMETRY__LOG", "debug").start();
    let api = stack.api.clone();
    let origin = stack.origin.clone();
    let elsewhere = Origin::start();
    let expected = format!("Basic {}", base64(format!("reader:{PASSWORD}")));
    let wanted = expected.clone();
    let guarded = origin.handle("Private/page", move |seen| {
        if seen.headers.get("authorization") == Some(&wanted) {
            Answer::ok(small_png())
        } else {
            Answer::status(401)
        }
    });
    put(&api, "page", &guarded).is(500).says("answered 401");
    let strategy = |regex: &str, password, order| {
        json!({
            "regex": regex,
            "strategy": "basic-http-authentication",
            "credentials": credentials(password),
            "order": order,
        })
    };
    // All three match. The lowest `order` wins, and then the oldest.
    api.post("C/originStrategies", strategy("private", "wrong", 1)).is(201);
    api.post("C/originStrategies", strategy(r"(?<=\/)PRIVATE\/(?!not)", PASSWORD, 0)).is(201);
    api.post("C/originStrategies", strategy("private/", "younger", 0)).is(201);

    put(&api, "page", &guarded).is(200).has(json!({ "width": 60 }));
    put(&api, "near", &origin.sequence("private/near", vec![Answer::redirect(&guarded)])).is(201);
    put(
        &api,
        "far",
        &origin
            .sequence("private/far", vec![Answer::redirect(&elsewhere.file("page", small_png()))]),
    )
    .is(201);

    // The credentials follow a redirect on the same host, and no other.
    assert_eq!(elsewhere.seen("page")[0].headers.get("authorization"), None);
    // pg_dump writes binary columns in hex.
    let hexadecimal: String = "tiger".bytes().map(|byte| format!("{byte:02x}")).collect();
    for kept in [stack.database.dump(), stack.log(), api.get("C/originStrategies").text()] {
        assert!(
            !kept.contains("tiger")
                && !kept.contains(&hexadecimal)
                && !kept.contains(&expected[6..])
        );
    }

    let old_key = stack.settings.insert("SECRETS__KEY".into(), "a new key".into()).unwrap();
    stack.restart();
    // A wrong key is the operator's fault, so the asset waits for the right one.
    let batch = stack.queue([json!({ "id": "later", "origin": guarded })]);
    stack.processes[0].until_it_says("VITRINE_SECRETS__OLD_KEYS");
    stack.processes[0].terminate();
    stack.settings.insert("SECRETS__OLD_KEYS".into(), old_key);
    stack.restart();
    api.finished(&batch).has(json!({ "completed": 1, "errors": 0 }));
}

#[test]
fn a_regex_that_backtracks_for_ever_fails_one_asset() {
    let stack = Stack::start();
    let strategy = json!({ "regex": r"((a|aa)+)\1(?=b)", "strategy": "s3-ambient" });
    stack.api.post("C/originStrategies", strategy).is(201);
    put(&stack.api, "stuck", &stack.origin.url(&"a".repeat(200))).is(500).says("5000000 steps");
    put(&stack.api, "fine", &stack.origin.file("x", small_png())).is(201);
}

#[test]
fn sftp_pins_the_host_key_and_withholds_the_password_from_another() {
    let stack = Stack::start();
    let root = tempfile::tempdir().unwrap();
    let address = free_address();
    std::fs::write(root.path().join("a page.png"), small_png()).unwrap();
    let server = || {
        let mut server = Process::start(
            python("sftp_server.py")
                .arg(address.ip().to_string())
                .arg(address.port().to_string())
                .arg(root.path())
                .arg(PASSWORD),
        );
        server.until_it_says("SHA256:");
        let fingerprint =
            server.log().lines().find(|line| line.starts_with("SHA256:")).unwrap().to_owned();
        (server, json!({ "hostKeys": { address.to_string(): fingerprint } }))
    };
    let api = &stack.api;
    let url = format!("sftp://{address}/a%20page.png");
    let (first, first_keys) = server();
    put(api, "page", &url).is(500).says("without a matching sftp");
    let new_strategy =
        json!({ "regex": "^sftp:", "strategy": "sftp", "credentials": credentials("wrong") });
    let strategy = api.post("C/originStrategies", new_strategy).is(201).id();
    put(api, "page", &url).is(500).says("refused the user and password");
    api.put(&strategy, json!({ "credentials": credentials(PASSWORD) })).is(200).has(first_keys);
    put(api, "page", &url).is(200);
    assert_eq!(stack.public.soon("/file/2/1/page", 200).body, small_png());
    put(api, "missing", &format!("sftp://{address}/missing")).is(500).says("no such file");

    drop(first);
    // The server makes a new host key each time it starts.
    let (second, second_keys) = server();
    put(api, "page", &url).is(500).says("the host key of");
    assert!(!second.log().contains("login attempt"));
    api.put(&strategy, second_keys).is(200);
    put(api, "page", &url).is(200);
}

#[test]
fn s3_ambient_copies_an_original_unless_it_is_optimised() {
    let bucket = Bucket::create();
    let stack =
        Stack::of(Deployment::Separate).set("CUSTOMERS__2__S3_BUCKETS", &bucket.name).start();
    let api = &stack.api;
    let source = Picture::pattern(700, 600);
    let origin = bucket.put("scans/a b+c.png", source.png());
    let new_strategy = json!({ "regex": "*", "strategy": "s3-ambient" });
    let strategy = api.post("C/originStrategies", new_strategy).is(201).id();
    let originals = || stack.blobs().iter().filter(|(key, _)| key.ends_with("original")).count();

    put(api, "copied", &format!("http://{}/{}/scans/a%20b+c.png", service("S3"), bucket.name))
        .is(201);
    api.put(&strategy, json!({ "optimised": true })).is(200);
    put(api, "in-place", &origin).is(201);

    assert_eq!(originals(), 1);
    api.get("S/images/copied/storage")
        .has(json!({ "sizeByChannel": { "file": source.png().len() } }));
    api.get("S/images/in-place/storage").has(json!({ "sizeByChannel": { "file": 0 } }));
    for id in ["copied", "in-place"] {
        assert!(stack.public.get(&format!("/file/2/1/{id}")).is(200).body == source.png());
        check_tiles(&stack.public, &format!("/iiif-img/2/1/{id}"), &source, 0.0);
    }
    put(api, "missing", &format!("s3://{}/missing", bucket.name)).is(500).says("does not exist");

    // The object is replaced behind our back, by one of the same length.
    bucket.put("scans/a b+c.png", noise(source.png().len()));
    stack.public.get("/file/2/1/in-place").is(502).says("has changed");
    api.delete("S/images/in-place").is(200);
    assert_eq!(bucket.objects().len(), 1);
}

#[test]
fn s3_ambient_cannot_read_another_customers_content() {
    let shared = Bucket::create();
    let builder = Stack::of(Deployment::Separate);
    let platform = builder.bucket.as_ref().unwrap().name.clone();
    // Even a grant of the platform's own bucket opens nothing that Vitrine stored there.
    let stack = builder
        .set("CUSTOMERS__2__S3_BUCKETS", format!("{}/two", shared.name))
        .set("CUSTOMERS__3__S3_BUCKETS", format!("{}/t,{platform}", shared.name))
        .start();
    let rival = stack.new_customer("rival");
    for api in [&stack.api, &rival] {
        api.post("C/originStrategies", json!({ "regex": "*", "strategy": "s3-ambient" })).is(201);
    }
    let theirs = shared.put("two/page.png", small_png());
    put(&stack.api, "page", &theirs).is(201);
    let upload = stack.api.send("PUT", "S/images/sent/source", small_png()).is(201).at("/origin");
    let (stored, _) = stack.blobs().into_iter().find(|(key, _)| key.ends_with("original")).unwrap();

    for (origin, cause) in [
        (theirs, "has not granted"),
        (format!("s3://{}/t/../two/page.png", shared.name), "not an s3://"),
        (
            format!("http://{}/{}/t/%2E%2E/two/page.png", service("S3"), shared.name),
            "has not granted",
        ),
        (format!("s3://{platform}/{stored}"), "own storage"),
        (format!("s3://{platform}//{stored}"), "not an s3://"),
        (format!("http://{}/{platform}/{stored}", service("S3")), "own storage"),
        (upload, "another customer's upload"),
    ] {
        put(&rival, "taken", &origin).is(500).says(cause);
        stack.public.get("/file/3/1/taken").is(404);
    }
    put(&rival, "own", &shared.put("t/page.png", small_png())).is(201);
}
