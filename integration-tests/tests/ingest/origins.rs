//! HTTP origins that fail, redirect or stall, and the rule on which networks may be reached.

use crate::prelude::*;

fn put(stack: &Stack, id: &str, origin: &str) -> Reply {
    stack.api.put(&format!("S/images/{id}"), json!({ "mediaType": "image/png", "origin": origin }))
}

#[test]
fn a_bad_origin_ends_as_a_finished_asset_that_says_why() {
    let stack = Stack::builder()
        .set("ENGINE__SWEEP_DELAY_SECONDS", 0)
        .set("ORIGINS__MAX_SIZE_MB", 5)
        .set("ORIGINS__STALL_SECONDS", 1)
        .start();
    let origin = &stack.origin;
    let picture = Picture::pattern(900, 900);
    let half = |suffix: &str| {
        let whole = picture.saved_as(suffix);
        origin.file(&suffix[1..4], &whole[..whole.len() / 2])
    };
    origin.hold("silent");
    let cases = [
        (origin.url("missing"), "answered 404"),
        (
            origin.file("login", "\u{feff}\n<!DOCTYPE html><html><body>Sign in</body></html>"),
            "an HTML page",
        ),
        (origin.file("empty", ""), "is empty"),
        (origin.file("svg", "<svg xmlns='http://www.w3.org/2000/svg'/>"), "an SVG drawing"),
        (half(".jpg"), "truncated or damaged JPEG"),
        (half(".png"), "truncated or damaged PNG"),
        (half(".tif"), "truncated or damaged TIFF"),
        (half(".jp2"), "truncated or damaged JPEG 2000"),
        (half(".webp"), "truncated or damaged WebP"),
        (half(".gif"), "truncated or damaged GIF"),
        (origin.file("large", noise(6 << 20)), "VITRINE_ORIGINS__MAX_SIZE_MB"),
        (
            origin.sequence("broken", vec![Answer { cut_at: Some(50), ..Answer::ok(small_png()) }]),
            "broke off",
        ),
        (origin.sequence("down", vec![Answer::status(503)]), "answered 503"),
        (origin.sequence("loop", vec![Answer::redirect("/loop")]), "redirects more than"),
        (origin.sequence("local", vec![Answer::redirect("file:///nowhere")]), "not an HTTP URL"),
        (origin.url("silent"), "timed out"),
        (format!("http://{}/closed", free_address()), "cannot be reached"),
        ("file:///nowhere".into(), "not supported"),
    ];
    std::thread::scope(|scope| {
        for (n, (url, cause)) in cases.iter().enumerate() {
            let stack = &stack;
            scope.spawn(move || {
                put(stack, &n.to_string(), url).is(500).says(cause);
                let asset = stack
                    .api
                    .get(&format!("S/images/{n}"))
                    .has(json!({ "ingesting": false, "width": 0 }));
                assert!(asset.at("/error").contains(cause) && asset["finished"].is_string());
                stack.public.get(&format!("/iiif-img/2/1/{n}/info.json")).is(404);
                stack.public.get(&format!("/thumbs/2/1/{n}/full/max/0/default.jpg")).is(404);
            });
        }
    });
    // A 404 is final. A 503 is tried three times more.
    assert_eq!((origin.seen("missing").len(), origin.seen("down").len()), (1, 4));
    assert_eq!((stack.blobs(), stack.scratch_files()), (vec![], vec![]));
}

#[test]
fn passing_failures_are_retried() {
    let stack = Stack::start();
    let answers = vec![
        Answer::status(502),
        Answer::status(429),
        Answer { cut_at: Some(50), ..Answer::ok(small_png()) },
        Answer::ok(small_png()),
    ];
    put(&stack, "page", &stack.origin.sequence("flaky", answers))
        .is(201)
        .has(json!({ "error": "", "width": 60, "height": 40 }));
}

