//! Files, uploads, named queries and restricted tiles.

use std::io::Read;

use serde_json::json;
use vitrine_harness::{Body, Client, Dice, Picture, Proxy, Stack, service};

use crate::api::fill;
use crate::images::Images;
use crate::load::{Load, compare};
use crate::peers::Peers;
use crate::report::{heading, median, milliseconds, row, timings};
use crate::serving::orchestrator;
use crate::tiles::{SizeForm, paths_under, tile_requests};

pub fn files() {
    let stack = Stack::start();
    let folder = tempfile::tempdir().unwrap();
    let peers = Peers::start(folder.path());
    let (_process, public) = orchestrator(&stack);
    let mut dice = Dice(1);
    heading(&["`/file`, MB a second", "Vitrine", "nginx, static", "× nginx"]);
    for megabytes in [1, 100] {
        let bytes: Vec<u8> = (0..megabytes << 20).map(|_| dice.below(256) as u8).collect();
        stack.ingest(&megabytes.to_string(), bytes, json!({ "mediaType": "application/zip" }));
        let mut ours = Load::looping(&public, vec![format!("/file/2/1/{megabytes}")]);
        ours.connections = 4;
        let [vitrine, nginx] = compare([ours.clone(), peers.copy_of(&ours)])
            .map(|outcome| outcome.rate * outcome.kilobytes / 1000.0);
        let ratio = vitrine / nginx;
        row!("{megabytes} MB", "{vitrine:.0}", "{nginx:.0}", "{ratio:.2}");
    }

    let server = &stack.processes[0];
    let length = 2 << 30;
    let before = server.memory("VmRSS");
    let body = Body::sized(std::io::repeat(7).take(length), length);
    let path = "S/images/upload/source?mediaType=application/zip";
    let seconds = milliseconds(|| stack.api.send("PUT", path, body).is(201)) / 1000.0;
    let added = server.memory("VmHWM") - before;
    println!("\nAn upload of 2 GB: {seconds:.1} s, and at most {added:.0} MB more memory.");
}

pub fn named_queries() {
    let builder = Stack::builder();
    let postgres = Proxy::to(service("POSTGRES"));
    let watched = builder.database.url_through(postgres.address);
    let mut stack = builder.start();
    stack.ingest("model", Picture::pattern(1500, 2000).png(), json!({}));
    let query = json!({ "name": "q", "template": "space=p1&canvas=n1" });
    stack.api.post("C/namedQueries", query).is(201);
    // Only this replica goes through the proxy, so that the engine's statements are not counted.
    stack.settings.insert("DATABASE__URL".into(), watched);
    let (_replica, counted) = stack.replica();
    heading(&["Canvases in a named query", "Milliseconds", "Megabytes", "SQL statements"]);
    for (space, canvases) in [(2, 1000), (3, 10_000)] {
        fill(&stack, space, canvases);
        stack.database.query("VACUUM ANALYZE");
        let path = format!("/iiif-resource/2/q/{space}");
        let manifest = counted.get(&path).is(200);
        assert_eq!(manifest["items"].as_array().unwrap().len(), canvases as usize);
        let sent = postgres.watch(|| drop(counted.get(&path)));
        // Each statement ends with this Execute message of PostgreSQL's protocol.
        let statements = sent.matches("E\0\0\0\t\0\0\0\0\0").count();
        let time = median(timings(15, |_| stack.public.get(&path).is(200)));
        let size = manifest.body.len() as f64 / 1e6;
        row!("{canvases}", "{time:.0}", "{size:.1}", "{statements}");
    }
}

fn logged_in(public: &Client) -> Client {
    // A login from the orchestrator's own origin needs no click, and sets the cookie at once.
    let login =
        public.get(&format!("/auth/v2/access/2/clickthrough?origin={}", public.base)).is(200);
    public.header("cookie", login.header("set-cookie").split(';').next().unwrap())
}

pub fn access() {
    let images = Images::make();
    let stack = Stack::start();
    for id in ["open", "closed"] {
        images.upload(&stack, "large.tif", id);
    }
    let role = stack.api.url("C/roles/clickthrough");
    stack.api.patch("S/images/closed", json!({ "roles": [role] })).is(200);
    let (_process, public) = orchestrator(&stack);
    let tiles = tile_requests(&public, "/iiif-img/2/1/open", SizeForm::WidthAndHeight);
    public.get(&paths_under("/iiif-img/2/1/closed", &tiles)[0]).is(401);
    let [open, held] = compare([
        Load::looping(&public, paths_under("/iiif-img/2/1/open", &tiles)),
        Load::looping(&logged_in(&public), paths_under("/iiif-img/2/1/closed", &tiles)),
    ])
    .map(|outcome| outcome.rate);
    let ratio = held / open;
    heading(&["All tiles", "Open", "For a role's holder", "Ratio"]);
    row!("Requests a second", "{open:.0}", "{held:.0}", "{ratio:.2}");
}
