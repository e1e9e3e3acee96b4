//! Proxies, CDNs and troublesome clients.

use std::io::{Read, Write};

use crate::prelude::*;

#[test]
fn the_example_nginx_serves_the_urls_that_vitrine_writes() {
    let example = std::fs::read_to_string(project().join("deploy/nginx.conf")).unwrap();
    // The example's own comment lists the settings that go with it.
    let settings =
        example.lines().filter_map(|line| line.strip_prefix("#   VITRINE_")?.split_once('='));
    let stack =
        settings.fold(Stack::builder(), |builder, (name, value)| builder.set(name, value)).start();
    let address = free_address();
    let folder = stack.directory.path().display();
    let source = Picture::pattern(700, 600);
    let server = example
        .replace("listen 80", &format!("listen {address}"))
        .replace("http://127.0.0.1:8080", &stack.public.base);
    let temporary = ["client_body", "fastcgi", "proxy", "scgi", "uwsgi"]
        .map(|kind| format!("{kind}_temp_path {folder}/{kind};"))
        .concat();
    let configuration = format!(
        "daemon off; master_process off; pid {folder}/pid; events {{}}
         http {{ access_log off; {temporary}\n{server} }}"
    );
    std::fs::write(stack.directory.path().join("nginx.conf"), configuration).unwrap();
    let _nginx = Process::start(Command::new("/usr/sbin/nginx").args([
        "-e",
        "stderr",
        "-c",
        &format!("{folder}/nginx.conf"),
    ]));
    let edge = Client::new(format!("http://{address}"));
    stack.ingest("a%23b", source.png(), json!({}));
    eventually("nginx answers", || edge.attempt("GET", "/healthz", None).is_ok());

    let service = edge.url("/iiif-img/1/a%23b");
    edge.get(&service).is(303).with_header("location", &format!("{service}/info.json"));
    edge.get(&format!("{service}/info.json")).has(json!({ "id": service }));
    check_tiles(&edge, &service, &source, 0.0);
    let manifest = edge.get("/iiif-manifest/2/1/a%23b").has(json!({
        "id": edge.url("/iiif-manifest/2/1/a%23b"),
        "items": [{ "id": edge.url("/iiif-img/2/1/a%23b/canvas/c/1") }],
    }));
    let body = &manifest["items"][0]["items"][0]["items"][0]["body"];
    assert_has(
        &body["service"],
        json!([{ "@id": edge.url("/iiif-img/v2/2/1/a%23b") }, { "id": service }]),
    );
    for url in [&body["id"], &manifest["thumbnail"][0]["id"]] {
        edge.get(url.as_str().unwrap()).picture().shows(&source);
    }
}

#[test]
fn forwarded_headers_count_only_from_a_trusted_peer_and_choose_the_hosts_layout() {
    let id = |stack: &Stack, host: &str| {
        stack
            .public
            .header("x-forwarded-host", host)
            .header("x-forwarded-proto", "https")
            .get("/thumbs/2/1/a___b/info.json")
            .at("/id")
    };
    let mut stack = Stack::builder()
        .set("HOSTS__M__HOST", "m.example")
        .set("HOSTS__M__ASSET_PATH", "/{prefix}/{assetPath:3US}")
        .set("HOSTS__M__PREFIXES__THUMBS", "small")
        .start();
    stack.ingest("a___b", small_png(), json!({}));
    assert_eq!(id(&stack, "m.example"), stack.public.url("/thumbs/2/1/a___b"));

    stack.settings.insert("PROXY__TRUSTED_NETWORKS".into(), "127.0.0.0/8".into());
    stack.restart();

    assert_eq!(
        [id(&stack, "m.example"), id(&stack, "other.example")],
        ["https://m.example/small/a/b", "https://other.example/thumbs/2/1/a___b"]
    );
}

#[test]
fn replacing_restricting_and_deleting_are_purged_until_the_cdn_agrees() {
    let cdn = Origin::start();
    let url = cdn.sequence("purge", vec![Answer::status(503), Answer::status(200)]);
    let stack = Stack::builder()
        .set("CDN__PURGE_URL", url)
        .set("CDN__PURGE_HEADER", "X-Key: open sesame")
        .set("CDN__CONTENT_SECONDS", 77)
        .set("CDN__DESCRIPTION_SECONDS", 11)
        .start();
    let ids = ["deleted", "described", "replaced", "restricted"];
    ids.iter().for_each(|id| drop(stack.ingest(id, small_png(), json!({}))));
    for (path, lifetime) in [("full/max/0/default.jpg", "max-age=77"), ("info.json", "max-age=11")]
    {
        let reply = stack.public.get(&format!("/iiif-img/2/1/replaced/{path}"));
        assert!(reply.header("cache-control").contains(lifetime));
        reply.with_header("surrogate-key", "asset/2/1/replaced");
    }

    // Metadata changes nothing that is purged.
    stack.api.patch("S/images/described", json!({ "string1": "only words" })).is(200);
    stack.register("replaced", small_png(), json!({})).is(200);
    let change = json!({ "roles": [stack.api.url("C/roles/clickthrough")] });
    stack.api.patch("S/images/restricted", change).is(200);
    stack.api.delete("S/images/deleted").is(200);

    eventually("nothing is left to purge", || {
        stack.database.query("SELECT count(*) FROM jobs WHERE lane = 'purges'") == "0"
    });
    // The first call was refused, and is among the later ones again.
    let mut keys: Vec<_> = cdn.seen("purge")[1..]
        .iter()
        .map(|call| (call.headers["surrogate-key"].clone(), call.headers["x-key"].clone()))
        .collect();
    keys.sort();
    assert_eq!(
        keys,
        ["deleted", "replaced", "restricted"]
            .map(|id| (format!("asset/2/1/{id} queries/2"), "open sesame".into()))
    );
}