#[test]
fn the_network_rule_holds_for_names_literals_and_redirects() {
    let allowed = Origin::start();
    let other = Origin::start();
    let stack = Stack::builder()
        .set("ORIGINS__ALLOW_NETWORKS", format!("{}/32", allowed.address.ip()))
        .start();
    let target = other.file("page", small_png());
    // A name that resolves to a refused address. Nothing may connect to this listener.
    let own = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    own.set_nonblocking(true).unwrap();
    let by_name = format!("http://localhost:{}/page", own.local_addr().unwrap().port());
    let refused = [
        target.clone(),
        format!("http://[::ffff:{}]:{}/page", other.address.ip(), other.address.port()),
        allowed.sequence("to-address", vec![Answer::redirect(&target)]),
        allowed.sequence("to-name", vec![Answer::redirect(&by_name)]),
        by_name,
    ];
    for url in refused {
        put(&stack, "page", &url).is(500).says("VITRINE_ORIGINS__ALLOW_NETWORKS");
    }
    assert!(other.seen("page").is_empty() && own.accept().is_err());

    let moved =
        allowed.sequence("moved", vec![Answer::redirect(&allowed.file("page", small_png()))]);
    put(&stack, "page", &moved).is(200).has(json!({ "width": 60 }));
}

#[test]
fn a_failed_reingest_leaves_the_last_good_outputs_served() {
    let stack = Stack::start();
    let origin = stack.origin.sequence(
        "page",
        vec![
            Answer::ok(small_png()),
            Answer::status(410),
            Answer::ok(Picture::plain(30, 30, RED).png()),
        ],
    );
    let served = || stack.public.get("/iiif-img/2/1/page/full/max/0/default.jpg").picture();
    put(&stack, "page", &origin).is(201);

    stack.api.call("POST", "S/images/page/reingest").is(500).says("answered 410");
    served().shows(&Picture::pattern(60, 40));

    stack
        .api
        .call("POST", "S/images/page/reingest")
        .is(200)
        .has(json!({ "error": "", "width": 30 }));
    within(5, "the new image is served", || served().size() == (30, 30));
}

#[test]
fn a_slow_ingest_answers_as_ingesting_and_the_latest_write_wins() {
    let stack = Stack::builder()
        .set("API__WAIT_SECONDS", 0.3)
        .set("ENGINE__SWEEP_DELAY_SECONDS", 0)
        .start();
    stack.origin.hold("slow");
    put(&stack, "page", &stack.origin.file("slow", Picture::plain(30, 30, RED).png()))
        .is(201)
        .has(json!({ "ingesting": true, "finished": null }));
    eventually("the download has begun", || !stack.origin.seen("slow").is_empty());
    stack.public.get("/iiif-img/2/1/page/info.json").is(404);

    put(&stack, "page", &stack.origin.file("quick", Picture::plain(50, 50, BLUE).png())).is(200);
    stack.api.finished("S/images/page").has(json!({ "width": 50 }));
    stack.origin.release("slow");

    eventually("all jobs are done", || {
        stack.database.query("SELECT count(*) FROM jobs WHERE lane <> 'purges'") == "0"
            && stack.scratch_files().is_empty()
    });
    stack
        .public
        .get("/iiif-img/2/1/page/full/max/0/default.jpg")
        .picture()
        .sized(50, 50)
        .shows(&Picture::plain(50, 50, BLUE));
    // A generation is two blobs: the pyramid, and the prepared tiles and thumbnails.
    eventually("only one generation is stored", || stack.blobs().len() == 2);
}

#[test]
fn a_source_that_passes_a_decoder_limit_fails_alone() {
    // An interlaced PNG is decoded whole, and this one is 243 MB of pixels.
    let large = Picture::plain(1, 1, RED)
        .through("vips black big.v 9000 9000 --bands 3; vips copy big.v 'out.png[interlace]'");
    for (setting, value) in
        [("ENGINE__DECODE_MEMORY_MB", "200"), ("ENGINE__DECODE_SECONDS", "0.01")]
    {
        let stack = Stack::builder().set(setting, value).start();
        stack.register("large", large.clone(), json!({})).is(500).says(setting);
        stack.ingest("notes", "text", json!({ "mediaType": "text/plain" }));
        assert_eq!(stack.scratch_files(), []);
    }
}
