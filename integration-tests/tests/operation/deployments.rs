//! The main job on one process and on separate services, and what outlasts a fault of each.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::prelude::*;

#[test]
fn a_batch_with_one_dead_origin_finishes_on_both_deployments() {
    for deployment in BOTH_DEPLOYMENTS {
        let stack = Stack::of(deployment).start();
        let sources: Vec<_> =
            (0..19).map(|n| Picture::pattern(520 + 31 * n, 700 - 13 * n)).collect();
        let formats = [".jpg[Q=95]", ".tif", ".png", ".jp2[lossless]", ".webp[lossless]"];
        let mut origins: Vec<_> = sources
            .iter()
            .zip(formats.iter().cycle())
            .enumerate()
            .map(|(n, (source, format))| stack.origin.file(&n.to_string(), source.saved_as(format)))
            .collect();
        origins.push(stack.origin.url("gone"));
        // Every one claims to be a JPEG. A source is known by its bytes.
        let member = |(n, origin): (usize, &String)| {
            let id = format!("p{n}");
            json!({ "id": id, "space": 1, "mediaType": "image/jpeg", "origin": origin })
        };
        let members: Vec<_> = origins.iter().enumerate().map(member).collect();

        let batch = stack.api.post("C/queue", json!({ "member": members })).is(201).id();

        stack.api.finished(&batch).has(json!({ "count": 20, "completed": 20, "errors": 1 }));
        for (n, source) in sources.iter().enumerate() {
            check_tiles(&stack.public, &format!("/iiif-img/2/1/p{n}"), source, 0.0);
            let request = format!("/thumbs/2/1/p{n}/full/!200,200/0/default.jpg");
            stack.public.get(&request).picture().shows(source);
        }
        assert_eq!(stack.renders(), 0);
        stack
            .api
            .get("S/images/p19")
            .has(json!({ "ingesting": false, "batch": batch }))
            .failed_with("answered 404");
        stack.public.get("/iiif-img/2/1/p19/info.json").is(404);
    }
}

#[test]
fn replacing_an_origin_under_load_never_fails_or_goes_back() {
    for deployment in BOTH_DEPLOYMENTS {
        let stack = Stack::of(deployment).set("ENGINE__SWEEP_DELAY_SECONDS", 0).start();
        let generation = |n: u8| Picture::plain(700, 600, [40 * n, 90, 90]).png();
        stack.ingest("page", generation(0), json!({}));
        let done = AtomicBool::new(false);
        let read = |reader: u32| {
            let mut newest = 0;
            for turn in 0..20_000 {
                // Read before the request, so that a reader never stops on an answer from before
                // the end.
                let finished = done.load(Relaxed);
                let path = match (turn + reader) % 4 {
                    0 => "iiif-img/2/1/page/0,0,512,512/512,512".into(),
                    1 => "iiif-img/2/1/page/512,512,188,88/188,88".into(),
                    2 => "thumbs/2/1/page/full/!100,100".into(),
                    _ => format!("iiif-img/2/1/page/{},9,90,90/max", turn % 500),
                };
                let picture = stack.public.get(&format!("/{path}/0/default.jpg")).picture();
                let [red, ..] = picture.at(5, 5);
                // Each generation is 40 redder than the last.
                let seen = (red + 20) / 40;
                assert!(seen >= newest, "{path} went back from generation {newest} to {seen}");
                newest = seen;
                if finished && newest == 5 {
                    break;
                }
            }
            newest
        };
        std::thread::scope(|scope| {
            let readers = [0, 1, 2].map(|reader| scope.spawn(move || read(reader)));
            for n in 1..=5 {
                let change = json!({ "origin": stack.origin.file(&n.to_string(), generation(n)) });
                stack.api.patch("S/images/page", change).is(200);
            }
            done.store(true, Relaxed);
            assert_eq!(readers.map(|reader| reader.join().unwrap()), [5; 3]);
        });
        eventually("only the last generation is stored", || stack.blobs().len() == 2);
    }
}

#[test]
fn a_large_file_goes_to_s3_in_parts_and_comes_back_whole() {
    let s3 = Proxy::to(service("S3"));
    let stack = Stack::of(Deployment::Separate)
        .set("STORAGE__ENDPOINT", format!("http://{}", s3.address))
        .start();
    let bytes = noise(35 << 20);

    let sent = s3.watch(|| {
        drop(stack.ingest("big", bytes.clone(), json!({ "mediaType": "application/zip" })))
    });

    // A part is 16 MB, and the range below crosses the end of the first.
    assert_eq!(sent.matches("partNumber=").count(), 3);
    assert!(stack.public.get("/file/2/1/big").is(200).body == bytes);
    let across_parts =
        stack.public.header("range", "bytes=16777210-16777219").get("/file/2/1/big").is(206);
    assert_eq!(across_parts.body, bytes[16_777_210..16_777_220]);
}

#[test]
fn a_cold_tile_is_one_ranged_read_from_s3() {
    let s3 = Proxy::to(service("S3"));
    let stack =
        Stack::builder().on_s3().set("STORAGE__ENDPOINT", format!("http://{}", s3.address)).start();
    let source = Picture::pattern(1300, 1100);
    stack.ingest("map", source.png(), json!({}));
    let tiles = viewer_tiles(stack.public.get("/iiif-img/2/1/map/info.json").json()).len();

    let cold = s3.watch(|| check_tiles(&stack.public, "/iiif-img/2/1/map", &source, 0.0));
    let warm = s3.watch(|| check_tiles(&stack.public, "/iiif-img/2/1/map", &source, 0.0));

    // The tile index is read once too.
    let index = 1;
    assert_eq!(
        (cold.matches("GET /").count(), cold.matches("range: bytes=").count()),
        (tiles + index, tiles + index)
    );
    assert_eq!(warm, "");
}