#[test]
fn a_crawler_runs_out_of_renders_and_nobody_else_does() {
    let stack = Stack::builder()
        .set("ORCHESTRATOR__RENDERS_PER_MINUTE", 2)
        .set("PROXY__TRUSTED_NETWORKS", "127.0.0.0/8")
        .start();
    let source = Picture::pattern(600, 400);
    stack.ingest("map", source.png(), json!({}));
    let [crawler, reader] =
        ["192.0.2.1", "192.0.2.2"].map(|address| stack.public.header("x-forwarded-for", address));
    let region = |client: &Client, x: u32| {
        client.get(&format!("/iiif-img/2/1/map/{x},1,50,50/max/0/default.jpg"))
    };

    let refusal =
        (0..20).map(|x| region(&crawler, x)).find(|reply| reply.status != 200).unwrap().is(429);

    assert!(refusal.header("retry-after").parse::<u32>().unwrap() > 0);
    // What is cached or stored needs no render, and so has no limit.
    region(&crawler, 0).is(200);
    check_tiles(&crawler, "/iiif-img/2/1/map", &source, 0.0);
    region(&reader, 99).is(200);
}

#[test]
fn clients_that_stall_are_disconnected() {
    let stack = Stack::builder().set("PROXY__CLIENT_STALL_SECONDS", 1).start();
    let length = 40 << 20;
    stack.ingest("big", noise(length), json!({ "mediaType": "application/zip" }));
    let send = |text: &str| {
        let mut stream =
            std::net::TcpStream::connect(stack.public.base.trim_start_matches("http://")).unwrap();
        stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    };
    // One never reads its answer, one never ends its request, and one stalls in its second request.
    let mut unread = send("GET /file/2/1/big HTTP/1.1\r\nhost: a\r\n\r\n");
    let mut unfinished = send("GET /file/2/1/big HTTP/1.1\r\nhost");
    let mut second = send("GET /healthz HTTP/1.1\r\nhost: a\r\n\r\n");
    second.peek(&mut [0]).unwrap();
    second.write_all(b"GET /healthz HTTP/1.1\r\nhost").unwrap();

    let mut answer = String::new();
    let mut received = Vec::new();
    unfinished.read_to_string(&mut answer).unwrap();
    let _ = unread.read_to_end(&mut received);

    assert!(answer.starts_with("HTTP/1.1 408"), "{answer}");
    assert!(received.len() < length);
    second.read_to_string(&mut answer).unwrap();
    assert!(answer.contains("ok\nHTTP/1.1 408"), "{answer}");
}

#[test]
fn sigterm_lets_the_requests_in_flight_finish() {
    let mut stack = Stack::of(Deployment::Separate).start();
    let bytes = noise(30 << 20);
    let api = stack.api.clone();
    stack.ingest("big", bytes.clone(), json!({ "mediaType": "application/zip" }));
    let mut download = stack.public.request("GET", "/file/2/1/big").send().unwrap();
    let origin = stack.origin.file("slow", small_png());
    stack.origin.hold("slow");

    std::thread::scope(|scope| {
        let write = scope.spawn(|| {
            api.put("S/images/slow", json!({ "mediaType": "image/png", "origin": origin }))
        });
        eventually("the write is waiting", || stack.origin.seen("slow").len() == 1);
        let stopping: Vec<_> =
            stack.processes.iter_mut().map(|process| scope.spawn(|| process.terminate())).collect();
        write.join().unwrap().is(201).has(json!({ "ingesting": true }));
        let mut received = Vec::new();
        download.read_to_end(&mut received).unwrap();
        assert!(received == bytes);
        drop(download);
        assert!(stopping.into_iter().all(|thread| thread.join().unwrap().success()));
    });

    stack.origin.release("slow");
    stack.restart();
    api.finished("S/images/slow").has(json!({ "error": "", "width": 60 }));
}
