//! The presentation service: stored Manifests and Collections, in their public and API views.

use serde_json::{Value, json};
use vitrine_harness::{Client, Stack, eventually};

use crate::fixtures::{
    MALFORMED_JSON, inert_asset, merged, png, preflight, until_fetching, until_idle,
};
use crate::http::{Body, Response};
use crate::transcript::Transcript;

struct Repository<'a> {
    stack: &'a Stack,
    transcript: Transcript,
    public: Client,
    /// With credentials.
    plain: Client,
    /// With credentials, and the header that asks for the API view.
    extras: Client,
}

fn document(class: &str, title: &str, fields: Value) -> Value {
    merged(json!({ "type": class, "label": { "en": [title] } }), fields)
}

fn storage_collection(title: &str, fields: Value) -> Value {
    document(
        "Collection",
        title,
        merged(json!({ "behavior": ["storage-collection", "public-iiif"] }), fields),
    )
}

#[test]
fn the_presentation_service_answers_as_recorded() {
    let stack = Stack::start();
    let rival = stack.new_customer("rival");
    stack
        .api
        .put(
            "S/images/a",
            json!({ "mediaType": "image/png", "origin": stack.origin.file("a", png()) }),
        )
        .is(201);
    let plain = stack.iiif.acting_as(&stack.api);
    let extras = plain.header("x-iiif-cs-show-extras", "All");
    let new_transcript = || {
        let mut transcript = Transcript::new(&stack, &rival);
        transcript.placeholders.add("[x-iiif-cs-show-extras: All]", "(extras)");
        transcript
    };
    let mut repository = Repository {
        stack: &stack,
        transcript: new_transcript(),
        public: stack.iiif.clone(),
        plain,
        extras,
    };

    repository.create();
    repository.read();
    repository.change();
    repository.ingest();
    repository.configure();
    let ordinary = std::mem::replace(&mut repository.transcript, new_transcript());
    repository.odd_paths();
    repository.every_route(&rival);
    repository.transcript.route_labels(&stack, "presentation");
    crate::assert_snapshots([
        ("presentation", ordinary.finish()),
        ("presentation-edges", repository.transcript.finish()),
    ]);
}