#[test]
fn a_render_reads_its_tiles_from_s3_together() {
    let s3 = Proxy::to(service("S3"));
    let stack =
        Stack::builder().on_s3().set("STORAGE__ENDPOINT", format!("http://{}", s3.address)).start();
    let source = Picture::pattern(4400, 2900);
    stack.ingest("map", source.png(), json!({}));

    for region @ [x, y, width, height] in
        [[0, 0, 4400, 2900], [700, 400, 1500, 1500], [900, 0, 2900, 2900]]
    {
        // A new orchestrator has nothing in its caches.
        let (_replica, cold) = stack.replica();
        eventually("it is ready", || cold.get("/readyz").status == 200);
        let path = format!("/iiif-img/2/1/map/{x},{y},{width},{height}/1500,/0/default.jpg");

        let sent = s3.watch(|| _ = cold.get(&path).picture().shows_part(&source, region, 0.0));

        assert!((2..=4).contains(&sent.matches("GET /").count()), "{path}: {sent}");
    }
}

#[test]
fn tiles_cost_no_query_and_outlast_the_database() {
    let postgres = Proxy::to(service("POSTGRES"));
    let builder = Stack::of(Deployment::Separate);
    let url = builder.database.url_through(postgres.address);
    let stack = builder.set("DATABASE__URL", url).start();
    let source = Picture::pattern(900, 600);
    stack.ingest("map", source.png(), json!({}));
    stack.public.get("/iiif-img/museum/1/map/info.json").is(200);
    std::thread::sleep(std::time::Duration::from_millis(1500));
    stack.public.get("/iiif-img/museum/1/map/info.json").is(200);

    let queries =
        postgres.watch(|| check_tiles(&stack.public, "/iiif-img/museum/1/map", &source, 0.0));
    assert!(!queries.contains("map"), "{queries}");

    postgres.cut();
    eventually("the API is not ready", || stack.api.get("/readyz").status == 503);
    std::thread::sleep(std::time::Duration::from_secs(4));
    check_tiles(&stack.public, "/iiif-img/museum/1/map", &source, 0.0);
    stack.public.get("/readyz").is(200);
    stack.public.get("/iiif-img/2/1/other/info.json").is(503).with_header("retry-after", "2");
    stack.api.get("/ping").is(503);
    stack.api.get("S/images/map").is(503).has(json!({ "@type": "Error" }));

    // No notification of this change is ever sent.
    stack.database.query("UPDATE assets SET roles = '{staff}'");
    postgres.mend();
    stack.public.soon("/iiif-img/2/1/map/full/max/0/default.jpg", 401);
    stack.ingest("after", small_png(), json!({}));
}

#[test]
fn work_outlives_its_engine_and_the_broker() {
    let rabbitmq = Proxy::to(service("RABBITMQ"));
    let builder = Stack::of(Deployment::Separate)
        .set("BROKER__URL", format!("amqp://guest:guest@{}", rabbitmq.address));
    let mut stack =
        builder.set("ENGINE__LEASE_SECONDS", 2).set("ENGINE__SWEEP_DELAY_SECONDS", 0).start();
    let member = |id: &str| {
        json!({
            "id": id,
            "space": 1,
            "mediaType": "image/png",
            "origin": stack.origin.file(id, small_png()),
        })
    };
    stack.origin.hold("running");
    let first = stack.api.post("C/queue", json!({ "member": [member("running")] })).is(201).id();
    eventually("the download has begun", || stack.origin.seen("running").len() == 1);
    rabbitmq.cut();
    let second = stack.api.post("C/queue", json!({ "member": [member("waiting")] })).is(201).id();

    // The last process is the engine.
    stack.processes.pop().unwrap().kill();
    stack.origin.release("running");
    // Other queues stand for a broker that has lost its contents.
    let queues = stack.settings["BROKER__QUEUE_PREFIX"].clone() + "-new";
    let _engine = stack.spawn("vitrine-engine", &[("BROKER__QUEUE_PREFIX", &queues)]);
    rabbitmq.mend();

    for batch in [first, second] {
        stack.api.finished(&batch).has(json!({ "completed": 1, "errors": 0 }));
    }
    stack
        .public
        .get("/iiif-img/2/1/running/full/max/0/default.jpg")
        .picture()
        .shows(&Picture::pattern(60, 40));
    eventually("nothing half-made is left", || {
        stack.blobs().len() == 4 && stack.scratch_files().is_empty()
    });
}

#[test]
fn every_service_answers_health_checks_and_stops_cleanly() {
    let engine = free_address();
    let mut stack = Stack::of(Deployment::Separate).set("ENGINE__LISTEN", engine).start();
    for client in
        [stack.api.anonymous(), stack.public.clone(), Client::new(format!("http://{engine}"))]
    {
        client.get("/healthz").is(200).says("ok");
        client.get("/readyz").is(200).says("ok");
    }
    for process in &mut stack.processes {
        assert!(process.terminate().success(), "{}", process.log());
    }
}

#[test]
fn replicas_that_start_together_migrate_once() {
    let database = Database::create();
    let migrate =
        || run(binary("vitrine").arg("migrate").env("VITRINE_DATABASE__URL", database.url()));
    let said = std::thread::scope(|scope| {
        [(); 4].map(|()| scope.spawn(migrate)).map(|thread| thread.join().unwrap())
    });
    // One applies the migrations, and the others find nothing to do.
    assert_eq!(said.iter().filter(|said| said.contains("applied: 0")).count(), 3, "{said:?}");
    assert_eq!(database.query("SELECT count(*) FROM assets"), "0");
}
