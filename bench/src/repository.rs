//! Stored Manifests: reading, saving, listing and moving.

use serde_json::{Value, json};
use vitrine_harness::{Client, Picture, Stack, free_address};

use crate::api::fill;
use crate::load::{Load, compare, on_server_core};
use crate::peers::Peers;
use crate::report::{heading, median, row, timings};

const MANIFESTS: u32 = 100_000;

fn book(canvases: u32) -> Value {
    let entry = |number| {
        json!({
            "asset": { "id": format!("page-{number}"), "space": 2 },
            "canvasPainting": { "label": { "none": [format!("p. {number}")] } },
        })
    };
    json!({
        "type": "Manifest",
        "label": { "en": ["A book"] },
        "paintedResources": (1..=canvases).map(entry).collect::<Vec<_>>(),
    })
}

fn reading(stack: &Stack, api: &Client) {
    api.put("/2/read", book(500)).is(201);
    let address = free_address().to_string();
    let folder = tempfile::tempdir().unwrap();
    let mut server = on_server_core(|| {
        stack.spawn("vitrine-presentation", &[("PRESENTATION__LISTEN", &address)])
    });
    server.until_it_says("has started");
    let public = Client::new(format!("http://{address}"));
    let peers = Peers::start(folder.path());
    heading(&["A public Manifest of 500 Canvases", "Vitrine", "nginx, static", "× nginx", "KB"]);
    for coding in ["identity", "gzip"] {
        // nginx is given the bytes that Vitrine sent, so it compresses nothing.
        let ours = Load::looping(&public.header("accept-encoding", coding), vec!["/2/read".into()]);
        let outcomes = compare([ours.clone(), peers.copy_of(&ours)]);
        let [vitrine, nginx] = outcomes.map(|outcome| outcome.rate);
        let size = outcomes[0].kilobytes;
        let ratio = vitrine / nginx;
        row!(
            "Requests a second, {coding}",
            "{vitrine:.0}",
            "{nginx:.0}",
            "{ratio:.2}",
            "{size:.0}"
        );
    }
}

fn saving(api: &Client) {
    println!();
    heading(&[
        "Milliseconds to save, with the API view in answer",
        "1,000 Canvases",
        "10,000 Canvases",
    ]);
    let time = |name: &str, body: Value| {
        median(timings(3, |round| {
            api.send("PUT", &format!("/2/{name}-{round}"), body.to_string()).is(201)
        }))
    };
    let [few, many] =
        [1000, 10_000].map(|canvases| time(&format!("entries-{canvases}"), book(canvases)));
    row!("From `paintedResources`", "{few:.0}", "{many:.0}");
    let [few, many] = [1000, 10_000].map(|canvases| {
        let items =
            Client::new(&api.base).get(&format!("/2/entries-{canvases}-0"))["items"].clone();
        time(&format!("items-{canvases}"), json!({ "type": "Manifest", "items": items }))
    });
    row!("From `items`", "{few:.0}", "{many:.0}");
}

fn hierarchy(stack: &Stack, api: &Client) {
    let storage =
        json!({ "type": "Collection", "behavior": ["storage-collection", "public-iiif"] });
    let [left, right, ancestor, shelf] = ["left", "right", "left/ancestor", "left/ancestor/shelf"]
        .map(|path| api.put(&format!("/2/{path}"), storage.clone()).is(201).at("/id"));
    api.put(
        "/2/left/ancestor/shelf/model",
        json!({ "type": "Manifest", "label": { "en": ["A book"] } }),
    )
    .is(201);
    // The Manifests are copied in SQL, so the totals of their ancestors are set by hand.
    stack.database.query(&format!(
        "CREATE TEMP TABLE copies AS
           SELECT iiif_resources.*, n FROM iiif_resources, generate_series(2, {MANIFESTS}) AS n
           WHERE slug = 'model';
         UPDATE copies SET key = 1000 + n, id = 'copy-' || n,
           slug = md5(n::text), folded_slug = md5(n::text);
         ALTER TABLE copies DROP n;
         INSERT INTO iiif_resources OVERRIDING SYSTEM VALUE SELECT * FROM copies;
         UPDATE iiif_resources SET totals[3] = {MANIFESTS} WHERE slug = 'shelf';
         UPDATE iiif_resources SET totals[6] = totals[6] + {MANIFESTS} - 1
           WHERE customer_id = 2 AND slug IN ('', 'left', 'ancestor', 'shelf')"
    ));
    stack.database.query("VACUUM ANALYZE");
    println!();
    heading(&["With 100,000 Manifests in one collection", "Milliseconds"]);
    for (name, query) in [
        ("Its first page, with totals", "page=1"),
        ("Its last page", "page=1000"),
        ("Its first page by `created`", "orderBy=created"),
    ] {
        let time = median(timings(15, |_| {
            api.get(&format!("{shelf}?{query}")).is(200).has(json!({ "totalItems": MANIFESTS }))
        }));
        row!("{name}", "{time:.1}");
    }
    let any_version = api.header("if-match", "*");
    let time = median(timings(15, |round| {
        let parent = if round % 2 == 0 { &right } else { &left };
        any_version.patch(&ancestor, json!({ "parent": parent })).is(202)
    }));
    row!("A move of its parent", "{time:.1}");
}

pub fn run() {
    let stack = Stack::start();
    stack.ingest("model", Picture::pattern(1500, 2000).png(), json!({}));
    fill(&stack, 2, 10_000);
    stack.database.query("VACUUM ANALYZE");
    let api = stack.iiif.acting_as(&stack.api).header("x-iiif-cs-show-extras", "All");
    reading(&stack, &api);
    saving(&api);
    hierarchy(&stack, &api);
}
