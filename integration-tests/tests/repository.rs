//! The presentation service: stored Manifests and Collections. Each has a *flat* URL, by its id,
//! and a hierarchical one, by its slugs. An *entry* is a member of a Manifest's `paintedResources`.

mod collections;
mod concurrency;
mod edits;
mod entries;
mod following;
mod identity;
mod merging;
mod placing;
mod rewrites;
mod spaces;
mod storing;

use crate::prelude::*;

pub const CONTEXT: &str = "http://iiif.io/api/presentation/3/context.json";
pub const API_CONTEXT: &str = "http://tbc.org/iiif-repository/1/context.json";

/// Customer 2's repository.
pub struct Repository {
    pub stack: Stack,
    pub public: Client,
    /// With credentials, but it gets the public view.
    pub authenticated: Client,
    /// With credentials and `X-IIIF-CS-Show-Extras`, so that it gets the API view.
    pub api: Client,
}

pub fn label(text: &str) -> Value {
    json!({ "en": [text] })
}

pub fn storage_collection(slug: &str) -> Value {
    json!({
        "type": "Collection",
        "behavior": ["storage-collection", "public-iiif"],
        "label": label(slug),
    })
}

pub fn manifest(title: &str) -> Value {
    json!({ "type": "Manifest", "label": label(title) })
}

/// A Canvas that paints an image of someone else's.
pub fn external_canvas(name: &str) -> Value {
    let id = format!("https://library.example/canvas/{name}");
    let body = json!({
        "id": format!("https://library.example/{name}.jpg"),
        "type": "Image",
        "width": 30,
        "height": 20,
    });
    let annotation = json!({
        "id": format!("{id}/a"),
        "type": "Annotation",
        "motivation": "painting",
        "body": body,
        "target": id,
    });
    json!({
        "id": id,
        "type": "Canvas",
        "label": label(name),
        "width": 30,
        "height": 20,
        "items": [{ "id": format!("{id}/p"), "type": "AnnotationPage", "items": [annotation] }],
    })
}

/// An entry for an asset of space 1.
pub fn entry(asset: &str, painting: Value) -> Value {
    json!({ "asset": { "id": asset, "space": 1 }, "canvasPainting": painting })
}

/// The value at `pointer` in each member of a list.
pub fn each(list: &Value, pointer: &str) -> Value {
    list.as_array()
        .unwrap()
        .iter()
        .map(|member| member.pointer(pointer).cloned().unwrap_or_default())
        .collect()
}

/// The JSON pointer from a Canvas to the body of its first painting annotation.
pub const BODY: &str = "/items/0/items/0/body";

/// Asserts the status of an error, and the name that ends its `type`.
#[track_caller]
pub fn assert_refused(reply: Reply, status: u16, name: &str) {
    let reply = reply.is(status);
    assert!(reply.at("/type").ends_with(&format!("/{name}")), "{}", reply.text());
}

/// Keeps a document for schema validation.
pub fn keep_for_validation(name: &str, document: &Reply) {
    let folder = project().join("target/manifests");
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join(format!("stored-{name}.json")), &document.body).unwrap();
}

impl Repository {
    pub fn start() -> Self {
        Self::on(Stack::start())
    }

    pub fn on(stack: Stack) -> Self {
        let authenticated = stack.iiif.acting_as(&stack.api);
        Self {
            public: stack.iiif.clone(),
            api: authenticated.header("X-IIIF-CS-Show-Extras", "All"),
            authenticated,
            stack,
        }
    }

    /// With these images in space 1, each 600×400.
    pub fn with_images(ids: &[&str]) -> Self {
        let repository = Self::start();
        for id in ids {
            repository.stack.ingest(id, Picture::pattern(600, 400).png(), json!({}));
        }
        repository
    }

    pub fn url(&self, path: &str) -> String {
        self.public.url(&format!("/2{path}"))
    }

    /// An asset that is not registered yet.
    pub fn new_asset(&self, id: &str) -> Value {
        json!({
            "id": id,
            "mediaType": "image/png",
            "origin": self.stack.origin.file(id, Picture::pattern(600, 400).png()),
        })
    }

    /// Creates a resource at a hierarchical path, and returns its flat URL.
    #[track_caller]
    pub fn create(&self, path: &str, body: Value) -> String {
        self.authenticated.put(&format!("/2/{path}"), body).is(201).header("location").into()
    }

    /// PUTs a new Manifest whose flat id and slug are `id`.
    pub fn put_manifest(&self, id: &str, fields: Value) -> Reply {
        let placed = merged(manifest(id), json!({ "slug": id, "parent": self.url("") }));
        self.api.put(&format!("/2/manifests/{id}"), merged(placed, fields))
    }

    /// A write with the resource's current ETag.
    pub fn update(&self, method: &str, flat: &str, body: Value) -> Reply {
        let current = self.api.get(flat);
        self.api.header("if-match", current.header("etag")).json(method, flat, &body)
    }

    /// The API view, once it has stopped answering 202.
    pub fn finished(&self, flat: &str) -> Reply {
        eventually("the Manifest is complete", || self.api.get(flat).status != 202);
        self.api.get(flat).is(200)
    }

    /// Checks that saving the API view changes nothing.
    #[track_caller]
    pub fn round_trip(&self, flat: &str) {
        let view = self.api.get(flat).is(200);
        let saved = self
            .update("PUT", flat, view.json().clone())
            .is(200)
            .with_header("etag", view.header("etag"));
        assert_eq!(saved.text(), view.text());
    }
}