impl Repository<'_> {
    /// A write with the resource's current ETag.
    fn update(&mut self, method: &str, path: &str, body: impl Into<Body>) -> Response {
        let etag = self.extras.get(path).header("etag").to_owned();
        self.transcript.placeholders.learn("etag", etag.trim_matches('"'));
        self.transcript.send(
            &self.extras.header("if-match", &etag),
            &format!("{method} {path}"),
            body,
        )
    }

    fn create(&mut self) {
        let Self { transcript, plain, extras, public, .. } = self;
        transcript.heading("Creating");
        let placed =
            |slug: &str, parent: &str| json!({ "slug": slug, "parent": public.url(parent) });
        let painted = json!({ "paintedResources": [{ "asset": { "id": "a", "space": 1 }, "canvasPainting": { "canvasId": "front" } }] });
        let private = json!({ "behavior": ["private-iiif"] });
        let canvas = json!({ "id": "https://library.example/canvas", "type": "Canvas", "width": 3, "height": 2 });
        transcript.send(
            extras,
            "PUT /2/collections/shelf",
            storage_collection("Shelf", placed("shelf", "/2")),
        );
        transcript.send(
            extras,
            "PUT /2/manifests/book",
            document("Manifest", "Book", merged(placed("book", "/2/shelf"), painted)),
        );
        transcript.send(
            plain,
            "PUT /2/shelf/caf%C3%A9",
            document("Manifest", "Café", json!({ "items": [canvas], "x-own": 1 })),
        );
        transcript.send(
            plain,
            "POST /2/shelf",
            document("Collection", "Series", json!({ "slug": "series" })),
        );
        transcript.send(
            extras,
            "POST /2/manifests",
            document("Manifest", "Secret", merged(placed("secret", "/2"), private)),
        );
        transcript.send(
            extras,
            "POST /2/collections",
            storage_collection("Spare", placed("spare", "/2")),
        );
        transcript.send(
            plain,
            "POST /2/collections/shelf",
            document("Manifest", "Posted", json!({ "slug": "posted" })),
        );

        transcript.heading("Refusals to create");
        for (line, body) in [
            ("POST /2/manifests", document("Manifest", "Taken", placed("book", "/2/shelf"))),
            ("POST /2/manifests", document("Manifest", "Orphan", placed("orphan", "/2/missing"))),
            ("POST /2/manifests", document("Manifest", "Reserved", placed("manifests", "/2"))),
            ("POST /2/manifests", document("Manifest", "Nowhere", json!({}))),
            ("POST /2/manifests", storage_collection("Wrong class", placed("wrong", "/2"))),
            ("PUT /2/shelf/book/child", document("Manifest", "Child", json!({}))),
            ("PUT /2/new", document("Manifest", "Other slug", json!({ "slug": "other" }))),
            (
                "PUT /2/new",
                document("Manifest", "Other id", json!({ "id": public.url("/2/other") })),
            ),
            (
                "PUT /2/lost",
                document(
                    "Manifest",
                    "No asset",
                    json!({ "paintedResources": [{ "asset": { "id": "x", "space": 1 } }] }),
                ),
            ),
            ("PUT /2/range", document("Range", "Range", json!({}))),
            ("PUT /2/a%2Fb", document("Manifest", "Slash", json!({}))),
        ] {
            transcript.send(extras, line, body);
        }
    }

    fn read(&mut self) {
        let Self { transcript, plain, extras, public, .. } = self;
        let resources = [
            "GET /2",
            "GET /2/shelf",
            "GET /2/collections/shelf",
            "GET /2/shelf/book",
            "GET /2/manifests/book",
            "GET /2/secret",
        ];
        for (title, client) in
            [("The public view", &*public), ("With credentials", plain), ("The API view", extras)]
        {
            transcript.heading(title);
            transcript.ask_each(client, &resources);
            transcript.ask_each(
                client,
                &["GET /2/shelf/series", "GET /2/canvases/front", "HEAD /2/shelf/book"],
            );
        }

        transcript.heading("Parts, lists and paging");
        let canvas = public.get("/2/canvases/front");
        transcript.ask(public, &format!("GET {}", canvas.at("/items/0/id")));
        transcript.ask(public, &format!("GET {}", canvas.at("/items/0/items/0/id")));
        let entry =
            transcript.ask(extras, "GET /2/manifests/book/paintedResources").at("/member/0/id");
        transcript.ask(extras, &format!("GET {entry}"));
        transcript.ask_each(
            extras,
            &[
                "GET /2/collections/root",
                "GET /2/collections/shelf?page=2&pageSize=1&orderByDescending=created&unknown=x",
                "GET /2/COLLECTIONS/shelf?PAGE=2&PAGESIZE=1&ORDERBY=slug",
                "GET /2/collections/shelf?page=9&pageSize=5000&orderBy=colour",
                "GET /2/shelf?page=2&pageSize=1",
                "GET /2/manifests?pageSize=1&page=2&orderBy=created",
                "GET /2/collections?pageSize=1&orderBy=created",
                "GET /2/collections/root/search?label=E&pageSize=1&page=2&orderBy=created",
                "GET /2/collections/root/search?label=CAF%C3%89",
                "GET /2/collections/root/search",
                "GET /2/manifests/book/assets",
                "GET /2/manifests/book/queue",
                "GET /2/manifests/book/queue/batches",
            ],
        );

        transcript.heading("Conditional reads");
        for (client, path) in
            [(&*public, "/2/shelf/book"), (public, "/2/shelf"), (extras, "/2/manifests/book")]
        {
            let etag = client.get(path).header("etag").to_owned();
            for condition in [etag.clone(), format!("\"other\", W/{etag}"), "*".into()] {
                transcript.ask(&client.header("if-none-match", &condition), &format!("GET {path}"));
            }
        }
        transcript.ask(&public.header("accept-encoding", "gzip"), "HEAD /2/shelf/book");
    }

    fn change(&mut self) {
        self.transcript.heading("Changing and deleting");
        let book = "/2/manifests/book";
        let relabel = json!({ "label": { "en": ["Atlas"] } });
        let view = self.extras.get(book).json().clone();
        let stale = self.extras.header("if-match", "\"stale\"");
        self.transcript.send(&self.extras, "PUT /2/manifests/book", view.clone());
        self.transcript.send(&stale, "PUT /2/manifests/book", view.clone());
        self.transcript.send(&stale, "PUT /2/manifests/book", MALFORMED_JSON);
        self.transcript.send(&stale, "PUT /2/absent", document("Manifest", "Absent", json!({})));
        self.transcript.send(&self.extras, "PATCH /2/manifests/book", relabel.clone());
        self.transcript.ask(&stale, "DELETE /2/manifests/book");
        self.update("PUT", book, view);
        self.update("PATCH", book, relabel);
        self.update("PATCH", book, json!({ "slug": "series" }));
        self.update(
            "PATCH",
            "/2/collections/shelf",
            json!({ "parent": self.public.url("/2/shelf/series") }),
        );
        self.update("PATCH", "/2/collections/root", json!({ "slug": "top" }));
        self.transcript.send(
            &self.extras,
            "POST /2/manifests/book/paintedResources",
            json!({ "id": "a", "space": 1 }),
        );
        self.transcript.send(
            &self.extras,
            "POST /2/manifests/book/paintedResources",
            json!({ "member": [] }),
        );
        let deletions = [
            "DELETE /2/collections/root",
            "DELETE /2/shelf",
            "DELETE /2/spare",
            "DELETE /2/spare",
            "DELETE /2/shelf/posted",
        ];
        self.transcript.ask_each(&self.plain, &deletions);
    }

    fn ingest(&mut self) {
        let Self { transcript, extras, public, stack, .. } = self;
        transcript.heading("A Manifest whose asset is being ingested");
        stack.origin.hold("slow");
        let asset = json!({ "id": "slow", "mediaType": "image/png", "origin": stack.origin.file("slow", png()) });
        let fields = json!({ "slug": "pending", "parent": public.url("/2"), "paintedResources": [{ "asset": asset }] });
        transcript.send(
            extras,
            "PUT /2/manifests/pending",
            document("Manifest", "Pending", fields),
        );
        until_fetching(stack, "slow");
        transcript.ask_each(
            extras,
            &["GET /2/manifests/pending", "GET /2/manifests/pending/queue/active"],
        );
        transcript.ask(public, "GET /2/pending");
        stack.origin.release("slow");
        eventually("the Manifest is published", || public.get("/2/pending").status == 200);
        until_idle(stack);
        transcript.ask(extras, "GET /2/manifests/pending");

        transcript.heading("A Manifest's own assets and queue");
        transcript.send(
            extras,
            "POST /2/manifests/pending/assets",
            inert_asset(json!({ "id": "added" })),
        );
        transcript.send(
            extras,
            "POST /2/manifests/pending/queue",
            json!({ "member": [inert_asset(json!({ "id": "queued" }))] }),
        );
        transcript.send(extras, "POST /2/manifests/book/assets", Body::None);
        until_idle(stack);
        transcript.ask_each(
            extras,
            &[
                "GET /2/manifests/pending/assets?pageSize=1&page=2&orderBy=created&unknown=x",
                "GET /2/manifests/pending/assets?number1=one",
                "GET /2/manifests/missing/assets?number1=one",
                "GET /2/manifests/pending/queue",
                "GET /2/manifests/pending/queue/batches?pageSize=1",
                "GET /2/manifests/pending/queue/recent?pageSize=1&page=2",
            ],
        );
    }

    fn configure(&mut self) {
        let Self { transcript, plain, .. } = self;
        transcript.heading("Configuration");
        transcript.ask(plain, "GET /2/configuration");
        transcript.send(
            plain,
            "PATCH /2/configuration",
            json!({ "publicStorageCollectionMaxItems": 50 }),
        );
        transcript.send(plain, "PATCH /2/configuration", json!({ "publicUriStructure": "round" }));
    }

    fn odd_paths(&mut self) {
        let Self { transcript, public, extras, stack, .. } = self;
        transcript.heading("Odd paths");
        transcript.ask_each(
            public,
            &[
                "GET /",
                "GET /healthz",
                "GET /readyz",
                "POST /healthz",
                "GET /museum",
                "GET /-1",
                "GET /99999999999999999999",
                "GET /999",
                "GET /2/?a=b",
                "GET /2/missing/",
                "GET /2/manifests/",
                "GET /2//shelf",
                "GET //2",
                "GET /2/shelf//",
                "GET /2/shelf%2Fbook",
                "HEAD /02/shelf",
                "HEAD /%32/sh%65lf",
                "GET /2/SHELF",
                "GET /2/MANIFESTS/book",
                "GET /2/manifests/BOOK",
                "GET /2/manifests/shelf",
                "GET /2/manifests/book/unknown",
                "GET /2/collections/shelf/search",
                "GET /2/canvases",
                "GET /2/canvases/front/unknown",
                "GET /2/%FF",
                "GET /2/%00",
                "GET /museum/%FF",
                "GET /2/missing?x=%00",
                "GET /2/missing?x=%FF",
                "OPTIONS /2",
                "COPY /museum",
            ],
        );
        transcript.ask_each(&preflight(public), &["OPTIONS /2/shelf", "OPTIONS /unknown/%FF"]);
        transcript.ask(&public.header("host", "other.example"), "GET /2/manifests/book");
        transcript.ask(&public.header("host", "bad host"), "GET /2");
        transcript.ask(&public.header("x-iiif-cs-show-extras", "All"), "GET /2");
        transcript.ask(&public.header("x-iiif-cs-show-extras", "all"), "HEAD /2");
        transcript.ask(&public.with_key("wrong", "wrong"), "GET /2");
        let spellings = [
            "HEAD /2/CONFIGURATION",
            "HEAD /2/manifests/book/PAINTEDRESOURCES",
            "HEAD /2/manifests/book/QUEUE/active",
            "GET /2/manifests/book/queue/ACTIVE",
            "GET /2/collections/root/SEARCH?label=a",
            "GET /2/collections/ROOT",
            "DELETE /2/missing/",
        ];
        transcript.ask_each(extras, &spellings);
        let admin = extras.acting_as(&stack.admin);
        transcript
            .ask_each(&admin, &["HEAD /2/configuration", "GET /999", "GET /999/configuration"]);
        transcript.send(&admin, "PUT /999/new", MALFORMED_JSON);
        transcript.send(&admin, "PUT /999/new", document("Manifest", "New", json!({})));
    }

    /// The same faults on each route, alone and in pairs.
    fn every_route(&mut self, rival: &Client) {
        let Self { transcript, public, plain, .. } = self;
        let rival = public.acting_as(rival);
        // `*` is the name of something that exists.
        for (template, name, writes) in [
            ("/2/*", "shelf", &["PUT", "POST", "PATCH", "DELETE"][..]),
            ("/2/manifests/*", "book", &["PUT", "POST", "PATCH", "DELETE"]),
            ("/2/collections/*", "shelf", &["PUT", "POST", "PATCH", "DELETE"]),
            ("/2/manifests", "", &["POST"]),
            ("/2/collections", "", &["POST"]),
            ("/2/collections/root/search", "", &[]),
            ("/2/configuration", "", &["PATCH"]),
            ("/2/canvases/*", "front", &[]),
            ("/2/paintedResources/*/front", "book", &[]),
            ("/2/manifests/*/paintedResources", "book", &["POST"]),
            ("/2/manifests/*/assets", "book", &["POST"]),
            ("/2/manifests/*/queue", "book", &["POST"]),
            ("/2/manifests/*/queue/recent", "book", &[]),
        ] {
            transcript.heading(template);
            let path = template.replace('*', name);
            let missing = template.contains('*').then(|| template.replace('*', "missing"));
            transcript.ask_each(
                public,
                &[&format!("HEAD {path}"), &format!("COPY {path}"), &format!("GET {path}/?a=b")],
            );
            transcript.ask(&rival, &format!("GET {path}?x=%00"));
            transcript.ask_each(plain, &[&format!("HEAD {path}"), &format!("GET {path}?x=%00")]);
            if let Some(missing) = &missing {
                transcript.ask(plain, &format!("GET {missing}"));
            }
            for &method in writes {
                let line = format!("{method} {path}");
                transcript.send(public, &line, MALFORMED_JSON);
                transcript.send(&rival, &line, MALFORMED_JSON);
                if let Some(missing) = &missing {
                    transcript.send(plain, &format!("{method} {missing}"), MALFORMED_JSON);
                    transcript.send(plain, &format!("{method} {missing}"), "{}");
                }
                if method != "DELETE" {
                    for body in [MALFORMED_JSON.into(), "7".into(), Body::None, Body::Oversize] {
                        transcript.send(plain, &line, body);
                    }
                }
            }
        }
    }
}
