//! What each release stored opens, whole, in this one. `python/record_release.py` writes a folder
//! of `integration-tests/releases`, and every folder there is tested.

use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::access::log_in;
use crate::prelude::*;

fn releases() -> Vec<PathBuf> {
    let folder = project().join("integration-tests/releases");
    let entries = std::fs::read_dir(folder).unwrap();
    let releases: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    assert!(!releases.is_empty());
    releases
}

/// Starts this release on the data of another, and returns the answers that the other gave.
fn start_on(release: &Path, blobs: &Path) -> (Stack, Vec<Value>) {
    run(Command::new("cp").arg("-r").arg(release.join("blobs/.")).arg(blobs));
    let builder = Stack::builder()
        .set("STORAGE__URL", format!("file://{}", blobs.display()))
        .set("SECRETS__KEY", "the key of a recorded release")
        .set("ENGINE__SWEEP_DELAY_SECONDS", 0)
        .set("API__PUBLIC_URL", "http://api.example")
        .set("ORCHESTRATOR__PUBLIC_URL", "http://orchestrator.example")
        .set("PRESENTATION__PUBLIC_URL", "http://presentation.example");
    builder.database.restore(&release.join("database.sql"));
    let mut stack = builder.start_empty();

    let served = std::fs::read(release.join("served.json")).unwrap();
    let served: Value = serde_json::from_slice(&served).unwrap();
    let (key, secret) = served["key"].as_str().unwrap().split_once(':').unwrap();
    stack.api = stack.admin.with_key(key, secret);
    (stack, served["answers"].as_array().unwrap().clone())
}

/// `assert_has` reads an expected null as a field that is absent.
fn without_nulls(value: &Value) -> Value {
    match value {
        Value::Array(items) => items.iter().map(without_nulls).collect(),
        Value::Object(fields) => {
            let present = fields.iter().filter(|(_, value)| !value.is_null());
            present.map(|(name, value)| (name.clone(), without_nulls(value))).collect()
        }
        other => other.clone(),
    }
}

fn check_answer(stack: &Stack, answer: &Value) {
    let service = answer["service"].as_str().unwrap();
    let client = match service {
        "api" => &stack.api,
        "orchestrator" => &stack.public,
        _ => &stack.iiif,
    };
    let mut client = client.header("host", &format!("{service}.example"));
    if answer["withKey"] == true {
        client = client.acting_as(&stack.api);
    }
    for (name, value) in answer["headers"].as_object().into_iter().flatten() {
        client = client.header(name, value.as_str().unwrap());
    }

    let path = answer["path"].as_str().unwrap();
    let reply = client.get(path).is(answer["status"].as_u64().unwrap() as u16);
    if let Some(expected) = answer["sha256"].as_str() {
        let digest = Sha256::digest(&reply.body);
        let found: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(found, expected, "the bytes of {path}");
    }
    // The totals and the list of batches change when the queued asset is processed.
    let is_stable = !path.ends_with("/spaces") && !path.ends_with("/queue/recent");
    if answer["json"].is_object() && is_stable {
        assert_has(&without_nulls(reply.json()), answer["json"].clone());
    }
}

#[track_caller]
fn check_red(public: &Client, asset: &str) {
    let region = public.get(&format!("/iiif-img/2/1/{asset}/7,9,300,200/150,/0/default.png"));
    region.picture().sized(150, 100).shows(&Picture::plain(150, 100, RED));
}

#[test]
fn the_data_of_every_release_is_served_as_it_was() {
    for release in releases() {
        let blobs = tempfile::tempdir().unwrap();
        let (stack, answers) = start_on(&release, blobs.path());

        for answer in &answers {
            check_answer(&stack, answer);
        }
        let rendered = "plain lossless original-jp2 original-jpeg original-tiles pages/pages/2";
        for asset in rendered.split(' ') {
            check_red(&stack.public, asset);
        }
        stack.public.get("/file/2/1/letter").with_header("x-collection", "Prints");
        stack.api.get("C/spaces/2").has(json!({ "defaultTags": ["closed"] }));

        let cookie = log_in(&stack.public, 2, "clickthrough");
        let holder = stack.public.header("cookie", &cookie);
        check_red(&holder, "restricted");
        holder.get("/adjuncts/2/1/plain/closed").is(200).says("herring");
    }
}

#[test]
fn work_goes_on_from_where_every_release_left_it() {
    for release in releases() {
        let blobs = tempfile::tempdir().unwrap();
        let (stack, _) = start_on(&release, blobs.path());

        stack.api.finished("S/images/queued").has(json!({ "error": "" }));
        check_red(&stack.public, "queued");
        let report = run(stack.command("vitrine", &[]).arg("check"));
        assert!(report.contains("Faults: 0."), "{report}");

        // The stored credentials of an origin strategy still decrypt.
        let origin = stack.origin.file("private/new", small_png());
        stack
            .api
            .put("S/images/new", json!({ "mediaType": "image/png", "origin": origin }))
            .is(201);
        let sent = &stack.origin.seen("private/new")[0].headers["authorization"];
        assert_eq!(*sent, format!("Basic {}", base64("reader:secret")));

        // An upload outlives its first asset while another names it.
        stack.api.delete("S/images/uploaded").is(200);
        stack.until_swept();
        stack.api.call("POST", "S/images/borrower/reingest").is(200);
        check_red(&stack.public, "borrower");

        let book = stack.iiif.header("host", "presentation.example");
        stack.api.patch("S/images/plain", json!({ "roles": ["closed"] })).is(200);
        eventually("the stored Manifest follows its asset", || {
            book.get("/2/shelf/book").text().contains("/probe/2/1/plain\"")
        });
    }
}
